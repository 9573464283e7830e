from libc.stdint cimport int64_t

from .lines cimport Lines


cdef struct GramTask:
    # Rows `known` to `size` of A' diag(weights) A, up to the diagonal, go to `out`.
    Py_ssize_t known, size
    const double* weights
    double* out
    Py_ssize_t stride
    int n_threads


cdef struct GramSource:
    # A is the `chosen` positions of `lines` or, if that is NULL, has the lines as its columns.
    Lines lines
    const int64_t* chosen
    # The last `n_border` columns of a dense A are these vectors, and then one of ones.
    const double* border
    Py_ssize_t n_border, n_rows
    # With several outputs, dense columns are also multiplied by these, at their own positions.
    const double* factors


cdef double dense_gram_cost(double n_rows, Py_ssize_t size, Py_ssize_t known) noexcept nogil
cdef double sparse_gram_cost(
    double n_rows, double row_entries, Py_ssize_t size, Py_ssize_t known
) noexcept nogil
cdef int write_gram(GramSource source, GramTask task) except -1 nogil
cdef void mirror(
    double* matrix, Py_ssize_t stride, Py_ssize_t known, Py_ssize_t size
) noexcept nogil
