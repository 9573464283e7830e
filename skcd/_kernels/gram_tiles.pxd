from libc.stdint cimport int64_t

from .gram_task cimport GramSource, GramTask


cdef Py_ssize_t tile_room(Py_ssize_t size, Py_ssize_t height) noexcept nogil
cdef void add_tiles(
    const GramSource* source, GramTask task, const int64_t* rows, Py_ssize_t first,
    Py_ssize_t last, Py_ssize_t height, double* work,
) noexcept nogil
