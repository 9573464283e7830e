from libc.math cimport INFINITY, fabs, sqrt

from .._kernels.sample_loss cimport SampleLoss, Terms
from .._kernels.vectors cimport clip, exp_all, log1p_all, log_all

# Far beyond any prediction that a line search would accept, so that sums stay finite.
cdef double HIGHEST = 600.0, LOWEST = -1e100
# Below this size, exp(e) - 1 - e is summed as a series, as the difference would cancel.
cdef double SMALL = 0.05


cdef class PoissonLoss(SampleLoss):
    """Half the Poisson deviance of the mean m = exp(prediction): m - y + y log(y / m), y >= 0."""

    cdef double total_curvature(self, double value, double total_target) noexcept nogil:
        # The curvature is m, and the loss is at least (√m - √y)². The triangle inequality then
        # bounds the norm of √m.
        return (sqrt(value) + sqrt(total_target)) ** 2

    cdef void terms(
        self, Py_ssize_t count, const double* predictions, const double* targets, Terms* out
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef double e, y, mean, near, far
        for i in range(count):
            out.values[i], out.bends[i] = targets[i], clip(predictions[i], LOWEST, HIGHEST)
        log_all(count, out.values)
        for i in range(count):
            out.values[i] = out.slopes[i] = out.bends[i] - out.values[i]
        exp_all(count, out.slopes)
        exp_all(count, out.bends)
        for i in range(count):
            e, y, mean = out.values[i], targets[i], out.bends[i]
            near = e * e * (1 / 2.0 + e * (1 / 6.0 + e * (1 / 24.0 + e * (1 / 120.0 + e * (
                1 / 720.0 + e * (1 / 5040.0 + e * (1 / 40320.0 + e * (1 / 362880.0))))))))
            far = out.slopes[i] - 1 - e
            near = near if fabs(e) < SMALL else far
            # A perfect fit but for rounding, where no relative gap could be met, counts as one.
            near = y * near if fabs(e) > 4e-15 * (1 + fabs(predictions[i])) else 0.0
            far = mean - y * (1 + e)
            out.values[i], out.slopes[i] = far if e > 1 else near, mean - y

    cdef void conjugates(
        self, Py_ssize_t count, const double* slopes, const double* targets, Terms* out
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef double y, mean, near, far
        for i in range(count):
            out.values[i], out.slopes[i] = targets[i], slopes[i] + targets[i]
            out.bends[i] = min(slopes[i] / max(targets[i], 1e-300), 1.0)
        log_all(count, out.values)
        log_all(count, out.slopes)
        log1p_all(count, out.bends)
        for i in range(count):
            y, mean = targets[i], slopes[i] + targets[i]
            far = max(mean, 0.0) * (out.slopes[i] - 1) - y * (out.values[i] - 1)
            near = slopes[i] * (out.values[i] - 1) + max(mean, 0.0) * out.bends[i]
            near = far if slopes[i] > y else near
            out.values[i] = near if mean >= -1e-15 * y else INFINITY
