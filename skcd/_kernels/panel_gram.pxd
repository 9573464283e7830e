from .gram cimport GramTask
from .lines cimport Lines


cdef double panel_gram_cost(const Lines* columns, Py_ssize_t known) noexcept nogil
cdef int write_gram_by_panels(const Lines* columns, GramTask task) except -1 nogil
cdef void write_panel_products(
    const Lines* columns, Py_ssize_t first, const double* panel, double* work, double* out,
    Py_ssize_t stride,
) noexcept nogil
