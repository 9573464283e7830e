"""The largest absolute residual among the samples of positive weight. Q is the L1 ball."""

cimport cython
from libc.math cimport copysign, fabs, log
from libc.stdint cimport int8_t
from libc.string cimport memset

from .._kernels.array cimport Doubles, Integers
from .._kernels.sample_loss cimport CHUNK
from .._kernels.simd cimport vectorised
from .._kernels.vectors cimport peak, total, total_size
from .data_fit cimport Curvature, DataFit
from .log_sum_exp cimport LogSumExpFit, is_counted
from .non_smooth cimport NonSmoothFit, weight_of

cdef double SHARING_ROWS = 100  # about how many the first smoothing spreads the slopes over
cdef double TIE = 1e-13  # the share by which a residual must pass the level to be above it


cdef inline void _write_sizes(
    Py_ssize_t n, const double* predictions, const double* targets, const double* weights,
    double* out,
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = fabs(predictions[i] - targets[i])
    for i in range(n if weights else 0):
        out[i] = out[i] if weights[i] > 0 else 0.0


cdef inline void _sides(Py_ssize_t n, double level, int8_t* pieces, double* sizes) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        sizes[i] = level - sizes[i]
        pieces[i] = <int8_t><int>(-1.0 if sizes[i] < -TIE * level else 0.0)


@cython.final
cdef class RoundedMax(DataFit):
    """The maximum of v · r - μ ‖v‖² / 2 over the L1 ball: v is the projection of r / μ on it."""

    cdef double smoothing
    cdef Doubles sizes, depths
    cdef Integers near

    cdef double _water(self, Py_ssize_t count) noexcept nogil:
        """The level that holds a volume of one over the depths, by dropping those that stay dry."""
        cdef Py_ssize_t i, before = count + 1
        cdef double water = 1
        while 0 < count < before:
            water, before, count = (1 + total(count, self.depths.data)) / count, count, 0
            for i in range(before):
                self.depths[count] = self.depths[i]
                count += self.depths[i] < water
        return water

    cdef double evaluate(
        self, const double* predictions, double* slopes, Curvature* curvature
    ) except? -1 nogil:
        cdef Py_ssize_t i, k, count = 0, n = self.size
        cdef double top, water, size, slope, value = 0, inverse = 1 / self.smoothing
        self.sizes.resize(n)
        vectorised(_write_sizes, n, predictions, self.targets, self.weights, self.sizes.data)
        top = peak(n, self.sizes.data)
        self.near.resize(n + 1)
        self.depths.resize(n + 1)
        for i in range(n):
            self.near.data[count] = i
            count += not top - self.sizes.data[i] > self.smoothing
        # Depths below the top keep their digits however small the smoothing is.
        for k in range(count):
            self.depths[k] = (top - self.sizes[self.near[k]]) * inverse
        water = min(self._water(count), top * inverse)
        memset(slopes, 0, n * sizeof(double))
        for k in range(count):
            i, size = self.near[k], self.sizes[self.near[k]]
            slope = max(water - (top - size) * inverse, 0.0)
            slopes[i] = copysign(slope, predictions[i] - self.targets[i]) if slope else 0
            value += slope * (size - self.smoothing * slope / 2)
        if curvature == NULL:
            return value
        cdef bint is_full = top * inverse > water
        curvature.weights.fill(n, 0)
        curvature.flat.fill(n * is_full, 0)
        for i in range(0 if is_full else n):
            curvature.weights[i] = inverse * is_counted(self, i)
        for k in range(count * is_full):
            i = self.near[k]
            curvature.flat[i] = (slopes[i] > 0) - (slopes[i] < 0)
            curvature.weights[i] = inverse * (slopes[i] != 0)
        return value


@cython.final
cdef class MaxFit(NonSmoothFit):
    def __init__(self, targets, weights):
        NonSmoothFit.__init__(self, targets, weights)
        self.smoothed = RoundedMax(None, None, 1)
        self.smoothed.piecewise = True

    def twin(self):
        return MaxFit(None, None)

    def publish(self):
        self.is_published, self.smoothed = True, LogSumExpFit(None, None, True)

    cdef int smooth(self, double smoothing, const double* centre) except -1 nogil:
        if self.is_published:
            (<LogSumExpFit>self.smoothed).smoothing = smoothing
        else:
            (<RoundedMax>self.smoothed).smoothing = smoothing
        return NonSmoothFit.smooth(self, smoothing, centre)

    cdef double _largest(self, const double* predictions, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t count, first = 0
        cdef double[CHUNK] sizes
        cdef double result = 0, check = 0
        while first < n:
            count = min(CHUNK, n - first)
            vectorised(
                _write_sizes, count, predictions + first, self.targets + first,
                self.weights + first if self.weights else self.weights, &sizes[0],
            )
            result, check = max(result, peak(count, sizes)), check + total(count, sizes)
            first += count
        return result + 0 * check  # a maximum would hide NaN

    cdef double _count(self, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t i, count = 0
        for i in range(n):
            count += weight_of(self, i) > 0
        return count

    cdef double exact(self, const double* predictions) noexcept nogil:
        return self._largest(predictions, self.size)

    cdef double feasible(self, const double* slopes) noexcept nogil:
        return 1 / max(1.0, total_size(self.size, slopes, NULL))

    cdef void room(self, const double* slopes, double* out) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            out[i] = fabs(slopes[i])

    cdef void middle(self, double* out) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            out[i] = 0.1 * (weight_of(self, i) > 0) / self.size

    cdef double steepness(self) noexcept nogil:
        return 1

    cdef double diameter(self) noexcept nogil:
        return log(2 * self._count(self.size))

    cdef double first_smoothing(self, const double* predictions, Py_ssize_t n) noexcept nogil:
        return self._largest(predictions, n) * min(self._count(n) / 3, SHARING_ROWS)

    cdef void sides(
        self, const double* predictions, double level, int8_t* pieces, double* firmness
    ) noexcept nogil:
        vectorised(_write_sizes, self.size, predictions, self.targets, self.weights, firmness)
        vectorised(_sides, self.size, level, pieces, firmness)
