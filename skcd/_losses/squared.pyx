from .._kernels.loss cimport Loss


cdef class Squared(Loss):
    """(target - prediction)² / 2."""

    max_curvature = 1.0
    quadratic = True

    cdef double value(self, double prediction, double target) noexcept nogil:
        return (prediction - target) * (prediction - target) / 2

    cdef double derivative(self, double prediction, double target) noexcept nogil:
        return prediction - target

    cdef double curvature(self, double prediction, double target) noexcept nogil:
        return 1

    cdef double conjugate(self, double slope, double target) noexcept nogil:
        return slope * (slope / 2 + target)
