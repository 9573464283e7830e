"""Loops over the entries of a compressed sparse matrix, as it is checked and set up."""

from cython cimport floating
from cython.parallel cimport prange
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from .array cimport Integers, address_of, integers_of
from .team cimport cut, team_for

ctypedef fused index:
    int32_t
    int64_t

cdef enum:
    RUN = 256  # values that are compared without a branch


def inspect_indices(indices, starts, int64_t length, int n_threads):
    """Return whether all indices are in [0, length), whether each line's increase, and whether
    some line stores a position twice."""
    cdef Py_ssize_t count = len(starts) - 1
    cdef const int64_t* first = integers_of(starts, count + 1)
    if indices.itemsize == 4:
        return _inspect(<int32_t*>address_of(indices), first, count, length, n_threads)
    return _inspect(<int64_t*>address_of(indices), first, count, length, n_threads)


cdef tuple _inspect(
    const index* indices, const int64_t* starts, Py_ssize_t count, int64_t length, int n_threads
):
    cdef Py_ssize_t part, line
    cdef int64_t k, n_entries = starts[count], outside = 0, drops = 0, repeats = 0
    cdef Integers last_line
    for part in prange(n_threads, nogil=True, num_threads=team_for(n_threads)):
        drops += _count_drops(
            indices, max(1, cut(n_entries, part, n_threads)), cut(n_entries, part + 1, n_threads)
        )
    # Where indices only drop between lines, the ends of each line bound the rest.
    for line in range(count):
        if starts[line] < starts[line + 1]:
            outside += indices[starts[line]] < 0 or indices[starts[line + 1] - 1] >= length
            if starts[line] > 0:
                drops -= indices[starts[line]] <= indices[starts[line] - 1]
    if drops == 0:
        return outside == 0, True, False
    last_line.fill(length, -1)
    for line in range(count):
        for k in range(starts[line], starts[line + 1]):
            if not 0 <= indices[k] < length:
                return False, False, False
            repeats += last_line[indices[k]] == line
            last_line[indices[k]] = line
    return True, False, repeats > 0


cdef int64_t _count_drops(const index* indices, int64_t first, int64_t last) noexcept nogil:
    cdef int64_t k, drops = 0
    for k in range(first, last):
        drops += indices[k] <= indices[k - 1]
    return drops


def holds_only_ones(values, int n_threads):
    cdef const void* first = address_of(values)
    if values.itemsize == 4:
        return _are_ones(<const float*>first, len(values), n_threads)
    return _are_ones(<const double*>first, len(values), n_threads)


cdef bint _are_ones(const floating* values, Py_ssize_t size, int n_parts) noexcept:
    cdef Py_ssize_t part, n_others = _count_others(values, 0, min(size, RUN))
    if n_others == 0:
        for part in prange(n_parts, nogil=True, num_threads=team_for(n_parts)):
            n_others += _count_others(
                values, cut(size, part, n_parts), cut(size, part + 1, n_parts)
            )
    return n_others == 0


cdef Py_ssize_t _count_others(
    const floating* values, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    """Stops soon after the first value that is not one."""
    cdef Py_ssize_t k, count = 0
    while first < last and count == 0:
        for k in range(first, min(first + RUN, last)):
            count += values[k] != 1
        first += RUN
    return count


def extend_lines(entries, starts, last, out):
    """Copy each line's entries, and then the one in `last`. All have one type of 4 or 8 bytes."""
    cdef Py_ssize_t count = len(starts) - 1
    cdef const int64_t* first = integers_of(starts, count + 1)
    cdef const void* source = address_of(entries)
    cdef const void* end = address_of(last)
    if out.itemsize == 4:
        _extend(<int32_t*>source, first, count, (<int32_t*>end)[0], <int32_t*>address_of(out))
    else:
        _extend(<int64_t*>source, first, count, (<int64_t*>end)[0], <int64_t*>address_of(out))


cdef void _extend(
    const index* entries, const int64_t* starts, Py_ssize_t count, index last, index* out
) noexcept nogil:
    cdef Py_ssize_t line
    cdef int64_t first, size
    for line in range(count):
        first, size = starts[line], starts[line + 1] - starts[line]
        memcpy(out + first + line, entries + first, size * sizeof(index))
        memcpy(out + first + line + size, &last, sizeof(index))
