cdef void remove_column(
    double* factor, Py_ssize_t stride, int size, int column, double* half
) noexcept nogil
