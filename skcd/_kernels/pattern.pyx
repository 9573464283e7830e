"""Questions about where a matrix has entries."""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport int32_t, int64_t

from .lines cimport Lines, Segment, position_at, segment_of, value_at
from .team cimport cut, team_for

ctypedef fused index:
    int32_t
    int64_t


def inspect_indices(
    const index[::1] indices, const int64_t[::1] starts, int64_t length, int n_threads
):
    """Return whether all indices are in [0, length), and whether each line's increase."""
    cdef Py_ssize_t part, line, count = starts.shape[0] - 1
    cdef int64_t n_entries = starts[count], outside = 0, drops = 0
    if n_entries == 0:
        return True, True
    for part in prange(n_threads, nogil=True, num_threads=team_for(n_threads)):
        drops += _count_drops(
            &indices[0], max(1, cut(n_entries, part, n_threads)),
            cut(n_entries, part + 1, n_threads),
        )
    # Where indices only drop between lines, the ends of each line bound the rest.
    for line in range(count):
        if starts[line] < starts[line + 1]:
            outside += indices[starts[line]] < 0 or indices[starts[line + 1] - 1] >= length
            if starts[line] > 0:
                drops -= indices[starts[line]] <= indices[starts[line] - 1]
    if drops:
        stored = np.asarray(indices[:n_entries])
        return bool(stored.min() >= 0 and stored.max() < length), False
    return outside == 0, True


cdef int64_t _count_drops(const index* indices, int64_t first, int64_t last) noexcept nogil:
    cdef int64_t k, drops = 0
    for k in range(first, last):
        drops += indices[k] <= indices[k - 1]
    return drops


def has_duplicates(Lines lines):
    """Return whether some line stores a position twice."""
    cdef int64_t[::1] last_line = np.full(lines.length, -1, dtype=np.int64)
    cdef Py_ssize_t line
    cdef int64_t k, position
    cdef Segment segment
    for line in range(lines.count):
        segment = segment_of(lines, line, 0)
        for k in range(segment.size):
            position = position_at(lines, &segment, k)
            if last_line[position] == line:
                return True
            last_line[position] = line
    return False


def unpack(Lines lines):
    """Return the values, positions and line starts of a copy in compressed form."""
    cdef Py_ssize_t line, slab
    cdef int64_t k, filled = 0
    cdef Segment segment
    cdef double[::1] values = np.empty(lines.n_entries)
    cdef int64_t[::1] positions = np.empty(lines.n_entries, dtype=np.int64)
    cdef int64_t[::1] starts = np.zeros(lines.count + 1, dtype=np.int64)
    with nogil:
        for line in range(lines.count):
            for slab in range(lines.n_slabs):
                segment = segment_of(lines, line, slab)
                for k in range(segment.size):
                    values[filled] = value_at(lines, &segment, k)
                    positions[filled] = position_at(lines, &segment, k)
                    filled += 1
            starts[line + 1] = filled
    return np.asarray(values), np.asarray(positions), np.asarray(starts)
