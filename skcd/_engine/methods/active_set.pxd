from libc.stdint cimport int64_t

from ..._kernels.array cimport Doubles, Integers
from ..._models.gram_hessian cimport GramHessian
from .face_step cimport FaceStep


cdef class ActiveSet(FaceStep):
    cdef GramHessian gram
    # For each column of the factor: its coordinate in the problem, and the penalty's curvature that
    # went into it. Its entry of `places` is -1 if it is no longer free on the working set.
    cdef Integers members, entering, place_of
    cdef Doubles curvatures, half
    cdef int64_t version
    cdef Py_ssize_t n_leaving
