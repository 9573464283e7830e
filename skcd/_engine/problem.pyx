"""The problem: minimise fit(X w + b) + linear · w + penalty(w).

For slopes d that sum to zero (if there is an intercept), every objective is at least

    -fit*(d) - penalty*(-X' d - linear),

where * is the convex conjugate. The loss's own derivatives are the natural d. They are scaled down
until the penalty's conjugate is finite, after a repair on the columns whose penalty is too weak.

A loss without a conjugate lies above its tangent, and above its least value. A mixture of the two
bounds it from below with the same slopes, scaled.
"""

from libc.math cimport INFINITY, NAN, fabs, isnan, sqrt

from .._kernels.array cimport read_doubles
from .._kernels.simd cimport vectorised
from .._kernels.vectors cimport add_constant, axpy, clip, dot, peak
from .._losses.data_fit cimport Curvature
from .._penalties.regulariser cimport Scales
from . cimport costs
from .certificate cimport bounded, unbounded
from .costs cimport MAX_DEPTH
from .projection cimport MAX_FACTORISED
from .repair cimport BALANCE_FREE, BALANCE_WEAK, CLEAR_WEAK

BALANCE = 1e-14  # the share of their size to which slopes sum to zero
ONE = 1 - 1e-13  # a scale from here on is one but for rounding
# A penalty is weak if it resists less than this share of the most that its column could pull. The
# gradient would else need as many digits more than `tol` asks for.
cdef double WEAK = 1e-6
# A sample's loss has faded at this share of its part of the tolerance, within these limits.
cdef double FADED_SHARE = 0.1, LEAST_FADED = 1e-11, MOST_FADED = 1e-4
cdef double NEGLIGIBLE = 0.1  # of the tolerance, a penalty that a dual point may ignore
cdef double FINEST_SCALE = 1e-15  # to which a bisection goes


cdef class Problem:
    def __init__(self, Design design, DataFit fit, Regulariser penalty, double unit, linear=None):
        self.design, self.fit, self.penalty, self.unit = design, fit, penalty, unit
        self.repair = Repair(design, penalty, fit.is_softmax)
        self.screen = Screen(design, penalty, fit.has_gap)
        self.null_loss, self.descends, self.polished = NAN, True, 1
        self.may_screen = design.matrix.is_local and linear is None
        read_doubles(&self.linear, linear)

    cdef int set_strength(self, double strength) except -1 nogil:
        self.last_objective = self.last_objective if strength == self.strength else NAN
        self.strength = strength
        return self.penalty.set_strength(strength)

    cdef bint is_cheap(self) noexcept nogil:
        return costs.is_cheap(self.design.matrix, self.design.n_outputs)

    cdef double check_cost(self) noexcept nogil:
        cdef double cost = costs.check_cost(self.design.matrix, self.design.n_outputs)
        return self.screen.share() * cost

    cdef int start(self, Point* point, bint is_warm) except -1 nogil:
        """Evaluate a first point: the model that it holds if `is_warm`, or else zero."""
        cdef Py_ssize_t j
        cdef Point empty
        if not is_warm:
            point.coef.fill(self.design.size, 0)
        if not (is_warm and self.design.fit_intercept):
            point.intercepts.fill(self.design.n_outputs, 0)
        self.penalty.project(point.coef.data)
        cdef bint is_zero = peak(point.coef.size, point.coef.data) == 0
        if not (is_zero or self.design.is_surveyed):
            self.design.survey(NULL, NULL)
        for j in range(0 if is_zero else self.design.size):  # an empty column gets zero
            point.coef[j] *= self.design.squares[j] > 0
        self.penalty.project(point.coef.data)
        point.has_predictions, self.last_objective = is_zero, INFINITY if is_zero else NAN
        point.predictions.fill(self.design.n_rows if is_zero else 0, 0)
        if is_zero:
            self.design.add_intercepts(point.intercepts.data, point.predictions.data)
        self.evaluate(point, 1)
        if isnan(self.null_loss):
            if not is_zero:
                empty.predictions.fill(self.design.n_rows, 0)
                empty.intercepts.fill(self.design.n_outputs, 0)
                _balance(self, &empty)
                point = &empty
            self.null_loss = fabs(point.loss) + (self.fit.least < 0)
            self.first_square = self.design.slope_square(point.slopes.data)
        return self.measure_blocks()

    cdef int measure_blocks(self) except -1 nogil:
        """Set one over the norm of each block's columns, or 0 where they are empty."""
        self.inverse_norms.resize(self.penalty.n_blocks)
        self.largest_square = peak(self.design.size, self.design.squares.data)
        self.penalty.block_sums(self.design.squares.data, self.inverse_norms.data)
        vectorised(_invert_roots, self.penalty.n_blocks, self.inverse_norms.data)
        return 0

    cdef int carry(self, Point* point) except -1 nogil:
        """Take the last solution on to a new strength. The gradient does not depend on that."""
        return 0

    cdef int evaluate(self, Point* points, Py_ssize_t count) except -1 nogil:
        """Move each point to its best intercepts, and make one pass over the data for all."""
        cdef Py_ssize_t k
        for k in range(count):
            _predict(self, points + k)
            if not points[k].has_slopes:
                _balance(self, points + k)
            points[k].gradient.resize(self.design.size)
            points[k].has_slopes = False
        cdef bint screens = self.may_screen and self.penalty.is_even() and not self.penalty.is_ridge
        cdef bint is_screened = screens and self.screen.differentiate(points, count)
        for k in range(count):
            points[k].screening = is_screened * self.screen.edition
        if not is_screened:
            self.differentiate(points, count)
            if screens:
                self.screen.remember(points + count - 1)
        return 0

    cdef int differentiate(self, Point* points, Py_ssize_t count) except -1 nogil:
        cdef double* slopes[<int>MAX_DEPTH]
        cdef double* gradients[<int>MAX_DEPTH]
        cdef Py_ssize_t k
        for k in range(count):
            points[k].gradient.resize(self.design.size)
            slopes[k], gradients[k] = points[k].slopes.data, points[k].gradient.data
        self.design.correlate(slopes, count, gradients)
        for k in range(count):
            self.design.centre(slopes[k], gradients[k])
            axpy(self.linear.size, 1, self.linear.data, gradients[k])
        return 0

    cdef int local_gradient(self, Point* point, Submatrix columns, Doubles* out) except -1 nogil:
        if point.screening:
            return self.screen.complete(point, columns, out)
        out.pick(point.gradient, columns.ids)
        add_constant(out.size, self.constant * self.constant_slope, out.data)
        return 0

    cdef int certify(self, Point* point, double tol, Certificate* out) except -1 nogil:
        cdef double objective = point.loss + self.regulariser(point.coef.data), bound
        if self.fit.has_gap and self.penalty.has_conjugate and not _is_unpenalised(self):
            bound = self.lower_bound(point, objective, tol)
            out[0] = bounded(objective, bound, tol, self.null_loss)
            return 0
        cdef double decrease = self.penalty.decrease(
            point.coef.data, point.gradient.data, self.design.squares.data, &self.work
        )
        out[0] = unbounded(
            objective, decrease, tol, self.null_loss, point.coef.size,
            -INFINITY if self.linear.size else self.fit.least,
        )
        return 0

    cdef int list_weak(
        self, Regulariser penalty, const double* squares, Integers* out
    ) except -1 nogil:
        cdef double limit = WEAK * WEAK * self.first_square
        return penalty.weakly_held(squares, self.largest_square, limit, self.null_loss, out)

    cdef double lower_bound(self, Point* point, double objective, double tol) except? -1 nogil:
        """From the point's own slopes or, until one is enough, from ever dearer repairs of them."""
        cdef double tolerated = tol * fabs(objective), enough = objective - tolerated
        cdef bint is_far, is_negligible, has_worked
        self.list_weak(self.penalty, self.design.squares.data, &self.weak)
        self.unpenalised.resize(0)
        if self.weak.size:
            self.penalty.weakly_held(self.design.squares.data, 0, 0, 0, &self.unpenalised)
        cdef double best = self.dual_value(point)
        # Repairs are dear on so many columns, and at zero would clear the slopes altogether.
        cdef bint is_futile = self.weak.size > self.design.n_rows
        is_futile = is_futile and peak(point.coef.size, point.coef.data) == 0
        # Where they take conjugate gradients, they wait until the objective has settled.
        is_futile |= self.weak.size > MAX_FACTORISED and (
            fabs(self.last_objective - objective) > NEGLIGIBLE * tolerated
        )
        self.last_objective = objective
        is_far, self.is_far = self.is_far, False
        if is_far or (self.is_carried or is_futile) and self.weak.size > self.unpenalised.size:
            return best
        if best < enough and self.needs_repair(point):
            is_negligible = self.repair.weak_penalty(point, &self.weak) <= NEGLIGIBLE * tolerated
            has_worked = _try(self, point, CLEAR_WEAK if is_negligible else BALANCE_WEAK, &best)
            if best < enough and not (is_negligible or has_worked):
                _try(self, point, CLEAR_WEAK, &best)
        if best < enough and (self.unpenalised.size or (self.weak.size and self.is_stalled)):
            _try_saturated(self, point, FADED_SHARE * tolerated / self.design.total_weight, &best)
        if best < enough and self.is_stalled:
            _try(self, point, BALANCE_FREE, &best)
        return best

    cdef bint needs_repair(self, Point* point) noexcept nogil:
        return self.weak.size > 0

    cdef bint run_repair(self, Point* point, Aim aim) except -1 nogil:
        """Slopes change as they would under a Newton step, and so stay in their domain."""
        cdef Curvature* curvature = &self.repair.projection.hessian.curvature
        cdef const double* linear = self.linear.or_null()
        self.work.resize(self.design.n_rows)
        cdef double loss = self.fit.evaluate(point.predictions.data, self.work.data, curvature)
        cdef bint has_worked = self.repair.run(point, &self.weak, linear, aim, self.is_stalled)
        if not self.fit.has_conjugate:
            self.repair.write_change(&self.work)
            self.repair.dual.loss = loss - self.fit.remainder(curvature, self.work.data)
            self.repair.dual.predictions.copy(point.predictions)
        return has_worked

    cdef double dual_value(self, Point* dual) except? -1 nogil:
        cdef bint is_centred = dual != &self.repair.dual or self.repair.projection.is_centred
        return self.best_multiple(dual, is_centred)

    cdef double best_multiple(self, Point* dual, double limit) except? -1 nogil:
        """The best dual value among the multiples, up to `limit`, of a dual point."""
        cdef double bound = -INFINITY if self.linear.size else self.fit.least
        cdef double value, low = 1 if limit > ONE else limit, high = low
        cdef Scales scales
        cdef int k
        if limit == 0 or (self.linear.size == 0 and self.escapes(dual.gradient.data)):
            return bound
        if self.linear.size == 0:
            scales = self.penalty.dual_scales(dual.gradient.data)
            for k in range(1 + (min(scales.cautious, limit) < min(scales.needed, limit))):
                low = min(scales.cautious if k else scales.needed, limit)
                value = -self.conjugate(dual, low)
                value -= self.penalty.conjugate(dual.gradient.data, low)
                bound = value if value > bound else bound  # NaN, outside a domain, loses
            return bound
        # Scaling the slopes leaves the linear term as it is, so the scale is found by bisection.
        if not _mix(self, dual, low):
            low = 0
            if not _mix(self, dual, low):
                return bound
        while high - low > FINEST_SCALE:
            value = (low + high) / 2
            low, high = (value, high) if _mix(self, dual, value) else (low, value)
        _mix(self, dual, low)
        value = -self.penalty.conjugate(self.work.data, 1) - self.conjugate(dual, low)
        return value if value > bound else bound

    cdef bint escapes(self, const double* gradient) noexcept nogil:
        """Whether a gradient pulls on an unpenalised coordinate, which no scaling can mend."""
        cdef Py_ssize_t k
        for k in range(self.unpenalised.size):
            if self.penalty.escapes(self.unpenalised[k], gradient[self.unpenalised[k]]):
                return True
        return False

    cdef double conjugate(self, Point* dual, double scale) except? -1 nogil:
        if self.fit.has_conjugate:
            return self.fit.conjugate(dual.slopes.data, scale)
        cdef double rise = dot(dual.slopes.size, dual.slopes.data, dual.predictions.data)
        cdef double value = scale * (rise - dual.loss) - (1 - scale) * self.fit.least
        if 0 < scale < ONE and dual != &self.repair.dual:
            value -= self.fit.mixing_gain(dual.predictions.data, scale)
        return value

    cdef double loss_of(self, const double* predictions) except? -1 nogil:
        self.work.resize(self.design.n_rows)
        return self.fit.evaluate(predictions, self.work.data, NULL)

    cdef double regulariser(self, const double* coef) except? -1 nogil:
        return self.penalty.value(coef) + dot(self.linear.size, self.linear.data, coef)

    cdef double objective(self, Point* point) except? -1 nogil:
        """At a model's own coefficients and intercepts."""
        point.has_predictions = False
        _predict(self, point)
        return self.loss_of(point.predictions.data) + self.regulariser(point.coef.data)

    cdef int finish(self, Point* point, Certificate* certificate) except -1 nogil:
        """Choose among the points that are as good as the solution."""
        return 0

    cdef Doubles* model_of(self, Point* point) except NULL nogil:
        """The coefficients of the model that a point stands for."""
        return &point.coef

    cdef Doubles* slopes_of(self, Point* point) except NULL nogil:
        """The slopes that best certify a solution."""
        return &point.slopes


cdef inline void _invert_roots(Py_ssize_t size, double* squares) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(size):
        squares[k] = (1.0 if squares[k] > 0 else 0.0) / sqrt(max(squares[k], 1e-300))


cdef bint _try(Problem self, Point* point, Aim aim, double* best) except -1 nogil:
    cdef bint has_worked = self.run_repair(point, aim)
    cdef double value = self.dual_value(&self.repair.dual) - self.repair.cost
    best[0] = value if value > best[0] else best[0]
    return has_worked


cdef int _try_saturated(Problem self, Point* point, double level, double* best) except -1 nogil:
    """If a weakly held column splits some samples off, their slopes must be exactly zero."""
    cdef Point limit
    limit.predictions.copy(point.predictions)
    if not self.fit.saturate(limit.predictions.data, clip(level, LEAST_FADED, MOST_FADED)):
        return 0
    limit.coef.copy(point.coef)
    limit.gradient.copy(point.gradient)
    limit.slopes.resize(self.design.n_rows)
    self.fit.evaluate(limit.predictions.data, limit.slopes.data, NULL)
    return _try(self, &limit, CLEAR_WEAK, best)


cdef int _predict(Problem self, Point* point) except -1 nogil:
    if not point.has_predictions:
        point.predictions.resize(self.design.n_rows)
        self.design.multiply(point.coef.data, point.predictions.data)
        self.design.add_intercepts(point.intercepts.data, point.predictions.data)
    point.has_predictions = True
    return 0


cdef int _balance(Problem self, Point* point) except -1 nogil:
    """Find the loss and its slopes, at the best intercepts."""
    point.slopes.resize(self.design.n_rows)
    if self.design.fit_intercept:
        point.loss = self.fit.balance(
            point.predictions.data, point.intercepts.data, point.slopes.data, BALANCE
        )
    else:
        point.loss = self.fit.evaluate(point.predictions.data, point.slopes.data, NULL)
    return 0


cdef bint _mix(Problem self, Point* dual, double scale) except -1 nogil:
    """Put the gradient of scaled slopes in `work`, and return whether it is feasible."""
    cdef Py_ssize_t j
    self.work.resize(self.design.size)
    for j in range(self.design.size):
        self.work[j] = scale * dual.gradient[j] + (1 - scale) * self.linear[j]
    if self.escapes(self.work.data):
        return False
    return self.penalty.dual_scales(self.work.data).needed >= ONE


cdef bint _is_unpenalised(Problem self) except -1 nogil:
    """Whether there is no penalty, and some coordinate has no bound on one side."""
    if not self.penalty.is_zero():
        return False
    self.penalty.weakly_held(self.design.squares.data, 0, 0, 0, &self.unpenalised)
    return self.unpenalised.size > 0
