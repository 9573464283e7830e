from libc.math cimport INFINITY

from .._kernels.sample_loss cimport SampleLoss, Terms


cdef class SquaredHingeLoss(SampleLoss):
    """max(0, 1 - target * prediction)²."""

    def __init__(self):
        self.max_curvature, self.piecewise = 2, True

    def conjugate_shape(self):
        return -INFINITY, 0.0, 0.0, 0.5, True

    cdef void terms(
        self, Py_ssize_t count, const double* predictions, const double* targets, Terms* out
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef double shortfall
        for i in range(count):
            shortfall = max(0.0, 1 - targets[i] * predictions[i])
            out.values[i], out.slopes[i] = shortfall * shortfall, -2 * targets[i] * shortfall
            out.bends[i] = 2.0 if shortfall > 0 else 0.0

    cdef void conjugates(
        self, Py_ssize_t count, const double* slopes, const double* targets, Terms* out
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef double value
        for i in range(count):
            value = slopes[i] * (targets[i] + slopes[i] / 4)
            out.values[i] = value if slopes[i] * targets[i] <= 0 else INFINITY
