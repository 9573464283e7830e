"""A loss itself as the model of a subproblem, for the methods that run on it directly."""

cimport cython
from libc.math cimport fabs, isinf

from .._kernels.loss_residual cimport TALLY_WIDTH, LogSumExpResidual, LossResidual
from .._kernels.vectors cimport axpy, dot, rescale, set_sum, total
from .._losses.data_fit cimport SeparableFit
from .._losses.log_sum_exp cimport LogSumExpFit
from .._matrix.submatrix cimport Submatrix

cdef double TERM_COST = 8  # of a loss's derivative, as a multiple of that of least squares


@cython.final
cdef class LossModel(Model):
    """fit(predictions + A d), less its value and its linear term at d = 0.

    The state is A d. The intercepts are minimised between passes, and `shifts` holds their move.
    """

    def __init__(self, Submatrix submatrix, DataFit fit):
        cdef LossResidual residual = LossResidual() if fit.by_sample else LogSumExpResidual()
        Model.__init__(self, submatrix, residual)
        self.fit, self.bound, residual.normalised = fit, ColumnHessian(submatrix), not fit.by_sample
        if fit.by_sample:
            residual.loss = (<SeparableFit?>fit).loss
        else:
            (<LogSumExpResidual>residual).two_sided = (<LogSumExpFit?>fit).two_sided

    cdef int begin(self, const double* predictions, double objective) except -1 nogil:
        cdef Py_ssize_t n = self.fit.size
        cdef Doubles* weights = &(<LossResidual>self.residual).sample_weights
        cdef double curvature = self.fit.max_curvature
        self.size, self.state_size, self.edition = self.submatrix.size, n, self.edition + 1
        self.start.assign(predictions, n)
        _pass_start_on(self)
        (<LossResidual>self.residual).targets = self.fit.targets
        weights.fill(n, 1)
        if self.fit.weights != NULL:
            weights.assign(self.fit.weights, n)
        self.predictions.resize(n)
        self.slopes.resize(n)
        self.first_gradient.resize(self.size)
        self.shifts.fill(self.fit.n_outputs, 0)
        self.value = self.fit.evaluate(predictions, self.slopes.data, NULL)
        self.submatrix.correlate(self.slopes.data, self.first_gradient.data)
        if not self.fit.by_sample:
            self.max_norm_curvature = curvature = 1 / (<LogSumExpFit>self.fit).smoothing
            (<LogSumExpResidual>self.residual).smoothing = (<LogSumExpFit>self.fit).smoothing
            (<LogSumExpResidual>self.residual).bounds = (
                self.submatrix.design.matrix.slab_bounds.data
            )
            (<LogSumExpResidual>self.residual).masses.resize(n)
            (<LogSumExpResidual>self.residual).slopes.resize(n)
            (<LogSumExpResidual>self.residual).tallies.fill(
                TALLY_WIDTH * self.submatrix.design.matrix.slab_bounds.size, 0
            )
        elif isinf(curvature):
            # Descent keeps the loss below the objective, which bounds its curvature.
            self.max_norm_curvature = (<SeparableFit>self.fit).loss.total_curvature(
                objective, dot(n, weights.data, self.fit.targets), total(n, weights.data)
            )
            curvature = self.max_norm_curvature / n
        self.bound.curvature.weights.copy(weights[0])
        rescale(n, curvature, self.bound.curvature.weights.data)
        self.bound.update(False, 0)
        return self.bound.follow()

    cdef int bind(self) except -1 nogil:
        self.bound.bind()
        return Model.bind(self)

    cdef double _loss_at(self, const double* state) except? -1 nogil:
        set_sum(self.state_size, self.start.data, 1, state, self.predictions.data)
        return self.fit.evaluate(self.predictions.data, self.slopes.data, NULL)

    cdef int add_state(self, const double* displacement, double* state) except -1 nogil:
        return self.submatrix.add_product(displacement, NULL, state)

    cdef int product(self, const double* state, double* out) except -1 nogil:
        self._loss_at(state)
        self.submatrix.correlate(self.slopes.data, out)
        axpy(self.size, -1, self.first_gradient.data, out)
        return 0

    cdef double energy(self, const double* displacement, const double* state) except? -1 nogil:
        cdef double change = self._loss_at(state) - self.value
        return change - dot(self.size, self.first_gradient.data, displacement)

    cdef double noise(self) noexcept nogil:
        return 1e-15 * fabs(self.value)

    cdef double visit_cost(self, Py_ssize_t j) noexcept nogil:
        return TERM_COST * Model.visit_cost(self, j)

    cdef int settle(self, const double* state) except -1 nogil:
        cdef double* start = self.start.data
        cdef Doubles shifts
        if self.submatrix.design.fit_intercept:
            shifts.fill(self.shifts.size, 0)
            set_sum(self.state_size, start, 1, state, self.predictions.data)
            self.fit.balance(self.predictions.data, shifts.data, self.slopes.data, 1e-14)
            self.submatrix.design.add_intercepts(shifts.data, start)
            axpy(shifts.size, 1, shifts.data, self.shifts.data)
            _pass_start_on(self)
        (<LossResidual>self.residual).forget()
        return 0


cdef int _pass_start_on(LossModel self) except -1 nogil:
    """The kernels work on the samples' own loss, so theirs includes any offsets."""
    cdef Doubles* start = &(<LossResidual>self.residual).start
    if self.fit.by_sample and (<SeparableFit>self.fit).offsets.size:
        return start.set_sum(self.start, 1, (<SeparableFit>self.fit).offsets)
    return start.copy(self.start)
