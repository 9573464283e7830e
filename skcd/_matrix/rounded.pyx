"""Bound a dense design's products with some vectors, from a copy in 16-bit integers.

Columns and vectors are weighted, scaled to the norm S and rounded, so no product overflows 32 bits.
If a vector v becomes u, the product of the integers is within ‖u‖₁ / 2 + S ‖u - v‖ of the true one.
"""

cimport cython
from cython.parallel cimport prange
from libc.math cimport INFINITY, fabs, sqrt

from .._kernels.lines cimport parts_for
from .._kernels.simd cimport vectorised
from .._kernels.team cimport cut, team_for
from .._kernels.vectors cimport dot, total_size
from .design cimport column_of
from .local cimport LocalMatrix


cdef extern from "rounded.h" nogil:
    enum:
        STRIP

    cdef struct Rounding:
        const void* values
        bint is_single, by_rows
        Py_ssize_t n_rows, n_columns
        const double* means
        const double* roots
        const double* factors
        uint32_t* words

    uint32_t word_of(double, double)
    void skcd_round(const Rounding*, Py_ssize_t, Py_ssize_t)
    void skcd_strip_products(
        const uint32_t*, Py_ssize_t, const uint32_t*, Py_ssize_t, int32_t*, Py_ssize_t
    )

cdef double NORM = 32_000  # leaves room below 2 ^ 15 for a norm's own rounding
cdef double LEAST_SQUARE = 1e-280  # stands in for a smaller one, whose terms may have underflowed
cdef double READING = 0.25, MULTIPLYING = 0.025  # passes over doubles: once, and for each vector


@cython.final
cdef class RoundedCopy:
    """Of a design that has been surveyed, on a `LocalMatrix` of a dense array."""

    def __init__(self, Design design):
        self.design = design

    cdef int fill(self) except -1 nogil:
        cdef Py_ssize_t i, j, part, n = self.design.n_samples, size = self.design.matrix.n_columns
        cdef Py_ssize_t n_strips = _count_strips(self)
        cdef int n_parts = self.design.matrix.n_threads
        cdef Doubles means, factors
        means.fill(size, 0)
        factors.resize(size)
        self.norms.resize(size)
        for i in range(size):
            j = i * self.design.n_outputs
            self.norms[column_of(self.design, j)] = self.design.squares[j]
            if self.design.fit_intercept:
                means[column_of(self.design, j)] = self.design.means[j]
        vectorised(_take_roots, size, self.norms.data, factors.data)
        self.roots.fill(n, 1)
        for i in range(n if self.design.weights != NULL else 0):
            self.roots[i] = sqrt(self.design.weights[i])
        self.words.resize(n_strips * STRIP * _count_pairs(self))
        cdef Rounding rounding = Rounding(
            <const void*>(<LocalMatrix>self.design.matrix).lines.values,
            (<LocalMatrix>self.design.matrix).lines.value_size == 4,
            (<LocalMatrix>self.design.matrix).by_rows, n, size, means.data, self.roots.data,
            factors.data, self.words.data,
        )
        for part in prange(n_parts, num_threads=team_for(n_parts)):
            skcd_round(&rounding, cut(n_strips, part, n_parts), cut(n_strips, part + 1, n_parts))
        return 0

    cdef bint correlate(self, double** vectors, Py_ssize_t count) except -1 nogil:
        """Take the products with the centred columns, and return whether the vectors are finite."""
        cdef Py_ssize_t k, part, n_outputs = self.design.n_outputs, width = count * n_outputs
        self.vectors.resize(width * _count_pairs(self))
        self.sums.resize(width * _count_strips(self) * STRIP)
        self.units.resize(width)
        self.doubts.resize(width)
        for k in range(width):
            if not _round(self, vectors[k // n_outputs] + k % n_outputs * self.design.n_samples, k):
                return False
        cdef int n_parts = parts_for(
            self.design.matrix.pass_cost * (READING + MULTIPLYING * width),
            self.design.matrix.most_threads,
        )
        if n_parts == 1:
            _multiply(self, 0, 1)
            return True
        for part in prange(n_parts, num_threads=team_for(n_parts)):
            _multiply(self, part, n_parts)
        return True

    cdef int write_sizes(self, Py_ssize_t vector, double n_doubts, double* out) except -1 nogil:
        """For each coordinate: the size of its product plus so many times the most that it is off
        by, or 0 if that is more."""
        cdef Py_ssize_t i, j, k, n_outputs = self.design.n_outputs, size = self.norms.size
        cdef Py_ssize_t stride = _count_strips(self) * STRIP
        cdef const int32_t* sums = self.sums.data + vector * n_outputs * stride
        cdef const double* doubts = self.doubts.data + vector * n_outputs
        cdef const double* units = self.units.data + vector * n_outputs
        cdef const double* norms = self.norms.data
        if n_outputs == 1 and self.design.order.size == 0:
            vectorised(_sizes, size, sums, n_doubts * doubts[0], units[0], norms, out)
            return 0
        for i in range(size):
            j = self.design.order[i] if self.design.order.size else i
            for k in range(n_outputs):
                out[i * n_outputs + k] = _size(
                    sums[k * stride + j], n_doubts * doubts[k], units[k], norms[j]
                )
        return 0


cdef inline Py_ssize_t _count_strips(RoundedCopy self) noexcept nogil:
    return (self.design.matrix.n_columns + STRIP - 1) // STRIP


cdef inline Py_ssize_t _count_pairs(RoundedCopy self) noexcept nogil:
    return (self.design.n_samples + 1) // 2


cdef bint _round(RoundedCopy self, const double* vector, Py_ssize_t place) except -1 nogil:
    cdef Py_ssize_t i, n = self.design.n_samples, n_pairs = _count_pairs(self)
    cdef uint32_t* words = self.vectors.data + place * n_pairs
    self.work.fill(2 * n_pairs, 0)
    cdef double* scaled = self.work.data
    for i in range(n):
        scaled[i] = vector[i] / max(self.roots.data[i], 1e-300)
    cdef double norm = sqrt(dot(n, scaled, scaled) + LEAST_SQUARE), factor = NORM / norm
    if not norm < INFINITY:
        return False
    for i in range(n_pairs):
        words[i] = word_of(factor * scaled[2 * i], factor * scaled[2 * i + 1])
    cdef double most_sizes = factor * total_size(n, scaled, NULL) + n / 2.0
    for i in range(n):
        scaled[i] = <int32_t>(factor * scaled[i] + 32768.5) - 32768 - factor * scaled[i]
    self.doubts[place] = most_sizes / 2 + NORM * sqrt(dot(n, scaled, scaled))
    self.units[place] = norm / NORM**2
    return True


cdef void _multiply(RoundedCopy self, Py_ssize_t part, Py_ssize_t n_parts) noexcept nogil:
    cdef Py_ssize_t strip, n_strips = _count_strips(self), n_pairs = _count_pairs(self)
    for strip in range(cut(n_strips, part, n_parts), cut(n_strips, part + 1, n_parts)):
        skcd_strip_products(
            self.words.data + strip * STRIP * n_pairs, n_pairs, self.vectors.data, self.units.size,
            self.sums.data + strip * STRIP, n_strips * STRIP,
        )


cdef inline void _take_roots(Py_ssize_t size, double* squares, double* factors) noexcept nogil:
    cdef Py_ssize_t j
    cdef double least = LEAST_SQUARE, norm = NORM
    for j in range(size):
        squares[j] = sqrt(squares[j] + least)
        factors[j] = norm / squares[j]


cdef inline double _size(double product, double margin, double unit, double norm) noexcept nogil:
    return max(fabs(product) + margin, 0.0) * unit * norm


cdef inline void _sizes(
    Py_ssize_t size, const int32_t* sums, double margin, double unit, const double* norms,
    double* out,
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(size):
        out[j] = _size(sums[j], margin, unit, norms[j])
