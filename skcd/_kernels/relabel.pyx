"""Copy sparse rows with their columns renumbered, for a solver that only needs row products."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t, intptr_t, uint8_t, uint16_t

from .lines cimport Lines, Segment, position_at, segment_of, skcd_prefetch, value_at
from .team cimport team_for

ctypedef fused real:
    float
    double

ctypedef fused index:
    uint16_t
    int32_t


def count_uses(Lines rows, int n_parts):
    """Return how many rows use each column, up to 255."""
    cdef uint8_t[:, ::1] counts = np.zeros((n_parts, rows.length), dtype=np.uint8)
    cdef Py_ssize_t part, row, k, column
    cdef Segment segment
    for part in prange(n_parts, nogil=True, num_threads=team_for(n_parts)):
        for row in range(rows.first_line(part, n_parts), rows.first_line(part + 1, n_parts)):
            segment = segment_of(rows, row, 0)
            for k in range(segment.size):
                column = position_at(rows, &segment, k)
                counts[part, column] += counts[part, column] < 255
    return np.minimum(np.sum(counts, axis=0, dtype=np.uint16), 255).astype(np.uint8)


def relabel(
    Lines rows, const int32_t[::1] labels, const int32_t[::1] own_labels, int slab_bits,
    Py_ssize_t n_slabs, real[::1] values, index[::1] indices, int n_parts,
):
    """Write the rows with `labels` for their columns, and return the table of their segments.

    A label's low `slab_bits` are its place in a slab, and the rest is the slab. Entries labelled
    -1, which no other row shares, become one entry that holds their norm, at the row's own label.
    The table lacks its offsets.
    """
    cdef Py_ssize_t part, row, longest = 0
    for row in range(rows.count):
        longest = max(longest, segment_of(rows, row, 0).size)
    table = np.zeros((rows.count, n_slabs, 4), dtype=np.int64)
    cdef int64_t[:, :, ::1] segments = table
    cdef int64_t[:, ::1] cursors = np.empty((n_parts, n_slabs + 16), dtype=np.int64)
    cdef int32_t[:, ::1] found = np.empty((n_parts, longest + 16), dtype=np.int32)
    for part in prange(n_parts, nogil=True, num_threads=team_for(n_parts)):
        for row in range(rows.first_line(part, n_parts), rows.first_line(part + 1, n_parts)):
            _write_row(
                rows, row, &labels[0], own_labels[row], slab_bits, n_slabs, &found[part, 0],
                &cursors[part, 0], &values[0], &indices[0], <Segment*>&segments[row, 0, 0],
            )
    return table


cdef void _write_row(
    Lines rows, Py_ssize_t row, const int32_t* labels, int32_t own_label, int slab_bits,
    Py_ssize_t n_slabs, int32_t* found, int64_t* cursors, real* values, index* indices,
    Segment* out,
) noexcept nogil:
    cdef Segment segment = segment_of(rows, row, 0)
    cdef int64_t k, slab, place = rows.starts[row]
    cdef int32_t within = (1 << slab_bits) - 1
    cdef double own_square = 0
    for k in range(segment.size):
        if k + 24 < segment.size:
            skcd_prefetch(<intptr_t>&labels[position_at(rows, &segment, k + 24)])
        found[k] = labels[position_at(rows, &segment, k)]
    for k in range(segment.size):
        if found[k] < 0:
            own_square += value_at(rows, &segment, k) ** 2
        else:
            out[found[k] >> slab_bits].size += 1
    out[own_label >> slab_bits].size += own_square != 0
    for slab in range(n_slabs):
        out[slab].values, out[slab].indices = <intptr_t>&values[place], <intptr_t>&indices[place]
        cursors[slab] = place
        place += out[slab].size
    for k in range(segment.size):
        if found[k] >= 0:
            place = cursors[found[k] >> slab_bits]
            cursors[found[k] >> slab_bits] = place + 1
            values[place] = <real>value_at(rows, &segment, k)
            indices[place] = <index>(found[k] & within)
    if own_square != 0:
        place = cursors[own_label >> slab_bits]
        values[place], indices[place] = <real>sqrt(own_square), <index>(own_label & within)
