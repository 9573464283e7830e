"""MCP and SCAD: minimise under the penalty's tangent, move the tangent there, and repeat.

A point is stationary if it solves the convex problem that its own tangent gives. For a smooth loss
every check moves the tangent and measures the gradient, and a round moves it many times on its
working set. A non-smooth loss needs a gap, and so a whole solve for each tangent.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from ..._kernels.array cimport Doubles
from ..._penalties.regulariser cimport Face
from .. cimport costs
from ..certificate cimport Certificate, gap_of
from ..goal cimport Goal
from ..method cimport Method
from ..monitor cimport RUNNING, Monitor
from .reweighting cimport ReweightedSolver

cdef double STEP_SHARE = 1e-3  # of the error, to which each convex problem of a round is solved
cdef double FINAL_SHARE = 0.25  # of the round's goal: the least to which it is
cdef double SOLVE_SHARE = 0.5  # of `tol`, for a whole solve; the rest is the fall that ends them
cdef int IDLE_STEPS = 30  # without a lower error, after which a round comes up for a check
cdef double MOMENTUM_DELAY = 3  # Nesterov's
# Of X. A start from the plain fit ends a little lower than one from the last strength, and agrees
# with a single fit, but it takes four times as long.
cdef double FRESH_ENTRIES = 1e6


@cython.final
cdef class ConcaveSolver(ReweightedSolver):
    """If it `resumes`, a start takes the place of the plain solution."""

    cdef bint resumes, has_momentum
    cdef double least_objective
    cdef Goal step
    cdef Face face
    # On the working set: where the tangent touches, and the point before the last step.
    cdef Doubles anchor, last, pull, last_intercepts

    def __init__(self, Method method, Monitor monitor, settings, double scale):
        ReweightedSolver.__init__(self, method, monitor, settings, scale)
        self.resumes, self.step = settings.reweighting.resumes, Goal(self.working_set, monitor)

    def run(self, strengths, coefs=None, intercepts=None, slopes=None):
        if not self.resumes or coefs is None:
            self.trace_plain(strengths, coefs, intercepts, slopes)
            return self.revise_path()
        max_passes, self.monitor.max_passes = self.monitor.max_passes, 0
        try:
            self.trace_plain(strengths, coefs, intercepts, slopes)
        finally:
            self.monitor.max_passes = max_passes
        self.plain_history.resize(0)
        return self.revise_path()

    cdef int solve_at(self, Py_ssize_t k) except -1 nogil:
        self.least_objective, self.has_momentum = INFINITY, True
        if k == 0 or self.stopped_by or not self._goes_on():
            return ReweightedSolver.solve_at(self, k)
        self.problem.set_strength(self.plain_strengths[k])
        self.problem.is_carried = self.next == self.n_queued
        return self.solve(self.plain_strengths.data + k, self.plain_strengths.size - k)

    cdef bint _goes_on(self) noexcept nogil:
        """Whether a strength starts from the solution before it, and not from its plain one."""
        cdef bint is_large = self.problem.design.matrix.n_entries > FRESH_ENTRIES
        return is_large and self.problem.descends and self.method.resumes

    cdef int solve_weighted(self, double strength) except -1 nogil:
        if not self.problem.descends:
            return self._solve_series(strength)
        return ReweightedSolver.solve_weighted(self, strength)

    cdef int _solve_series(self, double strength) except -1 nogil:
        """A solve's lower bound tells how far from stationary the point was that it began at."""
        cdef Certificate* result = &self.certificate
        cdef double before
        while True:
            self.last.copy(self.point.coef)
            self.last_intercepts.copy(self.point.intercepts)
            before = self.penalise(strength, self.last.data) + self.problem.objective(&self.point)
            ReweightedSolver.solve_weighted(self, strength)
            result.tolerated = max(result.tolerated, self.tol * fabs(before))
            if before - result.bound <= result.tolerated:
                self.point.coef.swap(self.last)
                self.point.intercepts.swap(self.last_intercepts)
                self.stopped_by = RUNNING
                break
            if self.stopped_by:
                before = self.penalise(strength, self.point.coef.data)
                before += self.problem.objective(&self.point)
                result.bound = 0  # no solve has been made under this tangent
                break
            self.point.slopes.copy(self.problem.slopes_of(&self.point)[0])
        result.objective, result.error = before, max(before - result.bound, 0.0)
        self.monitor.history.size -= 5
        cdef double unit = self.problem.unit
        return self.monitor.record(unit * before, unit * gap_of(result[0]), 0, 1)

    cdef int check(self, Certificate* out) except -1 nogil:
        if not self.is_reweighted:
            return ReweightedSolver.check(self, out)
        if self.problem.descends:
            self.offset = self.problem.penalty.reweigh(
                self.problem.penalty, NULL, self.concavity, self.point.coef.data
            )
            self.problem.penalty.has_conjugate = False
            self.problem.certify(&self.point, self.tol, out)
            self.problem.penalty.has_conjugate = True
            out.tolerated = max(out.tolerated, self.tol**2 * fabs(out.objective + self.offset))
        else:
            self.problem.certify(&self.point, SOLVE_SHARE * self.tol, out)
        out.objective, out.bound = out.objective + self.offset, out.bound + self.offset
        # Only steps without momentum are sure to descend.
        self.has_momentum &= out.objective <= self.least_objective
        self.least_objective = min(self.least_objective, out.objective)
        return 0

    cdef int work(self) except -1 nogil:
        self.goal.certificate.objective -= self.offset
        if self.is_reweighted and self.problem.descends and self.method.resumes:
            self._follow(self.goal)
        else:
            self.method.improve(self.goal)
        self.goal.certificate.objective += self.offset
        return 0

    cdef int _follow(self, Goal goal) except -1 nogil:
        cdef double error = goal.certificate.error, least = error
        cdef double share = 0 if self.problem.is_cheap() else STEP_SHARE
        cdef int n_idle = 0, n_pushes = 0
        self.anchor.copy(self.method.x)
        self._touch(self.anchor.data)
        while True:
            self.last.copy(self.method.x)
            self.step.open(goal.point, goal.certificate, 0, self.problem.check_cost())
            self.step.final = self.step.interim = max(FINAL_SHARE * goal.final, share * error)
            self.step.reuse = costs.MAX_DEPTH
            self.method.improve(self.step)
            goal.spent += self.step.spent + costs.pass_overhead(self.last.size)
            error = self._move_tangent() + self.step.final
            least, n_idle = min(least, error), 0 if error < least else n_idle + 1
            if goal.is_met(error) or not self.step.is_reached or n_idle > IDLE_STEPS:
                return 0
            n_pushes = self._push(n_pushes) if self.has_momentum else 0

    cdef int _touch(self, const double* x) except -1 nogil:
        self.working_set.penalty.reweigh(
            self.problem.penalty, self.working_set.blocks.data, self.concavity, x
        )
        return 0

    cdef double _move_tangent(self) except? -1 nogil:
        """To the point, which balances the last tangent. Return its error under the new one."""
        cdef Py_ssize_t j
        cdef const double* x = self.method.x.data
        self.working_set.penalty.face(x, &self.face)
        self.pull.resize(self.last.size)
        for j in range(self.pull.size):
            self.pull[j] = -self.face.slope[j] * (self.face.lower[j] < self.face.upper[j])
        self._touch(x)
        self.working_set.penalty.face(x, &self.face)
        cdef double error = 0, square
        for j in range(self.pull.size):
            square = self.working_set.squares[j]
            if self.pull[j] != 0 or self.face.lower[j] < self.face.upper[j]:
                error += (self.pull[j] + self.face.slope[j]) ** 2 / (2 * square) if square else 0
        return error

    cdef int _push(self, int n_pushes) except -1 nogil:
        """Move the tangent on along the last step, unless that step turned back."""
        cdef Py_ssize_t j
        cdef const double* x = self.method.x.data
        cdef const double* squares = self.working_set.squares.data
        cdef double reversal = 0, ahead
        for j in range(self.last.size):
            reversal += (self.anchor[j] - x[j]) * (x[j] - self.last[j]) * squares[j]
        n_pushes = 0 if reversal > 0 else n_pushes
        for j in range(self.last.size):
            ahead = x[j] + n_pushes / (n_pushes + MOMENTUM_DELAY) * (x[j] - self.last[j])
            self.anchor[j] = ahead if ahead * x[j] > 0 else 0
        self._touch(self.anchor.data)
        return n_pushes + 1

    cdef double penalise(self, double strength, const double* coef) except? -1 nogil:
        return self.weigh(strength, coef)
