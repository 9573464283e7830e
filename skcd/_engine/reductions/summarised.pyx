"""Least squares on tall data, from its Gram matrix alone.

With r the residual, the conjugate at θ r is θ² ‖r‖² / 2 + θ r · y, so those two numbers stand in
for the slopes. The problem returns to the data if the matrix's rounding is too coarse for the
tolerance, or if a projection needs the rows.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport fabs

from ..._kernels.array cimport Doubles
from ..._kernels.vectors cimport axpy, dot, total
from ..._matrix.design cimport column_of, output_of
from ..._matrix.summary cimport Summary
from .. cimport costs
from ..certificate cimport Certificate
from ..point cimport Point
from ..problem cimport Problem

cdef double DOUBT = 16 * DBL_EPSILON  # times the squared size of the terms of a prediction's error
cdef double MOST_DOUBT = 0.2  # of the tolerance
cdef int COLUMNS_PER_LOOP = 100  # whose products cost as much as the bookkeeping of a check


@cython.final
cdef class SummarisedProblem(Problem):
    """Its outputs are the summary's targets from `first_target` on."""

    cdef Summary summary
    cdef Py_ssize_t first_row
    cdef bint is_trusted
    cdef Doubles products
    cdef Doubles means  # what rounding has left of the targets'

    def __init__(self, design, fit, penalty, unit, Summary summary, Py_ssize_t first_target):
        cdef Py_ssize_t k
        Problem.__init__(self, design, fit, penalty, unit)
        for k in range(self.design.n_outputs):
            self.means.append(self._mean_of(k) if self.design.fit_intercept else 0)
        self.summary, self.first_row = summary, summary.n_columns + first_target
        self.is_trusted, self.null_loss = True, 0
        for k in range(self.first_row, self.first_row + self.design.n_outputs):
            self.null_loss += max(summary.gram[k * (summary.stride + 1)], 0.0) / 2
        self.first_square = 2 * self.null_loss

    cdef double _mean_of(self, Py_ssize_t output) noexcept:
        cdef Py_ssize_t n = self.design.n_samples
        cdef const double* targets = self.fit.targets + output * n
        if self.design.weights == NULL:
            return total(n, targets) / n
        return dot(n, targets, self.design.weights) / self.design.total_weight

    cdef double check_cost(self) noexcept nogil:
        if not self.is_trusted:
            return Problem.check_cost(self)
        cdef Py_ssize_t n_loops = 1 + self.summary.n_columns // COLUMNS_PER_LOOP
        return costs.pass_overhead(n_loops * self.design.size)

    cdef int evaluate(self, Point* points, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t k
        if not self.is_trusted:
            return Problem.evaluate(self, points, count)
        for k in range(count):
            self._evaluate(points + k)
            points[k].intercepts.fill(self.design.n_outputs, 0)
            axpy(self.design.n_outputs, -1, self.work.data, points[k].intercepts.data)
        return 0

    cdef int _evaluate(self, Point* point) except -1 nogil:
        """Leave each output's mean error in `work`."""
        cdef Py_ssize_t j, k, column, size = self.summary.n_columns
        cdef Py_ssize_t stride = self.summary.stride
        cdef const double* gram = self.summary.gram.data
        cdef double value, fitted = 0, explained = 0
        self.products.fill(size * self.design.n_outputs, 0)
        self.work.fill(self.design.n_outputs, 0)
        for k in range(self.design.n_outputs):
            axpy(size, -1, gram + (self.first_row + k) * stride, self.products.data + k * size)
            self.work[k] = -self.means[k]
        for j in range(self.design.size):
            value = point.coef[j]
            if value != 0:
                k, column = output_of(self.design, j), column_of(self.design, j)
                axpy(size, value, gram + column * stride, &self.products[k * size])
                explained += value * gram[(self.first_row + k) * stride + column]
                self.work[k] += value * self.design.means[j] if self.design.fit_intercept else 0
        point.gradient.resize(self.design.size)
        for j in range(self.design.size):
            k, column = output_of(self.design, j), column_of(self.design, j)
            point.gradient[j] = self.products[k * size + column]
            fitted += point.coef[j] * point.gradient[j]
        point.loss = max(self.null_loss + (fitted - explained) / 2, 0.0)
        point.slopes.resize(2)
        point.slopes[0], point.slopes[1] = point.loss, explained - 2 * self.null_loss
        point.has_predictions, point.screening = False, 0
        return 0

    cdef double conjugate(self, Point* dual, double scale) except? -1 nogil:
        if not self.is_trusted:
            return Problem.conjugate(self, dual, scale)
        return scale * (scale * dual.slopes[0] + dual.slopes[1])

    cdef int certify(self, Point* point, double tol, Certificate* out) except -1 nogil:
        cdef Py_ssize_t j
        cdef double terms = 0
        cdef bint has_gap
        if self.is_trusted:
            for j in range(self.design.n_outputs):
                terms += self.summary.magnitudes[self.first_row + j]
            for j in range(self.design.size):
                terms += fabs(point.coef[j]) * self.summary.magnitudes[column_of(self.design, j)]
            self.list_weak(self.penalty, self.design.squares.data, &self.weak)
            has_gap = self.penalty.has_conjugate and not self.penalty.is_zero()
            self.is_trusted = not (has_gap and (self.weak.size or self.is_stalled))
        if self.is_trusted:
            Problem.certify(self, point, tol, out)
            out.doubt = DOUBT * terms * terms + 1e-300
            self.is_trusted = out.doubt <= MOST_DOUBT * tol * out.objective
        if self.is_trusted:
            return 0
        if not point.has_predictions:
            Problem.evaluate(self, point, 1)
        return Problem.certify(self, point, tol, out)

    cdef double objective(self, Point* point) except? -1 nogil:
        cdef Py_ssize_t k
        if not self.is_trusted:
            return Problem.objective(self, point)
        self._evaluate(point)
        for k in range(self.design.n_outputs if self.design.fit_intercept else 0):
            point.loss += self.design.total_weight * (point.intercepts[k] + self.work[k]) ** 2 / 2
        return point.loss + self.regulariser(point.coef.data)
