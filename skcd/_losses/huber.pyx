from libc.math cimport INFINITY, fabs

from .._kernels.sample_loss cimport SampleLoss, Terms
from .._kernels.vectors cimport clip


cdef class HuberLoss(SampleLoss):
    """r² / 2 where the residual r is within `scale`, and scale * (|r| - scale / 2) beyond."""

    cdef double scale

    def __init__(self, double scale):
        if not 0 < scale < INFINITY:
            raise ValueError(f"The scale of a loss must be finite and positive, got {scale}.")
        self.scale, self.max_curvature, self.piecewise = scale, 1, True

    cdef void terms(
        self, Py_ssize_t count, const double* predictions, const double* targets, Terms* out
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef double excess, slope, scale = self.scale
        for i in range(count):
            excess = predictions[i] - targets[i]
            slope = clip(excess, -scale, scale)
            out.values[i], out.slopes[i] = slope * (excess - slope / 2), slope
            out.bends[i] = 1.0 if slope == excess else 0.0

    cdef void conjugates(
        self, Py_ssize_t count, const double* slopes, const double* targets, Terms* out
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef double value, limit = self.scale * (1 + 1e-15)
        for i in range(count):
            value = slopes[i] * (slopes[i] / 2 + targets[i])
            out.values[i] = value if fabs(slopes[i]) <= limit else INFINITY
