from libc.math cimport INFINITY

from .._kernels.loss cimport Loss


cdef class SquaredHinge(Loss):
    """max(0, 1 - target * prediction)²."""

    max_curvature = 2.0

    cdef double value(self, double prediction, double target) noexcept nogil:
        cdef double shortfall = max(0.0, 1 - target * prediction)
        return shortfall * shortfall

    cdef double derivative(self, double prediction, double target) noexcept nogil:
        return -2 * target * max(0.0, 1 - target * prediction)

    cdef double curvature(self, double prediction, double target) noexcept nogil:
        return 2 if target * prediction < 1 else 0

    cdef double conjugate(self, double slope, double target) noexcept nogil:
        return slope * (target + slope / 4) if slope * target <= 0 else INFINITY
