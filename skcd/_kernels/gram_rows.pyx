"""Add the outer products of sparse rows to a Gram matrix.

A row's loops are short, and a mispredicted end costs more than the loop. So a batch of rows is
picked out first, and then rows of one length follow each other. A pair of new columns may be added
on either side of the diagonal.
"""

from libc.stdint cimport int32_t, uint8_t

from .dense cimport padded
from .lines cimport Segment, segment_of

cdef enum:
    BATCH_ROWS = 1024  # enough for long runs of each length
    BATCH_ENTRIES = 4096  # which leave most of a core's cache to the sums
    SORTED_LENGTHS = 24  # a longer row's products outweigh the ends of its loops


cdef Py_ssize_t batch_room(Py_ssize_t size) noexcept nogil:
    """For the values of a batch that its last row overfills, and then for their columns."""
    return 2 * padded(BATCH_ENTRIES + size + 1)


cdef void add_rows(
    const Lines* source, Choice* choice, GramTask task, const int64_t* rows, Py_ssize_t top,
    Py_ssize_t bottom, double* work,
) noexcept nogil:
    """Those from `top` to `bottom` of a list of `rows` or, without one, of all."""
    cdef Lines lines = source[0]
    cdef int64_t* slots = <int64_t*>(work + batch_room(task.size) // 2)
    cdef const uint8_t* marks = choice.marks.data if task.size < lines.length else NULL
    cdef const int32_t* places = choice.places.data
    cdef Py_ssize_t k, row, length, count, filled
    cdef int32_t[BATCH_ROWS + 1] starts
    # The rows of each length are a linked list.
    cdef int32_t[SORTED_LENGTHS + 1] latest
    cdef int32_t[BATCH_ROWS] earlier
    cdef Segment segment
    while top < bottom:
        count = filled = starts[0] = 0
        for length in range(SORTED_LENGTHS + 1):
            latest[length] = -1
        while count < min(BATCH_ROWS, bottom - top) and filled < BATCH_ENTRIES:
            segment = segment_of(&lines, rows[top + count] if rows != NULL else top + count, 0)
            length = lines.ops.select(&segment, marks, slots + filled, work + filled)
            filled, length = filled + length, min(length, SORTED_LENGTHS)
            earlier[count], latest[length] = latest[length], <int32_t>count
            count += 1
            starts[count] = <int32_t>filled
        for k in range(filled):
            slots[k] = places[slots[k]]
        for length in range(1, SORTED_LENGTHS + 1):
            k = latest[length]
            while k >= 0:
                row = rows[top + k] if rows != NULL else top + k
                _add_row(
                    task, task.weights[row] if task.weights != NULL else 1,
                    starts[k + 1] - starts[k], slots + starts[k], work + starts[k],
                )
                k = earlier[k]
        top += count


cdef inline void _add_row(
    GramTask task, double weight, Py_ssize_t found, int64_t* slots, double* values
) noexcept nogil:
    cdef Py_ssize_t a, b, n_old = found if task.known else 0
    cdef double* first
    cdef double* second
    cdef double left, right, value
    for a in range(n_old - 1, -1, -1):
        if slots[a] >= task.known:
            n_old -= 1
            slots[a], slots[n_old] = slots[n_old], slots[a]
            values[a], values[n_old] = values[n_old], values[a]
    # Two rows of the result at a time share the reading of the entries.
    while found - n_old >= 2:
        found -= 2
        first = task.out + (slots[found] - task.known) * task.stride
        second = task.out + (slots[found + 1] - task.known) * task.stride
        left, right = weight * values[found], weight * values[found + 1]
        for b in range(found + 1):
            a, value = slots[b], values[b]
            first[a] += left * value
            second[a] += right * value
        second[slots[found + 1]] += right * values[found + 1]
    for b in range(found if found > n_old else 0):
        task.out[(slots[n_old] - task.known) * task.stride + slots[b]] += (
            weight * values[n_old] * values[b]
        )
