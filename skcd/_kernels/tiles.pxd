from .residuals cimport Residual
from .steps cimport Sets, Step, Sweep


cdef bint can_tile(Residual residual, const Sweep* sweep) noexcept nogil
cdef int visit_in_tiles(Residual residual, Step step, const Sweep* sweep, Sets sets) except -1 nogil
