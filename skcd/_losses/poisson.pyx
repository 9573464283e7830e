import numpy as np

from libc.math cimport INFINITY, exp, expm1, fabs, log, log1p

from .._kernels.loss cimport Loss

# Far beyond any prediction that a line search would accept, so that sums stay finite.
cdef double HIGHEST = 600.0
cdef double LOWEST = -1e100


cdef class Poisson(Loss):
    """Half the Poisson deviance of the mean m = exp(prediction): m - y + y log(y / m), y >= 0."""

    def total_curvature(self, value, targets, weights):
        # The curvature is m, and the loss is at least (√m - √y)². The triangle inequality then
        # bounds the norm of √m.
        counts = np.sum(targets) if weights is None else np.dot(weights, targets)
        return float(np.sqrt(value) + np.sqrt(counts)) ** 2

    cdef double value(self, double prediction, double target) noexcept nogil:
        prediction = min(max(prediction, LOWEST), HIGHEST)
        if target == 0:
            return exp(prediction)
        cdef double excess = prediction - log(target)
        if fabs(excess) <= 4e-15 * (1 + fabs(prediction)):
            return 0  # a perfect fit but for rounding, where no relative gap could be met
        if excess > 1:
            return exp(prediction) - target * (1 + excess)
        return target * max(expm1(excess) - excess, 0.0)  # no cancellation near a perfect fit

    cdef double derivative(self, double prediction, double target) noexcept nogil:
        return Poisson.curvature(self, prediction, target) - target

    cdef double curvature(self, double prediction, double target) noexcept nogil:
        return exp(min(prediction, HIGHEST))

    cdef double slope_and_bend(self, double prediction, double target, double* bend) noexcept nogil:
        bend[0] = Poisson.curvature(self, prediction, target)
        return bend[0] - target

    cdef double conjugate(self, double slope, double target) noexcept nogil:
        cdef double mean = slope + target
        if mean < -1e-15 * target:
            return INFINITY
        if target == 0:
            return mean * (log(mean) - 1) if mean > 0 else 0
        if mean <= 0:
            return target * (1 - log(target))
        if slope > target:
            return mean * (log(mean) - 1) - target * (log(target) - 1)
        return slope * (log(target) - 1) + mean * log1p(slope / target)
