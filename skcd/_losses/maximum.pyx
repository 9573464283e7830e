"""The largest absolute residual among the samples of positive weight. Q is the L1 ball."""

cimport cython
from libc.math cimport copysign, fabs, log
from libc.stdint cimport int8_t

from .._kernels.array cimport Doubles
from .._kernels.vectors cimport peak, total, total_size
from .data_fit cimport Curvature, DataFit
from .log_sum_exp cimport LogSumExpFit, is_counted
from .non_smooth cimport NonSmoothFit, weight_of

cdef double SHARING_ROWS = 100  # about how many the first smoothing spreads the slopes over
cdef double TIE = 1e-13  # the share by which a residual must pass the level to be above it


@cython.final
cdef class RoundedMax(DataFit):
    """The maximum of v · r - μ ‖v‖² / 2 over the L1 ball: v is the projection of r / μ on it."""

    cdef double smoothing
    cdef Doubles depths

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
        cdef Py_ssize_t i, count = 0, n = self.size
        cdef double top, water, residual, value = 0, inverse = 1 / self.smoothing
        self.depths.resize(n + 1)
        for i in range(n):
            slopes[i] = predictions[i] - self.targets[i] if is_counted(self, i) else 0
        top = peak(n, slopes)
        # Depths below the top keep their digits however small the smoothing is.
        for i in range(n):
            self.depths[count] = (top - fabs(slopes[i])) * inverse
            count += self.depths[count] < 1
        water = min(self._water(count), top * inverse)
        for i in range(n):
            residual = slopes[i]
            slopes[i] = copysign(max(water - (top - fabs(residual)) * inverse, 0.0), residual)
            value += slopes[i] * (residual - self.smoothing * slopes[i] / 2)
        if curvature == NULL:
            return value
        cdef bint is_full = top * inverse > water
        curvature.weights.resize(n)
        curvature.flat.resize(n if is_full else 0)
        for i in range(n):
            curvature.weights[i] = inverse * (slopes[i] != 0 if is_full else is_counted(self, i))
        for i in range(curvature.flat.size):
            curvature.flat[i] = (slopes[i] > 0) - (slopes[i] < 0)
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

    cdef inline double _size(self, const double* predictions, Py_ssize_t i) noexcept nogil:
        return fabs(predictions[i] - self.targets[i]) if weight_of(self, i) > 0 else 0

    cdef double _largest(self, const double* predictions, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t i
        cdef double result = 0, check = 0
        for i in range(n):
            result = max(result, self._size(predictions, i))
            check += self._size(predictions, i)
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
        cdef Py_ssize_t i
        for i in range(self.size):
            firmness[i] = level - self._size(predictions, i)
            pieces[i] = -(firmness[i] < -TIE * level)
