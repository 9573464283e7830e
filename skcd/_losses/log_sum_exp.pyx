"""Log-sum-exp: the smoothed maximum, and the logarithm of the exponential loss."""

from libc.math cimport INFINITY, fabs, log

from .._kernels.vectors cimport exp_all, total
from .data_fit cimport Curvature


cdef class LogSumExpFit(DataFit):
    """μ log mean(exp(e / μ)), over the samples of positive weight.

    If `two_sided`, e runs over the residuals and their negatives. Otherwise the targets are labels
    and e = -target * prediction.
    """

    def __init__(self, targets, weights, bint two_sided):
        DataFit.__init__(self, targets, weights, 1)
        self.smoothing, self.two_sided, self.has_kernel = 1, two_sided, True
        self.has_gap = False  # its conjugate is finite only where the slopes' sizes sum to one
        self.least = 0 if two_sided else -INFINITY

    cdef double evaluate(
        self, const double* predictions, double* slopes, Curvature* curvature
    ) except? -1 nogil:
        cdef Py_ssize_t i, n = self.size, count = 0
        cdef double level = -INFINITY, mass
        cdef double* up = slopes
        self.down.fill(n, -INFINITY)
        for i in range(n):
            up[i] = -INFINITY
            if is_counted(self, i):
                if self.two_sided:
                    up[i] = (predictions[i] - self.targets[i]) / self.smoothing
                else:
                    up[i] = -self.targets[i] * predictions[i] / self.smoothing
                count += 1 + self.two_sided
                self.down[i] = -up[i] if self.two_sided else -INFINITY
                level = max(level, fabs(up[i]) if self.two_sided else up[i])
        for i in range(n):
            up[i], self.down[i] = up[i] - level, self.down[i] - level
        exp_all(n, up)
        exp_all(n, self.down.data)
        mass = total(n, up) + total(n, self.down.data)
        if curvature != NULL:
            curvature.weights.resize(n)
            curvature.flat.assign(self.targets, 0 if self.two_sided else n)
            for i in range(n):
                curvature.weights[i] = (up[i] + self.down[i]) / (mass * self.smoothing)
        for i in range(n):
            slopes[i] = (up[i] - self.down[i]) / mass * (1 if self.two_sided else -self.targets[i])
        return self.smoothing * (level + log(mass / count))
