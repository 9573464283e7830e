"""Turn chosen columns of a matrix into lines that are cut into slabs.

`bounds` holds the first row of each slab, then the number of rows. The result is a table with
`n_slabs` segments for each column.
"""

from cython.parallel cimport prange
from libc.stdint cimport intptr_t, uint16_t

from .array cimport Doubles, Integers
from .lines cimport parts_for, position_at, segment_of, skcd_prefetch, stored_lines
from .team cimport Chunks, chunks_for, claim, cut, team_for

ctypedef fused real:
    float
    double

ctypedef fused row_index:
    uint16_t
    int32_t

cdef enum:
    BAND = 16  # rows copied together, so that whole cache lines are written
    PADDING = 16  # entries between the areas that different threads write
    COPY_COST = 2  # of one dense entry


cdef struct Found:
    int32_t* slots
    double* values


cdef int choose(
    Choice* choice, const int64_t* chosen, Py_ssize_t count, Py_ssize_t length
) except -1 nogil:
    cdef Py_ssize_t k
    choice.marks.fill(length, 0)
    choice.places.resize(length)
    for k in range(count):
        choice.marks[chosen[k]] = 1
        choice.places[chosen[k]] = <int32_t>k
    return 0


cdef void split(
    const Lines* lines, const int64_t* chosen, Py_ssize_t count, const int64_t* bounds,
    Py_ssize_t n_slabs, Segment* out,
) noexcept nogil:
    """Cut lines that are contiguous, with sorted indices. NULL chooses the first `count`."""
    cdef Py_ssize_t k, slab
    cdef int64_t start, low, high, middle
    cdef Segment whole
    for k in range(count):
        whole, start = segment_of(lines, chosen[k] if chosen != NULL else k, 0), 0
        for slab in range(n_slabs):
            low, high = start if slab + 1 < n_slabs else whole.size, whole.size
            while low < high:
                middle = (low + high) // 2
                if position_at(lines, &whole, middle) < bounds[slab + 1]:
                    low = middle + 1
                else:
                    high = middle
            out[k * n_slabs + slab] = Segment(
                whole.values + start * lines.value_size, whole.indices + start * lines.index_size,
                low - start, 0 if lines.index_size else start,
            )
            start = low


cdef int transpose(
    const Lines* lines, const int64_t* chosen, Py_ssize_t count, const int64_t* bounds,
    Py_ssize_t n_slabs, Arena* memory, Segment* out, int n_threads, Array[int32_t]* counts=NULL,
) except -1 nogil:
    """Copy distinct positions out of the lines, and return the size of the copy's indices.

    `counts` keeps the size of every position in each slab, for the next call on the same lines.
    """
    cdef Array[int32_t] own_counts
    if lines.index_size:
        counts = counts if counts != NULL else &own_counts
        if counts.size == 0:
            _count(lines, bounds, n_slabs, counts, n_threads)
        return _transpose_sparse(
            lines, chosen, count, bounds, n_slabs, memory, out, n_threads, counts.data
        )
    cdef Py_ssize_t height = (lines.count + BAND - 1) // BAND * BAND  # so that columns are aligned
    cdef char* values = memory.take(count * height * lines.value_size)
    cdef Py_ssize_t _turn, part, first, last
    cdef int n_parts = parts_for(COPY_COST * count * lines.count, n_threads)
    cdef Chunks chunks = chunks_for(COPY_COST * count * lines.count, n_parts)
    for _turn in prange(chunks.count, schedule="dynamic", num_threads=team_for(n_parts)):
        part = claim(&chunks)
        first = BAND * cut(height // BAND, part, chunks.count)
        last = min(BAND * cut(height // BAND, part + 1, chunks.count), lines.count)
        if lines.value_size == 4:
            _copy_dense(lines, chosen, count, first, last, <float*>values, height)
        else:
            _copy_dense(lines, chosen, count, first, last, <double*>values, height)
    cdef Lines copy = stored_lines(count, height, values, lines.value_size, NULL, 0, NULL)
    split(&copy, NULL, count, bounds, n_slabs, out)
    for part in range(count):
        out[(part + 1) * n_slabs - 1].size -= height - lines.count
    return 0


cdef void _copy_dense(
    const Lines* rows, const int64_t* chosen, Py_ssize_t count, Py_ssize_t first, Py_ssize_t last,
    real* out, Py_ssize_t height,
) noexcept nogil:
    cdef Py_ssize_t k, row, stride = rows.length
    cdef Py_ssize_t ahead = BAND * stride * sizeof(real)
    cdef const real* source
    while first < last:
        for k in range(count):
            source = <const real*><intptr_t>rows.values + chosen[k]
            for row in range(first, min(first + BAND, last)):
                skcd_prefetch(<intptr_t>(source + row * stride) + ahead)
                out[k * height + row] = source[row * stride]
            skcd_prefetch(<intptr_t>(out + k * height + first) + 2 * BAND * sizeof(real))
        first += BAND


cdef int _transpose_sparse(
    const Lines* rows, const int64_t* chosen, Py_ssize_t count, const int64_t* bounds,
    Py_ssize_t n_slabs, Arena* memory, Segment* out, int n_threads, const int32_t* counts,
) except -1 nogil:
    cdef Py_ssize_t slab, k, room = count + PADDING
    cdef int64_t size, filled = 0
    cdef int index_size = 2, team = team_for(min(n_threads, n_slabs))
    cdef Choice choice
    cdef Integers cursors
    cdef Array[int32_t] slots
    cdef Doubles entries
    cdef Found found
    choose(&choice, chosen, count, rows.length)
    cursors.fill(n_slabs * room, 0)
    slots.resize(n_slabs * room)
    entries.resize(n_slabs * room)
    for slab in range(n_slabs):
        index_size = 4 if bounds[slab + 1] - bounds[slab] > 1 << 16 else index_size
        for k in range(count):
            size = counts[slab * rows.length + chosen[k]]
            out[k * n_slabs + slab] = Segment(filled, filled, size, bounds[slab])
            cursors[slab * room + k] = filled
            filled += size
    cdef char* values = memory.take(filled * rows.value_size)
    cdef char* indices = memory.take(filled * index_size)
    for k in range(count * n_slabs):
        out[k].values = <intptr_t>(values + out[k].values * rows.value_size)
        out[k].indices = <intptr_t>(indices + out[k].indices * index_size)
    cdef int64_t* own
    for slab in prange(n_slabs, num_threads=team):
        own = cursors.data + slab * room
        found = Found(slots.data + slab * room, entries.data + slab * room)
        if rows.value_size == 0:
            found.values = NULL
        if rows.value_size == 4 and index_size == 2:
            _copy(rows, &choice, bounds + slab, found, own, <float*>values, <uint16_t*>indices)
        elif rows.value_size == 4:
            _copy(rows, &choice, bounds + slab, found, own, <float*>values, <int32_t*>indices)
        elif index_size == 2:
            _copy(rows, &choice, bounds + slab, found, own, <double*>values, <uint16_t*>indices)
        else:
            _copy(rows, &choice, bounds + slab, found, own, <double*>values, <int32_t*>indices)
    return index_size


cdef int _count(
    const Lines* lines, const int64_t* bounds, Py_ssize_t n_slabs, Array[int32_t]* counts,
    int n_threads,
) except -1 nogil:
    cdef Py_ssize_t slab
    counts.fill(n_slabs * lines.length, 0)
    for slab in prange(n_slabs, num_threads=team_for(min(n_threads, n_slabs))):
        _count_slab(lines[0], bounds[slab], bounds[slab + 1], counts.data + slab * lines.length)
    return 0


cdef void _count_slab(Lines rows, Py_ssize_t top, Py_ssize_t bottom, int32_t* sizes) noexcept nogil:
    cdef Py_ssize_t row, piece, k
    cdef Segment segment
    for row in range(top, bottom):
        for piece in range(rows.n_slabs):
            segment = segment_of(&rows, row, piece)
            for k in range(segment.size):
                sizes[position_at(&rows, &segment, k)] += 1


cdef inline Py_ssize_t _extract(
    const Lines* rows, Py_ssize_t row, Py_ssize_t piece, Choice* choice, Found found
) noexcept nogil:
    cdef Segment segment = segment_of(rows, row, piece)
    return rows.ops.extract(
        &segment, choice.marks.data, choice.places.data, found.slots, found.values
    )


cdef void _copy(
    const Lines* lines, Choice* choice, const int64_t* bounds, Found found, int64_t* cursors,
    real* values, row_index* indices,
) noexcept nogil:
    cdef Lines rows = lines[0]
    cdef Py_ssize_t row, piece, k, top = bounds[0]
    cdef int64_t place
    for row in range(top, bounds[1]):
        for piece in range(rows.n_slabs):
            for k in range(_extract(&rows, row, piece, choice, found)):
                place = cursors[found.slots[k]]
                cursors[found.slots[k]] = place + 1
                # Thousands of columns fill at once, too many for the hardware to follow.
                skcd_prefetch(<intptr_t>&indices[place] + 16)
                indices[place] = <row_index>(row - top)
                if found.values != NULL:
                    skcd_prefetch(<intptr_t>&values[place] + 64)
                    values[place] = <real>found.values[k]
