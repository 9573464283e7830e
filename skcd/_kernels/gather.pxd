from libc.stdint cimport int32_t, int64_t, uint8_t

from .array cimport Arena, Array
from .lines cimport Lines, Segment


cdef struct Choice:
    # Some positions: a mask, small enough for the cache, and the place of each in the list.
    Array[uint8_t] marks
    Array[int32_t] places


cdef int choose(
    Choice* choice, const int64_t* chosen, Py_ssize_t count, Py_ssize_t length
) except -1 nogil
cdef void split(
    const Lines* lines, const int64_t* chosen, Py_ssize_t count, const int64_t* bounds,
    Py_ssize_t n_slabs, Segment* out,
) noexcept nogil
cdef int transpose(
    const Lines* lines, const int64_t* chosen, Py_ssize_t count, const int64_t* bounds,
    Py_ssize_t n_slabs, Arena* memory, Segment* out, int n_threads, Array[int32_t]* counts=*,
) except -1 nogil
