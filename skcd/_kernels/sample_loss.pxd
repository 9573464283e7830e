cdef enum:
    CHUNK = 256  # samples whose terms are computed together, within the nearest cache


cdef struct Terms:
    double[CHUNK] values, slopes, bends
    # For a loss that `takes_logs`, the caller gives those of the targets' sizes here, or NULL.
    const double* logs


cdef struct Shift:
    # A `step` of all predictions, towards where the slopes sum to zero. If it `is_exact`, each
    # slope becomes on_slope * slope + on_bend * bend, and the summed loss rises by `rise`.
    double step, on_slope, on_bend, rise
    bint is_exact


cdef class SampleLoss:
    # An upper bound on the second derivative.
    cdef readonly double max_curvature
    # Whether that derivative is constant, whether it jumps, and whether it can be negative.
    cdef readonly bint quadratic, piecewise, convex
    # Whether the loss of a margin falls for ever without reaching zero.
    cdef readonly bint never_vanishes
    # Whether `total_curvature` stands in for a `max_curvature`.
    cdef readonly bint has_level_bound
    cdef readonly bint takes_logs

    cdef void terms(
        self, Py_ssize_t count, const double* predictions, const double* targets, Terms* out
    ) noexcept nogil
    cdef void conjugates(
        self, Py_ssize_t count, const double* slopes, const double* targets, Terms* out
    ) noexcept nogil
    cdef Shift best_shift(self, double slope, double bend) noexcept nogil
    cdef double total_curvature(
        self, double value, double total_target, double total_weight
    ) noexcept nogil
