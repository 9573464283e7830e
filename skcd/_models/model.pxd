from libc.stdint cimport int64_t

from .._kernels.array cimport Doubles
from .._kernels.blocks cimport BlockMatrices
from .._kernels.residuals cimport Residual
from .._matrix.submatrix cimport Submatrix


cdef class Model:
    cdef Submatrix submatrix
    cdef Residual residual
    cdef BlockMatrices blocks
    cdef Py_ssize_t size, state_size
    cdef int n_threads
    cdef Doubles diagonal
    # These change with the curvature, and with either that or the coordinates.
    cdef int64_t version, edition
    # Whether outputs have one Hessian in common, and nothing between them.
    cdef bint is_shared

    cdef int bind(self) except -1 nogil
    cdef int add_state(self, const double* displacement, double* state) except -1 nogil
    cdef int product(self, const double* state, double* out) except -1 nogil
    cdef double inner(
        self, const double* left, const double* left_state, const double* right_state
    ) noexcept nogil
    cdef double energy(self, const double* displacement, const double* state) except? -1 nogil
    cdef int settle(self, const double* state) except -1 nogil
    cdef double noise(self) noexcept nogil
    cdef double visit_cost(self, Py_ssize_t j) noexcept nogil
    cdef double partial(self, Py_ssize_t j, const double* state) noexcept nogil
    cdef void fill_block(
        self, Py_ssize_t first, Py_ssize_t size, double* work, double* out
    ) noexcept nogil
