from .gram_task cimport GramSource, GramTask
from .lines cimport Lines


cdef double dense_gram_cost(double n_rows, Py_ssize_t size, Py_ssize_t known) noexcept nogil
cdef double sparse_gram_cost(
    double n_rows, double row_entries, const Lines* rows, Py_ssize_t size, Py_ssize_t known
) noexcept nogil
cdef int write_gram(GramSource source, GramTask task) except -1 nogil
cdef void mirror(
    double* matrix, Py_ssize_t stride, Py_ssize_t known, Py_ssize_t size
) noexcept nogil
