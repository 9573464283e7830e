"""The dual of a linear SVM: least squares on the transposed matrix, within a box.

With w = X' β, and the shape of the loss's conjugate, it minimises

    ‖X' β‖² / 2 - y · β + Σ (width |β_i| + bend β_i² / (2 C_i))

where -β_i / C_i is within the limits of the loss's slope.

A penalised intercept adds ρ (Σ β)² / 2, with ρ the square of `intercept_scaling`. A free one adds
the constraint Σ β = 0, as if ρ were infinite. Every step is shortened by that term, so steps see
it with a lower stiffness, and re-centred after each round: the method of multipliers.

A point's `coef` is β, its `predictions` are w as the transpose has it, and its `loss` is the whole
primal objective. Only a start has `slopes`, which are -β. The strength is 1 / C, and results are
given over C.
"""

cimport cython
from cython.parallel cimport prange
from libc.math cimport INFINITY, copysign, fabs, sqrt
from libc.stdint cimport int32_t

from ..._kernels.array cimport Doubles, address_of, doubles_of
from ..._kernels.lines cimport parts_for
from ..._kernels.team cimport cut, team_for
from ..._kernels.vectors cimport add_constant, dot, mix, peak, rescale, total, total_size
from ..._losses.data_fit cimport DataFit
from ..._losses.non_smooth cimport NonSmoothFit
from ..._matrix.design cimport Design
from ..._matrix.matrix cimport Matrix
from ..._penalties.separable cimport Separable, Term, term_of
from ..certificate cimport Certificate, bounded
from ..point cimport Point
from ..problem cimport BALANCE, Problem

cdef double LEAST_PULL = 100  # typical residuals that an imbalance can move the intercept, at any C
# A soft intercept has this share of a row's squares, and this pull for each sample. The second
# keeps it stiff at a small C, where few samples are free and the passes are few anyway.
cdef double SOFT = 0.15, SOFT_PULL = 0.06
# A re-centring that keeps this share of the last one is slow. It raises the stiffness by a factor,
# up to so many times a row's squares.
cdef double SLOW_CENTRE = 0.2, STIFFENING = 4, STIFFEST = 16
cdef int ROUGH_CHECKS = 3  # up to which the intercept moves because the last round was inexact
cdef double WORTH_SCALING = 0.05  # the least change, of an old solution, that is made to it
cdef double CANCELLING = 100  # times the objective, the most that its terms are taken to be
# The w that passes have kept up saves a product. It serves while the relative gap is above the
# first of these, and its drift from X' β changes the bound by less than the second.
cdef double ROUGH_GAP = 1e-8, DRIFT = 1e-11


@cython.final
cdef class SvmDual(Problem):
    """`loss` has a `conjugate_shape`, and `scaling` is None for a free intercept. Unless it
    `softens`, a penalised intercept keeps its full stiffness.

    `transposed` is a `Transpose`. If it is rounded, only steps are found from it, and every check
    reads `rows`.
    """

    cdef Matrix rows
    cdef NonSmoothFit sharp
    cdef DataFit smooth
    # The dual's term for a sample of cost one, and the loss of the empty model.
    cdef Term shape
    cdef double empty_loss
    cdef const double* labels
    cdef const double* weights
    cdef const int32_t* places
    cdef const double* row_squares
    cdef Py_ssize_t n_samples, n_checks
    cdef object owner
    cdef Doubles slopes, model
    cdef bint is_free, is_mirrored, is_rounded, softens
    cdef double rho, centre, last_move, stiffness, stiffest, C

    def __init__(self, Matrix rows, transposed, row_squares, loss, scaling, bint softens):
        matrix, places, self.is_rounded = transposed
        cdef DataFit fit = DataFit(None, None, 1)
        Problem.__init__(self, Design(matrix, None, False), fit, Separable(rows.n_rows), 1)
        self.rows, self.is_free = rows, scaling is None
        self.rho, self.softens = INFINITY if self.is_free else scaling**2, softens
        self.takes_all_violators, self.descends = True, False
        if isinstance(loss, NonSmoothFit):
            self.sharp, shape = loss, loss.conjugate_shape()
            self.labels, self.weights = self.sharp.targets, self.sharp.weights
        else:
            self.smooth, shape = loss, loss.loss.conjugate_shape()
            self.labels, self.weights = self.smooth.targets, self.smooth.weights
        self.shape, self.is_mirrored = Term(shape[2], shape[3], -shape[1], -shape[0]), shape[4]
        self.owner, self.n_samples = (row_squares, places), rows.n_rows
        self.row_squares = doubles_of(row_squares, rows.n_rows)
        if places is not None:
            self.places = <int32_t*>address_of(places)
        cdef Doubles zeros
        zeros.fill(rows.n_rows, 0)
        self.design.is_surveyed, self.empty_loss = True, self.loss_of(zeros.data)

    cdef inline Term _term(self, Py_ssize_t i) noexcept nogil:
        return term_of(<Separable>self.penalty, i)

    cdef inline double _limit(self, Py_ssize_t i, double beta) noexcept nogil:
        return self._term(i).upper if beta > 0 else -self._term(i).lower

    cdef int set_strength(self, double strength) except -1 nogil:
        cdef Py_ssize_t i, n = self.n_samples
        cdef double cost, costs = 0, typical = 0
        cdef double* scales = (<Separable>self.penalty).share(self.shape)
        self.strength, self.unit, self.C = strength, strength, 1 / strength
        self.null_loss = self.C * self.empty_loss
        for i in range(n):
            cost = self.C * (self.weights[i] if self.weights != NULL else 1)
            scales[i] = copysign(cost, self.labels[i]) if self.is_mirrored else cost
            costs, typical = costs + cost, typical + cost * self.row_squares[i]
        cdef double residual = self.null_loss / costs if self.shape.l2 == 0 else 1
        cdef double firm = (typical + LEAST_PULL * residual) / costs
        self.n_checks, self.takes_moves = 0, self.rows.is_local and not self.is_rounded
        if not self.softens:
            self.stiffest = firm if self.is_free else self.rho
            return self._stiffen(self.stiffest)
        self.stiffest = min(STIFFEST * firm, self.rho)
        return self._stiffen(min((SOFT * typical + SOFT_PULL * n * residual) / costs, firm))

    cdef int _stiffen(self, double stiffness) except -1 nogil:
        self.stiffness = min(stiffness, self.stiffest)
        self.constant = sqrt(self.stiffness)
        self.design.squares.assign(self.row_squares, self.n_samples)
        add_constant(self.n_samples, self.stiffness, self.design.squares.data)
        return self.measure_blocks()

    cdef int start(self, Point* point, bint is_warm) except -1 nogil:
        """Only the slopes and the intercept of a warm start are of use."""
        if is_warm and point.slopes.size == self.n_samples:
            point.coef.copy(point.slopes)
            rescale(self.n_samples, -1, point.coef.data)
            return self.carry(point)
        point.coef.fill(self.n_samples, 0)
        self.centre, point.has_predictions = 0, False
        return self.evaluate(point, 1)

    cdef int carry(self, Point* point) except -1 nogil:
        """After a change of C, the best multiple of the old solution is a far better start."""
        cdef Py_ssize_t i, n = self.n_samples
        cdef double bend, factor = INFINITY
        cdef double* beta = point.coef.data
        self.penalty.project(beta)
        self.centre = point.intercepts[0] - self.stiffness * total(n, beta)
        self.centre *= self.stiffness < self.rho
        point.predictions.resize(self.design.n_rows)
        self.design.multiply(beta, point.predictions.data)
        bend = dot(self.design.n_rows, point.predictions.data, point.predictions.data)
        cdef double flat = self.shape.l1 * total_size(n, beta, NULL)
        bend += 2 * (self.penalty.value(beta) - flat)
        bend += 0 if self.is_free else self.rho * total(n, beta) ** 2
        for i in range(n):
            if beta[i] != 0:
                factor = min(factor, self._limit(i, beta[i]) / fabs(beta[i]))
        factor = min(factor, max(dot(n, self.labels, beta) - flat, 0.0) / bend) if bend > 0 else 1
        if fabs(factor - 1) > WORTH_SCALING:
            rescale(n, factor, beta)
            self.penalty.project(beta)
        point.has_predictions = False
        return self.evaluate(point, 1)

    cdef int evaluate(self, Point* point, Py_ssize_t count) except -1 nogil:
        cdef double imbalance = total(self.n_samples, point.coef.data)
        cdef double pull = self.centre + self.stiffness * imbalance
        cdef double drift = self._measure(point, pull, imbalance)
        if point.has_predictions and not (
            fabs(drift) < DRIFT * point.loss and point.loss - point.bound > ROUGH_GAP * point.loss
        ):
            point.has_predictions = self.takes_moves = False
            self._measure(point, pull, imbalance)
        self.constant_slope = 0
        return self._recentre(point, pull, imbalance) if self.stiffness < self.rho else 0

    cdef int _multiply(self, Point* point) except -1 nogil:
        """Find w, unless the point has it, and leave X w in the gradient."""
        cdef Py_ssize_t size = self.rows.n_columns if self.is_rounded else self.design.n_rows
        cdef const double* beta = point.coef.data
        point.gradient.fill(self.n_samples, 0)
        if not point.has_predictions:
            point.predictions.fill(size, 0)
            if peak(self.n_samples, beta) == 0:
                return 0
            if self.is_rounded:
                self.rows.correlate(beta, 1, point.predictions.data)
                return self.rows.multiply(point.predictions.data, 1, point.gradient.data)
            self.design.multiply(beta, point.predictions.data)
        return self.design.correlate(&point.predictions.data, 1, &point.gradient.data)

    cdef double _measure(self, Point* point, double pull, double imbalance) except? -1 nogil:
        """Return the drift w · (X' β - w). With it, w gives ‖X' β‖² to second order."""
        cdef Py_ssize_t n = self.n_samples
        cdef const double* beta = point.coef.data
        cdef Doubles scores
        self._multiply(point)
        cdef const double* w = point.predictions.data
        cdef double square = dot(point.predictions.size, w, w), drift = 0
        if point.has_predictions:
            drift = dot(n, beta, point.gradient.data) - square
        point.intercepts.fill(1, pull)
        point.bound = dot(n, self.labels, beta) - self.penalty.value(beta) - square / 2 - drift
        scores.copy(point.gradient)
        add_constant(n, pull, scores.data)
        if self.is_free:
            self._balance(scores.data, point.intercepts.data)
            point.bound -= self._cost_of_repair(beta, point.gradient.data, imbalance)
        elif self.rho:
            square += pull * (pull / self.rho)
            point.bound -= self.rho * imbalance * imbalance / 2
        point.loss = square / 2 + self.C * self.loss_of(scores.data)
        mix(n, 1, point.gradient.data, -1, self.labels, pull, point.gradient.data)
        return drift

    cdef int _recentre(self, Point* point, double pull, double imbalance) except -1 nogil:
        """Stiffen the intercept if it is what lags, and start the next round from its value.

        The first few steps undo what that adds to the gradient, so it must not steer their choice.
        """
        cdef double excess = imbalance - pull / self.rho, move = fabs(self.stiffness * excess)
        self.n_checks += 1
        if self.stiffness < self.stiffest and self.n_checks > ROUGH_CHECKS:
            if move > SLOW_CENTRE * self.last_move and move > self._typical_violation(point):
                self._stiffen(STIFFENING * self.stiffness)
        self.centre, self.last_move = pull * (1 - self.stiffness / self.rho), move
        self.constant_slope = self.constant * excess
        return 0

    cdef double _typical_violation(self, Point* point) except -1 nogil:
        cdef Py_ssize_t i, count = 0
        cdef double square = 0
        cdef Doubles sizes
        sizes.resize(self.n_samples)
        self.penalty.violations(point.coef.data, point.gradient.data, sizes.data)
        for i in range(self.n_samples):
            count, square = count + (sizes[i] > 0), square + max(sizes[i], 0.0) ** 2
        return sqrt(square / max(count, 1))

    cdef Doubles* slopes_of(self, Point* point) except NULL nogil:
        self.slopes.copy(point.coef)
        rescale(self.n_samples, -1, self.slopes.data)
        return &self.slopes

    cdef int _balance(self, double* scores, double* intercept) except -1 nogil:
        cdef double shift
        if self.sharp is not None:
            shift = self.sharp.best_shift(scores)
            add_constant(self.n_samples, shift, scores)
            intercept[0] += shift
        else:
            self.work.resize(self.n_samples)
            self.smooth.balance(scores, intercept, self.work.data, BALANCE)
        return 0

    cdef double loss_of(self, const double* scores) except? -1 nogil:
        if self.sharp is not None:
            return self.sharp.exact(scores)
        self.work.resize(self.n_samples)
        return self.smooth.evaluate(scores, self.work.data, NULL)

    cdef inline double _room(
        self, Py_ssize_t i, double beta, double imbalance, bint stays_inside
    ) noexcept nogil:
        """To move against an imbalance. Strictly inside the box that is free, to first order."""
        cdef double size = fabs(beta), spare = self._limit(i, beta) - size
        if stays_inside and not spare > 0:
            return 0
        return size if beta * imbalance > 0 else stays_inside * min(spare, size)

    cdef double _cost_of_repair(
        self, const double* beta, const double* scores, double imbalance
    ) except? -1 nogil:
        """Bound the dual value that is lost in moving to a feasible point with Σ β = 0."""
        cdef Py_ssize_t i, n = self.n_samples
        cdef double move, inside = 0, anywhere = 0, slope = 0, length = 0, bend = 0
        if imbalance == 0:
            return 0
        for i in range(n):
            inside += self._room(i, beta[i], imbalance, True)
            anywhere += self._room(i, beta[i], imbalance, False)
        cdef bint stays_inside = inside >= fabs(imbalance)
        cdef double share = -imbalance / (inside if stays_inside else anywhere)
        for i in range(n):
            move = self._room(i, beta[i], imbalance, stays_inside)
            if move:
                move *= share
                slope += move * (scores[i] - self.labels[i] + self._term(i).l2 * beta[i])
                slope += move * copysign(self.shape.l1, beta[i])
                length += sqrt(self.row_squares[i]) * fabs(move)
                bend += self._term(i).l2 * move**2
        return slope + (length * length + bend) / 2

    cdef int certify(self, Point* point, double tol, Certificate* out) except -1 nogil:
        out[0] = bounded(
            point.loss, max(0.0, point.bound), tol, min(self.null_loss, CANCELLING * point.loss)
        )
        return 0

    cdef Doubles* model_of(self, Point* point) except NULL nogil:
        if self.places == NULL:
            return &point.predictions
        self.model.resize(self.rows.n_columns)
        self.rows.correlate(point.coef.data, 1, self.model.data)
        # These sums may cancel, so they keep the very rounding that the gap was computed with.
        cdef Py_ssize_t part, first, size = self.model.size
        cdef int n_parts = parts_for(size, self.rows.n_threads)
        for part in prange(n_parts, num_threads=team_for(n_parts)):
            first = cut(size, part, n_parts)
            _keep_shared(
                cut(size, part + 1, n_parts) - first, self.places + first, point.predictions.data,
                self.model.data + first,
            )
        return &self.model

    cdef double objective(self, Point* point) except? -1 nogil:
        """At a primal model."""
        cdef double square = dot(point.coef.size, point.coef.data, point.coef.data)
        cdef Doubles scores
        scores.resize(self.n_samples)
        self.rows.multiply(point.coef.data, 1, scores.data)
        add_constant(scores.size, point.intercepts[0], scores.data)
        if self.rho:
            square += point.intercepts[0] ** 2 / self.rho
        return square / 2 + self.C * self.loss_of(scores.data)


cdef inline void _keep_shared(
    Py_ssize_t size, const int32_t* places, const double* packed, double* model
) noexcept nogil:
    cdef Py_ssize_t j
    cdef double[2] choices
    for j in range(size):  # without a branch, which could not be predicted
        choices[0], choices[1] = model[j], packed[max(places[j], 0)]
        model[j] = choices[places[j] >= 0]
