from libc.math cimport INFINITY, fabs, sqrt

from .._kernels.sample_loss cimport CHUNK, SampleLoss
from .._kernels.simd cimport vectorised
from .._kernels.vectors cimport clip, exp_all, log1p_all


cdef class PoissonLoss(SampleLoss):
    """Half the Poisson deviance of the mean m = exp(prediction): m - y + y log(y / m), y >= 0."""

    def __init__(self):
        self.has_level_bound = self.takes_logs = True

    cdef Shift best_shift(self, double slope, double bend) noexcept nogil:
        return exact_shift(0, 1, slope, bend)

    cdef double total_curvature(
        self, double value, double total_target, double total_weight
    ) noexcept nogil:
        # The curvature is m, and the loss is at least (√m - √y)². The triangle inequality then
        # bounds the norm of √m.
        return (sqrt(value) + sqrt(total_target)) ** 2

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
    cdef double[CHUNK] room
    cdef const double* logs = logs_of(count, targets, out, room)
    cdef double e, y, mean, near, far
    for i in range(count):
        out.bends[i] = clip(predictions[i], LOWEST, HIGHEST)
        out.values[i] = out.bends[i] - logs[i]
    exp_all(count, out.bends)
    for i in range(count):
        e, y, mean = out.values[i], targets[i], out.bends[i]
        near = y * exp_excess(e)
        near = 0.0 if is_exact_fit(e, predictions[i]) else near
        far = mean - y * (1 + e)
        out.values[i], out.slopes[i] = near if fabs(e) < SMALL else far, mean - y


cdef inline void _conjugates(
    Py_ssize_t count, const double* slopes, const double* targets, Terms* out
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double[CHUNK] room
    cdef const double* logs = logs_of(count, targets, out, room)
    cdef double y, mean, near, far
    for i in range(count):
        out.slopes[i] = slopes[i] + targets[i]
        out.bends[i] = min(slopes[i] / max(targets[i], 1e-300), 1.0)
    log_all(count, out.slopes)
    log1p_all(count, out.bends)
    for i in range(count):
        y, mean = targets[i], slopes[i] + targets[i]
        far = max(mean, 0.0) * (out.slopes[i] - 1) - y * (logs[i] - 1)
        near = slopes[i] * (logs[i] - 1) + max(mean, 0.0) * out.bends[i]
        near = far if slopes[i] > y else near
        out.values[i] = near if mean >= -1e-15 * y else INFINITY
