"""A Gram matrix that follows a changing curvature by BFGS updates, which read no data.

Steps along a path point much the same way, so a few of them keep it true where it is used.
"""

cimport cython

from .._kernels.dense cimport padded
from .._kernels.vectors cimport axpy, dot, pick
from .._matrix.matrix cimport find_places, ids_of

cdef enum:
    MEMORY = 8  # the updates that are made again when the working set changes

cdef double MOST_CHANGE = 10  # in the curvature along a step; more is rounding, or too long a step


@cython.final
cdef class SecantHessian(GramHessian):
    cdef int serve(self) except -1 nogil:
        cdef Py_ssize_t k
        if self.served_edition == self.source.edition:
            return 0
        self.n_pairs *= self.version == self.source.version
        GramHessian.serve(self)
        if self.n_pairs == 0:
            return 0
        _renumber(self)
        _copy_plain(self)
        for k in range(max(self.n_pairs - MEMORY, 0), self.n_pairs):
            _update(self, _pair(self, k))
        return _present(self)

    cdef double correct(self, const double* step, const double* change) except? -1 nogil:
        cdef Py_ssize_t j, size = self.size
        if self.n_pairs == 0:
            self.ids.copy(self.submatrix.ids)
            self.pairs.fill(2 * MEMORY * size, 0)
            _copy_plain(self)
        cdef double* pair = _pair(self, self.n_pairs)
        for j in range(size):
            pair[j] = step[j]
            pair[size + j] = change[j] - dot(size, &self.plain[j * padded(size)], step)
        self.n_pairs += 1
        cdef double ratio = _update(self, pair)
        _present(self)
        return ratio


cdef inline double* _pair(SecantHessian self, Py_ssize_t k) noexcept nogil:
    return self.pairs.data + k % MEMORY * 2 * self.size


cdef int _renumber(SecantHessian self) except -1 nogil:
    """Move the pairs to the coordinates of a new working set."""
    cdef Py_ssize_t j, k
    cdef Integers old
    find_places(ids_of(&self.submatrix.ids), ids_of(&self.ids), &old)
    self.work.fill(2 * MEMORY * self.size, 0)
    for j in range(self.size):
        for k in range(2 * MEMORY if old[j] >= 0 else 0):
            self.work[k * self.size + j] = self.pairs[k * self.ids.size + old[j]]
    self.pairs.swap(self.work)
    return self.ids.copy(self.submatrix.ids)


cdef int _copy_plain(SecantHessian self) except -1 nogil:
    cdef Py_ssize_t j, stride = padded(self.size)
    self.plain.fill(self.size * stride, 0)
    for j in range(self.size):
        pick(
            self.size, self.entries + self.slots[j] * self.stride, self.slots.data,
            &self.plain[j * stride],
        )
    return self.corrected.copy(self.plain)


cdef double _update(SecantHessian self, const double* step) except? -1 nogil:
    cdef Py_ssize_t j, size = self.size, stride = padded(size)
    self.work.resize(2 * size)
    cdef double* seen = self.work.data
    cdef double* expected = seen + size
    for j in range(size):
        seen[j] = dot(size, &self.plain[j * stride], step) + step[size + j]
        expected[j] = dot(size, &self.corrected[j * stride], step)
    cdef double bend = dot(size, seen, step), old_bend = dot(size, expected, step)
    for j in range(size if 0 < old_bend / MOST_CHANGE < bend < MOST_CHANGE * old_bend else 0):
        axpy(size, seen[j] / bend, seen, &self.corrected[j * stride])
        axpy(size, -expected[j] / old_bend, expected, &self.corrected[j * stride])
    return bend / old_bend if old_bend > 0 else 1


cdef int _present(SecantHessian self) except -1 nogil:
    cdef Py_ssize_t j
    self.edition, self.n_revisions = self.edition + 1, self.n_revisions + 1
    for j in range(self.size):
        self.slots[j] = j
    return self.point_at(self.corrected.data, padded(self.size), self.size)
