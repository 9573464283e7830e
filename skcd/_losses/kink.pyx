"""A weighted sum of losses with slope `lower` below the target and `upper` above it.

The pinball loss has slopes -q and 1 - q. The hinge loss has -1 and 0, `mirrored` to 0 and 1 for a
negative label. The ε-insensitive loss has -1 and 1, and is flat within a `width` of the target.
"""

cimport cython
from libc.math cimport INFINITY, copysign, fabs
from libc.stdint cimport int8_t

from .._kernels.array cimport Doubles
from .._kernels.sample_loss cimport CHUNK, SampleLoss, Terms
from .._kernels.simd cimport vectorised
from .._kernels.vectors cimport clip, dot, total, total_size, weighted_quantile
from .data_fit cimport SeparableFit
from .non_smooth cimport NonSmoothFit, weight_of

cdef double LEAST_ROOM = 1e-14  # a slope that is nearer to its limit is at it
cdef double TIED_WEIGHT = 1e-12  # the share of all weight within which two sides balance
cdef Py_ssize_t SAMPLED_ROWS = 4000
cdef double BRACKET = 0.04  # of their weight: five standard errors of their median
cdef Py_ssize_t ROWS_AHEAD = 4000  # whose corners get room at once, as few may be listed


cdef struct Kink:
    double lower, upper, width
    bint mirrored


cdef struct Corners:
    # Where each is, and its share of the rise in the slope.
    Doubles pairs
    # Of those shares: the sum at which the slope is zero, and that of all.
    double needed, held


cdef inline double _quantile(Corners* corners, double extra) noexcept nogil:
    return weighted_quantile(corners.pairs.size // 2, corners.pairs.data, corners.needed + extra)


cdef inline double _sign(Kink kink, double target) noexcept nogil:
    return copysign(1, target) if kink.mirrored else 1


cdef inline double _beyond(Kink kink, double residual) noexcept nogil:
    return residual - clip(residual, -kink.width, kink.width)


cdef inline void _rounded_terms(
    Kink kink, double smoothing, Py_ssize_t count, const double* predictions,
    const double* targets, Terms* out,
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double residual, excess, free, slope, sign, bend = 1 / smoothing
    for i in range(count):
        residual, sign = predictions[i] - targets[i], _sign(kink, targets[i])
        excess = _beyond(kink, residual)
        free = excess * bend
        slope = sign * clip(sign * free, kink.lower, kink.upper)
        out.values[i], out.slopes[i] = slope * (excess - smoothing * slope / 2), slope
        out.bends[i] = bend if (slope == free) & (fabs(residual) >= kink.width) else 0.0


cdef inline void _exact_terms(
    Kink kink, Py_ssize_t count, const double* predictions, const double* targets, double* out
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double excess
    for i in range(count):
        excess = _beyond(kink, predictions[i] - targets[i]) * _sign(kink, targets[i])
        out[i] = max(kink.lower * excess, kink.upper * excess)


cdef inline void _sides(
    Kink kink, Py_ssize_t count, const double* predictions, const double* targets, int8_t* pieces,
    double* firmness,
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double excess, piece, mirror = kink.mirrored
    for i in range(count):
        excess = predictions[i] - targets[i]
        piece = 2.0 if excess > 0 else 1.0
        piece = 0.0 if (mirror * excess * targets[i] > 0) | (fabs(excess) < kink.width) else piece
        pieces[i], firmness[i] = <int8_t><int>piece, fabs(fabs(excess) - kink.width)


@cython.final
cdef class RoundedKink(SampleLoss):
    """The maximum of v (prediction - target) - width |v| - smoothing v² / 2 over its slopes v."""

    cdef Kink kink
    cdef double smoothing

    cdef void terms(
        self, Py_ssize_t count, const double* predictions, const double* targets, Terms* out
    ) noexcept nogil:
        vectorised(_rounded_terms, self.kink, self.smoothing, count, predictions, targets, out)

    cdef void conjugates(
        self, Py_ssize_t count, const double* slopes, const double* targets, Terms* out
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(count):
            out.values[i] = INFINITY
            if self.kink.lower <= _sign(self.kink, targets[i]) * slopes[i] <= self.kink.upper:
                out.values[i] = slopes[i] * (targets[i] + self.smoothing * slopes[i] / 2)
                out.values[i] += self.kink.width * fabs(slopes[i])


@cython.final
cdef class KinkFit(NonSmoothFit):
    cdef Kink kink
    cdef RoundedKink rounded

    def __init__(
        self, targets, weights, int n_threads, double lower, double upper, bint mirrored=False,
        double width=0,
    ):
        NonSmoothFit.__init__(self, targets, weights)
        self.rounded, self.is_sum = RoundedKink(), True
        self.kink = self.rounded.kink = Kink(lower, upper, width, mirrored)
        self.rounded.piecewise, self.rounded.max_curvature = True, 1
        self.smoothed = SeparableFit(self.rounded, None, None, n_threads)

    def twin(self):
        return KinkFit(
            None, None, self.smoothed.n_threads, self.kink.lower, self.kink.upper,
            self.kink.mirrored, self.kink.width,
        )

    def conjugate_shape(self):
        return self.kink.lower, self.kink.upper, self.kink.width, 0.0, self.kink.mirrored

    cdef double conjugate(self, const double* slopes) noexcept nogil:
        cdef double flat = total_size(self.size if self.kink.width else 0, slopes, NULL)
        return NonSmoothFit.conjugate(self, slopes) + self.kink.width * flat

    cdef void excesses(
        self, const double* predictions, const double* slopes, double* out
    ) noexcept nogil:
        cdef Py_ssize_t i
        NonSmoothFit.excesses(self, predictions, slopes, out)
        for i in range(self.size if self.kink.width else 0):
            out[i] -= copysign(self.kink.width, slopes[i])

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
        cdef Py_ssize_t count, first = 0
        cdef double[CHUNK] values
        cdef double result = 0
        while first < self.size:
            count = min(CHUNK, self.size - first)
            vectorised(
                _exact_terms, self.kink, count, predictions + first, self.targets + first,
                &values[0],
            )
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
            room *= fabs(own) if self.kink.width else 1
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
        vectorised(_sides, self.kink, self.size, predictions, self.targets, pieces, firmness)

    cdef double best_shift(self, const double* predictions) except? -1 nogil:
        """A weighted quantile of the corners. Of many, only those near a sample's are held."""
        cdef Corners corners
        cdef Py_ssize_t stride = self.size // SAMPLED_ROWS
        cdef double low = -INFINITY, high = INFINITY, noise
        if stride > 1:
            self._list_corners(predictions, stride, low, high, &corners)
            noise = BRACKET * corners.held
            low, high = _quantile(&corners, -noise), _quantile(&corners, noise)
        noise = TIED_WEIGHT * self._total_weight(self.size)
        self._list_corners(predictions, 1, low, high, &corners)
        if stride > 1 and not noise < corners.needed < corners.held - noise:
            self._list_corners(predictions, 1, -INFINITY, INFINITY, &corners)
        return (_quantile(&corners, -noise) + _quantile(&corners, noise)) / 2

    cdef int _list_corners(
        self, const double* predictions, Py_ssize_t stride, double low, double high, Corners* out
    ) except -1 nogil:
        """Of one row in `stride`, and within some limits."""
        cdef Py_ssize_t i, k, side, count = 0, n_sides = 1 + (self.kink.width > 0)
        cdef Kink kink = self.kink
        cdef double rise = kink.upper - kink.lower, weight, own, place
        cdef double needed = 0, passed = 0, held = 0
        cdef double[2] shares = [-kink.lower / rise if kink.width > 0 else 1, kink.upper / rise]
        for k in range(self.size // stride):
            if 2 * (count + n_sides) > out.pairs.size:
                out.pairs.resize(2 * (count + n_sides * min(ROWS_AHEAD, self.size)))
            i = k * stride
            weight = weight_of(self, i)
            needed += weight * (kink.upper if _sign(kink, self.targets[i]) < 0 else -kink.lower)
            for side in range(n_sides):
                place = self.targets[i] - predictions[i] + (2 * side - 1) * kink.width
                own = shares[side] * weight
                passed += own * (place < low)
                own *= not ((place < low) | (place > high))
                out.pairs.data[2 * count], out.pairs.data[2 * count + 1] = place, own
                count, held = count + (own > 0), held + own
        out.pairs.size, out.needed, out.held = 2 * count, needed / rise - passed, held
        return 0
