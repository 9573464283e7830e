"""A smooth loss with a ridge on wide data, solved on one column for each row.

With D the ridges, every solution is w = D⁻¹ X' a. So if X D⁻¹ X' = R' R, the same loss on the
square matrix R' with a plain ridge has the solution v = R a, and the same predictions. One factor
serves all outputs and all strengths.

The factor is rounded, so the outer loop checks each solution on X, and a further round corrects it.
"""

from dataclasses import replace

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcpy, memset

from ..._kernels.array cimport Doubles, Integers, address_of
from ..._kernels.dense cimport Factor, row_of, stride_for
from ..._kernels.gram cimport GramTask, mirror
from ..._kernels.lines cimport dense_reading_cost
from ..._kernels.vectors cimport add_constant, axpy
from ..._matrix.design cimport Design
from ..._matrix.local cimport LocalMatrix
from ..._matrix.matrix cimport Matrix, count_up, ids_of, threads_of
from ..._penalties.separable cimport Separable
from .. cimport costs
from ..goal cimport Goal
from ..method cimport Method
from ..monitor cimport CHOLESKY, N_METHODS, Monitor
from ..outer cimport OuterLoop
from ..point cimport Point

cdef int MOST_ROUNDS = 3  # of one solve, after which the factor's rounding is what is left
cdef double SURE_CHECKS = 10  # that a solve by a gradient method costs, at least
cdef double SETUP_COST = 2e5  # of a second solver
cdef double FACTORS = 8  # in whose time Newton's steps solve a square problem
cdef double MEMORY = 0.7  # the share of what earlier strengths would have saved that still counts
cdef double DOUBTFUL = 1e-9  # of a row's squares: a pivot that may be the factor's own rounding
cdef double NEGLIGIBLE = 0.01  # of the ridge, the curvature that such a pivot may have
cdef double FINER = 0.3  # of the error that is asked for, which leaves room for that rounding


@cython.final
cdef class RowSpace(Method):
    """`usual` works until the factor is worth its price, and wherever a column has no ridge.
    `solver_for` makes the solver on R'."""

    cdef Method usual
    cdef OuterLoop inner
    cdef Factor factor
    cdef Matrix transposed
    cdef Integers every
    # D⁻¹ as a multiple of the largest ridge's inverse, and with a row for each output: v, then a.
    cdef Doubles inverses, multipliers
    # The share of a pass that R' saves, and what it would have saved lately.
    cdef double pass_saving, saved, newton_cost
    cdef int n_rounds
    cdef bint is_used
    # The squares of the largest column of R' that may stand for nothing but rounding.
    cdef double doubt
    cdef object solver_for, settings

    def __init__(self, Method usual, solver_for, settings):
        Method.__init__(self, usual.working_set)
        self.usual, self.solver_for, self.settings = usual, solver_for, settings
        self.is_global = True
        cdef Py_ssize_t n = self.design.n_samples
        self.pass_saving = 1 - dense_reading_cost(n, n, 8) / self.design.matrix.pass_cost
        self.newton_cost = FACTORS * self.design.n_outputs * costs.factor_cost(n, n, 0)

    cdef int begin(self, Point* point) except -1 nogil:
        return 0

    cdef int improve(self, Goal goal) except -1 nogil:
        cdef double ridge = self._measure_ridges(), check = self.problem.check_cost()
        if goal.monitor.passes == 0:
            self.n_rounds, self.saved = 0, MEMORY * self.saved
        cdef bint is_possible = ridge > 0 and self.n_rounds < MOST_ROUNDS and self._resolves(ridge)
        cdef double price = self._price() if is_possible else INFINITY
        cdef double owed = price - self.saved - self._saving(SURE_CHECKS * check)
        if owed <= 0 and self.inner is None:
            self._factorise(goal)
        self.is_used = owed <= 0 and self._resolves(ridge)
        if self.is_used:
            self._solve(goal, ridge)
            self.n_rounds += 1
            return self._map_back(goal)
        if owed > 0:
            goal.rival_price = self._work_that_saves(price)
            goal.rival_due = self._work_that_saves(owed)
        self.usual.begin(goal.point)
        self.usual.improve(goal)
        self.saved += self._saving(goal.spent)
        return 0

    cdef int write(self, Point* base, Point* out) except -1 nogil:
        if not self.is_used:
            return self.usual.write(base, out)
        out.coef.swap(self.x)
        out.has_predictions = False
        return out.intercepts.copy(self.inner.point.intercepts)

    cdef double _measure_ridges(self) except -1 nogil:
        """Return the largest, or 0 if a column that is not empty has none."""
        cdef Py_ssize_t j, n_outputs = self.design.n_outputs, size = self.design.matrix.n_columns
        cdef double ridge, largest = 0
        self.inverses.fill(size, 0)
        for j in range(size):
            if self.design.squares[j * n_outputs] > 0:
                ridge = self.problem.penalty.ridge_of(j * n_outputs)
                if not 0 < ridge < INFINITY:
                    return 0
                self.inverses[j], largest = 1 / ridge, max(largest, ridge)
        for j in range(size):
            self.inverses[j] *= largest
        return largest

    cdef bint _resolves(self, double ridge) noexcept nogil:
        """Whether the ridge keeps a solution from using such a column."""
        cdef double curvature = self.problem.first_square / (self.problem.null_loss + 1e-300)
        return self.doubt * curvature < NEGLIGIBLE * ridge

    cdef double _price(self) except -1 nogil:
        """Of the factor, if it has yet to be made."""
        cdef Py_ssize_t n = self.design.n_samples
        if self.inner is not None:
            return 0
        if self.transposed is None:  # not sooner, as the design's survey may replace its matrix
            count_up(&self.every, n)
            with gil:
                self.transposed = self.design.matrix.transposed()
        cdef double gram = self.transposed.gram_cost(ids_of(&self.every), self.transposed.n_rows, 0)
        return gram + costs.factor_cost(n, n, 0) + SETUP_COST

    cdef double _saving(self, double work) noexcept nogil:
        """Of a solve on R' over one on X: the same passes are shorter, or Newton's steps end it."""
        return max(work * self.pass_saving, work - self.newton_cost, 0.0)

    cdef double _work_that_saves(self, double saving) noexcept nogil:
        cdef double by_passes = saving / self.pass_saving if self.pass_saving > 0 else INFINITY
        return min(by_passes, saving + self.newton_cost)

    cdef int _factorise(self, Goal goal) except -1 nogil:
        cdef Py_ssize_t i, n = self.design.n_samples, stride = stride_for(n)
        cdef double pivot
        cdef Doubles gram
        cdef Integers empty
        goal.spend(CHOLESKY, self._price(), 1)
        gram.resize(n * stride)
        self.transposed.gram(
            ids_of(&self.every),
            GramTask(0, n, self.inverses.data, gram.data, stride, threads_of(self.transposed)),
        )
        mirror(gram.data, stride, 0, n)
        for i in range(n):
            if gram[i * (stride + 1)] == 0:
                empty.append(i)
        with gil:
            self.factor, self.transposed = Factor(threads_of(self.transposed)), None
        if not self.factor.set(gram.data, stride, n):
            self.doubt = INFINITY
            return 0
        for i in range(n):
            pivot = row_of(self.factor, i)[i] ** 2
            if pivot < DOUBTFUL * gram[i * (stride + 1)]:
                self.doubt = max(self.doubt, pivot)
        gram.release()
        with gil:
            return self._make_inner(&empty, goal.monitor)

    cdef int _make_inner(self, Integers* empty_rows, Monitor monitor) except -1:
        cdef Py_ssize_t i, n = self.design.n_samples
        root = np.zeros((n, n))
        cdef double* entries = <double*>address_of(root)
        for i in range(n):
            memcpy(entries + i * (n + 1), row_of(self.factor, i) + i, (n - i) * sizeof(double))
        for i in range(empty_rows.size):  # where the factor has a stand-in
            entries[empty_rows.data[i] * (n + 1)] = 0
        design = Design(
            LocalMatrix(root.T, threads_of(self.design.matrix)), self.design.sample_weights,
            self.design.fit_intercept, None, self.design.n_outputs, INFINITY,
        )
        settings = replace(
            self.settings, tol=FINER * self.settings.tol,
            gradient_aim=FINER * self.settings.gradient_aim,
        )
        self.inner = self.solver_for(
            design, self.fit, Separable(design.size, l2=1.0), self.problem.unit, settings,
            Monitor(monitor.clock, 0),
        )
        return 0

    cdef int _solve(self, Goal goal, double ridge) except -1 nogil:
        """From the point that has the same predictions, whose v is left in `multipliers`."""
        cdef Py_ssize_t i, k, n = self.design.n_samples, n_outputs = self.design.n_outputs
        cdef Point* point = &self.inner.point
        cdef double share = n * n / self.design.matrix.n_entries
        self.multipliers.copy(goal.point.predictions)
        point.coef.resize(n * n_outputs)
        for k in range(n_outputs):
            add_constant(n, -goal.point.intercepts[k], self.multipliers.data + k * n)
            self.factor.forward(self.multipliers.data + k * n)
            for i in range(n):
                point.coef[i * n_outputs + k] = self.multipliers[k * n + i]
        point.intercepts.copy(goal.point.intercepts)
        self.inner.monitor.max_passes = (goal.monitor.max_passes - goal.monitor.passes) / share
        self.inner.next = self.inner.n_queued = 0
        self.inner.problem.set_strength(ridge)
        self.inner.problem.start(point, True)
        self.inner.solve(&ridge, 1)
        goal.monitor.passes += share * self.inner.monitor.passes
        goal.monitor.iterations += self.inner.monitor.iterations
        self.inner.monitor.iterations = 0
        axpy(N_METHODS, 1, self.inner.monitor.work, goal.monitor.work)
        memset(self.inner.monitor.work, 0, N_METHODS * sizeof(double))
        return 0

    cdef int _map_back(self, Goal goal) except -1 nogil:
        """A first round replaces the point, as that may have a part which X does not see. Later
        ones add their move, so that the factor's rounding acts on no more than that."""
        cdef Py_ssize_t i, j, k, n = self.design.n_samples, n_outputs = self.design.n_outputs
        cdef bint adds = self.n_rounds > 1
        cdef double* own
        for k in range(n_outputs):
            own = self.multipliers.data + k * n
            for i in range(n):
                own[i] = self.inner.point.coef[i * n_outputs + k] - adds * own[i]
            self.factor.backward(own)
        self.x.resize(self.design.size)
        self.design.correlate(&self.multipliers.data, 1, &self.x.data)
        for j in range(self.inverses.size):
            for k in range(n_outputs):
                self.x[j * n_outputs + k] *= self.inverses[j]
        axpy(adds * self.x.size, 1, goal.point.coef.data, self.x.data)
        goal.monitor.passes += 1
        return 0
