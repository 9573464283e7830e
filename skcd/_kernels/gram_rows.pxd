from libc.stdint cimport int64_t

from .gather cimport Choice
from .gram_task cimport GramTask
from .lines cimport Lines


cdef Py_ssize_t batch_room(Py_ssize_t size) noexcept nogil
cdef void add_rows(
    const Lines* source, Choice* choice, GramTask task, const int64_t* rows, Py_ssize_t top,
    Py_ssize_t bottom, double* work,
) noexcept nogil
