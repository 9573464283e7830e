from libc.math cimport INFINITY, exp, log

from .._kernels.loss cimport Loss


cdef class Exponential(Loss):
    """exp(-target * prediction)."""

    def total_curvature(self, value, targets, weights):
        return value

    cdef double value(self, double prediction, double target) noexcept nogil:
        # Capped far above any value that a line search would accept, so that sums stay finite.
        return exp(min(-target * prediction, 600.0))

    cdef double derivative(self, double prediction, double target) noexcept nogil:
        return -target * Exponential.value(self, prediction, target)

    cdef double curvature(self, double prediction, double target) noexcept nogil:
        return Exponential.value(self, prediction, target)

    cdef double slope_and_bend(self, double prediction, double target, double* bend) noexcept nogil:
        bend[0] = Exponential.value(self, prediction, target)
        return -target * bend[0]

    cdef double conjugate(self, double slope, double target) noexcept nogil:
        cdef double weight = -slope * target
        if weight > 0:
            return weight * (log(weight) - 1)
        return 0 if weight == 0 else INFINITY
