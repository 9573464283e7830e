"""A weighted sum of losses with slope `lower` below the target and `upper` above it.

The pinball loss has slopes -q and 1 - q. The hinge loss has -1 and 0, `mirrored` to 0 and 1 for a
negative label.
"""

cimport cython
from libc.math cimport INFINITY, copysign, fabs
from libc.stdint cimport int8_t

from .._kernels.array cimport Doubles
from .._kernels.sample_loss cimport CHUNK, SampleLoss, Terms
from .._kernels.vectors cimport clip, dot, total, weighted_quantile
from .data_fit cimport SeparableFit
from .non_smooth cimport NonSmoothFit, weight_of

cdef double LEAST_ROOM = 1e-14  # a slope that is nearer to its limit is at it
cdef double TIED_WEIGHT = 1e-12  # the share of all weight within which two sides balance


cdef struct Kink:
    double lower, upper
    bint mirrored


cdef inline double _sign(Kink kink, double target) noexcept nogil:
    return copysign(1, target) if kink.mirrored else 1


@cython.final
cdef class RoundedKink(SampleLoss):
    """The maximum of v (prediction - target) - smoothing v² / 2 over the slopes v of the kink."""

    cdef Kink kink
    cdef double smoothing

    cdef void terms(
        self, Py_ssize_t count, const double* predictions, const double* targets, Terms* out
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef Kink kink = self.kink
        cdef double excess, free, slope, sign, smoothing = self.smoothing, bend = 1 / smoothing
        for i in range(count):
            excess, sign = predictions[i] - targets[i], _sign(kink, targets[i])
            free = excess * bend
            slope = sign * clip(sign * free, kink.lower, kink.upper)
            out.values[i], out.slopes[i] = slope * (excess - smoothing * slope / 2), slope
            out.bends[i] = bend if slope == free else 0.0

    cdef void conjugates(
        self, Py_ssize_t count, const double* slopes, const double* targets, Terms* out
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(count):
            out.values[i] = INFINITY
            if self.kink.lower <= _sign(self.kink, targets[i]) * slopes[i] <= self.kink.upper:
                out.values[i] = slopes[i] * (targets[i] + self.smoothing * slopes[i] / 2)


@cython.final
cdef class KinkFit(NonSmoothFit):
    cdef Kink kink
    cdef RoundedKink rounded

    def __init__(
        self, targets, weights, int n_threads, double lower, double upper, bint mirrored=False
    ):
        NonSmoothFit.__init__(self, targets, weights)
        self.rounded, self.is_sum = RoundedKink(), True
        self.kink = self.rounded.kink = Kink(lower, upper, mirrored)
        self.rounded.piecewise, self.rounded.max_curvature = True, 1
        self.smoothed = SeparableFit(self.rounded, None, None, n_threads)

    def twin(self):
        return KinkFit(
            None, None, self.smoothed.n_threads, self.kink.lower, self.kink.upper,
            self.kink.mirrored,
        )

    cdef int smooth(self, double smoothing, const double* centre) except -1 nogil:
        self.rounded.smoothing = smoothing
        self.smoothed.max_curvature = self.rounded.max_curvature = 1 / smoothing
        return NonSmoothFit.smooth(self, smoothing, centre)

    cdef inline double _own_slope(self, const double* slopes, Py_ssize_t i) noexcept nogil:
        cdef double slope = _sign(self.kink, self.targets[i]) * slopes[i]
        return slope if self.weights == NULL else slope / max(self.weights[i], 1e-300)

    cdef double _total_weight(self, Py_ssize_t n) noexcept nogil:
        return total(n, self.weights) if self.weights != NULL else n

    cdef double exact(self, const double* predictions) noexcept nogil:
        cdef Py_ssize_t i, count, first = 0
        cdef double[CHUNK] values
        cdef double excess, result = 0
        cdef Kink kink = self.kink
        cdef const double* targets = self.targets
        while first < self.size:
            count = min(CHUNK, self.size - first)
            for i in range(count):
                excess = predictions[first + i] - targets[first + i]
                excess *= _sign(kink, targets[first + i])
                values[i] = max(kink.lower * excess, kink.upper * excess)
            result += (
                dot(count, values, self.weights + first) if self.weights else total(count, values)
            )
            first += count
        return result

    cdef double feasible(self, const double* slopes) noexcept nogil:
        cdef Py_ssize_t i
        cdef double lowest = self.kink.lower, highest = self.kink.upper, factor = 1
        for i in range(self.size):
            lowest = min(lowest, self._own_slope(slopes, i))
            highest = max(highest, self._own_slope(slopes, i))
        if lowest < self.kink.lower:
            factor = self.kink.lower / lowest
        return min(factor, self.kink.upper / highest) if highest > self.kink.upper else factor

    cdef void room(self, const double* slopes, double* out) noexcept nogil:
        cdef Py_ssize_t i
        cdef double own, room
        for i in range(self.size):
            own = self._own_slope(slopes, i)
            room = (own - self.kink.lower) * (self.kink.upper - own)
            out[i] = room * weight_of(self, i) if room >= LEAST_ROOM else 0

    cdef void middle(self, double* out) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            out[i] = (self.kink.lower + self.kink.upper) / 2 * weight_of(self, i)
            out[i] *= _sign(self.kink, self.targets[i])

    cdef double steepness(self) noexcept nogil:
        return self._total_weight(self.size) * (self.kink.upper - self.kink.lower) / 2

    cdef double diameter(self) noexcept nogil:
        return self._total_weight(self.size) * max(-self.kink.lower, self.kink.upper) ** 2 / 2

    cdef double first_smoothing(self, const double* predictions, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t i
        cdef double result = 0
        for i in range(n):
            result += weight_of(self, i) * fabs(predictions[i] - self.targets[i])
        return result / self._total_weight(n)

    cdef void sides(
        self, const double* predictions, double level, int8_t* pieces, double* firmness
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef double excess
        cdef bint mirrored = self.kink.mirrored
        cdef const double* targets = self.targets
        for i in range(self.size):
            excess = predictions[i] - targets[i]
            pieces[i] = (1 + (excess > 0)) * (1 - (mirrored & (excess * targets[i] > 0)))
            firmness[i] = fabs(excess)

    cdef double best_shift(self, const double* predictions) except? -1 nogil:
        cdef Py_ssize_t i, count = 0
        cdef Doubles pairs
        cdef double weight, needed = 0, noise = TIED_WEIGHT * self._total_weight(self.size)
        pairs.resize(2 * self.size)
        for i in range(self.size):
            weight = weight_of(self, i)
            needed += weight * (
                self.kink.upper if _sign(self.kink, self.targets[i]) < 0 else -self.kink.lower
            )
            pairs[2 * count], pairs[2 * count + 1] = self.targets[i] - predictions[i], weight
            count += weight > 0
        needed /= self.kink.upper - self.kink.lower
        return (
            weighted_quantile(count, pairs.data, needed - noise)
            + weighted_quantile(count, pairs.data, needed + noise)
        ) / 2
