from libc.math cimport INFINITY, exp, fabs, log, log1p

from .._kernels.loss cimport Loss


cdef class Logistic(Loss):
    """log(1 + exp(-target * prediction))."""

    max_curvature = 0.25

    cdef double value(self, double prediction, double target) noexcept nogil:
        return max(0.0, -target * prediction) + log1p(exp(-fabs(prediction)))

    cdef double derivative(self, double prediction, double target) noexcept nogil:
        return -target / (1 + exp(min(target * prediction, 700.0)))

    cdef double curvature(self, double prediction, double target) noexcept nogil:
        cdef double odds = exp(-fabs(prediction))
        return odds / ((1 + odds) * (1 + odds))

    cdef double slope_and_bend(self, double prediction, double target, double* bend) noexcept nogil:
        cdef double slope = Logistic.derivative(self, prediction, target)
        bend[0] = fabs(slope) * (1 - fabs(slope))
        return slope

    cdef double conjugate(self, double slope, double target) noexcept nogil:
        cdef double p = -slope * target
        if 0 < p < 1:
            return p * log(p) + (1 - p) * log1p(-p)
        return 0 if -1e-15 <= p <= 1 + 1e-15 else INFINITY
