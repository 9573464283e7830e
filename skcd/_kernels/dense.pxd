from libc.stdint cimport intptr_t

from .array cimport Doubles


cdef enum:
    PACK = 8  # doubles in the widest register; rows that `add_product` touches are padded to it


cdef struct Panel:
    # Entry (i, k) is values[i * across + k * along], of `value_size` bytes.
    const void* values
    int value_size
    Py_ssize_t height, depth, across, along
    # Memory that will be read next, if the second is not 0.
    intptr_t upcoming, n_upcoming


cdef inline Py_ssize_t padded(Py_ssize_t width) noexcept nogil:
    return (width + PACK - 1) // PACK * PACK


cdef inline Py_ssize_t stride_for(Py_ssize_t width) noexcept nogil:
    """An odd number of cache lines, so that the rows of a strip do not evict each other."""
    return padded(width) | PACK


cdef void add_product(
    Panel a, const double* b, Py_ssize_t b_stride, Py_ssize_t width, double* out,
    Py_ssize_t out_stride, double sign, Py_ssize_t diagonal,
) noexcept nogil


cdef class Factor:
    cdef Doubles entries, floors, column
    cdef Py_ssize_t size, stride
    cdef int n_threads
    # The share by which the diagonal was raised, for callers that extend the factor.
    cdef double ridge

    cdef int reserve(self, Py_ssize_t size) except -1 nogil
    cdef bint extend(self, Py_ssize_t size, double ridge) noexcept nogil
    cdef bint _eliminate(
        self, Py_ssize_t size, Py_ssize_t top, Py_ssize_t bottom, Py_ssize_t step
    ) noexcept nogil
    cdef void _subtract_rows(
        self, Py_ssize_t first, Py_ssize_t top, Py_ssize_t bottom, Py_ssize_t left, Py_ssize_t right
    ) noexcept nogil
    cdef int set(self, const double* matrix, Py_ssize_t stride, Py_ssize_t size) except -1 nogil
    cdef bint orthogonalise(
        self, double* columns, Py_ssize_t height, Py_ssize_t size
    ) except -1 nogil
    cdef void forward(self, double* vector) noexcept nogil
    cdef void backward(self, double* vector) noexcept nogil
    cdef void solve(self, double* vector) noexcept nogil
    cdef void remove(self, Py_ssize_t column, double* half) noexcept nogil


cdef inline double* row_of(Factor factor, Py_ssize_t row) noexcept nogil:
    return factor.entries.data + row * factor.stride


cdef inline double next_ridge(double ridge) noexcept nogil:
    """The relative ridges to try in turn, from 0. With dependent columns the first makes a Newton
    step a long slide along them; the later ones outweigh ever larger rounding errors."""
    return 1e3 * ridge if ridge else 1e-13
