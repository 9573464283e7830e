from libc.math cimport INFINITY

from .._kernels.loss cimport Loss


cdef class Biweight(Loss):
    """(r² / 2) / (1 + (r / scale)²) for the residual r: bounded, and so not convex."""

    max_curvature = 1.0
    convex = False

    cdef readonly double scale

    def __init__(self, double scale=1.0):
        if not 0 < scale < INFINITY:
            raise ValueError(f"The scale of a loss must be finite and positive, got {scale}.")
        self.scale = scale

    def _arguments(self):
        return (self.scale,)

    cdef double value(self, double prediction, double target) noexcept nogil:
        cdef double z = (prediction - target) / self.scale
        return self.scale * self.scale / 2 * z * z / (1 + z * z)

    cdef double derivative(self, double prediction, double target) noexcept nogil:
        cdef double z = (prediction - target) / self.scale
        return self.scale * z / (1 + z * z) / (1 + z * z)

    cdef double curvature(self, double prediction, double target) noexcept nogil:
        cdef double z = (prediction - target) / self.scale
        return (1 - 3 * z * z) / (1 + z * z) / (1 + z * z) / (1 + z * z)
