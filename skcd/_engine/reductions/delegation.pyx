"""A non-smooth loss on a working set that this process may not hold, but one worker can.

Such a loss takes hundreds of Newton steps, and each would be several round trips. So one task runs
the whole engine on the set's columns, and returns the point with its slopes. The outer loop checks
those against all columns as usual, and the set grows by the ones that they pull on.
"""

from dataclasses import replace
from functools import partial

import numpy as np

cimport cython
from cpython.object cimport PyObject
from libc.math cimport INFINITY, fabs

from ..._kernels.array cimport (
    Doubles, Integers, new_doubles, new_integers, read_doubles, read_integers,
)
from ..._kernels.team cimport now
from ..._kernels.vectors cimport put
from ..._matrix.design cimport Design
from ..._penalties.regulariser cimport Regulariser
from ..certificate cimport Certificate
from ..goal cimport Goal
from ..method cimport Method
from ..monitor cimport N_METHODS, Clock, Monitor, Schedule
from ..outer cimport OuterLoop
from ..point cimport Point
from .smoothing cimport SmoothedProblem

from ..._losses.kink import KinkFit


@cython.final
cdef class DelegatedProblem(SmoothedProblem):
    """Leaves to the worker any repair of the slopes whose Gram matrix exceeds the budget here."""

    cdef Integers sent
    # Whether the last round was made without a worker, and whether a worker repaired its slopes.
    cdef bint is_alone, is_repaired
    # For a check: whether a repair would stay within the budget.
    cdef bint may_repair

    cdef double lower_bound(self, Point* point, double objective, double tol) except? -1 nogil:
        cdef bint is_stalled = self.is_stalled
        self.list_weak(self.penalty, self.design.squares.data, &self.weak)
        self.may_repair = (
            self.is_alone or self.weak.size <= self.design.matrix.gram_capacity
            or self.is_repaired and not self._pulls_on_others(point)
        )
        self.is_stalled &= self.is_alone
        cdef double bound = SmoothedProblem.lower_bound(self, point, objective, tol)
        self.is_stalled = is_stalled
        return bound

    cdef bint _pulls_on_others(self, Point* point) except -1 nogil:
        """Repaired slopes need no further step, but for weak columns that the worker lacked."""
        cdef Py_ssize_t k
        self.work.resize(self.design.size)
        self.penalty.violations(point.coef.data, point.gradient.data, self.work.data)
        for k in range(self.sent.size):
            self.work[self.sent[k]] = 0
        for k in range(self.weak.size):
            if self.work[self.weak[k]] > 0:
                return True
        return False

    cdef bint needs_repair(self, Point* point) noexcept nogil:
        return self.may_repair and SmoothedProblem.needs_repair(self, point)


@cython.final
cdef class Delegation(Method):
    """`inner` serves a set that fits here, or on no worker. A worker calls `solver_for`."""

    cdef DelegatedProblem delegated
    cdef Method inner
    cdef Doubles predictions, slopes
    cdef object solver_for, settings, sampling

    def __init__(self, Method inner, solver_for, settings):
        Method.__init__(self, inner.working_set)
        self.inner, self.delegated = inner, inner.problem
        self.solver_for, self.settings = solver_for, settings

    cdef int begin(self, Point* point) except -1 nogil:
        cdef bint was_sent = self.delegated.sent.size > 0
        with gil:
            read_integers(&self.delegated.sent, self._columns_to_send(point))
        self.delegated.is_alone = self.delegated.sent.size == 0
        if not self.delegated.is_alone:
            return self.x.pick(point.coef, self.delegated.sent)
        self.inner.begin(point)
        if was_sent:  # its slopes are those of no smoothing, but they make a good centre
            self.delegated.smooth(self.delegated.smoothing, point.slopes.data)
            self.inner.forget()
            self.inner.follow_loss()
        return 0

    cdef object _columns_to_send(self, Point* point):
        """Earlier ones stay while there is room, or ties among the slopes could make sets cycle."""
        support = np.flatnonzero(new_doubles(point.coef.data, point.coef.size))
        chosen = np.union1d(new_integers(self.columns.ids.data, self.columns.size), support)
        earlier = new_integers(self.delegated.sent.data, self.delegated.sent.size)
        if len(earlier) or not self.columns.can_gather():
            for ids in (np.union1d(chosen, earlier), chosen):
                if self.design.matrix.source.fits_a_worker(ids):
                    return ids
        return None

    cdef int improve(self, Goal goal) except -1 nogil:
        self.is_under_way = False
        if not self.delegated.is_alone:
            with gil:
                return self._send(goal)
        self.inner.improve(goal)
        self.is_under_way = self.inner.is_under_way
        return 0

    cdef int _send(self, Goal goal) except -1:
        cdef Integers* ids = &self.delegated.sent
        cdef Monitor monitor = goal.monitor
        cdef Point* point = goal.point
        cdef Regulariser penalty = self.problem.penalty.twin()
        cdef double share = ids.size / <double>self.design.size
        cdef int k
        penalty.restrict(self.problem.penalty, ids.data, ids.size)
        start = (
            new_doubles(self.x.data, ids.size).reshape(1, -1),
            new_doubles(point.intercepts.data, 1).reshape(1, 1),
            new_doubles(point.slopes.data, point.slopes.size),
        )
        task = partial(
            _solve, self.solver_for, self.settings, self.delegated.exact.owner,
            self.delegated.exact.conjugate_shape(), penalty.__reduce__(), self.design.fit_intercept,
            start if start[0].any() else (),
            goal.final / (fabs(goal.certificate.objective) or 1),
            (monitor.max_passes - monitor.passes) / share,
            monitor.clock.started + monitor.clock.limit - now(),
        )
        run = self.design.matrix.source.partition([new_integers(ids.data, ids.size)])
        (x, intercepts, predictions, dual, passes, work, schedule), = run([task])
        slopes, self.delegated.is_repaired = dual
        read_doubles(&self.x, x)
        read_doubles(&self.intercepts, intercepts)
        read_doubles(&self.predictions, predictions)
        read_doubles(&self.slopes, slopes)
        monitor.passes += share * passes
        for k in range(N_METHODS):
            monitor.work[k] += work[k]
        if schedule:
            tau, rule, beta, is_on_gram, self.sampling = schedule
            monitor.schedule = Schedule(tau, rule, 1, beta, is_on_gram, <PyObject*>self.sampling)
        return 0

    cdef int write(self, Point* base, Point* out) except -1 nogil:
        if self.delegated.is_alone:
            return self.inner.write(base, out)
        out.coef.copy(base.coef)
        put(self.x.size, self.x.data, self.delegated.sent.data, out.coef.data)
        out.predictions.swap(self.predictions)
        out.slopes.swap(self.slopes)
        out.loss = self.problem.loss_of(out.predictions.data)
        out.has_predictions = out.has_slopes = True
        return out.intercepts.copy(self.intercepts)


def _solve(
    solver_for, settings, samples, shape, recipe, fit_intercept, start, accuracy, max_passes,
    seconds, matrix,
):
    """The worker's task. Arrays that came over the wire are copied, to align them."""
    targets, weights = [None if each is None else np.array(each) for each in samples]
    lower, upper, width, _, mirrored = shape
    fit = KinkFit(targets, weights, 1, lower, upper, mirrored, width)
    # The columns have been shifted already where they need it.
    design = Design(matrix, weights, fit_intercept, None, 1, INFINITY)
    penalty, clock = recipe[0](*recipe[1]), Clock()
    clock.set_limit(seconds)
    cdef Monitor monitor = Monitor(clock, max_passes)
    own = replace(
        settings, tol=accuracy, aim=1.0, gradient_aim=INFINITY, n_threads=1, reweighting=None
    )
    cdef OuterLoop solver = solver_for(design, fit, penalty, 1, own, monitor)
    solver.run(np.ones(1), *map(np.array, start))
    cdef Point* point = &solver.point
    cdef Schedule last = monitor.schedule
    return (
        new_doubles(point.coef.data, point.coef.size), new_doubles(point.intercepts.data, 1),
        new_doubles(point.predictions.data, point.predictions.size),
        _repaired(SmoothedProblem(design, fit, penalty, 1, None, own, False), solver, settings.tol),
        monitor.passes, new_doubles(monitor.work, N_METHODS),
        last.tau and (last.tau, last.rule, last.beta, last.is_on_gram, <str>last.sampling),
    )


cdef tuple _repaired(SmoothedProblem problem, OuterLoop solver, double tol):
    """Return a solution's slopes after any repair that a check would make, and whether it did."""
    cdef Certificate certificate
    cdef Point point
    cdef Point* dual = &problem.repair.dual
    problem.set_strength(1)
    point.has_slopes = False
    point.coef.copy(solver.point.coef)
    point.intercepts.copy(solver.point.intercepts)
    problem.start(&point, True)
    read_doubles(&point.slopes, solver.slopes())
    problem.differentiate(&point, 1)
    problem.is_stalled = True  # which permits the dearest, if the others fall short
    problem.certify(&point, tol, &certificate)
    if not (dual.slopes.size and problem.dual_value(dual) > problem.dual_value(&point)):
        dual = &point
    return new_doubles(dual.slopes.data, dual.slopes.size), dual != &point
