"""Non-smooth losses, solved through smoothed ones and certified without the smoothing."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from ..._kernels.array cimport Integers
from ..._kernels.vectors cimport add_constant, dot, peak, rescale, set_sum, total, total_size
from ..._losses.data_fit cimport Curvature
from ..._losses.non_smooth cimport weight_of
from ..._matrix.matrix cimport count_up
from ..._penalties.regulariser cimport Scales
from .. cimport costs
from ..certificate cimport Certificate, bounded
from ..goal cimport Goal
from ..method cimport Method
from ..problem cimport BALANCE, ONE
from ..repair cimport Aim
from .newton cimport ProximalNewton

# Smoothings, relative to the coarsest: for a warm start, after a change of strength, at least, and
# to see the slopes of the loss itself.
cdef double WARM = 0.1, ALONG_PATH = 0.01, FINEST = 1e-7, SHARP = 1e-12
# The smoothing shrinks by much only after an inner problem that took few steps.
cdef double EASY_STEPS = 5, EASY_SHRINK = 0.2, FAIR_STEPS = 10, FAIR_SHRINK = 0.5, HARD_SHRINK = 0.9
cdef double SLACK_SHARE = 0.003, ERROR_SHARE = 0.3  # to which an inner problem is solved
cdef double LEAST_PATIENCE = 1e6, PATIENCE_PER_ENTRY = 10  # of a Gram matrix
cdef double ROUNDED_SLOPE = 1e-13  # after an exact fit the slopes are below this
cdef double VERTEX = 1e3  # floors; there a gap is in proportion to the error, and not to its square
cdef double SPARE_ROOM = 1e-4  # of the largest, for slopes that must move although they have none
cdef double RESMOOTHING = 0.8  # a fixed smoothing is renewed when it should be this much finer
# Its inner estimates are rough, its passes slow.
cdef double FIXED_ACCURACY = 0.1, FIXED_PATIENCE = 10
cdef double CANCELLING = 400  # times the null loss: rounding in larger terms does not excuse a gap
cdef int MOST_SHRINKS = 100  # that count as progress, whatever the objective does
cdef int ANCHOR_STEPS = 10, MAX_HALVINGS = 30  # towards an anchor, which is near if it exists
cdef double INSIDE = 0.9  # of a step that stays in Q, to keep off its boundary


cdef class SmoothedProblem(Problem):
    """The objective has the `exact` loss, and `fit` is its current smoothing.

    With `centres_intercept`, the middle one is taken where the best is not unique, as libsvm does.
    """

    def __init__(
        self, design, NonSmoothFit exact, penalty, unit, linear, settings, centres_intercept
    ):
        Problem.__init__(self, design, exact.smoothed, penalty, unit, linear)
        self.exact, self.chosen, self.tol = exact, settings.smoothing or 0, settings.tol
        self.centres_intercept, self.may_screen, self.descends = centres_intercept, False, False
        self.polished = 1 if self.penalty.is_ridge and not self.penalty.is_zero() else VERTEX
        if exact.size:
            self.measure_loss()

    cdef int measure_loss(self) except -1 nogil:
        self.work.fill(self.exact.size, 0)
        self.null_loss = self.exact.exact(self.work.data)
        self.coarsest = self.exact.first_smoothing(self.work.data, self.exact.size) or 1
        self.first_square = self.exact.steepness() ** 2 / self.design.total_weight
        return 0

    cdef int set_strength(self, double strength) except -1 nogil:
        self.best_bound = -INFINITY
        return Problem.set_strength(self, strength)

    cdef bint is_cheap(self) noexcept nogil:
        """The method of multipliers ends on a vertex after finitely many rounds."""
        return costs.vertex_is_cheap(self.design.matrix)

    cdef int smooth(self, double smoothing, const double* centre) except -1 nogil:
        self.smoothing = self.chosen or smoothing
        return self.exact.smooth(self.smoothing, centre)

    cdef double smoothing_for(self, double objective) noexcept nogil:
        """The fixed smoothing that costs half of the tolerance."""
        return max(self.tol, SHARP) * fabs(objective) / (2 * self.exact.diameter()) or 1

    cdef int start(self, Point* point, bint is_warm) except -1 nogil:
        """Any slopes that the point has are the first centre."""
        if self.exact.is_published:
            self.smooth(self.smoothing_for(self.null_loss), NULL)
        else:
            self.smooth(
                self.coarsest * (WARM if is_warm else 1),
                point.slopes.data if is_warm and point.slopes.size == self.exact.size else NULL,
            )
        Problem.start(self, point, is_warm)
        if is_warm or self.exact.is_published or self.would_move(point.coef, point.gradient):
            return 0
        # Zero may be optimal, which only the slopes of the loss itself can show.
        self.smooth(SHARP * self.coarsest, NULL)
        Problem.evaluate(self, point, 1)
        if not self.would_move(point.coef, point.gradient):
            return self.smooth(self.coarsest, point.slopes.data)
        self.smooth(self.coarsest, NULL)
        return Problem.evaluate(self, point, 1)

    cdef bint would_move(self, Doubles& coef, Doubles& gradient) except -1 nogil:
        cdef Py_ssize_t block
        self.work.resize(self.penalty.n_blocks)
        self.penalty.violations(coef.data, gradient.data, self.work.data)
        for block in range(self.work.size):
            if self.work[block] > 0:
                return True
        return False

    cdef double loss_of(self, const double* predictions) except? -1 nogil:
        return self.exact.exact(predictions)

    cdef double conjugate(self, Point* dual, double scale) except? -1 nogil:
        return scale * self.exact.conjugate(dual.slopes.data)

    cdef int state(
        self, Point* point, double objective, double bound, double tol, Certificate* out
    ) except -1 nogil:
        """The loss grows in proportion to errors in the predictions, whose terms may cancel."""
        cdef Py_ssize_t j
        cdef double terms = 0, scale
        for j in range(self.design.size):
            terms += fabs(point.coef[j]) * sqrt(self.design.squares[j]) if point.coef[j] else 0
        terms *= self.exact.steepness() / sqrt(self.design.total_weight)
        out[0] = bounded(objective, bound, tol, self.null_loss + terms)
        if terms > CANCELLING * self.null_loss:
            scale = (1 + CANCELLING) * self.null_loss
            out.tolerated = bounded(objective, bound, tol, scale).tolerated
        if not bound < self.best_bound:
            self.best_bound = bound
            self.best_slopes.copy(point.slopes)
        return 0

    cdef Doubles* slopes_of(self, Point* point) except NULL nogil:
        """Under a fine smoothing, those of the best point may be mostly rounding errors."""
        return &self.best_slopes

    cdef int certify(self, Point* point, double tol, Certificate* out) except -1 nogil:
        cdef double objective = self.loss_of(point.predictions.data)
        objective += self.regulariser(point.coef.data)
        self.state(point, objective, self.lower_bound(point, objective, tol), tol, out)
        out.is_exact_fit = peak(point.slopes.size, point.slopes.data) < ROUNDED_SLOPE
        return 0

    cdef int finish(self, Point* point, Certificate* certificate) except -1 nogil:
        if not self.centres_intercept:
            return 0
        cdef double shift = self.exact.best_shift(point.predictions.data)
        certificate.objective -= self.loss_of(point.predictions.data)
        add_constant(point.predictions.size, shift, point.predictions.data)
        certificate.objective += self.loss_of(point.predictions.data)
        point.intercepts[0] += shift
        return 0

    cdef bint needs_repair(self, Point* point) noexcept nogil:
        return Problem.needs_repair(self, point) or _is_lopsided(self, point)

    cdef bint run_repair(self, Point* point, Aim aim) except -1 nogil:
        """Slopes move in proportion to their room in Q, or a little regardless if they must."""
        cdef Py_ssize_t i, n = self.exact.size
        cdef Doubles* room = &self.repair.projection.hessian.curvature.weights
        cdef const double* linear = self.linear.or_null()
        room.resize(n)
        self.exact.room(point.slopes.data, room.data)
        if self.repair.run(point, &self.weak, linear, aim, self.is_stalled):
            return True
        cdef double spare = SPARE_ROOM * (peak(n, room.data) or 1)
        spare /= peak(n, self.exact.weights) if self.exact.weights else 1
        for i in range(n):
            room.data[i] += spare * weight_of(self.exact, i)
        return self.repair.run(point, &self.weak, linear, aim, self.is_stalled)

    cdef double dual_value(self, Point* dual) except? -1 nogil:
        cdef double limit = 0 if _is_lopsided(self, dual) else self.exact.feasible(dual.slopes.data)
        cdef double bound = self.best_multiple(dual, limit), near, far, scale
        cdef int k
        if limit < ONE or self.escapes(dual.gradient.data) or not _has_anchor(self):
            return bound
        # The anchor's gradient is zero, so moving towards it scales the whole gradient down.
        near, far = self.conjugate(dual, 1), self.exact.conjugate(self.anchor.data)
        cdef Scales scales = self.penalty.dual_scales(dual.gradient.data)
        for k in range(2):
            scale = scales.cautious if k else scales.needed
            limit = self.penalty.conjugate(dual.gradient.data, scale)
            bound = max(bound, -scale * near - (1 - scale) * far - limit)
        return bound


cdef bint _is_lopsided(SmoothedProblem self, Point* dual) noexcept nogil:
    cdef Py_ssize_t n = self.exact.size
    return self.design.fit_intercept and not (
        fabs(total(n, dual.slopes.data)) <= BALANCE * total_size(n, dual.slopes.data, NULL)
    )


cdef bint _has_anchor(SmoothedProblem self) except -1 nogil:
    """Seek slopes in Q that cancel a linear term, if it outweighs the penalty."""
    cdef Py_ssize_t i, n = self.exact.size
    cdef Doubles* room = &self.repair.projection.hessian.curvature.weights
    cdef Doubles inside, trial
    cdef Integers every
    cdef int _step, _halving
    if (
        self.has_sought_anchor or not self.linear.size
        or self.penalty.dual_scales(self.linear.data).needed >= 1
    ):
        return self.anchor.size > 0
    self.has_sought_anchor = True
    count_up(&every, self.design.size)
    inside.resize(n)
    trial.resize(n)
    room.resize(n)
    self.exact.middle(inside.data)
    self.repair.projection.ridges.fill(every.size, 0)
    self.repair.projection.radii.resize(0)
    for _step in range(ANCHOR_STEPS):  # damped steps from the middle of Q
        self.exact.room(inside.data, room.data)
        for i in range(n):
            room.data[i] *= room.data[i]
        self.anchor.copy(inside)
        if not self.repair.projection.orthogonalise(&every, self.linear.data, self.anchor.data):
            break
        if self.exact.feasible(self.anchor.data) == 1:
            return True
        set_sum(n, self.anchor.data, -1, inside.data, self.anchor.data)
        for _halving in range(MAX_HALVINGS):
            rescale(n, 0.5, self.anchor.data)
            set_sum(n, inside.data, 1, self.anchor.data, trial.data)
            if self.exact.feasible(trial.data) == 1:
                set_sum(n, inside.data, INSIDE, self.anchor.data, inside.data)
                break
    self.anchor.resize(0)
    return False


cdef class Reduction(Method):
    """Changes the smoothing, and leaves the rest to an inner method."""

    cdef SmoothedProblem smoothed
    cdef Method inner

    def __init__(self, Method inner):
        Method.__init__(self, inner.working_set)
        self.inner, self.smoothed = inner, inner.problem

    cdef int begin(self, Point* point) except -1 nogil:
        return self.inner.begin(point)

    cdef int write(self, Point* base, Point* out) except -1 nogil:
        return self.inner.write(base, out)


@cython.final
cdef class Multipliers(Reduction):
    """The method of multipliers: solve a smoothed problem, centre on its slopes, repeat."""

    cdef ProximalNewton newton
    cdef int n_steps, n_shrinks
    cdef bint is_spent, has_begun
    cdef double strength
    cdef Doubles expected

    def __init__(self, ProximalNewton newton):
        Reduction.__init__(self, newton)
        self.newton = newton

    cdef void forget(self) noexcept nogil:
        self.n_steps, self.n_shrinks, self.has_begun = 0, 0, False
        self.inner.forget()

    cdef int improve(self, Goal goal) except -1 nogil:
        cdef Point* point = goal.point
        cdef const double* slopes = point.slopes.data
        cdef Py_ssize_t n = point.slopes.size
        cdef double coarsest = self.smoothed.coarsest
        cdef bint leaps = False
        self.expected.resize(n)
        self.is_under_way = False
        self.smoothed.exact.excesses(point.predictions.data, slopes, self.expected.data)
        # The gap is the smoothed problem's own, plus this slack that only a new centre removes.
        cdef double slack = self.smoothed.loss_of(point.predictions.data)
        slack -= dot(n, slopes, self.expected.data)
        goal.slope_norm = sqrt(self.design.slope_square(slopes))
        goal.loss = fabs(goal.certificate.objective)
        cdef double error = goal.error(
            self.working_set.penalty, self.inner.x.data, self.newton.here.gradient.data
        )
        if self.has_begun and self.strength != self.problem.strength:
            self._recentre(max(self.smoothed.smoothing, ALONG_PATH * coarsest), slopes)
        elif (error <= slack or goal.certificate.is_exact_fit or self.is_spent) and self.n_steps:
            leaps = self._shrink(point)
        self.has_begun, self.strength = True, self.problem.strength
        goal.final = max(ERROR_SHARE * goal.final, SLACK_SHARE * slack)
        goal.interim = (
            goal.final if self.working_set.is_complete else max(goal.final, ERROR_SHARE * error)
        )
        goal.patience += PATIENCE_PER_ENTRY * (<double>self.inner.x.size) ** 2 + LEAST_PATIENCE
        goal.hint.resize(0)
        if leaps:
            self.newton.leap(self.expected.data, goal)
        self.newton.descend(goal, leaps)
        self.is_spent = self.newton.is_at_rounding_level
        self.n_steps += max(1, self.newton.n_steps)
        return 0

    cdef int _recentre(self, double smoothing, const double* slopes) except -1 nogil:
        self.smoothed.smooth(smoothing, slopes)
        return self.inner.follow_loss()

    cdef bint _shrink(self, Point* point) except -1 nogil:
        """Supposing that the same rows stay on their kinks leads straight to the vertex, so leave
        that model's curvature with the Hessian, and its slopes in `expected`."""
        cdef Curvature* curvature = &self.newton.hessian.curvature
        cdef double before = self.smoothed.smoothing, shrink = HARD_SHRINK
        cdef Py_ssize_t i
        if self.n_steps <= FAIR_STEPS:
            shrink = EASY_SHRINK if self.n_steps <= EASY_STEPS else FAIR_SHRINK
        self.problem.work.resize(self.expected.size)
        self.fit.evaluate(point.predictions.data, self.problem.work.data, curvature)
        self._recentre(max(shrink * before, FINEST * self.smoothed.coarsest), point.slopes.data)
        rescale(self.expected.size, before / self.smoothed.smoothing, curvature.weights.data)
        for i in range(self.expected.size):
            self.expected[i] = point.slopes[i] + curvature.weights[i] * self.expected[i]
        self.n_steps, self.n_shrinks = 0, self.n_shrinks + 1
        self.is_under_way = self.smoothed.smoothing < before and self.n_shrinks < MOST_SHRINKS
        return True


@cython.final
cdef class FixedSmoothing(Reduction):
    """SPCDM, or its accelerated form: PCDM or APPROX on a loss that is smoothed around zero."""

    cdef int improve(self, Goal goal) except -1 nogil:
        # The accuracy is relative to an optimum that is only found on the way.
        cdef double smoothing = self.smoothed.smoothing_for(goal.certificate.objective)
        if smoothing < RESMOOTHING * self.smoothed.smoothing:
            self.smoothed.smooth(smoothing, NULL)
            self.inner.follow_loss()
        goal.stiffness = 1 / self.smoothed.smoothing
        goal.final, goal.patience = FIXED_ACCURACY * goal.final, FIXED_PATIENCE * goal.patience
        return self.inner.improve(goal)
