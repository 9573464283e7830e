from libc.stdint cimport int64_t
from libc.string cimport memmove

from .array cimport Integers


cdef enum:
    SHORT = 64  # entries, from which wide registers repay a call
    LONG = 30_000  # entries, from which threads have made a vector, and each should keep its part


cdef double dot(Py_ssize_t n, const double* x, const double* y) noexcept nogil
cdef double dot3(Py_ssize_t n, const double* x, const double* y, const double* z) noexcept nogil
cdef void add_dot_each(
    Py_ssize_t n, const double* x, const double* y, Py_ssize_t stride, Py_ssize_t count, double* out
) noexcept nogil
cdef double total(Py_ssize_t n, const double* x) noexcept nogil
cdef double total_size(Py_ssize_t n, const double* x, const double* y) noexcept nogil
cdef double squares_over(Py_ssize_t n, const double* x, const double* y) noexcept nogil
cdef double peak(Py_ssize_t n, const double* x) noexcept nogil
cdef Py_ssize_t count_nonzero(Py_ssize_t n, const double* x) noexcept nogil
cdef void axpy(Py_ssize_t n, double a, const double* x, double* y) noexcept nogil
cdef void mix(
    Py_ssize_t n, double a, const double* x, double b, const double* y, double c, double* out
) noexcept nogil
cdef void exp_all(Py_ssize_t n, double* values) noexcept nogil
cdef void log_all(Py_ssize_t n, double* values) noexcept nogil
cdef void log1p_all(Py_ssize_t n, double* values) noexcept nogil
cdef void sort_values(Py_ssize_t n, double* values) noexcept nogil
cdef void sort_places(Py_ssize_t n, int64_t* places, const double* keys) noexcept nogil
cdef double weighted_quantile(Py_ssize_t n, double* pairs, double target) noexcept nogil
cdef int list_nonzero(Py_ssize_t n, const double* x, Integers* out) except -1 nogil
cdef int highest(
    Py_ssize_t n, const double* scores, Py_ssize_t count, Integers* out
) except -1 nogil


cdef inline void set_sum(
    Py_ssize_t n, const double* x, double a, const double* y, double* out
) noexcept nogil:
    """out = x + a y."""
    cdef Py_ssize_t i
    if n >= SHORT:
        mix(n, 1, x, a, y, 0, out)
        return
    for i in range(n):
        out[i] = x[i] + a * y[i]


cdef inline void copy(Py_ssize_t n, const double* x, double* out) noexcept nogil:
    """The two may be the same."""
    if n < LONG:
        memmove(out, x, n * sizeof(double))
    elif x != out:
        mix(n, 1, x, 0, NULL, 0, out)


cdef inline void rescale(Py_ssize_t n, double a, double* x) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        x[i] *= a


cdef inline void add_constant(Py_ssize_t n, double a, double* x) noexcept nogil:
    cdef Py_ssize_t i
    if n >= SHORT:
        mix(n, 1, x, 0, NULL, a, x)
        return
    for i in range(n):
        x[i] += a


cdef inline void pick(
    Py_ssize_t n, const double* x, const int64_t* ids, double* out
) noexcept nogil:
    """out = x[ids]."""
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = x[ids[i]]


cdef inline void put(Py_ssize_t n, const double* x, const int64_t* ids, double* out) noexcept nogil:
    """out[ids] = x."""
    cdef Py_ssize_t i
    for i in range(n):
        out[ids[i]] = x[i]


cdef inline double clip(double x, double lower, double upper) noexcept nogil:
    return min(max(x, lower), upper)
