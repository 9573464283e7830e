from .._kernels.array cimport Doubles
from .._losses.data_fit cimport Curvature, DataFit
from .._matrix.design cimport Design


cdef struct Scan:
    # The coefficients followed by the intercepts, and the loss's gradient in the same order.
    Doubles point, gradient
    Doubles predictions, slopes
    Curvature curvature
    double loss


cdef int scan(Design design, DataFit fit, Scan* at) except -1 nogil
cdef double loss_noise(DataFit fit, Scan* at) noexcept nogil
cdef int differentiate(Design design, Scan* at) except -1 nogil
