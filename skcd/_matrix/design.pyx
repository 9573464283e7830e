"""A design matrix: the data, its sample weights and its intercepts, centred implicitly.

Coordinate `i * n_outputs + k` is column `order[i]` acting on output k. Predictions run over outputs
and then samples, and are `matrix @ coef + intercept`, where the matrix is X less `shifts`.
"""

import numpy as np
import scipy.sparse as sp

cimport cython
from cython.parallel cimport prange
from libc.string cimport memset

from .._kernels.array cimport doubles_of, new_doubles, read_doubles, read_integers
from .._kernels.lines cimport parts_for
from .._kernels.simd cimport vectorised
from .._kernels.team cimport team_for
from .._kernels.vectors cimport add_constant, axpy, count_nonzero, dot, squares_over, total

#: Implicit centring loses the digits of mean² / variance. Past this ratio a column is shifted.
MAX_OFFSET_RATIO = 1e4

cdef enum:
    # With fewer than one coefficient in this many, outputs are multiplied one by one.
    SPARSE_COEFFICIENTS = 6
    BAND = 256  # rows of several vectors that are put side by side within the nearest cache


@cython.final
cdef class Design:
    """The columns are measured, and checked, in the first pass that anyone needs."""

    def __init__(
        self, Matrix matrix, weights, bint fit_intercept, order=None, Py_ssize_t n_outputs=1,
        double max_offset_ratio=MAX_OFFSET_RATIO,
    ):
        self.matrix, self.sample_weights, self.fit_intercept = matrix, weights, fit_intercept
        self.n_outputs, self.max_offset_ratio = n_outputs, max_offset_ratio
        read_integers(&self.order, order)
        self.slope_sums.resize(n_outputs)
        self.resize(doubles_of(weights, matrix.n_rows))

    cdef void resize(self, const double* weights) noexcept nogil:
        """Follow the matrix to its current shape."""
        self.n_samples, self.weights, self.is_surveyed = self.matrix.n_rows, weights, False
        self.n_rows = self.n_samples * self.n_outputs
        self.size = self.matrix.n_columns * self.n_outputs
        self.total_weight = self.n_samples if weights == NULL else total(self.n_samples, weights)

    cdef int survey(self, const double* slopes, double* gradient) except -1 nogil:
        """Measure the columns and, for one output, write their products with any slopes."""
        cdef Py_ssize_t size = self.matrix.n_columns
        cdef Doubles moments
        moments.resize(3 * size)
        cdef double* sums = moments.data
        self.matrix.moments(self.weights, slopes, sums, sums + size, sums + 2 * size)
        if not self.adopt(sums, sums + size):
            with gil:
                self._repair(sums, sums + size)
            self.matrix.moments(self.weights, slopes, sums, sums + size, sums + 2 * size)
            self.adopt(sums, sums + size)
        if slopes != NULL:
            self.unpack(sums + 2 * size, 1, gradient)
        return 0

    cdef bint adopt(self, const double* sums, const double* squares) except -1 nogil:
        """Take the moments of the matrix's columns, and return whether they need no repair."""
        cdef Py_ssize_t j, n_unsound = 0
        self.means.resize(self.size)
        self.squares.resize(self.size)
        if self.n_outputs > 1 or self.order.size:
            for j in range(self.size):
                self.means[j] = sums[column_of(self, j)]
                self.squares[j] = squares[column_of(self, j)]
            sums, squares = self.means.data, self.squares.data
        vectorised(
            _centre_moments, self.size, sums, squares, self.fit_intercept, self.total_weight,
            self.total_weight / self.max_offset_ratio, self.means.data, self.squares.data,
            &n_unsound,
        )
        self.means.size, self.is_surveyed = self.size * self.fit_intercept, True
        return n_unsound == 0

    cdef int _repair(self, const double* sums, const double* squares) except -1:
        matrix, weights = self.matrix, self.sample_weights
        totals, sizes = new_doubles(sums, matrix.n_columns), new_doubles(squares, matrix.n_columns)
        require_finite(matrix, sizes)
        explained = totals / self.total_weight * totals
        # Shifting by one of its own entries is exact, and leaves nothing of a constant column.
        # A sparse column with such a mean is all but full already.
        row = matrix.take_rows(np.array([0 if weights is None else weights.argmax()]))
        row = (row.toarray() if sp.issparse(row) else row)[0].astype(np.float64)
        self.shifts = np.where(explained / self.max_offset_ratio > sizes - explained, row, 0.0)
        self.matrix = matrix.shifted(self.shifts, weights)
        return 0

    cdef void pack(self, const double* coef, Py_ssize_t width, double* out) noexcept nogil:
        """Write coordinates as `width` numbers for each column of the matrix."""
        cdef Py_ssize_t i, k, column, n_outputs = self.n_outputs
        for i in range(self.matrix.n_columns):
            column = self.order[i] if self.order.size else i
            for k in range(n_outputs):
                out[column * width + k] = coef[i * n_outputs + k]

    cdef void unpack(self, const double* packed, Py_ssize_t width, double* out) noexcept nogil:
        _unpack_band(self, packed, width, 0, self.matrix.n_columns, out)

    cdef int multiply(self, const double* coef, double* out) except -1 nogil:
        """Write the predictions without intercepts."""
        cdef Py_ssize_t i, k, n_outputs = self.n_outputs, width = padded(n_outputs)
        if n_outputs == 1 and self.order.size == 0:
            return self.matrix.multiply(coef, 1, out)
        if n_outputs == 1 or SPARSE_COEFFICIENTS * count_nonzero(self.size, coef) < self.size:
            self.packed.resize(self.matrix.n_columns)
            for k in range(n_outputs):
                for i in range(self.matrix.n_columns):
                    self.packed[self.order[i] if self.order.size else i] = coef[i * n_outputs + k]
                self.matrix.multiply(self.packed.data, 1, out + k * self.n_samples)
            return 0
        self.packed.fill(self.matrix.n_columns * width, 0)
        self.unpacked.resize(self.n_samples * width)
        self.pack(coef, width, self.packed.data)
        self.matrix.multiply(self.packed.data, width, self.unpacked.data)
        for k in range(n_outputs):
            for i in range(self.n_samples):
                out[k * self.n_samples + i] = self.unpacked[i * width + k]
        return 0

    cdef int correlate(self, double** vectors, Py_ssize_t count, double** out) except -1 nogil:
        """Write the products of the uncentred columns with several vectors, in one pass."""
        cdef Py_ssize_t width = width_of(self, count)
        if not self.is_surveyed:
            if width == 1:
                return self.survey(vectors[0], out[0])
            self.survey(NULL, NULL)
        if width == 1 and self.order.size == 0:
            return self.matrix.correlate(vectors[0], 1, out[0])
        self.packed.resize(self.matrix.n_columns * width)
        self.matrix.correlate(self.side_by_side(vectors, count), width, self.packed.data)
        _deinterleave(self, count, width, out)
        return 0

    cdef const double* side_by_side(self, double** vectors, Py_ssize_t count) except NULL nogil:
        """Return each output of some vectors, `width_of` numbers to a row, until the next call."""
        cdef Py_ssize_t width = width_of(self, count)
        if width == 1:
            return vectors[0]
        self.unpacked.resize(self.n_samples * width)
        _interleave(self, vectors, count, width)
        return self.unpacked.data

    cdef void centre(self, const double* slopes, double* gradient) noexcept nogil:
        """Turn a result of `correlate` into that of the centred columns."""
        cdef Py_ssize_t i, k, n_outputs = self.n_outputs
        cdef const double* sums = self.sum_slopes(slopes)
        if n_outputs == 1:
            axpy(self.means.size, -sums[0], self.means.data, gradient)
            return
        for i in range(self.means.size // n_outputs):
            for k in range(n_outputs):
                gradient[i * n_outputs + k] -= sums[k] * self.means.data[i * n_outputs]

    cdef const double* sum_slopes(self, const double* slopes) noexcept nogil:
        """Return each output's sum, if it has an intercept, until the next call."""
        cdef Py_ssize_t k, n = self.n_samples
        for k in range(self.n_outputs):
            self.slope_sums[k] = total(n * self.fit_intercept, slopes + k * n)
        return self.slope_sums.data

    cdef void add_intercepts(self, const double* intercepts, double* predictions) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n_outputs if self.fit_intercept else 0):
            add_constant(self.n_samples, intercepts[k], predictions + k * self.n_samples)

    cdef double slope_square(self, const double* slopes) noexcept nogil:
        """The square of the norm that is dual to that of the weighted columns."""
        cdef Py_ssize_t k
        cdef double result = 0
        if self.weights == NULL:
            return dot(self.n_rows, slopes, slopes)
        for k in range(self.n_outputs):
            result += squares_over(self.n_samples, slopes + k * self.n_samples, self.weights)
        return result

    def surveyed(self):
        if not self.is_surveyed:
            with nogil:
                self.survey(NULL, NULL)
        return self

    def twin(self, int n_threads=0):
        """Return a design on the same data with caches of its own, for use on another thread.

        A local one may be given another number of threads.
        """
        self.surveyed()
        matrix = (
            type(self.matrix)(self.matrix.array, n_threads) if n_threads else self.matrix.fresh()
        )
        cdef Design other = Design(
            matrix, self.sample_weights, self.fit_intercept, None, self.n_outputs
        )
        other.order.copy(self.order)
        other.means.copy(self.means)
        other.squares.copy(self.squares)
        other.shifts, other.is_surveyed = self.shifts, True
        return other

    def narrowed(self, coordinates):
        """Return a design of whole columns of this one, which has no `order`, or else None."""
        matrix = self.matrix.narrowed(coordinates[::self.n_outputs] // self.n_outputs)
        if matrix is None:
            return None
        cdef Design other = Design(
            matrix, self.sample_weights, self.fit_intercept, None, self.n_outputs
        )
        read_doubles(&other.squares, self.column_squares()[coordinates])
        if self.fit_intercept:
            read_doubles(&other.means, self.column_means()[coordinates])
        other.is_surveyed = True
        return other

    def column_squares(self):
        """Return the weighted squared norm of each coordinate's column, after any centring."""
        self.surveyed()
        return new_doubles(self.squares.data, self.size)

    def column_means(self):
        """Return the mean of each coordinate's column of the matrix, or 0 without an intercept."""
        self.surveyed()
        return new_doubles(self.means.or_null(), self.size)


cdef inline void _centre_moments(
    Py_ssize_t size, const double* sums, const double* squares, bint centres, double weight,
    double limit, double* means, double* centred, Py_ssize_t* n_unsound,
) noexcept nogil:
    cdef Py_ssize_t j, count = 0
    cdef double mean, square
    for j in range(size):
        mean = sums[j] / weight if centres else 0.0
        square = max(squares[j] - sums[j] * mean, 0.0)
        count += not ((squares[j] < 1e300) & (mean * mean * limit <= square))
        means[j], centred[j] = mean, square
    n_unsound[0] = count


cdef void _interleave(
    Design self, double** vectors, Py_ssize_t count, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t band, n_bands = (self.n_samples + BAND - 1) // BAND
    cdef int n_parts = parts_for(self.n_samples * width, self.matrix.n_threads)
    if n_parts == 1:
        for band in range(n_bands):
            _interleave_band(self, vectors, count, width, band * BAND)
        return
    for band in prange(n_bands, num_threads=team_for(n_parts)):
        _interleave_band(self, vectors, count, width, band * BAND)


cdef void _interleave_band(
    Design self, double** vectors, Py_ssize_t count, Py_ssize_t width, Py_ssize_t first
) noexcept nogil:
    cdef Py_ssize_t i, k, n_outputs = self.n_outputs, height = min(BAND, self.n_samples - first)
    cdef double* out = self.unpacked.data + first * width
    cdef const double* source
    memset(out, 0, height * width * sizeof(double))
    for k in range(count * n_outputs):
        source = vectors[k // n_outputs] + k % n_outputs * self.n_samples + first
        for i in range(height):
            out[i * width + k] = source[i]


cdef void _deinterleave(
    Design self, Py_ssize_t count, Py_ssize_t width, double** out
) noexcept nogil:
    cdef Py_ssize_t band, size = self.matrix.n_columns, n_bands = (size + BAND - 1) // BAND
    cdef int n_parts = parts_for(size * width, self.matrix.n_threads)
    if n_parts == 1:
        for band in range(n_bands):
            _deinterleave_band(self, count, width, band * BAND, out)
        return
    for band in prange(n_bands, num_threads=team_for(n_parts)):
        _deinterleave_band(self, count, width, band * BAND, out)


cdef void _deinterleave_band(
    Design self, Py_ssize_t count, Py_ssize_t width, Py_ssize_t first, double** out
) noexcept nogil:
    cdef Py_ssize_t k, last = min(first + BAND, self.matrix.n_columns)
    for k in range(count):
        _unpack_band(self, self.packed.data + k * self.n_outputs, width, first, last, out[k])


cdef void _unpack_band(
    Design self, const double* packed, Py_ssize_t width, Py_ssize_t first, Py_ssize_t last,
    double* out,
) noexcept nogil:
    cdef Py_ssize_t i, k, column, n_outputs = self.n_outputs
    if n_outputs == 1 and self.order.size == 0:
        for i in range(first, last):
            out[i] = packed[i * width]
        return
    for i in range(first, last):
        column = self.order[i] if self.order.size else i
        for k in range(n_outputs):
            out[i * n_outputs + k] = packed[column * width + k]


def require_finite(matrix, squares):
    """Check sums of squares of a matrix, in which any bad entry shows."""
    if squares.max() < 1e300:
        return
    n_missing, n_infinite = matrix.count_bad_values()
    if n_missing:
        raise ValueError(
            f"Input X contains NaN ({n_missing} entries). Impute or drop missing values first."
        )
    if n_infinite:
        raise ValueError(f"Input X contains infinity ({n_infinite} entries).")
    raise ValueError("Input X contains values so large that their squares overflow. Rescale X.")
