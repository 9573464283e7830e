from libc.stdint cimport int32_t, int64_t, intptr_t, uint8_t, uint16_t

from .array cimport Array


cdef extern from "segment.h" nogil:
    ctypedef struct Segment:
        int64_t values, indices, size, offset

    ctypedef struct Listing:
        const Segment* table
        Py_ssize_t step
        const int64_t* chosen
        Py_ssize_t count, n_known

    ctypedef struct SegmentOps:
        double (*dot)(const Segment*, const double*) noexcept nogil
        void (*axpy)(const Segment*, double, const double*, double*) noexcept nogil
        double (*dot_less)(
            const Segment*, const double*, const double*, const double*
        ) noexcept nogil
        double (*pair_dot)(const Segment*, double, const double*) noexcept nogil
        void (*pair_axpy)(const Segment*, double, double, const double*, double*) noexcept nogil
        void (*dot_moments)(const Segment*, const double*, const double*, double*) noexcept nogil
        void (*axpy_moments)(const Segment*, double, double, double*, Py_ssize_t) noexcept nogil
        int64_t (*extract)(
            const Segment*, const uint8_t*, const int32_t*, int32_t*, double*
        ) noexcept nogil
        int64_t (*select)(const Segment*, const uint8_t*, int64_t*, double*) noexcept nogil
        void (*dot_each)(
            const Segment*, const double*, Py_ssize_t, Py_ssize_t, double*
        ) noexcept nogil
        void (*dot_lines)(
            const Segment*, const int64_t*, Py_ssize_t, const double*, double*
        ) noexcept nogil
        void (*axpy_lines)(
            const Segment*, const int64_t*, Py_ssize_t, const double*, double*
        ) noexcept nogil
        void (*moment_lines)(
            const Segment*, const int64_t*, Py_ssize_t, const double*, const double*, double*
        ) noexcept nogil
        void (*axpy_each)(
            const Segment*, const double*, Py_ssize_t, Py_ssize_t, double*
        ) noexcept nogil

    void skcd_prefetch(int64_t address)


ctypedef Array[Segment] Segments

cdef enum:
    CACHE_LINE = 64
    REQUESTED = 256  # entries of a segment, after which the processor has seen where it goes

cdef struct Lines:
    # A view of `count` vectors of one `length`. They either lie one after another in a matrix's
    # own arrays, as one slab, or are listed in `segments`, each cut into `n_slabs`.
    Py_ssize_t count, length, n_slabs, n_entries
    # In bytes. Dense lines have no indices, and sparse ones no values if all of them are 1.
    int value_size, index_size
    const SegmentOps* ops
    const Segment* segments
    const int64_t* starts
    int64_t values, indices
    # Listed lines may come in runs of so many copies, each one's positions further on by an equal
    # share of the length: a column that acts on several outputs.
    Py_ssize_t n_copies


cdef struct Window:
    # Lines `first` to `last` and, of dense lines that are not listed, positions `low` to `high`.
    Py_ssize_t first, last, low, high


cdef Lines stored_lines(
    Py_ssize_t count, Py_ssize_t length, const void* values, int value_size, const void* indices,
    int index_size, const int64_t* starts,
) noexcept nogil
cdef Lines listed_lines(
    const Segment* segments, Py_ssize_t count, Py_ssize_t n_slabs, Py_ssize_t length,
    int value_size, int index_size,
) noexcept nogil
cdef Py_ssize_t first_line(const Lines* lines, Py_ssize_t part, Py_ssize_t n_parts) noexcept nogil
cpdef int parts_for(double cost, int n_threads) noexcept nogil
cdef double entry_cost(const Lines* lines) noexcept nogil
cdef double dense_reading_cost(double count, double length, double entry_bytes) noexcept nogil
cdef double reading_cost(const Lines* lines) noexcept nogil
cdef void add_dots(
    const Lines* lines, Window window, const double* vectors, Py_ssize_t width, double* out
) noexcept nogil
cdef void add_lines(
    const Lines* lines, Window window, Py_ssize_t slab, const double* factors, Py_ssize_t width,
    const double* weights, double* out,
) noexcept nogil
cdef void add_listed_dots(
    const Lines* lines, Listing listing, const double* vector, double* out
) noexcept nogil
cdef void add_listed(
    const Lines* lines, Listing listing, const double* factors, const double* weights, double* out
) noexcept nogil
cdef int dots(
    const Lines* lines, const double* vectors, Py_ssize_t width, double* out, int n_threads
) except -1 nogil
cdef int combine(
    const Lines* lines, const double* factors, Py_ssize_t width, const double* weights,
    double* out, int n_threads,
) except -1 nogil
cdef int line_moments(
    const Lines* lines, bint across, const double* weights, const double* vector, double* sums,
    double* squares, double* products, int n_threads,
) except -1 nogil


cdef inline Segment segment_of(const Lines* lines, Py_ssize_t line, Py_ssize_t slab) noexcept nogil:
    cdef Segment segment
    cdef int64_t start
    if lines.segments != NULL:
        return lines.segments[line * lines.n_slabs + slab]
    if lines.starts != NULL:
        start = lines.starts[line]
        segment.size = lines.starts[line + 1] - start
    else:
        start = <int64_t>line * lines.length
        segment.size = lines.length
    segment.values = lines.values + start * lines.value_size
    segment.indices = lines.indices + start * lines.index_size
    segment.offset = 0
    return segment


cdef inline Py_ssize_t line_size(const Lines* lines, Py_ssize_t line) noexcept nogil:
    cdef Py_ssize_t slab, size = 0
    for slab in range(lines.n_slabs):
        size += segment_of(lines, line, slab).size
    return size


cdef inline double line_dot(const Lines* lines, Py_ssize_t line, const double* v) noexcept nogil:
    cdef Py_ssize_t slab
    cdef double result = 0
    cdef Segment segment
    for slab in range(lines.n_slabs):
        segment = segment_of(lines, line, slab)
        result += lines.ops.dot(&segment, v)
    return result


cdef inline void line_axpy(
    const Lines* lines, Py_ssize_t line, double factor, const double* weights, double* out
) noexcept nogil:
    cdef Py_ssize_t slab
    cdef Segment segment
    for slab in range(lines.n_slabs):
        segment = segment_of(lines, line, slab)
        lines.ops.axpy(&segment, factor, weights, out)


cdef inline double value_at(const Lines* lines, const Segment* segment, int64_t k) noexcept nogil:
    if lines.value_size == 0:
        return 1
    if lines.value_size == 4:
        return (<const float*><intptr_t>segment.values)[k]
    return (<const double*><intptr_t>segment.values)[k]


cdef inline int64_t position_at(
    const Lines* lines, const Segment* segment, int64_t k
) noexcept nogil:
    if lines.index_size == 0:
        return segment.offset + k
    if lines.index_size == 2:
        return segment.offset + (<const uint16_t*><intptr_t>segment.indices)[k]
    if lines.index_size == 4:
        return segment.offset + (<const int32_t*><intptr_t>segment.indices)[k]
    return segment.offset + (<const int64_t*><intptr_t>segment.indices)[k]


cdef inline void request_place(const Lines* lines, Py_ssize_t line, Py_ssize_t slab) noexcept nogil:
    """Start loading where a segment is."""
    if lines.segments != NULL:
        skcd_prefetch(<intptr_t>(lines.segments + line * lines.n_slabs + slab))
    else:
        skcd_prefetch(<intptr_t>(lines.starts + line))


cdef inline Listing run_of(
    const Lines* lines, Py_ssize_t first, Py_ssize_t count, Py_ssize_t slab
) noexcept nogil:
    """Of lines that are listed."""
    return Listing(lines.segments + first * lines.n_slabs + slab, lines.n_slabs, NULL, count, count)


cdef inline void request(const Lines* lines, Py_ssize_t line, Py_ssize_t slab) noexcept nogil:
    request_segment(lines, segment_of(lines, line, slab))


cdef inline void request_segment(const Lines* lines, Segment segment) noexcept nogil:
    """Start loading it; the processor streams the rest of a long one by itself."""
    cdef Py_ssize_t size = min(segment.size, REQUESTED)
    _request_bytes(segment.values, size * lines.value_size)
    _request_bytes(segment.indices, size * lines.index_size)


cdef inline void _request_bytes(int64_t first, Py_ssize_t count) noexcept nogil:
    cdef int64_t line = first & -CACHE_LINE
    while line < first + count and count:
        skcd_prefetch(line)
        line += CACHE_LINE
