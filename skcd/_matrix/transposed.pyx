"""The transpose of a matrix, repacked for a dual problem.

A dual problem depends on X only through the products between its rows, so sparse features may be
renumbered and rotated. Frequent ones are put side by side, where they stay in the cache, and dealt
out evenly among the slabs. Rare ones lie with the others of a row that uses them, and those that
only one row has are merged into one for that row.
"""

from collections import namedtuple

import numpy as np

from cython.parallel cimport prange
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t, intptr_t, uint16_t
from libc.string cimport memset

from .._kernels.array cimport Array, Integers, address_of, new_integers
from .._kernels.lines cimport (
    Lines, Segment, first_line, position_at, segment_of, skcd_prefetch, value_at,
)
from .._kernels.team cimport team_for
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


cdef struct Labels:
    # A label's low `slab_bits` are its place in a slab, and the rest is the slab. Entries labelled
    # -1, which no other row shares, become one entry that holds their norm, at the row's own label.
    const int32_t* of_columns
    const int32_t* of_rows
    int slab_bits
    Py_ssize_t n_slabs, slab_length


#: A matrix A with A' A = X X', and unless that `is_rounded` to single precision or is X' itself,
#: which columns of X are which of its rows.
Transpose = namedtuple(
    "Transpose", "matrix shared places is_rounded", defaults=(None, None, False), module=__name__
)


def transposed(LocalMatrix X, bint may_round=False, bint may_stream=False):
    """Sparse X has under 2³⁰ rows and columns."""
    if not X.is_sparse:
        return Transpose(LocalMatrix(np.ascontiguousarray(X.array).T, X.n_threads))
    if not X.by_rows:
        X = LocalMatrix(X.array.tocsr(), X.n_threads)
    is_streamed = may_stream and X.n_columns < X.n_rows
    if X.n_entries < (STREAMED_ROW if is_streamed else SHORT_ROW) * X.n_rows:
        return Transpose(X.transposed(1))
    n_slabs = X.count_slabs() if X.n_entries >= SHARED_ROW * X.n_rows else 1
    if n_slabs == 1 and X.n_columns < min(CACHED_COLUMNS, X.lines.n_entries // 2):
        return Transpose(X.transposed(1))
    merges = X.array.dtype.itemsize == 8  # a merged entry would be rounded in single precision
    cdef Integers shared
    _order_columns(&X.lines, X.n_threads, merges, &shared)
    return _repacked(X, &shared, n_slabs, merges, may_round and merges)


cdef object _repacked(
    LocalMatrix X, Integers* shared, Py_ssize_t n_slabs, bint merges, bint rounds
):
    cdef Py_ssize_t k, slab = 0, place = 0, count = shared.size + X.n_rows * merges
    cdef Array[int32_t] of_columns, of_rows
    cdef Integers places
    length = count // n_slabs // 8 * 8 + 8
    cdef Labels labels = Labels(NULL, NULL, length.bit_length(), n_slabs, length)
    of_columns.fill(X.n_columns, -1)
    of_rows.fill(X.n_rows, 0)
    places.resize(shared.size)
    for k in range(count):
        if k < shared.size:
            of_columns[shared.data[k]] = <int32_t>((slab << labels.slab_bits) + place)
            places[k] = slab * labels.slab_length + place
        else:
            of_rows[k - shared.size] = <int32_t>((slab << labels.slab_bits) + place)
        slab += 1
        if slab == n_slabs:
            slab, place = 0, place + 1
    labels.of_columns, labels.of_rows = of_columns.data, of_rows.data
    # Beyond 16 bits a pass waits for the coefficients, and not for the values.
    rounds &= labels.slab_bits <= 16
    values = np.empty(X.lines.n_entries + 1, np.float32 if rounds else X.array.dtype)
    indices = np.empty(len(values), np.uint16 if labels.slab_bits <= 16 else np.int32)
    table = np.empty((X.n_rows, n_slabs, 4), dtype=np.int64)
    _relabel(
        &X.lines, labels, values, address_of(indices), <Segment*>address_of(table), X.n_threads
    )
    matrix = LocalMatrix.of_columns(table, length * n_slabs, values, indices, X.n_threads)
    if rounds:
        return Transpose(matrix, is_rounded=True)
    return Transpose(
        matrix, new_integers(shared.data, shared.size), new_integers(places.data, places.size)
    )


cdef int _order_columns(const Lines* rows, int n_parts, bint merges, Integers* out) except -1 nogil:
    """List the columns by a counting sort, without any that are merged."""
    cdef Py_ssize_t part, j, count, band, key, n_bands = min(rows.count, N_BANDS)
    cdef Array[Use] uses
    cdef Integers places
    uses.resize(n_parts * rows.length)
    for part in prange(n_parts, num_threads=team_for(n_parts)):
        _count_part(rows[0], part, n_parts, n_bands, uses.data + part * rows.length)
    places.fill(n_bands + MOST_COUNTED + 1, 0)
    for j in range(rows.length):
        count = band = 0
        for part in range(n_parts):
            count += uses.data[part * rows.length + j].count
            band = max(band, uses.data[part * rows.length + j].band)
        key = 1 + band if count < RARE else n_bands + min(count, MOST_COUNTED)
        uses.data[j].band = key = key * (count > merges)
        places.data[key] += 1
    count = 0
    for key in range(places.size - 1, -1, -1):
        places[key], count = count, count + places[key]
    out.resize(rows.length)
    count = places[0]
    for j in range(rows.length):
        key = uses.data[j].band
        out.data[places.data[key]] = j
        places.data[key] += 1
    return out.resize(count)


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


cdef int _relabel(
    const Lines* rows, Labels labels, entries, void* indices, Segment* table, int n_parts
) except -1:
    cdef void* values = address_of(entries)
    cdef bint is_single = entries.itemsize == 4
    cdef Py_ssize_t part, row, room = 0
    cdef Array[int32_t] found
    for row in range(rows.count):
        room = max(room, segment_of(rows, row, 0).size)
    room += PADDING
    found.resize(n_parts * room)
    cdef int32_t* own
    for part in prange(n_parts, nogil=True, num_threads=team_for(n_parts)):
        own = found.data + part * room
        for row in range(first_line(rows, part, n_parts), first_line(rows, part + 1, n_parts)):
            if is_single and labels.slab_bits <= 16:
                _write(rows[0], row, labels, own, <float*>values, <uint16_t*>indices, table)
            elif is_single:
                _write(rows[0], row, labels, own, <float*>values, <int32_t*>indices, table)
            elif labels.slab_bits <= 16:
                _write(rows[0], row, labels, own, <double*>values, <uint16_t*>indices, table)
            else:
                _write(rows[0], row, labels, own, <double*>values, <int32_t*>indices, table)
    return 0


cdef void _write(
    Lines rows, Py_ssize_t row, Labels labels, int32_t* found, real* values, index* indices,
    Segment* table,
) noexcept nogil:
    cdef Segment segment = segment_of(&rows, row, 0)
    cdef int64_t k, slab, first, end, place = rows.starts[row]
    cdef int bits = labels.slab_bits
    cdef int32_t within = (1 << bits) - 1, own_label = labels.of_rows[row]
    cdef double own_square = 0
    for k in range(segment.size):
        if k + AHEAD < segment.size:
            skcd_prefetch(<intptr_t>&labels.of_columns[position_at(&rows, &segment, k + AHEAD)])
        found[k] = labels.of_columns[position_at(&rows, &segment, k)]
    for k in range(segment.size):
        if found[k] < 0:
            own_square += value_at(&rows, &segment, k) ** 2
    for slab in range(labels.n_slabs):
        first, end = place, segment.size
        # Every entry is written, and only the slab's own are kept. So the last must be one of them.
        while end and found[end - 1] >> bits != slab:
            end -= 1
        for k in range(end):
            values[place] = <real>value_at(&rows, &segment, k)
            indices[place] = <index>(found[k] & within)
            place += found[k] >> bits == slab
        if own_square != 0 and own_label >> bits == slab:
            values[place], indices[place] = <real>sqrt(own_square), <index>(own_label & within)
            place += 1
        table[row * labels.n_slabs + slab] = Segment(
            <intptr_t>&values[first], <intptr_t>&indices[first], place - first,
            slab * labels.slab_length,
        )
