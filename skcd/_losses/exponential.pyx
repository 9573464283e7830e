from libc.math cimport INFINITY

from .._kernels.sample_loss cimport SampleLoss, Terms
from .._kernels.vectors cimport exp_all, log_all

# Far above any exponent that a line search would accept, so that sums stay finite.
cdef double HIGHEST = 600.0


cdef class ExponentialLoss(SampleLoss):
    """exp(-target * prediction)."""

    def __init__(self):
        self.never_vanishes = self.has_level_bound = True

    cdef double total_curvature(
        self, double value, double total_target, double total_weight
    ) noexcept nogil:
        return value

    cdef void terms(
        self, Py_ssize_t count, const double* predictions, const double* targets, Terms* out
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(count):
            out.values[i] = min(-targets[i] * predictions[i], HIGHEST)
        exp_all(count, out.values)
        for i in range(count):
            out.slopes[i], out.bends[i] = -targets[i] * out.values[i], out.values[i]

    cdef void conjugates(
        self, Py_ssize_t count, const double* slopes, const double* targets, Terms* out
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef double weight, value
        for i in range(count):
            out.values[i] = -slopes[i] * targets[i]
        log_all(count, out.values)
        for i in range(count):
            weight = -slopes[i] * targets[i]
            value = weight * (out.values[i] - 1)
            out.values[i] = value if weight >= 0 else INFINITY
