from .._kernels.array cimport Doubles
from .._losses.data_fit cimport DataFit
from .column_hessian cimport ColumnHessian
from .model cimport Model


cdef class LossModel(Model):
    cdef DataFit fit
    # A quadratic that bounds the loss or, failing that, has its pattern and its scale.
    cdef ColumnHessian bound
    # If the curvature is only bounded in the maximum norm, that bound, and otherwise 0.
    cdef double max_norm_curvature, value
    cdef Doubles first_gradient, start, shifts, predictions, slopes

    cdef int begin(self, const double* predictions, double objective) except -1 nogil
    cdef double _loss_at(self, const double* state) except? -1 nogil
