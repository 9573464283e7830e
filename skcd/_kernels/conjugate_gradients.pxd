from .array cimport Doubles


cdef class LinearSystem:
    cdef Py_ssize_t size, n_products
    cdef Doubles residual, scaled, direction, image

    cdef int multiply(self, const double* vector, double* out) except -1 nogil
    cdef int precondition(self, double* vector) except -1 nogil
    cdef int solve(
        self, double* vector, Py_ssize_t max_steps, double multiplicative, double additive
    ) except -1 nogil
