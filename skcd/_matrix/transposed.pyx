"""The transpose of a matrix, repacked for a dual problem.

A dual problem depends on X only through the products between its rows, so sparse features may be
renumbered and rotated. Frequent ones are put side by side, where they stay in the cache, and dealt
out evenly among the slabs. Rare ones lie with the others of a row that uses them, and those that
only one row has are merged into one for that row.
"""

from collections import namedtuple

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t, intptr_t, uint16_t, uint32_t
from libc.string cimport memset

from .._kernels.array cimport Array, Integers, address_of
from .._kernels.lines cimport (
    Lines, Segment, first_line, position_at, segment_of, skcd_prefetch, value_at,
)
from .._kernels.team cimport Chunks, chunks_for, claim, cut, team_for
from .local cimport LocalMatrix

ctypedef fused real:
    float
    double

ctypedef fused index:
    uint16_t
    int32_t

cdef enum:
    CACHED_COLUMNS = 50_000  # whose coefficients stay in a core's own cache, in any order
    RARE = 12  # rows, of which fewer leave a column out of the cache between its uses
    N_BANDS = 60_000  # of rows, by which rare columns are sorted in 16 bits
    MOST_COUNTED = 255  # rows, with more of which a column is always in the cache
    SHORT_ROW = 16  # entries, whose table would outweigh them
    SHARED_ROW = 100  # entries, below which threads lose more by meeting than they gain
    STREAMED_ROW = 60  # entries, below which passes over tall X beat two threads on a copy
    AHEAD = 24  # entries between the prefetch of a label and its use
    PADDING = 16  # entries between the areas that different threads write


cdef struct Use:
    # How many rows use a column, up to MOST_COUNTED, and the band of the last.
    uint16_t count, band


cdef struct Places:
    # Where each column goes. The entries at -1, which no other row shares, become one entry that
    # holds their norm. Those follow the `n_shared` columns, in the order of their rows.
    int32_t* of_columns
    uint32_t n_shared, n_slabs, slab_length


#: A matrix A with A' A = X X'. Unless that `is_rounded` to single precision or is X' itself,
#: `places` has its row for each column of X, or -1.
Transpose = namedtuple(
    "Transpose", "matrix places is_rounded", defaults=(None, False), module=__name__
)


def transposed(LocalMatrix X, bint may_round=False, bint may_stream=False, bint may_repack=True):
    """Sparse X has under 2³⁰ rows and columns."""
    if not X.is_sparse:
        return Transpose(LocalMatrix(np.ascontiguousarray(X.array).T, X.n_threads))
    if not X.by_rows:
        X = LocalMatrix(X.array.tocsr(), X.n_threads)
    is_streamed = may_stream and X.n_columns < X.n_rows
    if not may_repack or X.n_entries < (STREAMED_ROW if is_streamed else SHORT_ROW) * X.n_rows:
        return Transpose(X.transposed(1))
    n_slabs = X.count_slabs() if X.n_entries >= SHARED_ROW * X.n_rows else 1
    if n_slabs == 1 and X.n_columns < min(CACHED_COLUMNS, X.lines.n_entries // 2):
        return Transpose(X.transposed(1))
    merges = X.array.dtype.itemsize == 8  # a merged entry would be rounded in single precision
    return _repacked(X, n_slabs, merges, may_round and merges)


cdef object _repacked(LocalMatrix X, int n_slabs, bint merges, bint rounds):
    of_columns = np.empty(X.n_columns, dtype=np.int32)
    cdef Places places = Places(<int32_t*>address_of(of_columns), 0, n_slabs, 0)
    _place_columns(&X.lines, X.n_threads, merges, &places)
    is_short = places.slab_length <= 1 << 16
    rounds &= is_short  # otherwise a pass waits for the coefficients, and not for the values
    values = np.empty(X.lines.n_entries + 1, np.float32 if rounds else X.array.dtype)
    indices = np.empty(len(values), np.uint16 if is_short else np.int32)
    table = np.empty((X.n_rows, n_slabs, 4), dtype=np.int64)
    _relabel(&X.lines, places, values, indices, <Segment*>address_of(table), X.n_threads)
    matrix = LocalMatrix.of_columns(
        table, places.slab_length * n_slabs, values, indices, X.n_threads
    )
    return Transpose(matrix, None if rounds else of_columns, rounds)


cdef inline int32_t _dealt(Places places, uint32_t rank) noexcept nogil:
    return rank % places.n_slabs * places.slab_length + rank // places.n_slabs


cdef int _place_columns(const Lines* rows, int n_parts, bint merges, Places* out) except -1 nogil:
    """Rank the columns by a counting sort, highest key first, and deal them out in that order."""
    cdef Py_ssize_t part, key, n_bands = min(rows.count, N_BANDS), n_ranked = 0
    cdef Py_ssize_t n_keys = n_bands + MOST_COUNTED + PADDING
    cdef Array[Use] uses
    cdef Integers ranks
    uses.resize(n_parts * rows.length)
    ranks.fill(n_parts * n_keys, 0)
    for part in prange(n_parts, num_threads=team_for(n_parts)):
        _count_part(rows[0], part, n_parts, n_bands, uses.data + part * rows.length)
    for part in prange(n_parts, num_threads=team_for(n_parts)):
        _write_keys(
            uses.data, rows.length, part, n_parts, n_bands, merges, out.of_columns,
            ranks.data + part * n_keys,
        )
    for key in range(n_keys - 1, 0, -1):
        for part in range(n_parts):
            ranks[part * n_keys + key], n_ranked = n_ranked, n_ranked + ranks[part * n_keys + key]
    out.n_shared = n_ranked
    out.slab_length = (n_ranked + rows.count * merges) // out.n_slabs // 8 * 8 + 8
    for part in prange(n_parts, num_threads=team_for(n_parts)):
        _place_by_keys(
            cut(rows.length, part, n_parts), cut(rows.length, part + 1, n_parts), out[0],
            ranks.data + part * n_keys,
        )
    return 0


cdef void _count_part(
    Lines rows, Py_ssize_t part, int n_parts, Py_ssize_t n_bands, Use* uses
) noexcept nogil:
    cdef Segment entries = Segment(rows.values, rows.indices, 0, 0)
    cdef Py_ssize_t row, k
    cdef Use* use
    cdef uint16_t band
    memset(uses, 0, rows.length * sizeof(Use))
    for row in range(first_line(&rows, part, n_parts), first_line(&rows, part + 1, n_parts)):
        band = <uint16_t>(row * n_bands // rows.count)
        for k in range(rows.starts[row], rows.starts[row + 1]):
            use = uses + position_at(&rows, &entries, k)
            use[0] = Use(use.count + (use.count < MOST_COUNTED), band)


cdef void _write_keys(
    const Use* uses, Py_ssize_t length, Py_ssize_t own, int n_parts, Py_ssize_t n_bands,
    bint merges, int32_t* keys, int64_t* counts,
) noexcept nogil:
    """For one part of the columns. Those that are empty or merged get zero."""
    cdef Py_ssize_t j, part, count, band, key
    for j in range(cut(length, own, n_parts), cut(length, own + 1, n_parts)):
        count = band = 0
        for part in range(n_parts):
            count += uses[part * length + j].count
            band = max(band, uses[part * length + j].band)
        key = 1 + band if count < RARE else n_bands + min(count, MOST_COUNTED)
        keys[j] = key = key * (count > merges)
        counts[key] += 1


cdef void _place_by_keys(
    Py_ssize_t first, Py_ssize_t last, Places places, int64_t* ranks
) noexcept nogil:
    cdef Py_ssize_t j
    cdef int32_t key
    for j in range(first, last):
        key = places.of_columns[j]
        places.of_columns[j] = _dealt(places, ranks[key]) | -(key == 0)
        ranks[key] += 1


cdef int _relabel(
    const Lines* rows, Places places, entries, positions, Segment* table, int n_parts
) except -1:
    cdef void* values = address_of(entries)
    cdef void* indices = address_of(positions)
    cdef bint is_single = entries.itemsize == 4, is_short = positions.itemsize == 2
    cdef Py_ssize_t _turn, part, row, room = 0
    cdef Array[int32_t] found
    for row in range(rows.count):
        room = max(room, segment_of(rows, row, 0).size)
    room += PADDING
    found.resize(n_parts * room)
    cdef int32_t* own
    cdef Chunks chunks = chunks_for(rows.n_entries, n_parts)
    cdef Py_ssize_t count = chunks.count
    for _turn in prange(count, nogil=True, schedule="dynamic", num_threads=team_for(n_parts)):
        part, own = claim(&chunks), found.data + threadid() * room
        for row in range(first_line(rows, part, count), first_line(rows, part + 1, count)):
            if is_single and is_short:
                _write(rows[0], row, places, own, <float*>values, <uint16_t*>indices, table)
            elif is_single:
                _write(rows[0], row, places, own, <float*>values, <int32_t*>indices, table)
            elif is_short:
                _write(rows[0], row, places, own, <double*>values, <uint16_t*>indices, table)
            else:
                _write(rows[0], row, places, own, <double*>values, <int32_t*>indices, table)
    return 0


cdef void _write(
    Lines rows, Py_ssize_t row, Places places, int32_t* found, real* values, index* indices,
    Segment* table,
) noexcept nogil:
    cdef Segment segment = segment_of(&rows, row, 0)
    cdef int64_t k, slab, first, end, place = rows.starts[row]
    cdef uint32_t top, within, length = places.slab_length
    cdef uint32_t own_place = _dealt(places, places.n_shared + row)
    cdef int64_t n_known = rows.n_entries - place - AHEAD
    cdef double own_square = 0
    for k in range(segment.size):
        if k < n_known:  # on into the next rows
            skcd_prefetch(<intptr_t>&places.of_columns[position_at(&rows, &segment, k + AHEAD)])
        found[k] = places.of_columns[position_at(&rows, &segment, k)]
        own_square += (value_at(&rows, &segment, k) * (<uint32_t>found[k] >> 31)) ** 2
    for slab in range(places.n_slabs):
        first, end, top = place, segment.size, slab * length
        # Every entry is written, and only the slab's own are kept. So the last must be one of them.
        while end and <uint32_t>found[end - 1] - top >= length:
            end -= 1
        for k in range(end):
            within = <uint32_t>found[k] - top
            values[place], indices[place] = <real>value_at(&rows, &segment, k), <index>within
            place += within < length
        if own_square != 0 and own_place - top < length:
            values[place], indices[place] = <real>sqrt(own_square), <index>(own_place - top)
            place += 1
        table[row * places.n_slabs + slab] = Segment(
            <intptr_t>&values[first], <intptr_t>&indices[first], place - first, top
        )
