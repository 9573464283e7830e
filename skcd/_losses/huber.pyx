from libc.math cimport INFINITY, fabs

from .._kernels.loss cimport Loss


cdef class Huber(Loss):
    """r² / 2 where the residual r is within `scale`, and scale * (|r| - scale / 2) beyond."""

    max_curvature = 1.0

    cdef readonly double scale

    def __init__(self, double scale=1.0):
        if not 0 < scale < INFINITY:
            raise ValueError(f"The scale of a loss must be finite and positive, got {scale}.")
        self.scale = scale

    def _arguments(self):
        return (self.scale,)

    cdef double value(self, double prediction, double target) noexcept nogil:
        cdef double size = fabs(prediction - target), slope = min(size, self.scale)
        return slope * (size - slope / 2)

    cdef double derivative(self, double prediction, double target) noexcept nogil:
        return min(max(prediction - target, -self.scale), self.scale)

    cdef double curvature(self, double prediction, double target) noexcept nogil:
        return fabs(prediction - target) <= self.scale

    cdef double conjugate(self, double slope, double target) noexcept nogil:
        return slope * (slope / 2 + target) if fabs(slope) <= self.scale * (1 + 1e-15) else INFINITY
