"""Arithmetic and selection on plain vectors."""

from cython.parallel cimport prange
from libc.float cimport DBL_MAX

from .array cimport Doubles
from .simd cimport vectorised
from .team cimport cut, vector_team


cdef extern from "vectors.h" nogil:
    """
    static void skcd_sort(double *first, double *last) { std::sort(first, last); }
    static void skcd_sort_by(int64_t *first, int64_t *last, const double *keys) {
        if (!keys) std::sort(first, last);
        else std::sort(first, last, [=](int64_t a, int64_t b) { return keys[a] > keys[b]; });
    }
    static double skcd_ranked(double *first, double *last, Index rank) {
        std::nth_element(first, first + rank, last, [](double a, double b) { return a > b; });
        return first[rank];
    }
    """
    double skcd_dot(Py_ssize_t, const double*, const double*)
    void skcd_dot_each(Py_ssize_t, const double*, const double*, Py_ssize_t, Py_ssize_t, double*)
    double skcd_dot3(Py_ssize_t, const double*, const double*, const double*)
    double skcd_sum(Py_ssize_t, const double*)
    double skcd_size(Py_ssize_t, const double*, const double*)
    double skcd_over(Py_ssize_t, const double*, const double*)
    double skcd_count(Py_ssize_t, const double*)
    double skcd_peak(Py_ssize_t, const double*)
    void skcd_axpy(Py_ssize_t, double, const double*, double*)
    void skcd_exp(Py_ssize_t, double*)
    void skcd_log(Py_ssize_t, double, double*)
    double skcd_weighted_quantile(Py_ssize_t, double*, double)
    void skcd_sort(double*, double*)
    void skcd_sort_by(int64_t*, int64_t*, const double*)
    double skcd_ranked(double*, double*, Py_ssize_t)

cdef enum:
    SAMPLE_SIZE = 256  # scores from which `highest` guesses its threshold
    RUN = 32  # entries that one test may show to hold nothing of interest
    STRETCH = 1 << 14  # entries for which a list takes room at once, as few may be listed
    N_PARTS = 16  # of a long vector, whatever the threads, so that sums repeat


cdef enum Sum:
    ENTRIES, SIZES, PRODUCTS, QUOTIENTS


cdef inline double _sum(
    Sum kind, Py_ssize_t n, const double* x, const double* y, const double* z
) noexcept nogil:
    if kind == PRODUCTS:
        return skcd_dot(n, x, y) if z == NULL else skcd_dot3(n, x, z, y)
    if kind == QUOTIENTS:
        return skcd_over(n, x, y)
    return skcd_sum(n, x) if kind == ENTRIES else skcd_size(n, x, y)


cdef double _long_sum(
    Sum kind, Py_ssize_t n, const double* x, const double* y, const double* z
) noexcept nogil:
    cdef Py_ssize_t part, first
    cdef double[N_PARTS] sums
    for part in prange(N_PARTS, num_threads=vector_team()):
        first = cut(n, part, N_PARTS)
        sums[part] = _sum(
            kind, cut(n, part + 1, N_PARTS) - first, x + first, y + first if y else y,
            z + first if z else z,
        )
    return skcd_sum(N_PARTS, sums)


cdef double dot(Py_ssize_t n, const double* x, const double* y) noexcept nogil:
    return skcd_dot(n, x, y) if n < LONG else _long_sum(PRODUCTS, n, x, y, NULL)


cdef double dot3(Py_ssize_t n, const double* x, const double* y, const double* z) noexcept nogil:
    """Σ x y z, where a null z means ones."""
    return _sum(PRODUCTS, n, x, y, z) if n < LONG else _long_sum(PRODUCTS, n, x, y, z)


cdef void add_dot_each(
    Py_ssize_t n, const double* x, const double* y, Py_ssize_t stride, Py_ssize_t count, double* out
) noexcept nogil:
    """Add the products of x with `count` vectors that are `stride` apart."""
    skcd_dot_each(n, x, y, stride, count, out)


cdef double total(Py_ssize_t n, const double* x) noexcept nogil:
    return skcd_sum(n, x) if n < LONG else _long_sum(ENTRIES, n, x, NULL, NULL)


cdef double total_size(Py_ssize_t n, const double* x, const double* y) noexcept nogil:
    """Σ |x y|, where a null y means ones."""
    return skcd_size(n, x, y) if n < LONG else _long_sum(SIZES, n, x, y, NULL)


cdef double squares_over(Py_ssize_t n, const double* x, const double* y) noexcept nogil:
    """Σ x² / y, for y >= 0."""
    return skcd_over(n, x, y) if n < LONG else _long_sum(QUOTIENTS, n, x, y, NULL)


cdef double peak(Py_ssize_t n, const double* x) noexcept nogil:
    return skcd_peak(n, x)


cdef Py_ssize_t count_nonzero(Py_ssize_t n, const double* x) noexcept nogil:
    return <Py_ssize_t>skcd_count(n, x)


cdef void axpy(Py_ssize_t n, double a, const double* x, double* y) noexcept nogil:
    if n < LONG:
        skcd_axpy(n, a, x, y)
    else:
        mix(n, 1, y, a, x, 0, y)


cdef void mix(
    Py_ssize_t n, double a, const double* x, double b, const double* y, double c, double* out
) noexcept nogil:
    """out = a x + b y + c, where a null y means zeros. Either may be `out`."""
    cdef Py_ssize_t part
    if n < LONG:
        vectorised(_mix, 0, n, a, x, b, y, c, out)
        return
    for part in prange(N_PARTS, num_threads=vector_team()):
        vectorised(_mix, cut(n, part, N_PARTS), cut(n, part + 1, N_PARTS), a, x, b, y, c, out)


cdef inline void _mix(
    Py_ssize_t first, Py_ssize_t last, double a, const double* x, double b, const double* y,
    double c, double* out,
) noexcept nogil:
    cdef Py_ssize_t i
    if y == NULL:
        for i in range(first, last):
            out[i] = a * x[i] + c
    else:
        for i in range(first, last):
            out[i] = a * x[i] + c + b * y[i]


cdef void exp_all(Py_ssize_t n, double* values) noexcept nogil:
    skcd_exp(n, values)


cdef void log_all(Py_ssize_t n, double* values) noexcept nogil:
    """Values below 1e-300 count as that, so that x log x is zero at zero."""
    skcd_log(n, 0, values)


cdef void log1p_all(Py_ssize_t n, double* values) noexcept nogil:
    skcd_log(n, 1, values)


cdef void sort_values(Py_ssize_t n, double* values) noexcept nogil:
    skcd_sort(values, values + n)


cdef void sort_places(Py_ssize_t n, int64_t* places, const double* keys) noexcept nogil:
    """Sort by decreasing keys[place] or, without keys, in increasing order. No key may be NaN."""
    skcd_sort_by(places, places + n, keys)


cdef double weighted_quantile(Py_ssize_t n, double* pairs, double target) noexcept nogil:
    return skcd_weighted_quantile(n, pairs, target)


cdef int list_nonzero(Py_ssize_t n, const double* x, Integers* out) except -1 nogil:
    """Is quick where there are few."""
    return _list(n, x, True, 0, out)


cdef int _list(
    Py_ssize_t n, const double* x, bint lists_nonzero, double least, Integers* out
) except -1 nogil:
    """List the entries that are not zero, or else those from `least` up."""
    cdef Py_ssize_t last, first = 0, count = 0
    out.size = 0
    while first < n:
        last = min(first + STRETCH, n)
        out.resize(count + last - first + 1)
        vectorised(_list_stretch, first, last, x, lists_nonzero, least, out.data, &count)
        first, out.size = last, count
    return 0


cdef inline void _list_stretch(
    Py_ssize_t first, Py_ssize_t last, const double* x, bint lists_nonzero, double least,
    int64_t* places, Py_ssize_t* n_listed,
) noexcept nogil:
    cdef Py_ssize_t i, count = n_listed[0]
    cdef int64_t n_hits
    while first < last:
        n_hits = first + RUN > last
        for i in range(0 if n_hits else RUN):
            n_hits += x[first + i] != 0 if lists_nonzero else x[first + i] >= least
        for i in range(first, min(first + RUN, last) if n_hits else first):
            places[count] = i
            count += x[i] != 0 if lists_nonzero else x[i] >= least
        first += RUN
    n_listed[0] = count


cdef int highest(
    Py_ssize_t n, const double* scores, Py_ssize_t count, Integers* out
) except -1 nogil:
    """List, in order, the places of the highest scores. NaN and minus infinity are left out."""
    cdef Py_ssize_t i, kept = 0, stride = n // SAMPLE_SIZE + 1, rank, n_ties = count
    cdef double threshold = -DBL_MAX
    cdef Doubles values
    # A sample gives a threshold that leaves few candidates, which saves most of a partition.
    for i in range(n // stride):
        if scores[i * stride] >= -DBL_MAX:
            values.append(scores[i * stride])
    rank = <Py_ssize_t>(1.2 * count / stride) + 8
    if stride > 1 and rank < values.size:
        threshold = skcd_ranked(values.data, values.data + values.size, rank)
    _list(n if count > 0 else 0, scores, False, threshold, out)
    if out.size <= count:
        return 0
    values.resize(out.size)
    pick(out.size, scores, out.data, values.data)
    threshold = skcd_ranked(values.data, values.data + values.size, count - 1)
    for i in range(count):
        n_ties -= values[i] > threshold
    for i in range(out.size):
        n_ties -= scores[out.data[i]] == threshold
        if scores[out.data[i]] > threshold or (scores[out.data[i]] == threshold and n_ties >= 0):
            out.data[kept] = out.data[i]
            kept += 1
    return out.resize(kept)
