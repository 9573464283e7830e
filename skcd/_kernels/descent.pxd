from libc.stdint cimport int64_t

from .array cimport Doubles
from .residuals cimport Residual
from .steps cimport Kernel, Sets, Step


cdef struct Workspace:
    # A thread's own copy of all that changes, so that none reads what another is writing.
    double* point
    double* sums
    double* steps
    double* scratch
    double* slab_weights
    double theta, mix
    bint leader


cdef class Descent(Kernel):
    cdef Residual residual
    cdef Step step
    cdef Sets sets
    cdef Doubles shares, workspaces
    cdef Py_ssize_t set_width, workspace_width, n_copied, n_sums, next_set
    cdef int[3] barrier

    cdef int run_serially(self, const int64_t* blocks, Py_ssize_t count) except -1 nogil
