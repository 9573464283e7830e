"""The outer loop: check the whole problem, choose a working set, improve on it, repeat.

Along a path it goes on to the next strengths on the same working set, and one pass checks them all.
Each solve then begins with its own point, and takes a round only if that fails.
"""

from libc.math cimport INFINITY, fabs, isfinite, isnan

from .._models.root_hessian cimport can_hold_root
from . cimport costs
from .certificate cimport Record, gap_of, update
from .monitor cimport MAX_ITER, RUNNING, STALLED
from .point cimport swap

cdef int PATIENCE = 6  # rounds in a row without progress, after which nothing more is expected
cdef int SLOW_ROUNDS = 2  # after which the dual point is taken to be at fault
cdef int CRAWLING_ROUNDS = 4, CRAWLING_PASSES = 300  # that do not halve the error
cdef Py_ssize_t LEAST_DEPTH = 2  # strengths to check at once, and the growth after a success
cdef double RUN_OFF = 100  # times the worst that a descent should see
cdef double ROOM_TO_GROW = 2  # for a working set
# A start that suits a penalty this much stronger is led in by such steps, each solved so roughly.
# After a longer step a single round frees more columns than there are rows, and then crawls.
cdef double FAR_WEAKER = 1e-5, LEAD_RATIO = 0.5, LEAD_ACCURACY = 1e-3
cdef double PIECEWISE_FAR_WEAKER = 1e-3  # as fewer rows have any curvature
cdef double RIDGE_LEAD_RATIO = 0.2  # as a ridge has no columns to free
cdef double TIGHTENING = 0.1  # of the goal, after each round that met its estimate to no avail
cdef double EXTRA_SHARE = 4, EXTRA_PASSES = 50  # of those that met `tol`: the most for a finer aim
cdef double OTHER_HALF = 1e-14  # of the floor: what a last round under such an aim works towards
# A stored optimum has been rounded since, which is no reason to polish it again.
cdef double STORED_SLACK = 1e5


cdef class OuterLoop:
    def __init__(self, Method method, Monitor monitor, double tol, bint polishes, bint restarts):
        self.method, self.monitor, self.tol = method, monitor, tol
        self.problem, self.working_set = method.problem, method.working_set
        self.polishes, self.restarts = polishes, restarts
        self.problem.repair.projection.clock = monitor.clock
        # On wide data the first solves of a path cost nothing beside a check.
        is_wide = self.problem.design.matrix.n_columns > self.problem.design.n_samples
        self.depth = costs.MAX_DEPTH if is_wide else LEAST_DEPTH
        self.aim, self.gradient_aim = 1, INFINITY
        self.goal = Goal(self.working_set, monitor)
        self.queue.resize(costs.MAX_DEPTH)

    cdef int solve(self, const double* strengths, Py_ssize_t n_strengths) except -1 nogil:
        """Improve `point` until it meets `tol` at the problem's strength, the first of these."""
        cdef Record record
        cdef Certificate latest
        cdef Py_ssize_t size = 0
        cdef bint is_fine, is_carried, is_polished = self.polishes and self.problem.is_cheap()
        cdef double wanted, excess, enough, lead = 0, last_pass = INFINITY
        cdef bint refines = n_strengths == 1 and (self.aim < 1 or self.gradient_aim < INFINITY)
        record.n_checks, self.problem.is_stalled = 0, self.is_careful
        self.monitor.restart()
        if self.next < self.n_queued:
            _advance(self)
            self.monitor.passes, size = self.point.passes, self.queued_size
        while True:
            self.check(&latest)
            if record.n_checks == 0 and not isfinite(latest.objective):
                raise ValueError("The objective overflows at the starting point. Rescale the data.")
            if record.n_checks and _has_run_off(self, latest.objective, record.best.objective):
                latest.objective = INFINITY
            if not (isfinite(latest.objective) or isnan(latest.bound)):  # its bound is all rounding
                latest.bound, latest.error = -INFINITY, INFINITY
            is_carried, self.problem.is_carried = self.problem.is_carried, False
            update(&record, latest, self.monitor.passes)
            if self.method.is_under_way and record.best.error > record.best.tolerated:
                record.idle_rounds = min(record.idle_rounds, 1)
                record.slow_rounds = min(record.slow_rounds, 1)
            self.problem.is_stalled |= record.slow_rounds >= SLOW_ROUNDS
            excess = record.best.error / max(record.best.tolerated, 1e-300)
            _report(self, record.best, size, excess)
            # Without a finite bound, only a point that is exact but for rounding can give one.
            is_fine = is_polished or record.best.bound == -INFINITY
            wanted = max(record.best.floor, 0 if is_fine else _aimed_error(self, record.best))
            self.stopped_by = self.monitor.limit_reached()
            if not self.stopped_by and size and self.monitor.passes + 1 >= self.monitor.max_passes:
                self.stopped_by = MAX_ITER
            if not self.stopped_by and record.idle_rounds >= PATIENCE:
                self.stopped_by = STALLED
            enough = record.best.floor * (self.problem.polished if size else STORED_SLACK)
            # The last strength's solution would put a stair in the path, though within `tol`.
            if not (is_carried and self.method.looks_ahead):
                enough = max(enough, wanted)
            if self.stopped_by or excess <= 1 and self.monitor.passes > last_pass:
                break
            if excess <= 1 and (record.has_levelled_off or record.best.error <= enough):
                # A gap at its floor leaves half of the coefficients' digits open.
                if not (refines and size and wanted == record.best.floor):
                    break
                refines, wanted, last_pass = False, OTHER_HALF * wanted, -1
            if excess <= 1 and not is_fine:
                last_pass = min(last_pass, EXTRA_SHARE * self.monitor.passes + EXTRA_PASSES)
            if not isfinite(latest.objective):
                swap[Point](self.point, self.best)
                latest, record.has_improved = record.best, True
                record.slow_rounds = CRAWLING_ROUNDS
            if self.method.gives_way:
                with gil:
                    self.method = self.method.successor()
                record.idle_rounds, record.slow_rounds, record.halved_at = 0, 0, self.monitor.passes
            if self.careful_method is not None and _should_switch(self, &record, size):
                with gil:
                    _switch(self)
                record.idle_rounds, lead = 0, _lead_after_crawl(self, record.best.objective)
            self.monitor.passes += size > 0
            self.goal.gap = record.best.error
            if record.has_improved:  # the old best lends its memory, so that two points do
                swap[Point](self.best, self.queue[0])
            lead = _next_lead(self, lead, record.n_checks)
            if lead > strengths[0] and not self.is_reweighted:
                self.problem.set_strength(lead)
                latest.error = wanted = LEAD_ACCURACY * latest.objective
                size = _improve(self, &lead, 1, latest, wanted, 0)
                self.problem.set_strength(strengths[0])
                # Such a round is not meant to close the gap, so no repair could.
                record.idle_rounds, self.problem.is_far = 0, True
                if self.problem.fit.piecewise:  # whose objective may not fall until the last rounds
                    record.slow_rounds, record.halved_at = 0, self.monitor.passes
            else:
                size = _improve(self, strengths, n_strengths, latest, wanted, record.idle_rounds)
            if record.has_improved:
                swap[Point](self.point, self.best)
            _advance(self)
        if not record.has_improved:
            swap[Point](self.point, self.best)
        self.certificate = record.best
        if excess <= 1 or (
            self.stopped_by == STALLED and record.best.is_exact_fit and isnan(record.best.bound)
        ):
            self.stopped_by = RUNNING
        return 0

    cdef int check(self, Certificate* out) except -1 nogil:
        return self.problem.certify(&self.point, self.tol, out)

    cdef int work(self) except -1 nogil:
        """Improve on the working set of a round, whose goal has been set."""
        return self.method.improve(self.goal)


cdef double _aimed_error(OuterLoop self, Certificate best) noexcept nogil:
    cdef double error = self.aim * best.tolerated, ridge
    if self.gradient_aim < INFINITY and self.problem.penalty.is_ridge:
        ridge = self.problem.penalty.ridge_of(0)  # the gap is the gradient's square over twice this
        error = min(error, (self.gradient_aim / self.problem.unit) ** 2 / (2 * ridge + 1e-300))
    return error


cdef bint _has_run_off(OuterLoop self, double objective, double best) noexcept nogil:
    """Rounding can give a Gram matrix of dependent columns a direction of endless descent."""
    return self.problem.descends and objective > RUN_OFF * (self.problem.null_loss + fabs(best))


cdef double _next_lead(OuterLoop self, double lead, int n_checks) noexcept nogil:
    """Return a strength to pass through on the way to a far weaker one, or one that is lower.

    On wide data Newton's models would fit every sample at once, far beyond where they hold.
    """
    cdef double ratio = RIDGE_LEAD_RATIO if self.problem.penalty.is_ridge else LEAD_RATIO
    if n_checks > 1:
        return ratio * max(lead, self.method.wanted_lead)
    if not self.method.needs_lead_in or 2 * self.problem.design.size <= self.problem.design.n_rows:
        return 0
    cdef double scale = self.problem.penalty.dual_scales(self.point.gradient.data).cautious
    if 0 < scale < (PIECEWISE_FAR_WEAKER if self.problem.fit.piecewise else FAR_WEAKER):
        return ratio * self.problem.strength / scale
    return 0


cdef double _lead_after_crawl(OuterLoop self, double objective) noexcept nogil:
    """A fit that all but interpolates changes its rows one by one. Go back to where the penalty
    weighs as much as the loss."""
    cdef bint is_far = 0 < objective < FAR_WEAKER * self.problem.null_loss
    if is_far and self.method.needs_lead_in and self.problem.fit.piecewise:
        return self.problem.strength * self.problem.null_loss / objective
    return 0


cdef bint _should_switch(OuterLoop self, Record* record, Py_ssize_t n_blocks) except -1 nogil:
    """To the careful method if the usual one crawls, and back if the working set outgrows it."""
    cdef double whole = self.problem.design.size, n_rows = self.problem.design.n_rows
    cdef double size = n_blocks * whole / self.problem.penalty.n_blocks
    if self.is_careful:
        return not can_hold_root(n_rows, size)
    return record.best.error > record.best.tolerated and (
        max(record.slow_rounds, record.idle_rounds) >= CRAWLING_ROUNDS
        or self.monitor.passes > record.halved_at + CRAWLING_PASSES
    ) and not self.method.escalate() and can_hold_root(n_rows, min(whole, ROOM_TO_GROW * size))


cdef int _switch(OuterLoop self) except -1:
    """Each way at most once."""
    self.is_careful = self.problem.is_stalled = not self.is_careful
    if self.is_careful:
        self.usual_method, self.method = self.method, self.careful_method(self.working_set)
    else:
        self.method, self.careful_method = self.usual_method, None
        self.method.forget()
    return 0


cdef int _report(OuterLoop self, Certificate best, Py_ssize_t size, double excess) except -1 nogil:
    cdef double unit = self.problem.unit
    self.monitor.record(unit * best.objective, unit * gap_of(best), size, excess)
    if self.monitor.is_observed:
        self.monitor.show(self.problem.model_of(&self.point), &self.point.intercepts)
    return 0


cdef void _advance(OuterLoop self) noexcept nogil:
    swap[Point](self.point, self.queue[self.next])
    self.next += 1


cdef Py_ssize_t _improve(
    OuterLoop self, const double* strengths, Py_ssize_t n_strengths, Certificate latest,
    double wanted, int idle_rounds,
) except -1 nogil:
    """Make a round, queue its points, and return the size of its working set."""
    cdef Py_ssize_t depth = _choose_depth(self, n_strengths), size = self.problem.penalty.n_blocks
    cdef double later
    self.goal.hint.resize(0)
    if self.method.needs_working_set(&self.point):
        later = strengths[depth - 1] if depth > 1 else self.problem.strength
        self.working_set.choose(&self.point, later)
        self.working_set.follow_strength()
        size = self.working_set.blocks.size
        if self.trend.size and self.monitor.passes == 0:
            self.goal.hint.pick(self.trend, self.working_set.columns.ids)
    self.goal.open(&self.point, latest, wanted * TIGHTENING**idle_rounds, self.problem.check_cost())
    self.goal.interim *= TIGHTENING**idle_rounds
    self.goal.reuse = min(n_strengths, costs.MAX_DEPTH)
    if not self.restarts:
        self.goal.patience = INFINITY
    if depth > 1:
        self.goal.interim = self.goal.final
    self.method.begin(&self.point)
    if depth > 1:
        self.trend.copy(self.method.x)
    self.work()
    self.method.write(&self.point, &self.queue[0])
    self.next, self.n_queued, self.queued_size = 0, 1, size
    if depth > 1:
        _solve_ahead(self, strengths, depth, wanted)
    self.trend.resize(0)
    self.problem.evaluate(self.queue.data(), self.n_queued)
    return size


cdef Py_ssize_t _choose_depth(OuterLoop self, Py_ssize_t n_strengths) noexcept nogil:
    """Go further after a batch that held to its end, and less far after one that failed."""
    cdef bint has_held
    if self.n_queued > 1:
        has_held = self.next == self.n_queued
        self.depth = self.depth + LEAST_DEPTH if has_held else (self.depth + self.next) // 2
    self.depth = min(max(self.depth, LEAST_DEPTH), costs.MAX_DEPTH)
    if not self.method.looks_ahead:
        return 1
    if not self.working_set.has_choice():  # then no column can spoil a batch
        return min(n_strengths, self.depth)
    cdef double check = self.problem.check_cost()
    cdef Py_ssize_t paying = costs.depth_for(check, self.problem.design.n_outputs, self.goal.spent)
    return min(n_strengths, self.depth, paying)


cdef int _solve_ahead(
    OuterLoop self, const double* strengths, Py_ssize_t depth, double wanted
) except -1 nogil:
    cdef double passes = self.monitor.passes, share
    while self.n_queued < depth and self.goal.is_reached and not self.monitor.limit_reached():
        self.method.lend(&self.queue[self.n_queued - 1])  # not to the last, so no error builds up
        self.problem.set_strength(strengths[self.n_queued])
        self.working_set.follow_strength()
        # The optimum is concave in the strength, so it falls no faster than that.
        share = strengths[self.n_queued] / strengths[0] if strengths[self.n_queued] > 0 else 1
        self.goal.open(
            &self.point, self.goal.certificate, share * wanted, self.problem.check_cost()
        )
        self.goal.interim, self.monitor.passes = self.goal.final, 0
        self.goal.hint.set_sum(self.method.x, -1, self.trend)
        self.trend.copy(self.method.x)
        self.work()
        self.method.write(&self.point, &self.queue[self.n_queued])
        self.queue[self.n_queued].passes = self.monitor.passes
        self.queue[self.n_queued].weakening = max(strengths[self.n_queued] / strengths[0], 1e-300)
        self.n_queued += 1
    self.monitor.passes = passes
    return self.problem.set_strength(strengths[0])
