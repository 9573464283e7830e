"""Make slopes orthogonal to some columns, which a dual point must be to unpenalised ones."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from .._kernels.vectors cimport axpy, total
from .._matrix.design cimport Design
from .._matrix.matrix cimport ids_of
from .._matrix.submatrix cimport Submatrix

cdef enum:
    MAX_FACTORISED = 1000
    MAX_STEPS = 500  # of conjugate gradients
    MAX_REPEATS = 8  # each removes most of the last one's error

cdef double ACCURACY = 1e-14  # of conjugate gradients, in the square


@cython.final
cdef class Projection(LinearSystem):
    """The caller sets the hessian's curvature. Slopes change as they would under a Newton step on
    the columns, so near the optimum they stay in their domain."""

    def __init__(self, Design design, bint is_softmax):
        self.hessian = ColumnHessian(Submatrix(design), is_softmax)
        self.gram, self.factor = GramHessian(self.hessian), Factor()

    cdef bint orthogonalise(
        self, Integers* ids, const double* linear, double* slopes
    ) except -1 nogil:
        """Make the slopes sum to zero, and their products with some columns cancel any linear term.

        Returns whether rounding level was reached.
        """
        cdef Py_ssize_t j, repeat, n = self.hessian.submatrix.design.n_rows
        cdef Doubles original, pull, norms, change
        cdef double cosine, before = INFINITY, weight = self.hessian.submatrix.design.total_weight
        cdef double length = sqrt(self.hessian.submatrix.design.slope_square(slopes)) + 1e-300
        cdef const double* means = self.hessian.submatrix.design.means.or_null()
        self.size = ids.size
        self.hessian.submatrix.select(ids_of(ids))
        self.hessian.update(True, 0)
        original.assign(slopes, n)
        pull.resize(ids.size + 1)
        for j in range(ids.size):
            norms.append(length * sqrt(
                self.hessian.submatrix.design.squares[ids.data[j]]
                + (weight * means[ids.data[j]] ** 2 if means != NULL else 0)
            ) + 1e-300)
        for repeat in range(MAX_REPEATS):
            self.hessian.centre(slopes, original.data)
            cosine = fabs(total(n, slopes)) / (length * sqrt(weight)) if means != NULL else 0
            if ids.size:
                self.hessian.submatrix.correlate(slopes, pull.data)
            for j in range(ids.size):
                pull[j] += linear[ids.data[j]] if linear != NULL else 0
                cosine = max(cosine, fabs(pull[j]) / norms[j])
            if cosine + 0 * total(n, slopes) <= 1e-14 + 2e-16 * sqrt(n):
                return True
            if not cosine < before / 2 or (repeat == 0 and not _prepare(self)):
                return False
            before = cosine
            if ids.size > MAX_FACTORISED:
                self.solve(pull.data, MAX_STEPS, ACCURACY, 0)
            else:
                self.factor.solve(pull.data)
            change.fill(n, 0)
            self.hessian.submatrix.add_product(pull.data, NULL, change.data)
            self.hessian.apply(change.data)
            axpy(n, -1, change.data, slopes)
        return False

    cdef int multiply(self, const double* vector, double* out) except -1 nogil:
        self.state.fill(self.hessian.state_size, 0)
        self.hessian.add_state(vector, self.state.data)
        return self.hessian.product(self.state.data, out)

    cdef int precondition(self, double* vector) except -1 nogil:
        cdef Py_ssize_t j
        for j in range(self.size):
            vector[j] = vector[j] / self.hessian.diagonal[j] if self.hessian.diagonal[j] > 0 else 0
        return 0


cdef bint _prepare(Projection self) except -1 nogil:
    if self.size == 0:
        self.factor.size = 0
        return True
    self.hessian.follow()
    if self.size > MAX_FACTORISED:
        return True
    self.gram.serve()
    return self.factor.set(self.gram.entries, self.gram.stride, self.size)
