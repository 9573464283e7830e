"""The dual of the linear SVM: least squares on the transposed matrix, within a box.

With β_i = y_i α_i, so that w = X' β, it minimises

    ‖X' β‖² / 2 - y · β + Σ β_i² / (4 C_i)     over y_i β_i >= 0    (squared hinge)
    ‖X' β‖² / 2 - y · β                        over 0 <= y_i β_i <= C_i    (hinge).

A penalised intercept adds ρ (Σ β)² / 2, with ρ the square of `intercept_scaling`. A free one adds
the constraint Σ β = 0, which is met by the method of multipliers: the same term, re-centred.

A point's `coef` is β, its `predictions` are w as the transpose has it, its `slopes` are -β, and its
`loss` is the whole primal objective. The strength is 1 / C.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from ..._kernels.array cimport Doubles, Integers, read_doubles, read_integers
from ..._kernels.vectors cimport add_constant, dot, peak, rescale, total
from ..._losses.data_fit cimport DataFit
from ..._losses.non_smooth cimport NonSmoothFit
from ..._matrix.design cimport Design
from ..._matrix.matrix cimport Matrix
from ..._penalties.separable cimport Separable, Term
from ..certificate cimport Certificate, bounded
from ..point cimport Point
from ..problem cimport BALANCE, Problem

# Over the summed costs: lets an imbalance move the intercept at a tiny C.
cdef double LEAST_PULL = 100
cdef double WORTH_SCALING = 0.05  # the least change, of an old solution, that is made to it
cdef double CANCELLING = 100  # times the objective, the most that its terms are taken to be


@cython.final
cdef class SvmDual(Problem):
    """`loss` is the hinge or the squared hinge, and `scaling` is None for a free intercept.

    `transposed` is a matrix and two lists, as from `_matrix.transposed`.
    """

    cdef Matrix rows
    cdef NonSmoothFit hinge
    cdef DataFit squared_hinge
    cdef const double* labels
    cdef const double* weights
    cdef Integers shared, places
    cdef Doubles row_squares, scores, model
    cdef bint is_free, is_hinge, is_packed
    cdef double centre, stiffness, C

    def __init__(self, Matrix rows, transposed, row_squares, loss, scaling):
        matrix, shared, places = transposed
        cdef DataFit fit = DataFit(None, None, 1)
        Problem.__init__(self, Design(matrix, None, False), fit, Separable(rows.n_rows), 1)
        self.rows, self.is_free, self.is_packed = rows, scaling is None, shared is not None
        self.stiffness, self.takes_all_violators, self.descends = (scaling or 0) ** 2, True, False
        self.is_hinge = isinstance(loss, NonSmoothFit)
        if self.is_hinge:
            self.hinge = loss
            self.labels, self.weights = self.hinge.targets, self.hinge.weights
        else:
            self.squared_hinge = loss
            self.labels, self.weights = self.squared_hinge.targets, self.squared_hinge.weights
        read_doubles(&self.row_squares, row_squares)
        read_integers(&self.shared, shared)
        read_integers(&self.places, places)
        self.design.is_surveyed = True

    cdef inline Term* _terms(self) noexcept nogil:
        return (<Separable>self.penalty).terms.data

    cdef int set_strength(self, double strength) except -1 nogil:
        cdef Py_ssize_t i, n = self.row_squares.size
        cdef double cost, end, typical = 0
        (<Separable>self.penalty).expand()
        self.strength, self.C, self.null_loss = strength, 1 / strength, 0
        for i in range(n):
            cost = self.C * (self.weights[i] if self.weights != NULL else 1)
            end = self.labels[i] * (cost if self.is_hinge or cost == 0 else INFINITY)
            self._terms()[i] = Term(
                0, 0 if self.is_hinge or cost == 0 else 0.5 / cost, min(end, 0.0), max(end, 0.0)
            )
            self.null_loss, typical = self.null_loss + cost, typical + cost * self.row_squares[i]
        if self.is_free:
            self.stiffness = (typical + LEAST_PULL) / self.null_loss
        self.constant = sqrt(self.stiffness)
        self.design.squares.copy(self.row_squares)
        add_constant(n, self.stiffness, self.design.squares.data)
        return self.measure_blocks()

    cdef int start(self, Point* point, bint is_warm) except -1 nogil:
        """Only the slopes and the intercept of a warm start are of use."""
        if is_warm and point.slopes.size == self.row_squares.size:
            return self.carry(point)
        point.coef.fill(self.row_squares.size, 0)
        self.centre = 0
        return self.evaluate(point, 1)

    cdef int carry(self, Point* point) except -1 nogil:
        """After a change of C, the best multiple of the old solution is a far better start."""
        cdef Py_ssize_t i, n = point.slopes.size
        cdef double bend, factor = INFINITY
        point.coef.copy(point.slopes)
        cdef double* beta = point.coef.data
        rescale(n, -1, beta)
        self.penalty.project(beta)
        self.centre = self.is_free * (point.intercepts[0] - self.stiffness * total(n, beta))
        point.predictions.resize(self.design.n_rows)
        self.design.multiply(beta, point.predictions.data)
        bend = dot(self.design.n_rows, point.predictions.data, point.predictions.data)
        bend += (
            2 * self.penalty.value(beta) + (not self.is_free) * self.stiffness * total(n, beta) ** 2
        )
        for i in range(n):
            if beta[i] != 0:
                factor = min(
                    factor, (self._terms()[i].upper - self._terms()[i].lower) / fabs(beta[i])
                )
        factor = min(factor, dot(n, self.labels, beta) / bend) if bend > 0 else 1
        if fabs(factor - 1) > WORTH_SCALING:
            rescale(n, factor, beta)
            self.penalty.project(beta)
        return self.evaluate(point, 1)

    cdef int evaluate(self, Point* point, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t i, n = point.coef.size, size = self.design.n_rows
        cdef const double* beta = point.coef.data
        point.predictions.fill(size, 0)
        point.gradient.fill(n, 0)
        if peak(n, beta) != 0:
            self.design.multiply(beta, point.predictions.data)
            self.design.correlate(&point.predictions.data, 1, &point.gradient.data)
        cdef double imbalance = total(n, beta)
        cdef double square = dot(size, point.predictions.data, point.predictions.data)
        cdef double pull = self.centre + self.stiffness * imbalance
        point.intercepts.fill(1, pull)
        point.bound = dot(n, self.labels, beta) - self.penalty.value(beta) - square / 2
        self.scores.copy(point.gradient)
        add_constant(n, pull, self.scores.data)
        if self.is_free:
            self.centre, pull = pull, pull + self.stiffness * imbalance
            self._balance(point.intercepts.data)
            point.bound -= self._cost_of_repair(beta, point.gradient.data, imbalance)
        else:
            square += pull * imbalance
            point.bound -= pull * imbalance / 2
        point.loss = square / 2 + self.C * self.loss_of(self.scores.data)
        point.slopes.resize(n)
        for i in range(n):
            point.gradient[i], point.slopes[i] = point.gradient[i] + pull - self.labels[i], -beta[i]
        return 0

    cdef int _balance(self, double* intercept) except -1 nogil:
        cdef double shift
        self.work.resize(self.scores.size)
        if self.is_hinge:
            shift = self.hinge.best_shift(self.scores.data)
            add_constant(self.scores.size, shift, self.scores.data)
            intercept[0] += shift
        else:
            self.squared_hinge.balance(self.scores.data, intercept, self.work.data, BALANCE)
        return 0

    cdef double loss_of(self, const double* scores) except? -1 nogil:
        self.work.resize(self.row_squares.size)
        if self.is_hinge:
            return self.hinge.exact(scores)
        return self.squared_hinge.evaluate(scores, self.work.data, NULL)

    cdef double _cost_of_repair(
        self, const double* beta, const double* scores, double imbalance
    ) except? -1 nogil:
        """Bound the dual value that is lost in moving to a feasible point with Σ β = 0."""
        cdef Py_ssize_t i, n = self.row_squares.size
        cdef double size, limit, move, slope = 0, length = 0, bend = 0
        if imbalance == 0:
            return 0
        self.work.resize(n)
        for i in range(n):  # variables strictly inside the box move for free, to first order
            size, limit = fabs(beta[i]), self._terms()[i].upper - self._terms()[i].lower
            self.work[i] = (size < limit) * (
                size if self.labels[i] * imbalance > 0 else min(limit - size, size)
            )
        for i in range(0 if total(n, self.work.data) >= fabs(imbalance) else n):
            self.work[i] = fabs(beta[i]) * (self.labels[i] * imbalance > 0)
        limit = -imbalance / total(n, self.work.data)
        for i in range(n):
            if self.work[i]:
                move = limit * self.work[i]
                slope += move * (scores[i] - self.labels[i] + self._terms()[i].l2 * beta[i])
                length, bend = (
                    length + sqrt(self.row_squares[i]) * fabs(move),
                    bend + self._terms()[i].l2 * move**2
                )
        return slope + (length * length + bend) / 2

    cdef int certify(self, Point* point, double tol, Certificate* out) except -1 nogil:
        out[0] = bounded(
            point.loss, max(0.0, point.bound), tol, min(self.null_loss, CANCELLING * point.loss)
        )
        return 0

    cdef Doubles* model_of(self, Point* point) except NULL nogil:
        cdef Py_ssize_t k
        if not self.is_packed:
            return &point.predictions
        self.model.resize(self.rows.n_columns)
        self.rows.correlate(point.coef.data, 1, self.model.data)
        # These sums may cancel, so they keep the very rounding that the gap was computed with.
        for k in range(self.shared.size):
            self.model[self.shared[k]] = point.predictions[self.places[k]]
        return &self.model

    cdef double objective(self, Point* point) except? -1 nogil:
        """At a primal model."""
        cdef double square = dot(point.coef.size, point.coef.data, point.coef.data)
        self.scores.resize(self.row_squares.size)
        self.rows.multiply(point.coef.data, 1, self.scores.data)
        add_constant(self.scores.size, point.intercepts[0], self.scores.data)
        if self.stiffness and not self.is_free:
            square += point.intercepts[0] ** 2 / self.stiffness
        return square / 2 + self.C * self.loss_of(self.scores.data)
