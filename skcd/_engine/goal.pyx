"""When to stop working on a subproblem."""

cimport cython
from libc.math cimport INFINITY, fabs, isnan, sqrt

from .._kernels.vectors cimport dot, put
from .._penalties.regulariser cimport Scales
from . cimport costs
from .repair cimport mark_pulled

cdef double MARGIN = 0.7  # on the error that is wanted, as the subproblem only estimates it
# The share of the error to leave, and the checks' worth of work to spend on going further, on a
# working set that holds every violator and on one that does not.
cdef double COMPLETE_SHARE = 0.03, COMPLETE_PATIENCE = 4, PARTIAL_SHARE = 0.3, PARTIAL_PATIENCE = 1
cdef double LEAST_PATIENCE = 1e4  # the cost of choosing and setting up any working set
cdef double CHEAP_PATIENCE = 1e6  # more than a small subproblem takes
cdef double LONGEST_WAIT = 50  # in patiences: however slow the progress, come up for a check
# The same for one quadratic model, which is worth about what it cost to set up.
cdef double STEP_FINAL = 0.1, STEP_SHARE = 0.3, STEP_PATIENCE = 0.6
cdef double MODEL_LIFE = 4  # strengths of a path that the Gram matrix of a smooth loss may serve


@cython.final
cdef class Goal:
    """Stop at the `final` error, or at the `interim` one once `patience` has been spent.

    Accuracy on a working set is wasted if the set turns out to be wrong, but so are frequent passes
    over all the data to find that out. Patience keeps the two costs in proportion.
    """

    def __init__(self, WorkingSet working_set, Monitor monitor):
        self.working_set, self.monitor = working_set, monitor

    cdef void open(
        self, Point* point, Certificate certificate, double wanted, double check_cost
    ) noexcept nogil:
        cdef bint is_complete = self.working_set.is_complete
        self.point, self.certificate, self.loss = point, certificate, fabs(point.loss)
        self.final = MARGIN * wanted
        self.interim = certificate.error * (COMPLETE_SHARE if is_complete else PARTIAL_SHARE)
        self.patience = (check_cost + LEAST_PATIENCE) * (
            COMPLETE_PATIENCE if is_complete else PARTIAL_PATIENCE
        )
        _wait_if_cheap(self)
        self.rival_price = self.rival_due = INFINITY
        self.spent, self.slope_norm, self.stiffness, self.is_reached = 0, 0, 1, False

    cdef int open_step(self, Goal outer, double error, double setup_cost) except -1 nogil:
        self.point, self.certificate, self.loss = outer.point, outer.certificate, outer.loss
        self.slope_norm, self.stiffness = outer.slope_norm, outer.stiffness
        self.final, self.interim = min(outer.final, STEP_FINAL * error), STEP_SHARE * error
        self.patience = STEP_PATIENCE * (setup_cost + LEAST_PATIENCE)
        _wait_if_cheap(self)
        self.spent, self.is_step = 0, True
        self.reuse = 1 if self.working_set.problem.fit.piecewise else min(outer.reuse, MODEL_LIFE)
        self.hint.swap(outer.hint)
        return outer.hint.resize(0)

    cdef void spend(self, Work method, double cost, double passes) noexcept nogil:
        self.spent += cost
        self.monitor.passes += passes
        cdef double* work = self.monitor.work
        work[<int>method] += cost

    cdef double error(
        self, Regulariser penalty, const double* x, const double* gradient
    ) except? -1 nogil:
        """Estimate the gap of a subproblem from its gradient alone.

        An excess on weakly held coordinates costs a smooth loss its square, as the check repairs
        it. A non-smooth one loses in proportion to the excess itself.
        """
        cdef Py_ssize_t j
        if self.is_step:  # a model's damping counts as part of its loss, or it would hide the error
            self.damped.assign(gradient, penalty.size)
            for j in range(penalty.size):
                self.damped.data[j] += self.ridges.data[j] * x[j]
            return _gap(self, self.working_set.penalty, x, self.damped.data)
        return _gap(self, penalty, x, gradient)

    cdef bint is_met(self, double error) except -1 nogil:
        self.is_reached = error <= self.final
        if self.monitor.limit_reached() or self.is_reached:
            return True
        return self.spent >= self.patience * (1 if error <= self.interim else LONGEST_WAIT)

    cdef int show(self, const double* x) except -1 nogil:
        """Show a point of the working set to an observer that wants to see every pass."""
        if self.monitor.observes_passes and not self.is_step:
            self.work.copy(self.point.coef)
            put(self.working_set.columns.size, x, self.working_set.columns.ids.data, self.work.data)
            self.monitor.show(&self.work, &self.point.intercepts)
        return 0


cdef void _wait_if_cheap(Goal self) noexcept nogil:
    """Then errors alone steer a small fit, which so ends on the same one of several optima
    whether its samples are weighted or repeated."""
    if costs.is_cheap(self.working_set.design.matrix):
        self.patience = CHEAP_PATIENCE


cdef double _gap(
    Goal self, Regulariser penalty, const double* x, const double* gradient
) except? -1 nogil:
    cdef const double* squares = self.working_set.squares.data
    cdef Py_ssize_t k, j
    cdef double extra = 0, scale, lost, value, slope, least = 1e300
    if isnan(self.certificate.bound):
        return penalty.decrease(x, gradient, squares, &self.work) / self.stiffness
    if self.working_set.weak.size:
        penalty.face(x, &self.face)
        self.rest.assign(gradient, penalty.size)
        mark_pulled(penalty, x, gradient, &self.face, &self.scores)
        for k in range(self.working_set.weak.size):
            j = self.working_set.weak[k]
            if self.scores[j]:
                self.rest[j] = -self.face.slope[j] * (self.face.lower[j] < self.face.upper[j])
                extra += (gradient[j] - self.rest[j]) ** 2 / squares[j] if squares[j] else 0
        extra /= 2 * self.stiffness
        extra = self.loss * sqrt(2 * extra) / self.slope_norm if self.slope_norm else extra
        gradient = self.rest.data
    cdef Scales scales = penalty.dual_scales(gradient)
    value, slope = penalty.value(x), dot(penalty.size, gradient, x)
    for k in range(1 + (scales.cautious < scales.needed)):
        scale = scales.cautious if k else scales.needed
        lost = self.working_set.problem.fit.scaling_cost(self.loss, 1 - scale)
        least = min(least, lost + fabs(value + penalty.conjugate(gradient, scale) + scale * slope))
    return extra + least
