from libc.math cimport INFINITY, fabs

from .._kernels.sample_loss cimport SampleLoss, Terms
from .._kernels.simd cimport vectorised
from .._kernels.vectors cimport exp_all, log1p_all, log_all


cdef class LogisticLoss(SampleLoss):
    """log(1 + exp(-target * prediction))."""

    def __init__(self):
        self.max_curvature, self.never_vanishes = 0.25, True

    cdef void terms(
        self, Py_ssize_t count, const double* predictions, const double* targets, Terms* out
    ) noexcept nogil:
        vectorised(_terms, count, predictions, targets, out)

    cdef void conjugates(
        self, Py_ssize_t count, const double* slopes, const double* targets, Terms* out
    ) noexcept nogil:
        vectorised(_conjugates, count, slopes, targets, out)


cdef inline void _terms(
    Py_ssize_t count, const double* predictions, const double* targets, Terms* out
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double larger, smaller
    for i in range(count):
        out.values[i] = -fabs(predictions[i])
    exp_all(count, out.values)
    for i in range(count):
        larger = 1 / (1 + out.values[i])
        smaller = out.values[i] * larger
        out.slopes[i] = -targets[i] * (smaller if targets[i] * predictions[i] > 0 else larger)
        out.bends[i] = smaller * larger
    log1p_all(count, out.values)
    for i in range(count):
        out.values[i] += max(0.0, -targets[i] * predictions[i])


cdef inline void _conjugates(
    Py_ssize_t count, const double* slopes, const double* targets, Terms* out
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double p, value
    for i in range(count):
        out.values[i], out.bends[i] = -slopes[i] * targets[i], slopes[i] * targets[i]
    log_all(count, out.values)
    log1p_all(count, out.bends)
    for i in range(count):
        p = -slopes[i] * targets[i]
        value = max(p, 0.0) * out.values[i] + max(1 - p, 0.0) * out.bends[i]
        out.values[i] = value if fabs(p - 0.5) <= 0.5 + 1e-15 else INFINITY
