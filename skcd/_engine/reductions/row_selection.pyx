"""Working sets over rows, for a non-smooth loss on tall data.

Rows that lie well on one linear piece of their loss are replaced by their weighted mean, one row
for each piece. By convexity the smaller problem's objective is nowhere above the real one, so its
lower bound is a real one too, and the two agree once no merged row has changed its piece.
"""

cimport cython
from libc.math cimport INFINITY, NAN, sqrt
from libc.stdint cimport int8_t

from ..._kernels.array cimport Array, Doubles, Integers
from ..._kernels.dense cimport Factor
from ..._kernels.random cimport Random, uniform
from ..._kernels.vectors cimport axpy, dot, dot3, highest, rescale, total
from ..._losses.non_smooth cimport NonSmoothFit, weight_of
from ..._matrix.design cimport Design, column_of
from ..._matrix.row_subset cimport RowSubset, root_leverages
from .. cimport costs
from ..certificate cimport Certificate
from ..goal cimport Goal
from ..method cimport Method
from ..monitor cimport N_METHODS
from ..outer cimport OuterLoop
from ..point cimport Point
from ..problem cimport Problem
from .smoothing cimport SmoothedProblem

cdef Py_ssize_t LEVERAGE_SAMPLE = 5000  # rows, at least
# Of rows for a sum: at first, then one in so many.
cdef Py_ssize_t FIRST_BATCHES = 3, LATER_SHARE = 4
cdef double UNSETTLED = 0.03  # the share of the gap to aim for while a maximum's rows still change
cdef double WIDER = 3, FINEST = 1e-5  # the smaller problem's first smoothing, over its residuals'
cdef double TOO_FEW_ROWS = 0.98  # were kept, if an objective falls below this share of the real one
cdef double BACK = 1.0 / 3  # the share of a step that is kept when it rose
cdef int MAX_STEPS_BACK = 8
cdef double CONSTANT = 1e-9  # a variance below this share of the squared mean may be rounding
cdef int NEARLY_SETTLED = 16  # rows of a batch for each that strayed: a sum then needs fewer
cdef int MOST_DROPS = 6  # at one strength, after which rows only join and so cannot cycle


@cython.final
cdef class TallProblem(SmoothedProblem):
    """Takes its lower bound from the last smaller problem, so a check needs no gradient."""

    # The strength that the last smaller problem had, and what its solution says.
    cdef double solved_at, bound
    cdef Doubles slopes
    cdef bint is_whole

    cdef int start(self, Point* point, bint is_warm) except -1 nogil:
        cdef Certificate whole
        cdef bint has_slopes = is_warm and point.slopes.size == self.exact.size
        self.solved_at, self.slopes.size = NAN, 0
        if not self.design.is_surveyed:
            self.design.survey(NULL, NULL)
        if not (has_slopes or (not is_warm and self._may_hold_zero())):
            return Problem.start(self, point, is_warm)
        self.slopes.assign(point.slopes.data, self.exact.size if has_slopes else 0)
        self.is_whole = True
        SmoothedProblem.start(self, point, is_warm)
        if has_slopes or not self.would_move(point.coef, point.gradient):
            SmoothedProblem.certify(self, point, 0, &whole)
            self.solved_at, self.bound = self.strength, whole.bound
            if not has_slopes:
                self.slopes.copy(point.slopes)
        self.is_whole = False
        return self.evaluate(point, 1)

    cdef bint _may_hold_zero(self) except -1 nogil:
        """Whether the penalty outweighs the pull that mere noise would have on each column."""
        cdef Py_ssize_t j
        cdef Doubles pulls, zeros
        zeros.fill(self.design.size, 0)
        self.penalty.project(zeros.data)
        for j in range(self.design.size):
            pulls.append(
                sqrt(self.design.squares[j] / (1 if self.exact.is_sum else self.exact.size))
            )
        return not self.would_move(zeros, pulls)

    cdef int evaluate(self, Point* point, Py_ssize_t count) except -1 nogil:
        if self.is_whole:
            return Problem.evaluate(self, point, count)
        if not point.has_predictions:
            self.objective(point)
        point.loss, point.gradient.size = self.loss_of(point.predictions.data), 0
        if self.slopes.size:
            return point.slopes.copy(self.slopes)
        return point.slopes.fill(self.exact.size, 0)

    cdef int certify(self, Point* point, double tol, Certificate* out) except -1 nogil:
        cdef double bound = self.bound if self.solved_at == self.strength else 0
        return self.state(point, point.loss + self.penalty.value(point.coef.data), bound, tol, out)


@cython.final
cdef class RowSelection(Method):
    """`inner` solves a smoothed problem on a `RowSubset`, with the same penalty."""

    cdef TallProblem tall
    cdef NonSmoothFit exact
    cdef OuterLoop inner
    cdef SmoothedProblem smaller
    cdef RowSubset subset
    cdef Factor factor
    cdef Random random
    cdef Py_ssize_t batch, n_wanted
    cdef double strength
    cdef bint is_settled, may_drop
    cdef int drops_left
    cdef Array[int8_t] kept, pieces, later_pieces
    cdef Integers rows, merged_pieces
    cdef Doubles reach, firmness, beyond, targets, weights, levels, predictions, work

    def __init__(self, working_set, OuterLoop inner, Random seed, bint may_drop):
        Method.__init__(self, working_set)
        self.tall, self.inner, self.smaller = self.problem, inner, inner.problem
        self.exact, self.subset = self.tall.exact, inner.problem.design.matrix
        self.factor, self.random, self.strength, self.is_global = Factor(), seed, NAN, True
        self.may_drop = may_drop
        self.batch = costs.row_batch(self.exact.size, self.design.size, self.exact.is_sum)

    cdef int begin(self, Point* point) except -1 nogil:
        if self.reach.size == 0:
            root_leverages(
                self.design, max(self.batch, LEVERAGE_SAMPLE), &self.random, self.factor,
                &self.reach,
            )
        return 0

    cdef int write(self, Point* base, Point* out) except -1 nogil:
        out.coef.copy(self.inner.point.coef)
        out.has_predictions = self.predictions.size > 0
        out.predictions.swap(self.predictions)
        return out.intercepts.copy(self.inner.point.intercepts)

    cdef int improve(self, Goal goal) except -1 nogil:
        cdef Py_ssize_t i, n = self.exact.size, n_strayed = 0
        cdef bint is_sum = self.exact.is_sum
        self.predictions.resize(0)
        self.work.resize(n)
        if self.strength != self.problem.strength:
            self.strength, self.is_settled = self.problem.strength, False
            self.drops_left = MOST_DROPS * self.may_drop
            self.n_wanted = self.batch * (FIRST_BATCHES if is_sum else 1)
            self.kept.fill(n, False)
            if is_sum and self.tall.slopes.size == 0:
                return self._solve_sample(goal)
            if not is_sum:
                self.work.copy(self.reach)
                self._keep(self.batch, self.work.data)
        self.pieces.resize(n)
        self.firmness.resize(n)
        self.exact.sides(
            goal.point.predictions.data, goal.point.loss, self.pieces.data, self.firmness.data
        )
        for i in range(n):
            self.work[i] = -self.firmness[i] / (self.reach[i] if is_sum else 1)
        self._keep(self.n_wanted, self.work.data)
        self._solve_merged(goal)
        cdef Point* reached = &self.inner.point
        self.predictions.resize(n)
        self.design.multiply(reached.coef.data, self.predictions.data)
        self.design.add_intercepts(reached.intercepts.data, self.predictions.data)
        self.later_pieces.resize(n)
        self.beyond.resize(n)
        self.exact.sides(
            self.predictions.data,
            self.tall.bound - self.problem.penalty.value(reached.coef.data),
            self.later_pieces.data, self.beyond.data,
        )
        # Of the rows that strayed, take those that did so first on the way, or that went furthest
        # and have the most say.
        for i in range(n):
            self.work[i] = -INFINITY
            if self.later_pieces[i] != self.pieces[i] and not self.kept[i] and self.reach[i] > 0:
                n_strayed += 1
                self.work[i] = (
                    -self.firmness[i] / (self.firmness[i] + self.beyond[i] + 1e-300)
                    if is_sum else -self.beyond[i] * self.reach[i]
                )
        if self.drops_left and (not is_sum or NEARLY_SETTLED * n_strayed < self.batch):
            self._drop_firm_rows()
        self._keep(self.batch, self.work.data)
        self.is_settled, self.is_under_way = n_strayed == 0, n_strayed > 0
        self.n_wanted = (
            2 * self.n_wanted if is_sum and n_strayed > self.batch else self.batch // LATER_SHARE
        )
        return self._step_back(goal.point, goal.certificate.objective)

    cdef int _keep(self, Py_ssize_t count, double* scores) except -1 nogil:
        """Keep the rows that have the highest scores from now on."""
        cdef Py_ssize_t i
        for i in range(self.kept.size if self.exact.weights != NULL else 0):
            scores[i] = scores[i] if self.reach[i] > 0 else -INFINITY
        highest(self.kept.size, scores, count, &self.rows)
        for i in range(self.rows.size):
            self.kept[self.rows[i]] = True
        return 0

    cdef int _drop_firm_rows(self) except -1 nogil:
        """Keep only a batch of the rows that the last solution leaves nearest to a kink."""
        cdef Py_ssize_t i
        for i in range(self.kept.size):
            self.beyond[i] /= -self.reach[i] if self.exact.is_sum else -1
            self.beyond[i], self.kept[i] = self.beyond[i] if self.kept[i] else -INFINITY, False
        self.drops_left -= 1
        return self._keep(self.batch, self.beyond.data)

    cdef int _step_back(self, Point* point, double before) except -1 nogil:
        """From the smaller problem's solution, until the real objective is no worse."""
        cdef Point* reached = &self.inner.point
        cdef int attempt
        cdef double share
        for attempt in range(MAX_STEPS_BACK + 1):
            if (
                self.exact.exact(self.predictions.data)
                + self.problem.penalty.value(reached.coef.data) <= before
            ):
                break
            share = BACK if attempt < MAX_STEPS_BACK else 0
            _blend(&reached.coef, share, &point.coef)
            _blend(&reached.intercepts, share, &point.intercepts)
            _blend(&self.predictions, share, &point.predictions)
        return 0

    cdef int _solve_sample(self, Goal goal) except -1 nogil:
        """Find a first point from a sample of rows, drawn by their leverage."""
        cdef Py_ssize_t i, n = self.exact.size
        cdef double chance, rate = self.batch / dot3(
            n, self.reach.data, self.reach.data, self.exact.weights
        )
        self.rows.size = self.targets.size = self.weights.size = 0
        for i in range(n):
            chance = min(1.0, rate * self.reach[i] ** 2 * weight_of(self.exact, i))
            if uniform(&self.random) < chance:
                self._take(i, weight_of(self.exact, i) / chance)
        self.subset.take(&self.rows)
        self.inner.point.slopes.resize(0)
        return self._solve(goal, 2.0 * self.subset.n_columns / self.rows.size, 0)

    cdef int _take(self, Py_ssize_t row, double weight) except -1 nogil:
        self.rows.append(row)
        self.targets.append(self.exact.targets[row])
        return self.weights.append(weight)

    cdef int _solve_merged(self, Goal goal) except -1 nogil:
        cdef Py_ssize_t i, k, n = self.exact.size
        cdef Doubles* centre = &self.inner.point.slopes
        cdef const double* slopes = self.tall.slopes.or_null()
        cdef double weight, tol = goal.final / goal.certificate.objective
        cdef double doubt = UNSETTLED * goal.gap / goal.certificate.objective
        cdef double[3] rates = [0, 0, 0]
        cdef Doubles mean, own_predictions
        self.rows.size = self.targets.size = self.weights.size = 0
        self.merged_pieces.size = centre.size = 0
        for i in range(n):
            if self.kept[i]:
                self._take(i, weight_of(self.exact, i))
                own_predictions.append(goal.point.predictions[i])
                centre.append(slopes[i] if slopes != NULL else 0)
        self.subset.take(&self.rows)
        mean.resize(self.subset.n_columns)
        for k in range(1, 3 if self.exact.is_sum else 1):
            for i in range(n):
                self.work[i] = (self.pieces[i] == k) * (1 - self.kept[i]) * weight_of(self.exact, i)
            weight = total(n, self.work.data)
            if weight > 0:
                self.design.matrix.correlate(self.work.data, 1, mean.data)
                rescale(mean.size, 1 / weight, mean.data)
                self.subset.append(mean.data)
                self.targets.append(dot(n, self.work.data, self.exact.targets) / weight)
                self.weights.append(weight)
                self.merged_pieces.append(k)
                for i in range(n if slopes != NULL else 0):
                    self.work[i] = self.work[i] > 0
                centre.append(dot(n, self.work.data, slopes) if slopes != NULL else 0)
        centre.resize(centre.size if slopes != NULL else 0)
        self.smaller.exact.load(self.targets.data, self.weights.data, self.targets.size)
        weight = self.smaller.exact.first_smoothing(own_predictions.data, self.rows.size)
        if not self.exact.is_sum:  # its first working sets are never the right ones
            tol, weight = max(tol, 0 if self.is_settled else doubt), doubt * weight
        self._solve(goal, tol, max(WIDER * weight, FINEST * self.tall.coarsest))
        self.tall.solved_at, self.tall.bound = self.strength, self.inner.certificate.bound
        for k in range(self.merged_pieces.size):
            rates[self.merged_pieces[k]] = (
                centre.data[self.rows.size + k] / self.weights[self.rows.size + k]
            )
        self.tall.slopes.resize(n)
        for i in range(n):
            self.tall.slopes[i] = rates[max(self.pieces[i], 0)] * weight_of(self.exact, i)
        for k in range(self.rows.size):
            self.tall.slopes[self.rows[k]] = centre.data[k]
        return 0

    cdef int _solve(self, Goal goal, double tol, double coarsest) except -1 nogil:
        """Solve the smaller problem, which is a rough sample if it is given no smoothing."""
        cdef int k
        self.subset.close()
        self.smaller.design.resize(self.weights.data)
        _survey(self.smaller.design, &self.levels)
        self.smaller.exact.load(self.targets.data, self.weights.data, self.targets.size)
        self.smaller.measure_loss()
        self.smaller.null_loss = self.tall.null_loss
        self.smaller.coarsest = coarsest or self.smaller.coarsest
        cdef double share = min(1.0, self.subset.n_entries / self.design.matrix.n_entries)
        self.inner.tol, self.inner.monitor.max_passes = (
            tol, (goal.monitor.max_passes - goal.monitor.passes) / share
        )
        self.inner.monitor.give_up_below = -INFINITY
        if coarsest and self.exact.is_sum:
            self.inner.monitor.give_up_below = TOO_FEW_ROWS * goal.certificate.objective
        self.inner.point.coef.copy(goal.point.coef)
        self.inner.point.intercepts.copy(goal.point.intercepts)
        self._move_intercept(1)
        self.inner.method.forget()
        self.smaller.start(
            &self.inner.point,
            coarsest > 0
            or dot(goal.point.coef.size, goal.point.coef.data, goal.point.coef.data) > 0
        )
        self.smaller.best_bound, self.smaller.is_far = -INFINITY, True
        self.inner.solve(&self.strength, 1)
        self._move_intercept(-1)
        self.inner.point.slopes.copy(self.smaller.best_slopes)
        goal.monitor.passes += share * self.inner.monitor.passes
        goal.monitor.schedule = self.inner.monitor.schedule
        for k in range(N_METHODS):
            goal.monitor.work[k] = self.inner.monitor.work[k]
        return 0

    cdef void _move_intercept(self, double sign) noexcept nogil:
        """Between the real columns and those of the smaller problem."""
        cdef Py_ssize_t j
        cdef Point* point = &self.inner.point
        for j in range(self.levels.size):
            point.intercepts[0] += sign * self.levels[column_of(self.design, j)] * point.coef[j]


cdef int _survey(Design design, Doubles* levels) except -1 nogil:
    """A column can be constant on few rows, as a rare category's is once it has been standardised.

    Centring it implicitly would leave rounding errors, which a step would take for data.
    """
    cdef Py_ssize_t j
    design.survey(NULL, NULL)
    for j in range(design.means.size):
        if design.squares[j] < CONSTANT * design.total_weight * design.means[j] ** 2:
            (<RowSubset>design.matrix).clear_constants(levels)
            return design.survey(NULL, NULL)
    return levels.resize(0)


cdef void _blend(Doubles* values, double share, Doubles* others) noexcept nogil:
    rescale(values.size, share, values.data)
    axpy(values.size, 1 - share, others.data, values.data)
