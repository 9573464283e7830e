"""Turn chosen columns of a matrix into lines that are cut into slabs.

`bounds` holds the first row of each slab, then the number of rows.
"""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport int32_t, int64_t, intptr_t, uint8_t, uint16_t

from .lines cimport Lines, Segment, position_at, segment_of, skcd_prefetch, value_at
from .team cimport team_for

ctypedef fused real:
    float
    double

ctypedef fused row_index:
    uint16_t
    int32_t


def split(Lines columns, const int64_t[::1] chosen, const int64_t[::1] bounds, int n_threads):
    """Cut columns that are already contiguous, with sorted indices. Nothing is copied."""
    cdef Py_ssize_t n_slabs = bounds.shape[0] - 1, k
    table = np.empty((chosen.shape[0], n_slabs, 4), dtype=np.int64)
    cdef int64_t[:, :, ::1] out = table
    cdef int team = team_for(n_threads if chosen.shape[0] > 1000 else 1)
    for k in prange(chosen.shape[0], nogil=True, num_threads=team):
        _split_column(columns, chosen[k], &bounds[0], n_slabs, <Segment*>&out[k, 0, 0])
    return Lines.listed(
        table, columns.length, columns.value_size, columns.index_size, columns.owner
    )


cdef void _split_column(
    Lines columns, Py_ssize_t column, const int64_t* bounds, Py_ssize_t n_slabs, Segment* out
) noexcept nogil:
    cdef Segment whole = segment_of(columns, column, 0)
    cdef int64_t start = 0, low, high, middle
    cdef Py_ssize_t slab
    for slab in range(n_slabs):
        low = start if slab + 1 < n_slabs else whole.size
        high = whole.size
        while low < high:
            middle = (low + high) // 2
            if position_at(columns, &whole, middle) < bounds[slab + 1]:
                low = middle + 1
            else:
                high = middle
        out[slab].values = whole.values + start * columns.value_size
        out[slab].indices = whole.indices + start * columns.index_size
        out[slab].size = low - start
        out[slab].offset = 0 if columns.index_size else start
        start = low


def transpose(Lines rows, chosen, bounds, int n_threads):
    """Copy columns out of rows. Sparse copies get 16-bit indices where a slab allows."""
    dtype = np.float32 if rows.value_size == 4 else np.float64
    if rows.index_size == 0:
        copy = np.empty((len(chosen), rows.count), dtype=dtype)
        _copy_dense(rows, chosen, copy, n_threads)
        return split(Lines.dense(copy), np.arange(len(chosen), dtype=np.int64), bounds, 1)

    marks, slot_of = mark(chosen, rows.length)
    sizes = _count(rows, marks, slot_of, len(chosen), bounds, n_threads)
    starts = np.cumsum(sizes).reshape(sizes.shape) - sizes
    values = np.empty(sizes.sum() + 1, dtype=dtype)
    indices = np.empty(len(values), np.uint16 if np.diff(bounds).max() <= 1 << 16 else np.int32)
    table = np.empty((len(chosen), len(sizes), 4), dtype=np.int64)
    table[:, :, 0] = values.ctypes.data + starts.T * values.itemsize
    table[:, :, 1] = indices.ctypes.data + starts.T * indices.itemsize
    table[:, :, 2] = sizes.T
    table[:, :, 3] = bounds[:len(sizes)]
    _copy_sparse(rows, marks, slot_of, bounds, starts, values, indices, n_threads)
    return Lines.listed(table, rows.count, values.itemsize, indices.itemsize, (values, indices))


def _copy_dense(Lines rows, const int64_t[::1] chosen, real[:, ::1] out, int n_threads):
    # A band of rows at a time, so that whole cache lines are written.
    cdef Py_ssize_t band, k, row, height = 16
    cdef const real* source = <const real*><intptr_t>rows.values
    for band in prange(
        (rows.count + height - 1) // height, nogil=True, num_threads=team_for(n_threads)
    ):
        for k in range(chosen.shape[0]):
            for row in range(band * height, min((band + 1) * height, rows.count)):
                out[k, row] = source[row * rows.length + chosen[k]]


def mark(chosen, Py_ssize_t length):
    """Return a mask of some positions, small enough for the cache, and their places in `chosen`."""
    marks = np.zeros(length, dtype=np.uint8)
    marks[chosen] = 1
    slot_of = np.empty(length, dtype=np.int32)
    slot_of[chosen] = np.arange(len(chosen))
    return marks, slot_of


def _count(
    Lines rows, const uint8_t[::1] marks, const int32_t[::1] slot_of, Py_ssize_t n_slots,
    const int64_t[::1] bounds, int n_threads,
):
    cdef Py_ssize_t n_slabs = bounds.shape[0] - 1, slab, row, k
    cdef Segment segment
    result = np.zeros((n_slabs, n_slots), dtype=np.int64)
    cdef int64_t[:, ::1] sizes = result
    cdef int64_t[:, ::1] entries = np.empty((n_slabs, n_slots + 16), dtype=np.int64)
    for slab in prange(n_slabs, nogil=True, num_threads=team_for(n_threads)):
        for row in range(bounds[slab], bounds[slab + 1]):
            segment = segment_of(rows, row, 0)
            for k in range(rows.ops.select(&segment, &marks[0], &entries[slab, 0])):
                sizes[slab, slot_of[position_at(rows, &segment, entries[slab, k])]] += 1
    return result


def _copy_sparse(
    Lines rows, const uint8_t[::1] marks, const int32_t[::1] slot_of, const int64_t[::1] bounds,
    int64_t[:, ::1] cursors, real[::1] values, row_index[::1] indices, int n_threads,
):
    cdef Py_ssize_t n_slabs = cursors.shape[0], slab, row, k, slot
    cdef int64_t place
    cdef Segment segment
    cdef int64_t[:, ::1] entries = np.empty((n_slabs, cursors.shape[1] + 16), dtype=np.int64)
    for slab in prange(n_slabs, nogil=True, num_threads=team_for(n_threads)):
        for row in range(bounds[slab], bounds[slab + 1]):
            segment = segment_of(rows, row, 0)
            for k in range(rows.ops.select(&segment, &marks[0], &entries[slab, 0])):
                slot = slot_of[position_at(rows, &segment, entries[slab, k])]
                place = cursors[slab, slot]
                cursors[slab, slot] = place + 1
                # Thousands of columns fill at once, too many for the hardware to follow.
                skcd_prefetch(<intptr_t>&values[place] + 64)
                skcd_prefetch(<intptr_t>&indices[place] + 16)
                values[place] = <real>value_at(rows, &segment, entries[slab, k])
                indices[place] = <row_index>(row - bounds[slab])
