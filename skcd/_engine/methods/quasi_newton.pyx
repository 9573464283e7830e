"""A smooth loss with a ridge or no penalty, which leaves no sparsity to exploit: L-BFGS.

Each iteration is one pass over the rows. The first guess at the inverse Hessian is a diagonal, and
a Cholesky factor whenever the iterations have cost as much as a new one; a small problem so gets
Newton's method. For the squared loss every line search is exact, which makes it conjugate
gradients. Where many columns are empty, as hashing or a large vocabulary leaves them, its `design`
has only the others.

All classes share the factor. If that serves them badly, it gives way to its `successor`.
"""

cimport cython
from libc.math cimport INFINITY, fabs, isnan, log

from ..._kernels.array cimport Array, Doubles, Integers, new_integers
from ..._kernels.vectors cimport (
    axpy, clip, count_nonzero, dot, dot3, list_nonzero, mix, put, set_sum,
)
from ..._matrix.matrix cimport count_up, ids_of
from ..._models.live_rows cimport LiveRows
from ..._models.preconditioner cimport Preconditioner
from ..._models.scan cimport Scan, loss_noise
from .. cimport costs
from ..goal cimport Goal
from ..method cimport Method
from ..monitor cimport CHOLESKY, CONJUGATE_GRADIENTS, LBFGS
from ..point cimport Point, swap
from ..working_set cimport WorkingSet
from .line_search cimport ARMIJO, Line, first_minimum

cdef enum:
    MOST_PAIRS = 24
    FEWEST_PAIRS = 3
    PAIR_COST = 4  # for each coordinate; the memory is what costs about as much as a pass
    ITERATIONS_PER_ROUND = 400
    RATE_SPAN = 4  # iterations over which the rate of convergence is measured, at least
    PERIOD = 15  # passes after which a slow solve looks at its samples again
    MOST_MISLED = 3  # times, after which no sample is left out at this strength
    QUICK_ITERATIONS = 8  # after which a piecewise loss has usually found its pieces
    MAX_IDLE = 8  # iterations in which neither the objective nor the error falls

cdef double WOLFE = 0.5  # the share of its slope that a full step may leave, or overshoot by
cdef double LONGEST = 64  # step, as a multiple of the full one
# A quadratic is probed far beyond its minimum, as reaching past the probe would magnify the
# gradient's rounding at every step, and soon undo conjugacy.
cdef double FAR_PROBE = 1e8
cdef double GREATEST_FALL = 1e-4  # of the objective in a round, beyond which a check decides
cdef double FAST = 0.01  # the share of the error that is left by a step with a good Hessian
cdef double ROWS_PER_COLUMN = 15, SAMPLE_GROWTH = 3  # of the rows that a Gram matrix is drawn from
cdef double FACTOR_SHARE = 0.5  # of a factor's cost, which iterations must have spent before it
# For each class, that share before the factor is renewed: the more share one, the less it tells.
cdef double RENEWAL_SHARE = 0.8
cdef double HARD_MARGIN = 0.01  # of a round's first objective, once few rows add to it
cdef double NEWTON_STEPS = 8  # that finish a solve which is well under way
cdef double MISLED = 4  # times the error seen without faded samples: they have hidden too much
cdef double SOLVES_PER_FACTOR = 5  # the iterations that use it, at least


@cython.final
cdef class QuasiNewton(Method):
    cdef Preconditioner preconditioner
    cdef Scan here, trial
    cdef Integers ids  # of its coefficients in the problem
    # Over coefficients and intercepts. `scales` turn a squared gradient into an error.
    cdef Doubles ridges, linear, scales, direction, change, work
    cdef Doubles errors  # since the last factor
    # A ring of steps, each followed by its change in the gradient.
    cdef Doubles pairs, curvatures, amounts
    cdef LiveRows live
    cdef Py_ssize_t memory, n_pairs, n_misled
    cdef double strength, scaling, n_sampled, credit, noise
    # Predictions that a line search mixed are not `is_scanned`, and may have magnified rounding.
    cdef bint is_prepared, is_exact, is_scanned, is_reached
    # It asks for a lead-in only above this strength: in a first round, or one that it was granted.
    cdef double asks_above
    cdef double spent  # on the earlier rounds of this solve

    def __init__(self, WorkingSet working_set, seed):
        Method.__init__(self, working_set)
        self.preconditioner = Preconditioner(self.design, self.fit.is_softmax, seed)
        self.live, self.is_global = LiveRows(self.design), True

    cdef int begin(self, Point* point) except -1 nogil:
        if self.ids.size == 0:
            self._narrow()
        cdef Py_ssize_t j, size = self.ids.size, n_outputs = point.intercepts.size
        self.here.point.pick(point.coef, self.ids)
        self.here.point.extend(point.intercepts.data, n_outputs)
        self.here.gradient.fill(size + n_outputs, 0)
        self.linear.fill(size + n_outputs if self.problem.linear.size else 0, 0)
        axpy(self.problem.linear.size, 1, self.problem.linear.data, self.linear.data)
        self.here.predictions.copy(point.predictions)
        # A round that ended without some samples has been misled, as it failed its check.
        self.n_misled += self.live.share < 1 and self.is_reached
        self.is_scanned, self.live.share = False, 1
        self.here.slopes.resize(point.predictions.size)
        self.here.loss = self.fit.evaluate(
            point.predictions.data, self.here.slopes.data, &self.here.curvature
        )
        self.ridges.fill(size + n_outputs, 0)
        for j in range(size):
            self.ridges[j] = self.problem.penalty.ridge_of(self.ids[j])
            self.here.gradient[j] = point.gradient[self.ids[j]]
            self.here.gradient[j] += self.ridges[j] * self.here.point[j]
        return 0

    cdef int _narrow(self) except -1 nogil:
        list_nonzero(self.design.size, self.design.squares.data, &self.ids)
        cdef double n_empty = self.design.size - self.ids.size
        if self.ids.size and not self.problem.linear.size and (
            costs.narrowing_pays(self.design.matrix, n_empty)
        ):
            with gil:
                narrow = self.design.narrowed(new_integers(self.ids.data, self.ids.size))
                self.design = narrow or self.design
                self.preconditioner.design, self.live = self.design, LiveRows(self.design)
            self.preconditioner.n_dropped = (
                self.problem.design.matrix.n_columns - self.design.matrix.n_columns
            )
        return 0 if self.ids.size == self.design.size else count_up(&self.ids, self.design.size)

    cdef int improve(self, Goal goal) except -1 nogil:
        cdef double cost = 2 * costs.check_cost(self.design.matrix, self.design.n_outputs)
        cdef double value = self._objective(&self.here)
        cdef double error, before = INFINITY, least = INFINITY, first_value = value, n_passes
        cdef double last_value, n_left, fall = 1, looked_at = goal.monitor.passes
        cdef int _iteration, n_idle = 0
        goal.patience, self.errors.size, self.wanted_lead = INFINITY, 0, 0
        if goal.monitor.passes == 0:
            self.asks_above = self.spent = 0
        self._prepare(goal, cost)
        error = self._error()
        for _iteration in range(ITERATIONS_PER_ROUND):
            if not error < FAST * before or _iteration == 0:
                n_left = self._iterations_left(error, fall * goal.final)
                if goal.spent > goal.rival_due and n_left * cost > goal.rival_price:
                    break
                if self._is_outdone(self.spent + goal.spent, n_left * cost):
                    break
                self._refresh(goal, cost, n_left)
            if goal.monitor.passes >= looked_at + PERIOD:
                if self._follow_samples(goal, cost, error):
                    value, error = self._objective(&self.here), self._error()
                looked_at = goal.monitor.passes
            if _iteration == 0 or not self.fit.quadratic:
                self.noise = loss_noise(self.fit, &self.here)
            n_passes = self._step(value)
            goal.spend(
                CONJUGATE_GRADIENTS if self.fit.quadratic else LBFGS, self.live.share * cost,
                self.live.share * max(n_passes, 1),
            )
            goal.monitor.iterations += 1
            self.credit += self.live.share * cost
            before, error, least = error, self._error(), min(least, error)
            last_value, value = value, self._objective(&self.here)
            n_idle = 0 if error < least or value < last_value - self.noise else n_idle + 1
            # The tolerance is relative to an objective that may have fallen by much.
            fall = min(1.0, max(fabs(value / first_value), GREATEST_FALL)) if first_value else 1
            if goal.is_met(error / fall):
                break
            if n_idle > MAX_IDLE or n_passes == 0:
                self.n_pairs, self.n_misled = 0, MOST_MISLED
                break
            if _iteration >= QUICK_ITERATIONS and self._ask_for_lead(value, first_value):
                break
        self.is_reached, self.spent = goal.is_reached, self.spent + goal.spent
        self.asks_above = self.strength if self.wanted_lead else INFINITY
        return 0

    cdef bint _is_outdone(self, double spent, double to_come) except -1 nogil:
        """By Newton's method, where each class is curved in its own way."""
        if self.successor is None:
            return False
        cdef double price = NEWTON_STEPS * costs.joint_step_cost(self.fit.n_samples, self.ids.size)
        self.gives_way = min(spent, to_come) > price
        return self.gives_way

    cdef bint _ask_for_lead(self, double value, double first_value) noexcept nogil:
        """Near a hard margin each step ends at the next row's kink. Under a ridge that makes this
        point as dear as the empty model, many rows change at once."""
        if not (self.fit.piecewise and self.strength > self.asks_above):
            return False
        cdef const double* x = self.here.point.data
        cdef double penalty = dot3(self.ridges.size, x, x, self.ridges.data) / 2
        if 0 < penalty and value < HARD_MARGIN * min(first_value, self.problem.null_loss):
            self.wanted_lead = self.strength / penalty * self.problem.null_loss
        return self.wanted_lead > 0

    cdef int write(self, Point* base, Point* out) except -1 nogil:
        out.coef.copy(base.coef)
        put(self.ids.size, self.here.point.data, self.ids.data, out.coef.data)
        out.intercepts.assign(self.here.point.data + self.ids.size, base.intercepts.size)
        out.has_predictions = self.is_scanned
        return out.predictions.copy(self.here.predictions) if out.has_predictions else 0

    cdef double _objective(self, Scan* at) noexcept nogil:
        return at.loss + dot(self.linear.size, self.linear.data, at.point.data) + dot3(
            at.point.size, at.point.data, at.point.data, self.ridges.data
        ) / 2

    cdef int _prepare(self, Goal goal, double cost) except -1 nogil:
        """Follow the strength, and at first choose the memory."""
        cdef Py_ssize_t j, k, size = self.design.size, n_outputs = self.design.n_outputs
        cdef Array[char] is_weak
        if self.is_prepared and self.strength == self.problem.strength:
            return 0
        self.strength, self.n_pairs, self.scaling, self.n_misled = self.problem.strength, 0, 1, 0
        self.scales.resize(size)
        self.preconditioner.ridges.resize(size // n_outputs)
        is_weak.fill(self.problem.design.size, isnan(goal.certificate.bound))
        for k in range(self.problem.weak.size):
            is_weak[self.problem.weak[k]] = True
        for j in range(size):
            self.scales[j] = self.problem.inverse_norms[self.ids[j]] ** 2
            if self.ridges[j] > 0 and not is_weak[self.ids[j]]:
                self.scales[j] = 1 / self.ridges[j]
        for j in range(size // n_outputs):
            self.preconditioner.ridges[j] = self.ridges[j * n_outputs]
        # Passes over sparse or wide data are so much cheaper than a factor that each strength has
        # to earn its own.
        cdef Py_ssize_t n_columns = size // n_outputs
        cdef bint is_wide = n_columns > self.design.n_samples and not self.problem.is_cheap()
        if self.preconditioner.is_factorised and not is_wide:
            return self.preconditioner.factorise()
        self.is_exact = False
        if not self.is_prepared:
            self.memory = <Py_ssize_t>clip(cost / (PAIR_COST * size), FEWEST_PAIRS, MOST_PAIRS)
            self.memory = 1 if self.fit.quadratic else self.memory
        if self.design.matrix.is_sparse or (is_wide and self.is_prepared):
            self.credit = 0
        elif not self.is_prepared:
            self.credit = cost * FACTOR_SHARE * costs.expected_iterations(
                self.design.n_samples, n_columns
            )
        self.is_prepared = True
        self.preconditioner.weigh(self.here.curvature.weights.data)
        return self.preconditioner.use_diagonal(self.fit.quadratic and self.design.matrix.is_sparse)

    cdef double _iterations_left(self, double error, double wanted) except -1 nogil:
        """At the recent rate, if there is one. Errors jump about, so the least so far counts."""
        error = min(error, self.errors[self.errors.size - 1]) if self.errors.size else error
        self.errors.append(error)
        cdef Py_ssize_t span = min(self.errors.size - 1, max(RATE_SPAN, self.errors.size // 2))
        if span == 0 or not wanted < error < self.errors[self.errors.size - 1 - span]:
            return INFINITY
        return span * log(error / wanted) / log(self.errors[self.errors.size - 1 - span] / error)

    cdef int _refresh(self, Goal goal, double pass_cost, double n_left) except -1 nogil:
        """Factorise a new Hessian, if it has been earned and the iterations left cost more."""
        cdef Py_ssize_t size = self.design.matrix.n_columns
        cdef double n = self.design.n_samples, cost, n_rows
        cdef Integers every
        if self.is_exact or size > self.design.matrix.gram_capacity:
            return 0
        count_up(&every, size)
        if self.fit.piecewise:
            n = 1 + count_nonzero(self.here.slopes.size, self.here.curvature.weights.data)
        cost = self.design.matrix.gram_cost(ids_of(&every), n, 0)
        n_rows = FACTOR_SHARE * n * pass_cost / (2 * cost)
        n_rows = max(n_rows, ROWS_PER_COLUMN * size, SAMPLE_GROWTH * self.n_sampled)
        n_rows = n if 2 * n_rows > n else n_rows
        cost = cost * n_rows / n + costs.factor_cost(size, size, 0)
        cost += SOLVES_PER_FACTOR * costs.factor_cost(size, 0, 0)
        cdef double share = FACTOR_SHARE
        if self.fit.is_softmax and self.preconditioner.is_factorised:
            share = RENEWAL_SHARE * self.design.n_outputs
        if self.credit < share * cost or n_left * pass_cost < cost:
            return 0
        self.preconditioner.weigh(self.here.curvature.weights.data)
        self.preconditioner.sample(n_rows if n_rows < n else INFINITY)
        self.preconditioner.factorise()
        self.is_exact = self.fit.quadratic and n_rows == n
        self.n_sampled, self.credit, self.scaling, self.errors.size = n_rows, 0, 1, 0
        self.n_pairs *= self.design.n_outputs > 1
        goal.spend(CHOLESKY, cost, n_rows / self.design.n_samples)
        return 0

    cdef bint _follow_samples(self, Goal goal, double cost, double error) except -1 nogil:
        """Where classes nearly separate, few samples matter, and columns differ by which of those
        they have. Returns whether the point was evaluated anew."""
        cdef bint was_partial = self.live.share < 1
        if self.fit.quadratic or self.fit.piecewise or not self.fit.by_sample:
            return False
        if was_partial:
            self.live.share = 1
            self.live.evaluate(self.fit, &self.here)
            self._add_penalty(&self.here)
            goal.spend(LBFGS, cost, 1)
            self.n_misled += self._error() > MISLED * error
        if not self.preconditioner.is_factorised:
            self.preconditioner.weigh(self.here.curvature.weights.data)
            self.preconditioner.measure()
            self.preconditioner.use_diagonal(False)
            goal.spend(LBFGS, cost / 2, 1)
        if self.n_misled < MOST_MISLED:
            self.live.choose(&self.here)
        return was_partial

    cdef double _error(self) except -1 nogil:
        """Estimate the gap, or without one the predicted decrease, at the best intercepts."""
        cdef Py_ssize_t j, k, size = self.scales.size, n_outputs = self.design.n_outputs
        cdef const double* sums = self.here.gradient.data + size
        cdef const double* means = self.preconditioner.means.data
        self.work.assign(self.here.gradient.data, size)
        if n_outputs == 1:
            axpy(size, -sums[0], means, self.work.data)
        for j in range(size // n_outputs if n_outputs > 1 else 0):
            for k in range(n_outputs):
                self.work.data[j * n_outputs + k] -= means[j] * sums[k]
        return (
            dot3(size, self.work.data, self.work.data, self.scales.data)
            + dot(n_outputs, sums, sums) / self.preconditioner.total_weight
        ) / 2

    cdef inline double* _pair(self, Py_ssize_t age) noexcept nogil:
        return self.pairs.data + (self.n_pairs - 1 - age) % self.memory * 2 * self.direction.size

    cdef inline double _curvature(self, Py_ssize_t age) noexcept nogil:
        return self.curvatures[(self.n_pairs - 1 - age) % self.memory]

    cdef inline bint _is_probing(self) noexcept nogil:
        return self.fit.quadratic and not self.is_exact

    cdef double _choose_direction(self) except? -1 nogil:
        """The two loops of Nocedal. Returns the slope."""
        cdef Py_ssize_t age, size = self.here.point.size, count = min(self.n_pairs, self.memory)
        self.direction.copy(self.here.gradient)
        self.amounts.resize(count)
        cdef double* direction = self.direction.data
        cdef double along
        for age in range(count):
            self.amounts[age] = dot(size, self._pair(age), direction) / self._curvature(age)
            axpy(size, -self.amounts[age], self._pair(age) + size, direction)
        self.preconditioner.apply(direction)
        along = -FAR_PROBE if self._is_probing() else -self.scaling
        mix(size, along, direction, 0, NULL, 0, direction)
        for age in range(count - 1, -1, -1):
            along = dot(size, self._pair(age) + size, direction) / self._curvature(age)
            axpy(size, -self.amounts[age] - along, self._pair(age), direction)
        return dot(size, direction, self.here.gradient.data)

    cdef void _add_penalty(self, Scan* at) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(at.point.size):
            at.gradient.data[j] += self.ridges.data[j] * at.point.data[j]
        axpy(self.linear.size, 1, self.linear.data, at.gradient.data)

    cdef double _step(self, double value) except -1 nogil:
        """Move to the next point, and return the passes that took, or 0 if there is none."""
        cdef Py_ssize_t size = self.here.point.size
        cdef double slope = self._choose_direction(), length = 1, n_passes = 1, last
        cdef const double* direction = self.direction.data
        cdef Line line
        if not slope < 0:
            return 0
        self.trial.point.set_sum(self.here.point, 1, self.direction)
        self.live.evaluate(self.fit, &self.trial)
        self._add_penalty(&self.trial)
        last = dot(size, direction, self.trial.gradient.data)
        if self.fit.quadratic:
            length = self._interpolate(value, slope, last)
        elif not (
            fabs(last) <= -WOLFE * slope
            and self._objective(&self.trial) <= value + ARMIJO * slope + self.noise
        ):
            self.change.set_sum(self.trial.predictions, -1, self.here.predictions)
            line = Line(
                self.here.predictions.data, self.change.data,
                dot3(size, direction, self.here.point.data, self.ridges.data)
                + dot(self.linear.size, direction, self.linear.data),
                dot3(size, direction, direction, self.ridges.data), self.here.loss + self.noise,
            )
            length = first_minimum(self.fit, line, slope, LONGEST, &self.trial)
            self.trial.point.set_sum(self.here.point, length, self.direction)
            if not self._objective(&self.trial) <= value + self.noise:
                return 0
            self.live.find_gradient(&self.trial)
            self._add_penalty(&self.trial)
            n_passes = 2
        self.is_scanned = n_passes == 1 and not (self.fit.quadratic or self.live.share < 1)
        self._remember(length)
        swap(self.here, self.trial)
        return n_passes

    cdef double _interpolate(self, double value, double slope, double last) noexcept nogil:
        """Move the trial to the minimum on its line, where a quadratic needs no evaluation."""
        cdef Py_ssize_t size = self.here.point.size
        cdef double length = slope / (slope - last) if last > slope else LONGEST / FAR_PROBE
        cdef double* gradient = self.trial.gradient.data
        mix(size, length, gradient, 1 - length, self.here.gradient.data, 0, gradient)
        self.trial.point.set_sum(self.here.point, length, self.direction)
        self.trial.loss = 0
        value += length * (slope + length * (last - slope) / 2)
        self.trial.loss = value - self._objective(&self.trial)
        return length

    cdef int _remember(self, double length) except -1 nogil:
        cdef Py_ssize_t size = self.direction.size
        self.work.set_sum(self.trial.gradient, -1, self.here.gradient)
        cdef double curvature = length * dot(size, self.direction.data, self.work.data)
        if not curvature > 0:
            return 0
        self.pairs.resize(2 * size * self.memory)
        self.curvatures.resize(self.memory)
        self.curvatures[self.n_pairs % self.memory] = curvature
        self.n_pairs += 1
        set_sum(size, self.trial.point.data, -1, self.here.point.data, self._pair(0))
        set_sum(size, self.work.data, 0, self.work.data, self._pair(0) + size)
        if self._is_probing():
            return 0
        self.preconditioner.apply(self.work.data)
        self.scaling = curvature / max(dot(size, self.work.data, self._pair(0) + size), 1e-300)
        return 0
