from libc.stdint cimport int64_t

from .._kernels.array cimport Doubles, Integers
from .._kernels.random cimport Random
from .._models.column_hessian cimport ColumnHessian
from .._models.model cimport Model
from .._penalties.regulariser cimport Regulariser
from .samplers cimport Sampler
from .spectrum cimport Spectrum


cdef enum Rule:
    AUTO, MAX_DEGREE, ROW_DEGREE, ROW_NORM, SPECTRAL, DEFLATED, UNSAFE, CUSTOM


cdef struct Interference:
    # (σ - 1) / (n - 1) before and after deflation, which gives β = 1 + (τ - 1) times that.
    double plain, deflated
    # The coordinates that it was measured on, and the dominant direction there.
    Integers ids
    Spectrum spectrum
    int64_t edition
    # Under one curvature the direction's state means the same, so each column is read only once.
    Doubles state, components
    int64_t version


cdef class Stepsizes:
    cdef Model hessian
    cdef ColumnHessian spare
    cdef Regulariser blocks
    cdef Sampler sampler
    cdef Rule asked, rule
    cdef bint may_deflate
    cdef Random random
    cdef Py_ssize_t widest
    cdef int64_t measured_edition
    cdef double max_norm_curvature
    # The exponentials of each row in such a loss, which the paper counts as rows.
    cdef int n_sides
    cdef Doubles given, lipschitz, values, direction
    cdef Interference interference

    cdef int measure(self, double max_norm_curvature) except -1 nogil
    cdef double growth(self, const int64_t* blocks) except -1 nogil
    cdef int set(self, const int64_t* blocks) except -1 nogil
    cdef double beta(self) noexcept nogil
    cdef bint is_proven(self) noexcept nogil
    cdef bint shorten(self) noexcept nogil
