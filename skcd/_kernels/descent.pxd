from libc.stdint cimport int64_t

from .array cimport Doubles
from .exchange cimport Exchange
from .residuals cimport Residual
from .steps cimport Kernel, Sets, Step


cdef class Descent(Kernel):
    cdef Residual residual
    cdef Step step
    cdef Sets sets
    cdef Doubles shares, workspaces
    cdef Exchange exchange
    cdef Py_ssize_t workspace_width, n_copied, n_sums, next_set

    cdef int run_serially(self, const int64_t* blocks, Py_ssize_t count) except -1 nogil
