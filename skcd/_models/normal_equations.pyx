"""Minimise a separable quadratic of the moves of all predictions and coefficients, by one factor.

Vectors have an entry for each row and then for each coefficient. A solution has the intercept's
move after those.
"""

cimport cython

from .._kernels.array cimport Doubles, Integers
from .._kernels.dense cimport next_ridge, stride_for
from .._kernels.gram cimport GramTask, mirror
from .._kernels.vectors cimport add_constant, axpy, mix, total
from .._matrix.matrix cimport Matrix, count_up, ids_of, threads_of
from .._matrix.submatrix cimport Submatrix
from .column_hessian cimport ColumnHessian
from .gram_hessian cimport Bends, GramHessian


cdef class NormalEquations:
    def __init__(self, Design design):
        self.design, self.factor = design, Factor(threads_of(design.matrix))

    cdef double cost(self) except -1 nogil:
        """Of the matrix that is factorised."""

    cdef bint factorise(self, const double* curvatures) except -1 nogil:
        """Return whether that worked."""

    cdef int solve(self, const double* gradient, const double* guess, double* out) except -1 nogil:
        """A `guess` at the rows' gradient after the move, if there is one, saves digits."""


@cython.final
cdef class ByColumns(NormalEquations):
    cdef ColumnHessian hessian
    cdef GramHessian gram
    cdef Integers every
    cdef Doubles ridges

    def __init__(self, Design design):
        NormalEquations.__init__(self, design)
        self.hessian = ColumnHessian(Submatrix(design))
        self.gram = GramHessian(self.hessian)
        count_up(&self.every, design.size)

    cdef double cost(self) except -1 nogil:
        return self.design.matrix.gram_cost(ids_of(&self.every), self.design.n_rows, 0)

    cdef bint factorise(self, const double* curvatures) except -1 nogil:
        cdef Py_ssize_t j
        self.hessian.submatrix.select(ids_of(&self.every))
        self.hessian.curvature.weights.assign(curvatures, self.design.n_rows)
        self.hessian.update(True, 0)
        self.hessian.follow()
        self.gram.serve()
        self.ridges.assign(curvatures + self.design.n_rows, self.design.size)
        # Where the curvature gathers on few rows, centring cancels most of a column's digits.
        for j in range(self.hessian.factors.size):
            self.ridges[j] += next_ridge(0) * self.hessian.factors[j] ** 2
        self.factor.size = 0
        return self.gram.factorise(
            self.factor, &self.every, Bends(self.ridges.data, NULL, NULL, 1), next_ridge(0)
        )

    cdef int solve(self, const double* gradient, const double* guess, double* out) except -1 nogil:
        cdef Py_ssize_t n = self.design.n_rows, size = self.design.size
        cdef double* step = out + n
        self.hessian.submatrix.correlate(gradient, step)
        self.hessian.adjust(gradient, step)
        mix(size, -1, step, -1, gradient + n, 0, step)
        self.factor.solve(step)
        step[size] = 0
        self.hessian.intercept_step(step, gradient, step + size)
        mix(n, 0, gradient, 0, NULL, step[size], out)
        return self.hessian.submatrix.add_product(step, NULL, out)


@cython.final
cdef class ByRows(NormalEquations):
    """For wide data, on which every coefficient has curvature. With W and C the curvatures, it
    solves for the change in the rows' gradient, whose matrix is W⁻¹ + X C⁻¹ X'."""

    cdef Matrix transposed
    cdef Integers every
    cdef Doubles inverses, entries, level, change, work
    cdef double lift

    def __init__(self, Design design):
        NormalEquations.__init__(self, design)
        count_up(&self.every, design.n_rows)

    cdef double cost(self) except -1 nogil:
        self._transpose()
        return self.transposed.gram_cost(ids_of(&self.every), self.design.size, 0)

    cdef int _transpose(self) except -1 nogil:
        """At first use, as the design's survey may replace its matrix."""
        if self.transposed is None:
            with gil:
                self.transposed = self.design.surveyed().matrix.transposed()
        return 0
    cdef bint factorise(self, const double* curvatures) except -1 nogil:
        cdef Py_ssize_t k, n = self.design.n_rows, stride = stride_for(n)
        self._transpose()
        self.inverses.resize(n + self.design.size)
        for k in range(self.inverses.size):
            self.inverses[k] = 1 / (curvatures[k] + 1e-300)
        self.entries.resize(n * stride)
        self.transposed.gram(
            ids_of(&self.every),
            GramTask(
                0, n, self.inverses.data + n, self.entries.data, stride, threads_of(self.transposed)
            ),
        )
        mirror(self.entries.data, stride, 0, n)
        # The intercept answers for one direction, along which the matrix may be singular.
        self.lift = 0
        for k in range(n if self.design.fit_intercept else 0):
            self.lift += self.entries[k * (stride + 1)] / n
        for k in range(n):
            add_constant(n, self.lift, &self.entries[k * stride])
            self.entries[k * (stride + 1)] += self.inverses[k]
        if not self.factor.set(self.entries.data, stride, n):
            return False
        self.level.fill(n, 1)
        self.factor.solve(self.level.data)
        return True

    cdef int solve(self, const double* gradient, const double* guess, double* out) except -1 nogil:
        cdef Py_ssize_t k, _round, n = self.design.n_rows, size = self.design.size
        cdef double* step = out + n
        cdef double imbalance = 0, shift
        # First the move that would answer the guess, were rows and coefficients independent.
        mix(n + size, -1, gradient, 0, NULL, 0, out)
        self.work.resize(size)
        if guess != NULL:
            self.design.matrix.correlate(guess, 1, self.work.data)
            axpy(n, 1, guess, out)
            axpy(size, -1, self.work.data, step)
            imbalance = total(n, guess)
        for k in range(n + size):
            out[k] *= self.inverses[k]
        self.change.resize(n)
        step[size] = 0
        for _round in range(2):  # the second removes what the factor's ridge has left
            self.design.matrix.multiply(step, 1, self.change.data)
            mix(n, 1, self.change.data, -1, out, step[size], self.change.data)
            self.factor.solve(self.change.data)
            if self.design.fit_intercept:
                shift = -(imbalance + total(n, self.change.data)) / total(n, self.level.data)
                step[size], imbalance = step[size] + shift + self.lift * imbalance, 0
                axpy(n, shift, self.level.data, self.change.data)
            self.design.matrix.correlate(self.change.data, 1, self.work.data)
            for k in range(n):
                out[k] += self.inverses[k] * self.change[k]
            for k in range(size):
                step[k] -= self.inverses[n + k] * self.work[k]
        return 0
