"""A Gram matrix that follows a changing curvature by BFGS updates, which read no data.

Steps along a path point much the same way, so a few of them keep it true where it is used.
"""

cimport cython
from libc.string cimport memcpy

from .._kernels.dense cimport padded
from .._kernels.lines cimport Lines, combine, stored_lines
from .._kernels.simd cimport vectorised
from .._kernels.vectors cimport axpy, dot, pick, set_sum
from .._matrix.matrix cimport find_places, ids_of

cdef enum:
    MEMORY = 3  # the updates that are made again when the working set changes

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
            _multiply(self, self.plain.data, _pair(self, k), &self.seen)
            axpy(self.size, 1, _pair(self, k) + self.size, self.seen.data)
            _update(self, _pair(self, k))
        return _present(self)

    cdef double correct(self, const double* step, const double* change) except? -1 nogil:
        cdef Py_ssize_t size = self.size
        if self.n_pairs == 0:
            self.ids.copy(self.submatrix.ids)
            self.pairs.fill(2 * MEMORY * size, 0)
            _copy_plain(self)
        cdef double* pair = _pair(self, self.n_pairs)
        memcpy(pair, step, size * sizeof(double))
        _multiply(self, self.plain.data, step, &self.seen)
        set_sum(size, change, -1, self.seen.data, pair + size)
        memcpy(self.seen.data, change, size * sizeof(double))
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


cdef int _multiply(
    SecantHessian self, const double* matrix, const double* step, Doubles* out
) except -1 nogil:
    cdef Lines rows = stored_lines(self.size, padded(self.size), matrix, 8, NULL, 0, NULL)
    out.fill(rows.length, 0)
    return combine(&rows, step, 1, NULL, out.data, 1)


cdef double _update(SecantHessian self, const double* step) except? -1 nogil:
    """Make the corrected matrix take a step to the change that was `seen`."""
    _multiply(self, self.corrected.data, step, &self.work)
    cdef double bend = dot(self.size, self.seen.data, step)
    cdef double old_bend = dot(self.size, self.work.data, step)
    if 0 < old_bend / MOST_CHANGE < bend < MOST_CHANGE * old_bend:
        vectorised(
            _add_squares, self.size, 1 / bend, self.seen.data, -1 / old_bend, self.work.data,
            self.corrected.data,
        )
    return bend / old_bend if old_bend > 0 else 1


cdef inline void _add_squares(
    Py_ssize_t size, double a, const double* x, double b, const double* y, double* matrix
) noexcept nogil:
    """Add a x x' + b y y'."""
    cdef Py_ssize_t i, j, stride = padded(size)
    cdef double left, right
    for i in range(size):
        left, right = a * x[i], b * y[i]
        for j in range(stride):
            matrix[i * stride + j] += left * x[j] + right * y[j]


cdef int _present(SecantHessian self) except -1 nogil:
    cdef Py_ssize_t j
    self.edition, self.n_revisions = self.edition + 1, self.n_revisions + 1
    for j in range(self.size):
        self.slots[j] = j
    return self.point_at(self.corrected.data, padded(self.size), self.size)
