"""The residual for μ log Σ weights (exp(up / μ) + exp(down / μ)), a smoothed maximum.

With e = start + A d, `up` is signs * e, and `down` is its negative or, if one-sided, absent.
"""

import numpy as np

from libc.math cimport INFINITY, exp, fabs
from libc.stdint cimport int64_t

from .lines cimport Lines, Segment, position_at, segment_of, value_at
from .residuals cimport Residual, state_at

cdef enum:
    LEVEL, MASS, PEAK, TALLY_WIDTH = 16  # wide enough that slabs share no cache line


cdef class LogSumExpResidual(Residual):
    """Each slab keeps its sum of exponentials, relative to a level of its own.

    A step updates that sum from the rows it touches. The slab is summed afresh at a new level
    when the sum grows large, or has shrunk so far that cancellation would show. Under APPROX
    every row moves at every iteration, so there each iteration sums afresh.
    """

    cdef const double[::1] start, signs, sample_weights
    cdef const int64_t[::1] bounds
    cdef double[:, ::1] tallies
    cdef double smoothing
    cdef bint two_sided

    def __init__(
        self, Lines columns, const int64_t[::1] bounds, const double[::1] start,
        const double[::1] signs, const double[::1] weights, bint two_sided, double smoothing,
        double[::1] state, bint paired,
    ):
        Residual.__init__(self, columns, None, state, paired)
        self.normalised = True
        self.bounds = bounds
        self.start = start
        self.signs = signs
        self.sample_weights = weights
        self.two_sided = two_sided
        self.smoothing = smoothing
        self.tallies = np.zeros((columns.n_slabs, TALLY_WIDTH))

    def forget(self):
        """Note that the state was changed from outside."""
        self.tallies[:, :] = 0

    cdef double exponent(self, Py_ssize_t i, double mix) noexcept nogil:
        return self.signs[i] * (self.start[i] + state_at(self, i, mix)) / self.smoothing

    cdef double term(self, Py_ssize_t i, double mix, double level, int sign) noexcept nogil:
        """A row's mass if `sign` is 1, and its derivative in the exponent if -1."""
        cdef double up = self.exponent(i, mix)
        cdef double total = exp(min(up - level, 600.0))
        if self.two_sided:
            total += sign * exp(min(-up - level, 600.0))
        return self.sample_weights[i] * total

    cdef void measure(self, Py_ssize_t slab, double mix, double* out) noexcept nogil:
        cdef double* tally = &self.tallies[slab, 0]
        cdef double up
        cdef Py_ssize_t i
        if self.paired or not 1e-4 * tally[PEAK] < tally[MASS] < 1e30:
            tally[LEVEL], tally[MASS] = -1e300, 0
            for i in range(self.bounds[slab], self.bounds[slab + 1]):
                up = self.exponent(i, mix) if self.sample_weights[i] > 0 else -INFINITY
                tally[LEVEL] = max(
                    tally[LEVEL], fabs(up) if self.two_sided and up > -INFINITY else up
                )
            for i in range(self.bounds[slab], self.bounds[slab + 1]):
                tally[MASS] += self.term(i, mix, tally[LEVEL], 1)
            tally[PEAK] = tally[MASS]
        out[0], out[1] = tally[LEVEL], tally[MASS]

    cdef double partial(self, Py_ssize_t column, Py_ssize_t slab, double mix) noexcept nogil:
        cdef Segment segment = segment_of(self.columns, column, slab)
        cdef Py_ssize_t k, i
        cdef double total = 0
        for k in range(segment.size):
            i = position_at(self.columns, &segment, k)
            total += (
                value_at(self.columns, &segment, k) * self.signs[i]
                * self.term(i, mix, self.tallies[slab, LEVEL], -1)
            )
        return total

    cdef void move(
        self, Py_ssize_t column, Py_ssize_t slab, double step, double lagged_step
    ) noexcept nogil:
        cdef Segment segment = segment_of(self.columns, column, slab)
        cdef double* tally = &self.tallies[slab, 0]
        cdef Py_ssize_t k, i
        if self.paired:
            Residual.move(self, column, slab, step, lagged_step)
            return
        for k in range(segment.size):
            i = position_at(self.columns, &segment, k)
            tally[MASS] -= self.term(i, 0, tally[LEVEL], 1)
            self.state[i] += step * value_at(self.columns, &segment, k)
            tally[MASS] += self.term(i, 0, tally[LEVEL], 1)
            tally[PEAK] = max(tally[PEAK], tally[MASS])
