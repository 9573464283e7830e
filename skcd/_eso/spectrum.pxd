from .._kernels.array cimport Doubles, Integers
from .._kernels.random cimport Random
from .._models.model cimport Model
from .._penalties.regulariser cimport Regulariser


cdef enum:
    WIDEST_DIAGONALISED = 400  # block, unless the chosen method needs a wider one


cdef struct Spectrum:
    # The top two eigenvalues, as seen from below, and the first's vector on all coordinates.
    double largest, second
    Doubles vector


cdef int estimate_spectrum(
    Model hessian, Integers* chosen, const double* scaling, Py_ssize_t n_steps, Random* random,
    Spectrum* out,
) except -1 nogil
cdef int block_constants(
    Model hessian, Regulariser blocks, Py_ssize_t widest, Doubles* out
) except -1 nogil
cdef bint is_isotropic(Model hessian, Regulariser blocks) noexcept nogil
