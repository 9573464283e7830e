"""Alternate plain passes, which leave zeros and bounds exact, with moves that speed them up."""

cimport cython
from libc.math cimport INFINITY, fabs, log, sqrt

from ..._kernels.simd cimport vectorised
from ..._kernels.vectors cimport count_nonzero, dot, highest, peak
from ..monitor cimport ACTIVE_SET, EXTRAPOLATION
from .active_set cimport ActiveSet
from .row_step cimport RowStep

cdef enum:
    FULL_PASS_PERIOD = 6  # blocks that are held with a margin are visited once in so many passes
    SLOW_PASSES = 25  # progress is slow if the error has not fallen by SLOW_FALL in so many
    SLOW_FALL = 2
    ERRATIC_PASSES = 3  # at the start, whose errors say little about the rate to come
    RECENT_PASSES = 7  # whose errors a pass must beat, if the objective can no longer tell
    FEWEST_TO_FOCUS = 500  # violators, among which one in LAGGING_SHARE may hold most of the error
    LAGGING_SHARE = 25

cdef double ROUNDING = 1e-15  # relative, in a value
cdef double UNSEEN = 1e-3  # of the loss's rounding: a gain that no number of passes will make felt
cdef double RESTART_SHARE = 0.1  # of the error, at which APPROX starts again
cdef double HELD_OF_TOP = 0.3, HELD_OF_TYPICAL = 2  # margins, relative to the violations
cdef double FOCUS_BUDGET = 0.4  # of a pass
# A Newton step is made once passes have cost this share of it, counting some as sure to be needed.
cdef double NEWTON_SHARE = 0.5, CERTAIN_PASSES = 2
cdef double ROW_STEPS = 3  # that finish a subproblem, if the passes to come would cost more
cdef double CHEAPENING = 2  # by which a pass may lower that step's price, as the face shrinks
cdef double BRISK = 0.4  # of the error: after a pass that leaves less, only a cheap move pays
cdef double OVERSHOOT = 1.4  # of slow passes over several outputs; any below 2 descends
cdef double EXTRAPOLATION_COST = 16  # for each entry of the point and its state
cdef double BENDING_COST = 40  # more for a coordinate in a group, whose face is curved


@cython.final
cdef class Phases:
    def __init__(self, Sweeper sweeper):
        self.sweeper, self.iterate = sweeper, sweeper.iterate

    cdef void permit(self, Tactics tactics):
        self.tactics = self.sweeper.tactics = tactics
        self.is_accelerated = tactics.must_accelerate
        if tactics.may_extrapolate:
            self.extrapolation = Extrapolation(self.iterate)
        if tactics.may_solve_exactly:
            self.face_step = (ActiveSet if tactics.is_on_gram else RowStep)(self.iterate)

    cdef bint descend(
        self, Goal goal, costs.Budget budget, const double* linear, double max_norm_curvature
    ) except -1 nogil:
        """Improve an iterate that has begun until the goal is met, and say so, or until the budget
        is spent. The other arguments are those of `Sweeper.plan`."""
        cdef double value, spent
        cdef int idle_passes = 0
        cdef bint is_done = False, has_stepped = False
        self.sweeper.plan(goal, linear, max_norm_curvature)
        self.gradient.resize(self.iterate.size)
        self.errors.size, self.stepped_at, self.error = 0, 0, INFINITY
        self.extrapolation_credit = self.newton_price = 0
        self.budget, self.n_passes = costs.Budget(goal.spent + budget.work, budget.passes), 0
        if self.face_step is not None and self.tactics.is_on_gram and self.face_step.factor.size:
            has_stepped = _step_exactly(self, goal)
            if has_stepped and _is_done(self, goal):
                return True
        if self.tactics.may_extrapolate:
            self.extrapolation.restart()
            if goal.hint.size and not has_stepped:
                self.extrapolation.follow(goal.hint.data)
        goal.hint.resize(0)
        if self.is_accelerated and not self.tactics.restarts:
            return _accelerate(self, goal) == 0
        _choose_blocks(self, goal)  # a set that serves many strengths begins with many held
        while not is_done:
            value, spent = self.iterate.value, goal.spent
            is_done = _plain_pass(self, goal)
            self.newton_credit += goal.spent - spent
            self.extrapolation_credit += goal.spent - spent
            idle_passes = idle_passes + 1 if _is_idle(self, value, goal.loss) else 0
            is_done |= idle_passes > FULL_PASS_PERIOD or self.errors.size == self.tactics.max_passes
            if is_done:
                return True
            # A pass that was taken back leaves a move of rounding, which must not be magnified.
            if self.tactics.may_extrapolate:
                if not self.iterate.value < value - self.iterate.noise():
                    self.extrapolation.restart()
            if _is_over_budget(self, goal):
                return False
            is_done = _speed_up(self, goal)
        return True

    cdef double passes_left(self, double factor) noexcept nogil:
        """For the error to fall by this factor, at the recent rate."""
        return log(factor) / self.fall if self.fall > 0 else INFINITY


cdef bint _is_over_budget(Phases self, Goal goal) noexcept nogil:
    return goal.spent >= self.budget.work and not (
        self.passes_left(self.error / goal.final) < self.budget.passes
        and self.n_passes < 2 * self.budget.passes
    )


cdef bint _is_done(Phases self, Goal goal) except -1 nogil:
    cdef const double* gradient = self.sweeper.seen.data
    cdef double fall
    goal.show(self.iterate.x.data)
    if self.tactics.is_on_gram or not self.tactics.restarts:
        self.iterate.gradient(self.gradient.data)
        gradient = self.gradient.data
    self.error = goal.error(self.iterate.penalty, self.iterate.x.data, gradient)
    if not (self.tactics.restarts or goal.is_step):
        # Another round would be a restart, so follow the tolerance down with the objective.
        fall = fabs(1 + self.iterate.value / goal.certificate.objective)
        self.error /= fall if ROUNDING < fall < 1 else 1
    return goal.is_met(self.error)


cdef bint _plain_pass(Phases self, Goal goal) except -1 nogil:
    cdef Py_ssize_t k, block, n_blocks = self.iterate.penalty.n_blocks
    cdef Integers* visited = &self.sweeper.visited
    self.sweeper.plain_pass(goal)
    cdef bint is_done = _is_done(self, goal)
    if is_done and visited.size < n_blocks and not (goal.is_step or goal.monitor.limit_reached()):
        k, self.lagging.size = 0, 0
        for block in range(n_blocks):  # those that were left out have the last word
            if k < visited.size and visited.data[k] == block:
                k += 1
            else:
                self.lagging.append(block)
        visited.swap(self.lagging)
        self.sweeper.is_arranged = False
        self.sweeper.plain_pass(goal)
        is_done = _is_done(self, goal)
    self.errors.append(self.error)
    self.n_passes += 1
    if self.errors.size > self.stepped_at + 2:
        self.fall = log(self.errors[self.errors.size - 3] / self.error) / 2
    return is_done


cdef double _least_error(Phases self, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    cdef Py_ssize_t k
    cdef double least = INFINITY
    for k in range(max(first, 0), last):
        least = min(least, self.errors[k])
    return least


cdef bint _is_idle(Phases self, double value, double loss) noexcept nogil:
    cdef Py_ssize_t last = self.errors.size - 1
    cdef double noise = ROUNDING * (fabs(value) + UNSEEN * loss) + self.iterate.noise()
    return not (
        self.iterate.value < value - noise
        or self.error < _least_error(self, last - RECENT_PASSES, last)
    )


cdef bint _speed_up(Phases self, Goal goal) except -1 nogil:
    """Make the move that is due, and return whether it met the goal."""
    cdef Py_ssize_t split = self.errors.size - SLOW_PASSES
    cdef double cost = EXTRAPOLATION_COST * (self.iterate.size + self.iterate.state.size)
    cost += BENDING_COST * self.iterate.size * (self.iterate.penalty.widest > 1)
    _choose_blocks(self, goal)
    cdef bint is_shared = self.iterate.model.residual.columns.n_copies > 1
    cdef bint is_brisk = self.error <= BRISK * self.errors[max(self.errors.size - 2, 0)]
    cdef bint is_slow = self.errors.size > ERRATIC_PASSES and not is_brisk
    if is_shared and self.tactics.may_overshoot and is_slow:
        self.sweeper.relax(goal, OVERSHOOT)
    if self.tactics.may_accelerate and split > 0 and not self.is_accelerated:
        self.is_accelerated = (
            _least_error(self, split, self.errors.size)
            > _least_error(self, split - SLOW_PASSES, split) / SLOW_FALL
        )
    if self.tactics.may_solve_exactly and _step_exactly(self, goal):
        self.extrapolation.restart()
        return _is_done(self, goal)
    elif self.is_accelerated:
        _accelerate(self, goal)
        return goal.monitor.limit_reached()
    elif self.tactics.may_extrapolate and self.extrapolation_credit >= 2 * cost and (
        cost < self.sweeper.pass_cost or not is_brisk
    ):
        self.extrapolation.step()
        self.extrapolation_credit = 0
        goal.spend(EXTRAPOLATION, cost, 0)
    return False


cdef bint _step_exactly(Phases self, Goal goal) except -1 nogil:
    cdef double credit = self.newton_credit + CERTAIN_PASSES * self.sweeper.pass_cost
    if credit < NEWTON_SHARE * self.newton_price:  # asking for the price costs a share of a pass
        self.newton_price /= CHEAPENING
        return False
    cdef double cost = self.face_step.survey()
    self.newton_price = cost if credit < NEWTON_SHARE * cost < INFINITY else 0
    if credit < NEWTON_SHARE * cost:
        return False
    cdef double to_come = self.sweeper.pass_cost * self.passes_left(self.error / goal.final)
    if not self.tactics.is_on_gram and to_come < ROW_STEPS * cost:
        return False
    self.stepped_at = self.errors.size
    while _step_on_face(self, goal, cost) and not goal.monitor.limit_reached():
        cost = self.face_step.survey()
    return True


cdef bint _step_on_face(Phases self, Goal goal, double cost) except -1 nogil:
    """Step on the face that was surveyed, and return whether to go on from there at once."""
    cdef double value = self.iterate.value
    cdef double turns = self.face_step.step(goal.loss, goal.working_set.problem.null_loss)
    self.newton_credit = -NEWTON_SHARE * turns
    goal.spend(
        ACTIVE_SET, cost + turns + self.sweeper.pass_cost,
        self.face_step.places.size / <double>goal.working_set.design.size,
    )
    return self.face_step.has_paused and self.iterate.value < value


cdef int _choose_blocks(Phases self, Goal goal) except -1 nogil:
    """Leave out blocks that are held by a wide margin, and dwell on those that lag."""
    cdef Py_ssize_t k, n_violating, n_kept = 0, n_blocks = self.iterate.penalty.n_blocks
    cdef double square, lag = 0, margin
    cdef bint is_first = self.errors.size == 0
    if not self.tactics.may_shrink or self.sweeper.stepsizes.is_proven():
        return 0
    self.sweeper.visit_all()
    self.scores.resize(n_blocks)
    cdef double* scores = self.scores.data
    self.iterate.penalty.violations(self.iterate.x.data, self.sweeper.seen.data, scores)
    cdef double* violations = self.gradient.data  # which is free between passes
    vectorised(_rescale, n_blocks, goal.working_set.inverse_norms.data, scores, violations)
    n_violating, square = count_nonzero(n_blocks, violations), dot(n_blocks, violations, violations)
    if n_violating and (is_first or self.errors.size % FULL_PASS_PERIOD):
        margin = HELD_OF_TYPICAL * sqrt(square / n_violating)
        margin = min(margin, HELD_OF_TOP * peak(n_blocks, violations))
        for k in range(n_blocks):
            self.sweeper.visited.data[n_kept] = k
            n_kept += not scores[k] < -margin
        self.sweeper.visited.size, self.sweeper.is_arranged = n_kept, False
    if is_first or self.is_accelerated:
        return 0
    if self.tactics.may_focus and n_violating > FEWEST_TO_FOCUS:
        highest(n_blocks, scores, n_violating // LAGGING_SHARE, &self.lagging)
        for k in range(self.lagging.size):
            lag += scores[self.lagging[k]] ** 2
        if 2 * lag > square:
            self.sweeper.focus(goal, &self.lagging, FOCUS_BUDGET * self.sweeper.pass_cost)
    return 0


cdef inline void _rescale(
    Py_ssize_t size, const double* inverse_norms, double* scores, double* violations
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double factor, score
    for k in range(size):
        factor = inverse_norms[k]
        scores[k] = score = scores[k] * (factor if factor > 0 else 1.0)
        violations[k] = score if score > 0 else 0.0


cdef int _accelerate(Phases self, Goal goal) except -1 nogil:
    """Run APPROX until the error has dropped enough to restart, or progress or the budget ends."""
    cdef double first_error = self.error, share = RESTART_SHARE * self.tactics.restarts
    cdef Py_ssize_t count = 0
    cdef bint goes_on = True
    self.sweeper.start_approx(goal)
    while goes_on:
        goes_on = self.sweeper.approx_pass(goal, count == 0)
        count, self.n_passes = count + 1, self.n_passes + 1
        goes_on &= not (_is_done(self, goal) or self.error < share * first_error)
        if count > ERRATIC_PASSES:
            self.fall, self.stepped_at = log(first_error / self.error) / count, self.errors.size
            goes_on &= not _is_over_budget(self, goal)
    self.sweeper.settle()
    self.sweeper.visit_all()
    return 0
