from .._kernels.sample_loss cimport SampleLoss, Terms
from .._kernels.simd cimport vectorised


cdef class SquaredLoss(SampleLoss):
    """(target - prediction)² / 2."""

    def __init__(self):
        self.max_curvature, self.quadratic = 1, True

    cdef void terms(
        self, Py_ssize_t count, const double* predictions, const double* targets, Terms* out
    ) noexcept nogil:
        vectorised(_terms, count, predictions, targets, out)

    cdef void conjugates(
        self, Py_ssize_t count, const double* slopes, const double* targets, Terms* out
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(count):
            out.values[i] = slopes[i] * (slopes[i] / 2 + targets[i])


cdef inline void _terms(
    Py_ssize_t count, const double* predictions, const double* targets, Terms* out
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double slope
    for i in range(count):
        slope = predictions[i] - targets[i]
        out.values[i], out.slopes[i], out.bends[i] = slope * slope / 2, slope, 1
