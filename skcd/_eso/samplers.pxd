from libc.stdint cimport int64_t

from .._kernels.array cimport Integers
from .._kernels.random cimport Random


cdef class Sampler:
    cdef readonly str name
    cdef Py_ssize_t tau, n_blocks
    # The sets of the last draw, and for a partition each block's part.
    cdef Integers members, starts, parts, pool
    # Whether a set is one whole part, and whether short runs of blocks may be kept together.
    cdef bint draws_parts, keeps_runs
    # Whether the theory of the counting rules covers its order.
    cdef bint is_proven

    cdef int arrange(
        self, const int64_t* blocks, const double* lipschitz, Py_ssize_t count
    ) except -1 nogil
    cdef int draw(self, Random* random) except -1 nogil
    cdef double share(self) except -1 nogil
    cdef double overlap(self) except -1 nogil
    cdef double row_factor(self, double degree, double n_parts) except -1 nogil
    cdef double max_norm_beta(self, Py_ssize_t degree, double n_rows) noexcept nogil
    cdef int cut_sets(self) except -1 nogil
    cdef int add_subset(self, Random* random, Py_ssize_t size) except -1 nogil


cdef double distributed_factor(
    double degree, double n_parts, Py_ssize_t length, Py_ssize_t drawn
) noexcept nogil
