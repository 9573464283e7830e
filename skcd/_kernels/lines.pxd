from libc.stdint cimport int32_t, int64_t, intptr_t, uint8_t, uint16_t


cdef extern from "segment.h" nogil:
    ctypedef struct Segment:
        int64_t values, indices, size, offset

    ctypedef struct SegmentOps:
        double (*dot)(const Segment*, const double*) noexcept nogil
        double (*pair_dot)(const Segment*, double, const double*) noexcept nogil
        void (*axpy)(const Segment*, double, const double*, double*) noexcept nogil
        void (*pair_axpy)(const Segment*, double, double, const double*, double*) noexcept nogil
        void (*dot_moments)(const Segment*, const double*, double*) noexcept nogil
        void (*axpy_moments)(const Segment*, double, double*) noexcept nogil
        int64_t (*select)(const Segment*, const uint8_t*, int64_t*) noexcept nogil

    void skcd_prefetch(int64_t address)


cdef class Lines:
    cdef readonly Py_ssize_t count, length, n_slabs, n_entries
    cdef readonly int value_size, index_size
    cdef readonly object table, owner
    cdef const SegmentOps* ops
    cdef const Segment* segments
    cdef const int64_t* starts
    cdef int64_t values, indices

    cdef Py_ssize_t first_line(self, Py_ssize_t part, Py_ssize_t n_parts) noexcept nogil
    cdef void dot_lines(
        self, Py_ssize_t first, Py_ssize_t last, const double* vector, bint moments, double* out
    ) noexcept nogil
    cdef void add_lines(
        self, Py_ssize_t first, Py_ssize_t last, Py_ssize_t slab, const double* factors,
        const double* weights, bint moments, double* out,
    ) noexcept nogil
    cdef Py_ssize_t entries_in_use(self, const double[::1] factors) noexcept nogil


cdef inline Segment segment_of(Lines lines, Py_ssize_t line, Py_ssize_t slab) noexcept nogil:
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


cdef inline double value_at(Lines lines, const Segment* segment, int64_t k) noexcept nogil:
    if lines.value_size == 4:
        return (<const float*><intptr_t>segment.values)[k]
    return (<const double*><intptr_t>segment.values)[k]


cdef inline int64_t position_at(Lines lines, const Segment* segment, int64_t k) noexcept nogil:
    if lines.index_size == 0:
        return segment.offset + k
    if lines.index_size == 2:
        return segment.offset + (<const uint16_t*><intptr_t>segment.indices)[k]
    if lines.index_size == 4:
        return segment.offset + (<const int32_t*><intptr_t>segment.indices)[k]
    return segment.offset + (<const int64_t*><intptr_t>segment.indices)[k]


cdef inline void request(Lines lines, Py_ssize_t line, Py_ssize_t slab) noexcept nogil:
    """Start loading a segment; the processor streams the rest of a long one by itself."""
    cdef Segment segment = segment_of(lines, line, slab)
    cdef Py_ssize_t k, size = min(segment.size, 128)
    for k in range((size * lines.value_size + 63) // 64):
        skcd_prefetch(segment.values + 64 * k)
    for k in range((size * lines.index_size + 63) // 64):
        skcd_prefetch(segment.indices + 64 * k)
