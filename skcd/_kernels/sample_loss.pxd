cdef enum:
    CHUNK = 256  # samples whose terms are computed together, within the nearest cache


cdef struct Terms:
    double[CHUNK] values, slopes, bends


cdef class SampleLoss:
    # An upper bound on the second derivative.
    cdef readonly double max_curvature
    # Whether that derivative is constant, whether it jumps, and whether it can be negative.
    cdef readonly bint quadratic, piecewise, convex
    # Whether the loss of a margin falls for ever without reaching zero.
    cdef readonly bint never_vanishes
    # Whether `total_curvature` stands in for a `max_curvature`.
    cdef readonly bint has_level_bound

    cdef void terms(
        self, Py_ssize_t count, const double* predictions, const double* targets, Terms* out
    ) noexcept nogil
    cdef void conjugates(
        self, Py_ssize_t count, const double* slopes, const double* targets, Terms* out
    ) noexcept nogil
    cdef double total_curvature(
        self, double value, double total_target, double total_weight
    ) noexcept nogil
