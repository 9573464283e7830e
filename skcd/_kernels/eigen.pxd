cdef void diagonalise(int size, double* matrix, double* values, double* work) noexcept nogil
