from .._kernels.array cimport Doubles, Integers
from .._losses.data_fit cimport Curvature
from .._matrix.submatrix cimport Submatrix


cdef class FreeDirections:
    cdef Curvature* curvature
    # Intercepts come first among the `rank` directions.
    cdef Py_ssize_t n_samples, n_rows, n_intercepts, rank
    # Whether each output's intercept is on its own, and the entries of a row of F that count.
    cdef bint has_channels
    cdef Py_ssize_t width
    cdef Doubles root, work

    cdef int follow(
        self, Curvature* curvature, Py_ssize_t n_samples, Py_ssize_t n_intercepts
    ) except -1 nogil
    cdef bint are_curved(self) noexcept nogil
    cdef int write_factors(
        self, Submatrix submatrix, Integers* places, Doubles* sums, Doubles* out
    ) except -1 nogil
    cdef int imbalance(
        self, const double* slopes, const double* original, Doubles* out
    ) except -1 nogil
    cdef void write_step(self, const double* sums, double* out) noexcept nogil
    cdef int centre(self, double* slopes, const double* original) except -1 nogil


cdef void apply_bound(Curvature* curvature, Py_ssize_t n_samples, double* change) noexcept nogil
cdef void remove_class_means(
    Curvature* curvature, Py_ssize_t n_samples, double* change
) noexcept nogil
cdef void remove_class_sums(
    Curvature* curvature, Py_ssize_t n_samples, double* slopes
) noexcept nogil
