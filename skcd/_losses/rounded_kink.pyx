cimport cython
from libc.math cimport INFINITY, copysign, fabs

from .._kernels.loss cimport Loss


@cython.final
cdef class RoundedKink(Loss):
    """The maximum of v (prediction - target) - smoothing v² / 2 over v in [lower, upper].

    This is a loss with slopes `lower` and `upper` on either side of the target, smoothed.
    If `mirrored`, a negative target has the slopes -upper and -lower, as the hinge loss does.
    """

    cdef readonly double lower, upper, smoothing, max_curvature
    cdef bint mirrored

    def __init__(self, double lower, double upper, bint mirrored, double smoothing):
        self.lower = lower
        self.upper = upper
        self.mirrored = mirrored
        self.smoothing = smoothing
        self.max_curvature = 1 / smoothing

    def _arguments(self):
        return self.lower, self.upper, self.mirrored, self.smoothing

    cdef inline double clip(self, double slope, double target) noexcept nogil:
        # Without a branch, which the labels would make unpredictable.
        cdef double sign = copysign(1, target) if self.mirrored else 1
        return sign * min(max(sign * slope, self.lower), self.upper)

    cdef double value(self, double prediction, double target) noexcept nogil:
        cdef double slope = self.derivative(prediction, target)
        return slope * (prediction - target - self.smoothing * slope / 2)

    cdef double derivative(self, double prediction, double target) noexcept nogil:
        return self.clip((prediction - target) * self.max_curvature, target)

    cdef double curvature(self, double prediction, double target) noexcept nogil:
        cdef double bend
        self.slope_and_bend(prediction, target, &bend)
        return bend

    cdef double slope_and_bend(self, double prediction, double target, double* bend) noexcept nogil:
        cdef double free = (prediction - target) * self.max_curvature
        cdef double slope = self.clip(free, target)
        bend[0] = self.max_curvature * (fabs(slope - free) <= 0)
        return slope

    cdef double conjugate(self, double slope, double target) noexcept nogil:
        if self.clip(slope, target) != slope:
            return INFINITY
        return slope * (target + self.smoothing * slope / 2)
