from libc.stdint cimport int64_t

from .gram_task cimport GramSource, GramTask


cdef Py_ssize_t dummy_room(const GramSource* source, GramTask task, Py_ssize_t count) noexcept nogil
cdef Py_ssize_t add_dummy_tiles(
    const GramSource* source, GramTask task, const int64_t* rows, Py_ssize_t first,
    Py_ssize_t last, double* work,
) noexcept nogil
