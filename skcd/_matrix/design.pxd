from .._kernels.array cimport Doubles, Integers
from .._kernels.dense cimport padded
from .matrix cimport Matrix


cdef class Design:
    cdef readonly Matrix matrix
    cdef readonly Py_ssize_t n_samples, n_outputs, n_rows, size
    cdef readonly bint fit_intercept, is_surveyed
    cdef readonly double total_weight, max_offset_ratio
    cdef readonly object sample_weights, shifts
    cdef const double* weights
    cdef Integers order
    # For each coordinate: its column's weighted mean, if there is an intercept, and its weighted
    # squared norm after centring.
    cdef Doubles means, squares
    cdef Doubles packed, unpacked, slope_sums

    cdef void resize(self, const double* weights) noexcept nogil
    cdef int survey(self, const double* slopes, double* gradient) except -1 nogil
    cdef bint adopt(self, const double* sums, const double* squares) except -1 nogil
    cdef int _repair(self, const double* sums, const double* squares) except -1
    cdef void pack(self, const double* coef, Py_ssize_t width, double* out) noexcept nogil
    cdef void unpack(self, const double* packed, Py_ssize_t width, double* out) noexcept nogil
    cdef int multiply(self, const double* coef, double* out) except -1 nogil
    cdef int correlate(self, double** vectors, Py_ssize_t count, double** out) except -1 nogil
    cdef const double* side_by_side(self, double** vectors, Py_ssize_t count) except NULL nogil
    cdef void centre(self, const double* slopes, double* gradient) noexcept nogil
    cdef const double* sum_slopes(self, const double* slopes) noexcept nogil
    cdef void add_intercepts(self, const double* intercepts, double* predictions) noexcept nogil
    cdef double slope_square(self, const double* slopes) noexcept nogil


cdef inline Py_ssize_t column_of(Design design, Py_ssize_t coordinate) noexcept nogil:
    if design.n_outputs > 1:
        coordinate //= design.n_outputs
    return design.order.data[coordinate] if design.order.size else coordinate


cdef inline Py_ssize_t output_of(Design design, Py_ssize_t coordinate) noexcept nogil:
    return coordinate % design.n_outputs if design.n_outputs > 1 else 0


cdef inline Py_ssize_t width_of(Design design, Py_ssize_t count) noexcept nogil:
    return 1 if count * design.n_outputs == 1 else padded(count * design.n_outputs)
