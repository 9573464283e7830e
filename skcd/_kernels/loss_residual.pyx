"""Residuals for a loss itself, at the predictions start + A d. The state is A d."""

from libc.math cimport copysign, exp, fabs

from .lines cimport Segment, position_at, segment_of, value_at
from .residuals cimport state_at
from .sample_loss cimport CHUNK, Terms

cdef enum:
    LEVEL, MASS, PEAK

cdef double HIGHEST = 600.0  # exponent, so that sums stay finite
cdef double ONE_SIDED = 20  # exponent, beyond which the other side is lost in rounding
cdef double LARGEST_MASS = 1e30, LEAST_SHARE = 1e-4  # of its peak, before a sum is renewed


cdef class LossResidual(Residual):
    """For the sum of sample_weights * loss(predictions, targets)."""

    cdef void forget(self) noexcept nogil:
        """Note that the predictions were changed from outside."""

    cdef double partial(self, Py_ssize_t column, Py_ssize_t slab, double mix) noexcept nogil:
        cdef Segment segment = segment_of(&self.columns, column, slab)
        cdef Py_ssize_t k = 0, i, count
        cdef double[CHUNK] predictions, targets, factors
        cdef double result = 0
        cdef Terms terms
        while k < segment.size:
            count = 0
            while k < segment.size and count < CHUNK:
                i = position_at(&self.columns, &segment, k)
                predictions[count] = self.start.data[i] + state_at(self, i, mix)
                factors[count] = value_at(&self.columns, &segment, k) * self.sample_weights.data[i]
                targets[count] = self.targets[i]
                count, k = count + (factors[count] != 0), k + 1
            terms.logs = NULL
            self.loss.terms(count, predictions, targets, &terms)
            for i in range(count):
                result += factors[i] * terms.slopes[i]
        return result


cdef class LogSumExpResidual(LossResidual):
    """For μ log Σ weights (exp(up / μ) + exp(-up / μ)), a smoothed maximum of the residuals `up`.
    If it is not `two_sided`, the second term is absent and `up` is minus the margin.

    Each slab keeps its sum of exponentials, relative to a level of its own. A step updates that sum
    from the rows it touches, at one exponential each, and keeps their terms for the derivatives.
    The slab is summed afresh at a new level when the sum grows large, or has shrunk so far that
    cancellation would show. Under APPROX every row moves, so each iteration sums afresh.
    """

    cdef void forget(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.tallies.size):
            self.tallies[k] = 0

    cdef void measure(self, Py_ssize_t slab, double mix, double* out) noexcept nogil:
        cdef double* tally = &self.tallies[slab * TALLY_WIDTH]
        cdef double up
        cdef Py_ssize_t i
        if self.paired or not LEAST_SHARE * tally[PEAK] < tally[MASS] < LARGEST_MASS:
            tally[LEVEL], tally[MASS] = -1e300, 0
            for i in range(self.bounds[slab], self.bounds[slab + 1]):
                up = _exponent(self, i, mix)
                if self.sample_weights[i] > 0:
                    tally[LEVEL] = max(tally[LEVEL], fabs(up) if self.two_sided else up)
            for i in range(self.bounds[slab], self.bounds[slab + 1]):
                tally[MASS] += _renew(self, i, mix, tally[LEVEL])
            tally[PEAK] = tally[MASS]
        out[0], out[1] = tally[LEVEL], tally[MASS]

    cdef double partial(self, Py_ssize_t column, Py_ssize_t slab, double mix) noexcept nogil:
        cdef Segment segment = segment_of(&self.columns, column, slab)
        return self.columns.ops.dot(&segment, self.slopes.data)

    cdef void move(
        self, Py_ssize_t column, Py_ssize_t slab, double step, double lagged_step
    ) noexcept nogil:
        cdef Segment segment = segment_of(&self.columns, column, slab)
        cdef double* tally = &self.tallies[slab * TALLY_WIDTH]
        cdef Py_ssize_t k, i
        Residual.move(self, column, slab, step, lagged_step)
        for k in range(0 if self.paired else segment.size):
            i = position_at(&self.columns, &segment, k)
            tally[MASS] -= self.masses.data[i]
            tally[MASS] += _renew(self, i, 0, tally[LEVEL])
            tally[PEAK] = max(tally[PEAK], tally[MASS])


cdef inline double _exponent(LogSumExpResidual self, Py_ssize_t i, double mix) noexcept nogil:
    cdef double prediction = self.start.data[i] + state_at(self, i, mix)
    if self.two_sided:
        return (prediction - self.targets[i]) / self.smoothing
    return -self.targets[i] * prediction / self.smoothing


cdef inline double _renew(
    LogSumExpResidual self, Py_ssize_t i, double mix, double level
) noexcept nogil:
    """Set a row's mass and its derivative in the prediction, and return the mass."""
    cdef double up = _exponent(self, i, mix), near = 0, far = 0
    cdef double size = fabs(up) if self.two_sided else up
    if self.sample_weights.data[i] > 0:
        near = exp(min(size - level, HIGHEST))
        far = exp(min(-size - level, HIGHEST)) if self.two_sided and size < ONE_SIDED else 0
    self.masses.data[i] = near + far
    self.slopes.data[i] = copysign(near - far, up) if self.two_sided else -self.targets[i] * near
    return near + far
