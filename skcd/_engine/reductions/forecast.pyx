"""What a Newton model will miss on the way to the next strength of a path.

As a function of the strength, a parabola through the last solutions gives the next move s, and one
through their gradients the change y that goes with it. A model with the Hessian H expects H s. With
y - H s added to its gradient it is right to second order at the end of that move, however old H is,
and no data is read.
"""

cimport cython
from libc.math cimport INFINITY, NAN, isnan
from libc.string cimport memmove

from ..._kernels.vectors cimport axpy
from ..._matrix.matrix cimport find_places, ids_of

cdef int DEPTH = 3  # solutions, as more would only reach back past more of the path's corners
cdef double FARTHEST = 2.5  # times the last step between strengths, for the next to be foreseen


@cython.final
cdef class Forecast:
    def __init__(self, ColumnHessian hessian):
        self.hessian = hessian

    cdef void forget(self) noexcept nogil:
        self.strengths.size, self.strength = 0, NAN

    cdef bint turn_to(
        self, double strength, Doubles* x, Doubles* intercepts, const double* slopes,
        Doubles* gradient,
    ) except -1 nogil:
        """Hear where a solve begins, and return whether its end can be foreseen."""
        cdef double solved = self.strength
        self.strength = strength
        if not strength < solved < INFINITY:  # as after a check that failed
            while self.strengths.size and not self.strengths[self.strengths.size - 1] > strength:
                self.strengths.size -= 1
            return False
        cdef Py_ssize_t width = x.size + intercepts.size
        if self.edition != self.hessian.submatrix.edition:
            _follow(self, intercepts.size)
        self.points.size = self.strengths.size * width
        self.gradients.size = self.strengths.size * x.size
        if self.strengths.size == DEPTH:
            _drop_first(&self.strengths, 1)
            _drop_first(&self.points, width)
            _drop_first(&self.gradients, x.size)
        self.move.fill(x.size, 0)
        self.imbalance.fill(intercepts.size, 0)
        self.hessian.intercept_step(self.move.data, slopes, self.imbalance.data)
        self.work.set_sum(intercepts[0], 1, self.imbalance)
        self.strengths.append(solved)
        self.points.extend(x.data, x.size)
        self.points.extend(self.work.data, intercepts.size)
        self.gradients.extend(gradient.data, x.size)
        return self.strengths.size > 1 and (
            solved - strength < FARTHEST * (self.strengths[self.strengths.size - 2] - solved)
        )

    cdef int correct(
        self, GramHessian gram, const double* slopes, double* gradient
    ) except -1 nogil:
        """Add y - H s to the gradient, and set what the intercepts will have `missed`."""
        cdef Py_ssize_t j, size = self.ids.size, n_intercepts = self.imbalance.size
        _extrapolate(self, self.points.data, size + n_intercepts, &self.move)
        _extrapolate(self, self.gradients.data, size, &self.change)
        self.state.fill(gram.state_size, 0)
        self.work.resize(size)
        gram.add_state(self.move.data, self.state.data)
        gram.product(self.state.data, self.work.data)
        for j in range(size):
            if not isnan(self.change[j]):
                gradient[j] += self.change[j] - self.work[j]
        self.missed.fill(n_intercepts, 0)
        self.hessian.intercept_step(self.move.data, slopes, self.missed.data)
        for j in range(n_intercepts):
            self.missed[j] = self.move[size + j] + self.imbalance[j] - self.missed[j]
        return 0


cdef void _drop_first(Doubles* rows, Py_ssize_t width) noexcept nogil:
    rows.size -= width
    memmove(rows.data, rows.data + width, rows.size * sizeof(double))


cdef int _follow(Forecast self, Py_ssize_t n_intercepts) except -1 nogil:
    """Move the solutions to a new working set, which cannot explain them if it lacks a column."""
    cdef Integers* ids = &self.hessian.submatrix.ids
    cdef Py_ssize_t j, k, count = self.strengths.size
    cdef Py_ssize_t width = ids.size + n_intercepts, old_width = self.ids.size + n_intercepts
    cdef Integers new
    find_places(ids_of(&self.ids), ids_of(ids), &new)
    self.work.fill(count * width, 0)
    self.state.fill(count * ids.size, NAN)
    for j in range(old_width if count else 0):
        for k in range(count):
            if j >= self.ids.size:
                self.work[k * width + j + width - old_width] = self.points[k * old_width + j]
            elif new[j] >= 0:
                self.work[k * width + new[j]] = self.points[k * old_width + j]
                self.state[k * ids.size + new[j]] = self.gradients[k * self.ids.size + j]
            elif self.points[k * old_width + j] != 0:
                self.strengths.size = 0
    self.points.swap(self.work)
    self.gradients.swap(self.state)
    self.edition = self.hessian.submatrix.edition
    return self.ids.copy(ids[0])


cdef int _extrapolate(
    Forecast self, const double* rows, Py_ssize_t width, Doubles* out
) except -1 nogil:
    """Write the next row less the last, by Lagrange's formula."""
    cdef Py_ssize_t a, b, count = self.strengths.size
    cdef const double* known = self.strengths.data
    cdef double weight
    out.fill(width, 0)
    for a in range(count):
        weight = 1
        for b in range(count):
            if b != a:
                weight *= (self.strength - known[b]) / (known[a] - known[b])
        axpy(width, weight - (a == count - 1), rows + a * width, out.data)
    return 0
