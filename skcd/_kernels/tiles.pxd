from libc.stdint cimport int64_t

from .exchange cimport Exchange, Workspace
from .lines cimport Lines
from .residuals cimport Residual
from .steps cimport Step, Sweep


cdef bint can_tile(Residual residual, Py_ssize_t width, Py_ssize_t n_slabs) noexcept nogil
cdef Py_ssize_t tile_room(Py_ssize_t width) noexcept nogil
cdef Py_ssize_t visit_in_tiles(
    Residual residual, Step step, const Sweep* sweep, const int64_t* blocks, Py_ssize_t count,
    Workspace* own, Exchange* exchange,
) noexcept nogil
cdef void add_dots_with_each(
    const Lines* lines, const int64_t* chosen, Py_ssize_t n_chosen, const double* vectors,
    Py_ssize_t stride, Py_ssize_t count, double* out,
) noexcept nogil
