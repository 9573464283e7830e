"""Proximal Newton: each step minimises a damped quadratic model plus the penalty, then backtracks.

It is the variable-metric method with one block that covers the working set. A model whose Gram
matrix is dear is kept, from step to step and along a path, for as long as its steps gain enough.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcmp

from ..._kernels.vectors cimport axpy, clip, dot, dot3, mix, rescale, set_sum, squares_over, total
from ..._losses.data_fit cimport bend_along
from ..._matrix.submatrix cimport share_of
from ..._models.scan cimport loss_noise, scan
from .. cimport costs
from ..methods.line_search cimport ARMIJO, Line, evaluate_along, first_minimum
from ..monitor cimport PROXIMAL_NEWTON, VARIABLE_METRIC, Monitor
from ..point cimport Point, swap
from ..working_set cimport WorkingSet

cdef int MAX_STEPS = 50  # in a round
cdef int POOLED_STEPS = 8  # of a round, after which a thinned model may be what slows it
cdef double FULL_STEP = 0.2  # of the promised decrease, at which no shorter step is sought
cdef double WORTH_STRETCHING = 0.03  # of that decrease, which a larger model must promise too
cdef double SHORTER = 0.25, SHORTEST = 1e-14  # in backtracking
# Caution falls fast after a full step, and otherwise rises by the share of the step that was cut.
cdef double FIRST_CAUTION = 0.03, RELIEF = 0.2, LEAST_CAUTION = 1e-9, MOST_CAUTION = 1e4
cdef double NEARLY_FULL = 0.7, SHORTEST_COUNTED = 0.1
cdef double LEAST_DAMPING = 1e-8  # keeps rounding errors from drifting along dependent columns
cdef double HELD_BACK = 0.3  # of a step's decrease, which its damping must take to be released
cdef double RELEASE = 0.1, LEAST_RELIEF = 1e-20  # the factor on it then, and the least in all
cdef double STEADYING = 100, QUICK_RATE = 0.05  # more of that, while a polish converges this fast
cdef double LEAP_SHARE = 1e-3  # of the usual damping and error, for a model that is nearly exact
cdef double ROUGH_BALANCE = 1e-6, FINE_BALANCE = 1e-10  # of the intercepts: to try, and to stay
cdef double POOR_STEP = 0.08  # the share by which its model misjudged the curvature along it
# An old model that costs r steps to renew is kept while a step leaves under SLOWEST ^ (1 / r) of
# the error, and never at more than SLOWEST.
cdef double FRESH_RATE = 0.02, SLOWEST = 0.4
# A start is nearly balanced, so the error after its first step says little of the model. One that
# costs so many steps gets a second, unless the error has grown by this factor.
cdef double DEAR_MODEL = 2, FIRST_RATE = 5
cdef double SLIGHT_CHANGE = 0.15  # of the samples' curvatures, in the root mean square
cdef double ROUGH_GOAL = 1e-8  # of the loss: an error far above the rounding that a state gathers


@cython.final
cdef class ProximalNewton(Method):
    """`subproblem` works with `damped`, a twin of the penalty."""

    def __init__(
        self, WorkingSet working_set, Subproblem subproblem, Monitor monitor, bint is_named
    ):
        Method.__init__(self, working_set)
        self.subproblem, self.hessian = subproblem, subproblem.hessian
        self.damped = subproblem.on_columns.iterate.penalty
        self.step_goal, self.resumes = Goal(working_set, monitor), True
        self.name, self.looks_ahead = VARIABLE_METRIC if is_named else PROXIMAL_NEWTON, True
        self.forecast, self.thinning = Forecast(self.hessian), Thinning()
        self.forget()

    cdef void forget(self) noexcept nogil:
        self.caution, self.has_model, self.subproblem.spent_on_columns = FIRST_CAUTION, False, 0
        self.relief = 1
        self.thinning.forget()
        self.forecast.forget()

    cdef int begin(self, Point* point) except -1 nogil:
        Method.begin(self, point)
        self.here.predictions.copy(point.predictions)
        self.here.slopes.copy(point.slopes)
        self.here.loss, self.has_curvature, self.is_at_rounding_level = point.loss, False, False
        return self.problem.local_gradient(point, self.columns, &self.here.gradient)

    cdef int lend(self, Point* out) except -1 nogil:
        if self.problem.is_cheap() or not self.has_curvature:
            return 0
        out.predictions.copy(self.here.predictions)
        out.slopes.copy(self.here.slopes)
        out.loss, out.has_predictions = self.here.loss, True
        out.has_slopes = not self.design.fit_intercept or self.fit.settle(
            out.predictions.data, out.intercepts.data, out.slopes.data, &self.here.curvature,
            &out.loss,
        )
        return 0

    cdef int follow_loss(self) except -1 nogil:
        """Also move to the best intercepts."""
        _evaluate(self, self.here.predictions.data, self.intercepts.data, FINE_BALANCE)
        self.trial.predictions.copy(self.here.predictions)
        self.has_model = False
        return _accept(self)

    cdef int improve(self, Goal goal) except -1 nogil:
        return self.descend(goal, False)

    cdef int descend(self, Goal goal, bint has_leapt) except -1 nogil:
        cdef double error, before = INFINITY, length
        cdef bint is_poor, is_fresh, is_foreseen, needs_another = False
        cdef bint is_polished = self.looks_ahead and self.problem.is_cheap()
        is_polished &= not self.fit.piecewise
        self.n_steps, self.is_at_rounding_level = 0, False
        while self.n_steps < MAX_STEPS:
            error = _error(self, goal)
            if (self.n_steps or has_leapt) and goal.is_met(error):
                # A gap at rounding level leaves half of the digits open, and one more step none.
                needs_another |= is_polished and before > goal.final
                if not (needs_another and goal.is_reached):
                    break
            # Once the objective can no longer show progress, the error has to.
            if self.is_at_rounding_level and not error < before / 2:
                break
            is_fresh = not _keeps_model(self, error / before)
            if is_fresh:
                _renew_model(self, goal)
            elif not self.subproblem.ended_on_gram:
                self.damping = _choose_damping(self, self.caution, goal)
            if is_polished and error < before * QUICK_RATE:
                self.damping = max(self.damping, _choose_damping(self, 0, goal) * STEADYING)
            self.n_steps, before = self.n_steps + 1, error
            self.hessian.follow(False)
            self.pull.copy(self.here.gradient)
            self.hessian.adjust(self.here.slopes.data, self.pull.data)
            self.last_x.copy(self.x)
            self.last_pull.copy(self.pull)
            is_foreseen = self.n_steps == 1 and _foresee(self, goal)
            _minimise(self, self.damping, error, goal)
            length = _advance(self, goal.final > ROUGH_GOAL * goal.loss, is_foreseen)
            self.caution *= RELIEF if length == 1 else NEARLY_FULL / max(length, SHORTEST_COUNTED)
            self.caution = clip(self.caution, LEAST_CAUTION, MOST_CAUTION)
            if length != 1:
                self.has_model = False
                self.thinning.hear_of_short_step(is_fresh and not is_foreseen)
            _adapt_relief(self, length, error > goal.certificate.tolerated)
            if length == 0 and not is_foreseen:
                break
            # A path would hand on the error of a poor step, and its very first is often one.
            is_poor = fabs(_correct_model(self) - 1) > POOR_STEP or not self.has_stepped
            needs_another = is_poor and self.n_steps == 1 and goal.reuse > 1
            self.has_stepped = True
        return 0

    cdef int leap(self, const double* slopes, Goal goal) except -1 nogil:
        """Try the model that has these slopes and the Hessian's curvature: the loss on the piece
        where it is expected to end."""
        cdef Py_ssize_t size = self.x.size, n = self.here.slopes.size
        self.hessian.update(True, 0)
        self.hessian.follow(False)
        self.has_model = False
        self.change.assign(slopes, n)
        self.hessian.free.centre(self.change.data, goal.point.slopes.data)
        self.pull.resize(size)
        self.columns.correlate(self.change.data, self.pull.data)
        axpy(size, 1, self.working_set.linear.data, self.pull.data)
        cdef double error = goal.error(self.working_set.penalty, self.x.data, self.pull.data)
        _minimise(
            self, _choose_damping(self, LEAP_SHARE * self.caution, goal), LEAP_SHARE * error, goal
        )
        self.trial.predictions.copy(self.here.predictions)
        self.columns.add_product(self.move.data, NULL, self.trial.predictions.data)
        self.shifts.copy(self.intercepts)
        _evaluate(self, self.trial.predictions.data, self.shifts.data, ROUGH_BALANCE)
        if _rise(self, self.target.data) <= 0:
            self.x.swap(self.target)
            self.intercepts.swap(self.shifts)
            _accept(self)
        return 0


cdef int _evaluate(
    ProximalNewton self, double* predictions, double* intercepts, double accuracy
) except -1 nogil:
    """Fill in the trial at some predictions, after moving them to the best intercepts."""
    self.trial.slopes.resize(self.here.slopes.size)
    if self.design.fit_intercept:
        self.fit.balance(predictions, intercepts, self.trial.slopes.data, accuracy)
    self.trial.loss = self.fit.evaluate(predictions, self.trial.slopes.data, &self.trial.curvature)
    return 0


cdef int _accept(ProximalNewton self, bint has_gradient=False) except -1 nogil:
    """Move to the trial. Where the loss is piecewise, few slopes change and few rows are read."""
    cdef double* slopes = self.trial.slopes.data
    cdef double* rest = self.working_set.linear.data
    if self.fit.piecewise:
        self.here.slopes.set_sum(self.trial.slopes, -1, self.here.slopes)
        slopes, rest = self.here.slopes.data, self.here.gradient.data
    if not has_gradient:
        self.trial.gradient.resize(self.x.size)
        self.columns.correlate(slopes, self.trial.gradient.data)
        axpy(self.x.size, 1, rest, self.trial.gradient.data)
    swap(self.here, self.trial)
    self.has_curvature = True
    return 0


cdef double _error(ProximalNewton self, Goal goal) except? -1 nogil:
    self.pull.copy(self.here.gradient)
    self.columns.centre(self.here.slopes.data, self.pull.data)
    return goal.error(self.working_set.penalty, self.x.data, self.pull.data)


cdef double _step_cost(ProximalNewton self) except -1 nogil:
    return costs.newton_step_cost(self.columns.pass_cost(), self.here.slopes.size, self.x.size)


cdef bint _may_keep_model(ProximalNewton self) noexcept nogil:
    """A cheap problem is solved to its last digits, which only fresh models reach."""
    return self.has_model and self.subproblem.ended_on_gram and self.fit.convex and not (
        self.fit.piecewise or self.problem.is_cheap()
    )


cdef double _factor_cost(ProximalNewton self) noexcept nogil:
    if not self.subproblem.on_gram.tactics.may_solve_exactly:
        return 0
    cdef Py_ssize_t size = self.subproblem.on_gram.face_step.factor.size
    return costs.factor_cost(size, size, 0)


cdef bint _has_same_curvature(ProximalNewton self) except -1 nogil:
    """Passes over columns solve a model so roughly that a slight change of it is not felt."""
    cdef Doubles* new = &self.here.curvature.weights
    cdef const double* old = self.hessian.curvature.weights.data
    if not (self.has_model and self.has_curvature and self.looks_ahead) or (
        self.fit.piecewise or not self.fit.by_sample
    ):
        return False
    self.change.resize(new.size)
    set_sum(new.size, new.data, -1, old, self.change.data)
    cdef Doubles* chances = &self.hessian.curvature.probabilities
    cdef double trace = total(new.size, old) - dot(chances.size, chances.data, old)
    return squares_over(new.size, self.change.data, old) < SLIGHT_CHANGE**2 * trace


cdef bint _keeps_model(ProximalNewton self, double rate) except -1 nogil:
    if not self.subproblem.ended_on_gram:
        return rate < 1 and _has_same_curvature(self)
    if not _may_keep_model(self):
        return False
    cdef double cost = self.subproblem.gram.renewal_cost() + self.columns.pass_cost()
    cdef double price = (cost + _factor_cost(self)) / _step_cost(self)
    if self.n_steps == 1 and price > DEAR_MODEL and rate < FIRST_RATE:
        return True
    return rate < min(SLOWEST, FRESH_RATE ** (1 / (1 + price)))


cdef double _correct_model(ProximalNewton self) except? -1 nogil:
    """Let the model learn from the last step, if that costs less than the step did."""
    if self.is_at_rounding_level or not _may_keep_model(self) or (
        _factor_cost(self) + costs.secant_cost(self.x.size) > _step_cost(self)
    ):
        return 1
    self.pull.copy(self.here.gradient)
    self.hessian.adjust(self.here.slopes.data, self.pull.data)
    self.last_pull.set_sum(self.pull, -1, self.last_pull)
    self.last_x.set_sum(self.x, -1, self.last_x)
    self.damping = max(RELIEF * self.damping, self.least_damping)
    return self.subproblem.gram.correct(self.last_x.data, self.last_pull.data)


cdef int _renew_model(ProximalNewton self, Goal goal) except -1 nogil:
    cdef int attempt
    for attempt in range(2):
        if not self.has_curvature:
            self.trial.slopes.resize(self.here.slopes.size)
            self.fit.evaluate(
                self.here.predictions.data, self.trial.slopes.data, &self.here.curvature
            )
        swap(self.hessian.curvature, self.here.curvature)
        self.has_curvature = False
        _thin_out(self, goal)
        self.hessian.update(True, 0)
        if attempt or self.hessian.free.are_curved():
            break
        self.follow_loss()
    self.has_model, self.damping = True, _choose_damping(self, self.caution, goal)
    # Each intercept that is coupled to all the columns takes a product with them.
    cdef double cost = max(self.hessian.free.width, 1) * self.columns.pass_cost()
    goal.spend(self.name, cost, share_of(self.columns))
    return 0


cdef int _thin_out(ProximalNewton self, Goal goal) except -1 nogil:
    """The first models of a fit hold only roughly, so on tall data some rows will do."""
    cdef Py_ssize_t n = self.design.n_samples
    cdef double* weights = self.hessian.curvature.weights.data
    if self.fit.piecewise or self.problem.is_stalled or not (
        self.fit.by_sample and self.looks_ahead and self.design.n_outputs == 1
    ):
        return 0
    if (
        self.subproblem.ended_on_gram and self.fit.convex and self.n_steps < POOLED_STEPS
        and self.design.matrix.is_local and not self.problem.is_cheap()
        and self.subproblem.gram.renewal_cost() > _step_cost(self)
    ):
        self.thinning.pool_light_rows(n, weights, self.x.size)
    if goal.reuse == 1:
        self.thinning.keep_runs(n, weights, costs.row_period(self.design.matrix, self.x.size))
    return 0


cdef double _choose_damping(ProximalNewton self, double caution, Goal goal) except? -1 nogil:
    """A curvature in proportion to the gradient, for where the loss's own vanishes."""
    cdef double square = self.design.slope_square(self.here.slopes.data)
    if not square > 0:  # nothing but the penalty pulls
        return 0
    cdef double decrease = self.working_set.penalty.decrease(
        self.x.data, self.here.gradient.data, self.working_set.squares.data, &self.work
    )
    cdef double typical = square / (
        2 * max(fabs(self.here.loss), 1.0 if self.fit.least < 0 else 1e-300)
    )
    caution *= min(1.0, sqrt(2 * decrease / square))
    self.least_damping = self.relief * typical * LEAST_DAMPING
    return self.relief * typical * max(caution, LEAST_DAMPING)


cdef void _adapt_relief(ProximalNewton self, double length, bint is_far) noexcept nogil:
    """Lower the damping where it, and not the loss, is what keeps a full step short."""
    cdef const double* move = self.move.data
    cdef double held = dot3(self.move.size, move, move, self.step_goal.ridges.data)
    if length < 1:
        self.relief = min(self.relief / RELEASE, 1.0)
    elif held > HELD_BACK * self.gain and not self.is_at_rounding_level and (
        is_far or self.problem.is_stalled
    ):
        self.relief, self.has_model = max(self.relief * RELEASE, LEAST_RELIEF), False


cdef bint _foresee(ProximalNewton self, Goal goal) except -1 nogil:
    """Add the forecast to a strength's first model, if its Gram matrix is all but at hand."""
    cdef const double* slopes = self.here.slopes.data
    if self.fit.piecewise or not self.looks_ahead or not self.forecast.turn_to(
        self.problem.strength, &self.x, &self.intercepts, slopes, &self.pull
    ):
        return False
    if not self.subproblem.ended_on_gram or self.x.size > self.design.matrix.gram_capacity or not (
        self.subproblem.gram.cost() < _step_cost(self) + self.subproblem.gram.renewal_cost() / 2
    ):
        return False
    self.subproblem.turn_to_gram(goal)
    self.forecast.correct(self.subproblem.gram, slopes, self.pull.data)
    return True


cdef int _minimise(ProximalNewton self, double damping, double error, Goal goal) except -1 nogil:
    """Set `target` to the minimiser, more or less, of the model with the gradient `pull`."""
    cdef Py_ssize_t j, size = self.x.size
    cdef double cost = _step_cost(self)
    cdef Doubles* ridges = &self.step_goal.ridges
    ridges.copy(self.working_set.squares)
    rescale(size, damping, ridges.data)
    self.damped.restrict(self.working_set.penalty, NULL, self.working_set.blocks.size)
    self.damped.damp(ridges.data)
    for j in range(size):
        self.pull[j] -= ridges.data[j] * self.x[j]
    self.target.copy(self.x)
    self.step_goal.open_step(
        goal, error, cost + (self.subproblem.gram.cost() if self.subproblem.ended_on_gram else cost)
    )
    self.subproblem.minimise(self.target.data, self.pull.data, self.step_goal)
    goal.spent += self.step_goal.spent
    goal.spend(self.name, cost, share_of(self.columns))
    return self.move.set_sum(self.target, -1, self.x)


cdef double _rise(ProximalNewton self, const double* x) except? -1 nogil:
    """Of the objective, from here to the trial with these coefficients."""
    cdef Py_ssize_t j
    cdef double rise = self.trial.loss - self.here.loss
    rise += self.working_set.penalty.change(self.x.data, x)
    for j in range(self.x.size if self.problem.linear.size else 0):
        rise += self.working_set.linear[j] * (x[j] - self.x[j])
    return rise


cdef double _advance(ProximalNewton self, bint is_rough, bint is_foreseen) except -1 nogil:
    """Move towards the target by Armijo's rule, and return the share of the way taken."""
    cdef Py_ssize_t size = self.x.size, n = self.here.slopes.size
    cdef double length = 1
    cdef bint is_scanned = is_rough and _can_scan(self)
    self.shifts.fill(self.intercepts.size, 0)
    self.hessian.intercept_step(self.move.data, self.here.slopes.data, self.shifts.data)
    if is_foreseen:
        self.shifts.set_sum(self.shifts, 1, self.forecast.missed)
    self.change.resize(n)
    if is_scanned:
        _scan_target(self)
        set_sum(n, self.trial.predictions.data, -1, self.here.predictions.data, self.change.data)
    else:
        if not (is_rough and self.subproblem.write_change(self.change.data)):
            self.change.fill(n, 0)
            self.columns.add_product(self.move.data, NULL, self.change.data)
        self.design.add_intercepts(self.shifts.data, self.change.data)
    # The penalty is convex, so its chord serves for its slope.
    cdef double tilt = self.working_set.penalty.change(self.x.data, self.target.data)
    tilt += dot(size, self.working_set.linear.data, self.move.data)
    cdef double promised = dot(n, self.here.slopes.data, self.change.data) + tilt
    cdef bint is_plain = -promised > ROUGH_GOAL * self.here.loss > 0
    cdef double noise = 0 if is_plain else loss_noise(self.fit, &self.here)
    cdef Line line = Line(
        self.here.predictions.data, self.change.data, tilt, 0, self.here.loss + noise
    )
    self.gain, self.is_at_rounding_level = -promised, not -promised > noise
    if not is_scanned:
        evaluate_along(self.fit, line, 1, &self.trial)
    if not _rise(self, self.target.data) <= FULL_STEP * promised + noise:
        is_scanned = False
        length = first_minimum(self.fit, line, promised, 1, &self.trial) if promised < 0 else 0
        while length > SHORTEST:
            if length < 1:
                self.target.set_sum(self.x, length, self.move)
                self.working_set.penalty.project(self.target.data)
            if _rise(self, self.target.data) <= ARMIJO * length * promised + noise:
                break
            length *= SHORTER
            evaluate_along(self.fit, line, length, &self.trial)
        else:
            return 0
    self.x.swap(self.target)
    axpy(self.intercepts.size, length, self.shifts.data, self.intercepts.data)
    if self.looks_ahead and self.name != VARIABLE_METRIC:
        # A forecast has allowed for the model's growth already.
        if not (self.fit.piecewise or self.is_at_rounding_level or is_foreseen):
            is_scanned &= not _stretch(self, -WORTH_STRETCHING * promised)
    _accept(self, is_scanned)
    return length


cdef bint _can_scan(ProximalNewton self) noexcept nogil:
    """Whether the columns are read from the matrix's rows anyway."""
    return self.columns.in_place and self.design.matrix.tile_height and self.fit.by_sample and not (
        self.fit.piecewise or self.fit.is_softmax or self.problem.linear.size
        or self.x.size < self.design.size
    )


cdef int _scan_target(ProximalNewton self) except -1 nogil:
    """Fill in the trial, with its gradient, in one pass."""
    self.trial.point.copy(self.target)
    self.trial.point.extend(self.intercepts.data, self.intercepts.size)
    axpy(self.shifts.size, 1, self.shifts.data, self.trial.point.data + self.x.size)
    scan(self.design, self.fit, &self.trial)
    return self.trial.gradient.resize(self.x.size)


cdef bint _stretch(ProximalNewton self, double least_gain) except -1 nogil:
    """Scale the trial's whole model up, by two at most, which takes no product with the matrix.

    On classes that are nearly separable, Newton's steps would else spend long on growing it.
    Returns whether it did.
    """
    cdef Py_ssize_t size = self.x.size, n = self.trial.slopes.size
    cdef const double* scores = self.trial.predictions.data
    self.target.set_sum(self.x, 1, self.x)
    self.move.copy(self.target)
    self.working_set.penalty.project(self.move.data)
    # Along this ray a norm with a ridge is quadratic.
    cdef double value = self.working_set.penalty.value(self.x.data)
    cdef double bend = max(self.working_set.penalty.value(self.target.data) - 2 * value, 0.0)
    cdef double tilt = value + bend / 2 + dot(size, self.working_set.linear.data, self.x.data)
    cdef double slope = dot(n, self.trial.slopes.data, scores) + tilt
    if not slope < 0:
        return False
    cdef double whole_bend = bend_along(&self.trial.curvature, scores, self.fit.n_samples)
    cdef double length = min(-slope / (whole_bend + bend), 1.0)
    if not (length > 0 and -slope * length > least_gain) or memcmp(
        self.move.data, self.target.data, size * sizeof(double)
    ):
        return False
    mix(n, length, scores, 0, NULL, 0, self.change.data)
    cdef Line line = Line(
        scores, self.change.data, length * tilt, length * length * bend, self.trial.loss
    )
    evaluate_along(self.fit, line, 1, &self.here)
    length *= first_minimum(self.fit, line, length * slope, 1 / length, &self.here)
    if not self.here.loss + length * (tilt + length * bend / 2) < self.trial.loss:
        return False
    swap(self.here, self.trial)
    rescale(size, 1 + length, self.x.data)
    rescale(self.intercepts.size, 1 + length, self.intercepts.data)
    return True
