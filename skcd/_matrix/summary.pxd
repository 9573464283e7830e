from .._kernels.array cimport Doubles


cdef class Summary:
    cdef readonly bint is_sound
    cdef Py_ssize_t n_columns, stride
    # The centred Gram matrix of the columns followed by the targets.
    cdef Doubles gram
    # Their norms before centring, which set the size of rounding errors.
    cdef Doubles magnitudes
