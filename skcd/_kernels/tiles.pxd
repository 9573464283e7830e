from libc.stdint cimport int64_t

from .lines cimport Lines
from .residuals cimport Residual
from .steps cimport Sets, Step, Sweep


cdef bint can_tile(Residual residual, const Sweep* sweep) noexcept nogil
cdef int visit_in_tiles(Residual residual, Step step, const Sweep* sweep, Sets sets) except -1 nogil
cdef void add_dots_with_each(
    const Lines* lines, const int64_t* chosen, Py_ssize_t n_chosen, const double* vectors,
    Py_ssize_t stride, Py_ssize_t count, double* out,
) noexcept nogil
