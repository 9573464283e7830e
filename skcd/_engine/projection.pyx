"""Move slopes as a Newton step on some columns would, until their gradient there is as wanted."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy

from .._kernels.dense cimport next_ridge
from .._kernels.vectors cimport axpy, dot, put, total
from .._matrix.matrix cimport count_up, ids_of
from .._matrix.submatrix cimport Submatrix
from .._models.gram_hessian cimport Bends
from .._models.root_hessian cimport can_hold_root

cdef enum:
    MAX_STEPS = 500  # of conjugate gradients
    MAX_REPEATS = 12  # each removes most of the last one's error

cdef double ORTHOGONAL = 2e-15  # a cosine that rounding alone can leave in a short product
# Columns that are dependent but for their own rounding can leave so many times more.
cdef double MOST_LEEWAY = 100
cdef double ACCURACY = 1e-14  # of conjugate gradients, in the square
cdef double ROOT_RIDGE = 1e-20  # keeps dependent columns from magnifying the gradient's rounding


@cython.final
cdef class Projection(LinearSystem):
    """Slopes move along the hessian's curvature, which the caller sets."""

    def __init__(self, Design design, bint is_softmax):
        self.design, self.hessian = design, ColumnHessian(Submatrix(design), is_softmax)
        self.gram, self.factor = GramHessian(self.hessian), Factor()

    cdef double noise(self, Py_ssize_t j) noexcept nogil:
        """The rounding error in the product of the slopes with a column, or for -1 with ones."""
        cdef double weight = self.design.total_weight
        cdef double square = weight if j < 0 else self.design.squares[j]
        square += weight * self.design.means[j] ** 2 if self.design.fit_intercept and j >= 0 else 0
        cdef double cosine = ORTHOGONAL + DBL_EPSILON * sqrt(self.design.n_rows)
        return self.leeway * cosine * self.length * sqrt(square) + 1e-300

    cdef bint orthogonalise(self, Integers* ids, double* offsets, double* slopes) except -1 nogil:
        """Make the slopes sum to zero, and their products with some columns cancel those columns'
        `offsets`, which move with the step as a penalty's gradient would. Return whether rounding
        level was met.
        """
        cdef Py_ssize_t j, repeat, n = self.design.n_rows
        cdef Doubles original, pull, last, change
        cdef double excess, before = INFINITY
        self.size, self.leeway = ids.size, 1
        self.hessian.submatrix.select(ids_of(ids))
        self.hessian.update(True, 0)
        original.assign(slopes, n)
        pull.resize(ids.size + 1)
        self.moved.fill(ids.size, 0)
        for repeat in range(MAX_REPEATS):
            self.hessian.free.centre(slopes, original.data)
            excess = _measure(self, ids, offsets, slopes, pull.data)
            if excess <= 1:
                return True
            if not excess * self.length < before / 2 or (repeat == 0 and not _prepare(self)):
                break
            if self.size > MAX_FACTORISED and self.clock is not None and self.clock.has_run_out():
                break
            before = excess * self.length
            last.assign(slopes, n)
            for j in range(ids.size):
                last.append(offsets[ids.data[j]])
            _step(self, pull.data, slopes)
            last.extend(self.moved.data, ids.size)
            axpy(ids.size, -1, pull.data, self.moved.data)
            change.fill(ids.size, 0)
            _add_bends(self, pull.data, change.data)
            for j in range(ids.size):
                offsets[ids.data[j]] -= change[j]
        if last.size:  # a step that did not help has only added noise
            memcpy(slopes, last.data, n * sizeof(double))
            put(ids.size, last.data + n, ids.data, offsets)
            self.moved.assign(last.data + n + ids.size, ids.size)
        excess = _measure(self, ids, offsets, slopes, pull.data)
        self.leeway = excess if self.prefers_root and 1 < excess <= MOST_LEEWAY else 1
        return excess <= self.leeway

    cdef int multiply(self, const double* vector, double* out) except -1 nogil:
        self.state.fill(self.hessian.state_size, 0)
        self.hessian.add_state(vector, self.state.data)
        self.hessian.product(self.state.data, out)
        _add_bends(self, vector, out)
        return 0

    cdef int precondition(self, double* vector) except -1 nogil:
        cdef Py_ssize_t j
        cdef double curvature
        for j in range(self.size):
            curvature = self.hessian.diagonal[j] + self.ridges[j]
            vector[j] = vector[j] / curvature if curvature > 0 else 0
        return 0


cdef void _add_bends(Projection self, const double* step, double* out) noexcept nogil:
    cdef Py_ssize_t j, first, width
    cdef const double* radius
    for j in range(self.size):
        out[j] += self.ridges[j] * step[j]
    for j in range(self.starts.size - 1 if self.radii.size else 0):
        first, width = self.starts[j], self.starts[j + 1] - self.starts[j]
        radius = self.radii.data + first
        axpy(width, -dot(width, radius, step + first), radius, out + first)


cdef double _measure(
    Projection self, Integers* ids, const double* offsets, const double* slopes, double* pull
) except? -1 nogil:
    """Write what is left of the gradient, and return its size in rounding errors."""
    cdef Py_ssize_t j, n = self.design.n_samples
    cdef double excess = 0
    self.length = sqrt(self.design.slope_square(slopes))
    for j in range(self.hessian.free.n_intercepts):
        excess += fabs(total(n, slopes + j * n)) / self.noise(-1)
    self.is_centred = excess <= 1
    if ids.size:
        self.hessian.submatrix.correlate(slopes, pull)
    for j in range(ids.size):
        pull[j] += offsets[ids.data[j]]
        excess = max(excess, fabs(pull[j]) / self.noise(ids.data[j]))
    return excess + 0 * self.length


cdef bint _prepare(Projection self) except -1 nogil:
    cdef Bends bends = Bends(self.ridges.data, self.radii.or_null(), self.starts.data, 1)
    cdef Integers every
    self.factor.size, self.is_on_root = 0, False
    if self.size == 0:
        return True
    self.hessian.follow()
    count_up(&every, self.size)
    if self.prefers_root and can_hold_root(self.design.n_rows, self.size):
        with gil:
            self.root, self.is_on_root = self.root or RootHessian(self.hessian), True
        self.root.serve()
        return self.root.factorise(self.factor, &every, bends, ROOT_RIDGE)
    if self.size > MAX_FACTORISED:
        return True
    self.gram.serve()
    return self.gram.factorise(self.factor, &every, bends, next_ridge(0))


cdef int _step(Projection self, double* pull, double* slopes) except -1 nogil:
    """Replace the pull by minus the step that cancels it, and move the slopes by that step."""
    cdef Py_ssize_t j, n = self.design.n_rows
    cdef const double* column
    cdef Doubles change
    change.fill(self.hessian.room, 0)
    if self.is_on_root:  # through the orthonormal columns, as the step itself may cancel
        self.factor.forward(pull)
        for j in range(self.size):
            column = &self.root.stack[j * self.root.height]
            axpy(self.hessian.root_height, pull[j], column, change.data)
        self.hessian.apply_transposed_root(change.data)
        self.factor.backward(pull)
    else:
        if self.size > MAX_FACTORISED:
            self.solve(pull, MAX_STEPS, ACCURACY, 0)
        else:
            self.factor.solve(pull)
        self.hessian.submatrix.add_product(pull, NULL, change.data)
        self.hessian.apply(change.data)
    axpy(n, -1, change.data, slopes)
    return 0
