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
