"""A Hessian held as its root: the centred columns, times the root of the curvature.

A Gram matrix cannot tell a curvature below 1e-16 of its diagonal from none, and the squares of raw
polynomials, or a slight penalty on wide data, go below that. Orthogonalising the root's columns
gives the same triangular factor with twice the digits, at several times the cost.
"""

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t, intptr_t
from libc.string cimport memcpy, memset

from .._kernels.array cimport Integers
from .._kernels.blocks cimport fill_gram
from .._kernels.dense cimport Factor
from .._kernels.lines cimport Segment, dots, line_axpy, listed_lines
from .._kernels.residuals cimport Residual
from .._kernels.vectors cimport add_constant, axpy, dot, rescale
from .column_hessian cimport ColumnHessian
from .gram_hessian cimport Bends

cdef double MOST_ENTRIES = 4e6, MOST_PRODUCTS = 1e9  # of the root, and of one factorisation
cdef double ENTRY_COST = 2
cdef double SPANNED = 1e-10  # the share that is left of an intercept which the others span
cdef double ROUNDING = 1e-15  # of a gradient, relative to its residual
cdef double LEAST_RIDGE = 1e-28
# A point's square counts up to so many times the objective's scale, or drift would feed on itself.
cdef double LARGEST = 1e10


@cython.final
cdef class RootHessian(GramHessian):
    """With B the root, in `buffer`, H is B' B and the state is B d."""

    def __init__(self, ColumnHessian source):
        GramHessian.__init__(self, source)
        self.residual, self.extends_factors = Residual(), False

    cdef double cost(self) except -1 nogil:
        return self.renewal_cost() if self.served_edition != self.source.edition else 0

    cdef double renewal_cost(self) except -1 nogil:
        cdef double n_rows = self.submatrix.design.n_rows, size = self.submatrix.size
        return ENTRY_COST * n_rows * size if can_hold_root(n_rows, size) else INFINITY

    cdef int serve(self) except -1 nogil:
        cdef Py_ssize_t j, n = self.source.root_height
        cdef double* column
        if self.served_edition == self.source.edition:
            return 0
        self.served_edition, self.edition = self.source.edition, self.edition + 1
        self.size, self.state_size, self.version = self.source.size, n + 1, self.version + 1
        self.submatrix.gather()
        self.buffer.resize(self.size * (n + 1) + self.source.room)
        self.table.resize(self.size)
        self.diagonal.resize(self.size)
        _span_intercepts(self)
        for j in range(self.size):
            column = self.buffer.data + j * (n + 1)
            memset(column, 0, self.source.room * sizeof(double))
            line_axpy(&self.submatrix.lines, j, 1, NULL, column)
            self.source.apply_root(column)
            _project_out(n, column, self.directions.data, self.directions.size // n)
            column[n] = self.source.constant
            self.diagonal[j] = dot(n + 1, column, column)
            self.table[j] = Segment(<intptr_t>column, 0, n + 1, 0)
        self.residual.columns = listed_lines(self.table.data, self.size, 1, n + 1, 8, 0)
        return 0

    cdef int product(self, const double* state, double* out) except -1 nogil:
        dots(&self.residual.columns, state, 1, out, 1)
        return 0

    cdef double inner(
        self, const double* left, const double* left_state, const double* right_state
    ) noexcept nogil:
        return dot(self.state_size, left_state, right_state)

    cdef void fill_block(
        self, Py_ssize_t first, Py_ssize_t size, double* work, double* out
    ) noexcept nogil:
        fill_gram(&self.residual.columns, first, size, NULL, work, out)

    cdef double least_ridge(self, const double* x, double loss, double scale) noexcept nogil:
        """The one at which the gradient's rounding would move a point by no more than its size."""
        cdef Py_ssize_t j
        cdef double square = loss + 1e-300
        for j in range(self.size):
            square += self.diagonal[j] * x[j] * x[j]
        return max(ROUNDING * sqrt(loss / min(square, LARGEST * scale + 1e-300)), LEAST_RIDGE)

    cdef bint factorise(
        self, Factor factor, Integers* places, Bends bends, double ridge
    ) except -1 nogil:
        """Stack the root over those of the bends and of the ridge."""
        cdef Py_ssize_t a, j, size = places.size, n = self.state_size
        cdef double* column
        self.height = n + 2 * size
        self.stack.fill(size * self.height, 0)
        for a in range(size):
            j, column = places.data[a], self.stack.data + a * self.height
            memcpy(column, &self.buffer[j * n], n * sizeof(double))
            column[n + a] = sqrt(bends.curvatures[a])
            column[n + size + a] = sqrt(ridge * self.diagonal[j]) or column[n + a] == 0
        if bends.radii != NULL:
            _bend_roots(self.stack.data + n, self.height, places.data, size, bends)
        return factor.orthogonalise(self.stack.data, self.height, size)


cdef void _bend_roots(
    double* corner, Py_ssize_t height, const int64_t* places, Py_ssize_t size, Bends bends
) noexcept nogil:
    """The root of D - u u' is (I - q q' / (1 + √(1 - q' q))) √D, where √D q = u."""
    cdef Py_ssize_t a, b, first, last = 0, block = 0
    cdef const double* radii = bends.radii
    cdef double square
    while last < size:
        first, square, block = last, 0, block + 1
        while last < size and places[last] < bends.starts[block]:
            square += bends.share * radii[places[last]] ** 2 / (bends.curvatures[last] + 1e-300)
            last += 1
        for a in range(first, last if square else first):
            for b in range(first, last):
                corner[a * height + b] -= bends.share * radii[places[a]] * radii[places[b]] / (
                    sqrt(bends.curvatures[b]) * (1 + sqrt(max(1 - square, 0.0)))
                )


cdef bint can_hold_root(double n_rows, double size) noexcept nogil:
    return n_rows * size <= MOST_ENTRIES and (n_rows + size) * size * size <= MOST_PRODUCTS


cdef int _span_intercepts(RootHessian self) except -1 nogil:
    cdef Py_ssize_t k, count = 0, n = self.source.root_height, n_samples = self.source.n_samples
    cdef Py_ssize_t n_intercepts = self.submatrix.design.n_outputs
    n_intercepts *= self.submatrix.design.fit_intercept
    cdef double before, after
    cdef double* direction
    for k in range(n_intercepts + (self.source.curvature.flat.size > 0)):
        self.directions.resize(count * n + self.source.room)
        direction = self.directions.data + count * n
        memset(direction, 0, self.source.room * sizeof(double))
        if k < n_intercepts:
            add_constant(n_samples, 1, direction + k * n_samples)
        else:
            axpy(n, 1, self.source.curvature.flat.data, direction)
        self.source.apply_root(direction)
        before = sqrt(dot(n, direction, direction))
        _project_out(n, direction, self.directions.data, count)
        after = sqrt(dot(n, direction, direction))
        if after > SPANNED * before:
            rescale(n, 1 / after, direction)
            count += 1
    return self.directions.resize(count * n)


cdef void _project_out(
    Py_ssize_t n, double* vector, const double* basis, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(2 * count):  # the second round removes the rounding of the first
        axpy(n, -dot(n, basis + k % count * n, vector), basis + k % count * n, vector)
