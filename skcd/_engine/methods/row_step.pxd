from ..._kernels.array cimport Doubles
from ..._models.column_hessian cimport ColumnHessian
from .face_step cimport FaceStep


cdef class RowStep(FaceStep):
    cdef ColumnHessian hessian
    # For each free coordinate: one over the root of its curvature, and its entry of a.
    cdef Doubles scales, radii
    # Z' has a row for each of them, which ends with its entry of v.
    cdef Doubles rows, system, roots, work
