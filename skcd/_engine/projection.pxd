from .._kernels.array cimport Doubles, Integers
from .._kernels.conjugate_gradients cimport LinearSystem
from .._kernels.dense cimport Factor
from .._matrix.design cimport Design
from .._models.column_hessian cimport ColumnHessian
from .._models.gram_hessian cimport GramHessian
from .._models.root_hessian cimport RootHessian
from .monitor cimport Clock


cdef enum:
    MAX_FACTORISED = 1000  # columns, beyond which steps are found by conjugate gradients


cdef class Projection(LinearSystem):
    cdef Design design
    # If set, conjugate gradients are not begun once it has run out.
    cdef Clock clock
    cdef ColumnHessian hessian
    cdef GramHessian gram
    cdef RootHessian root
    cdef Factor factor
    # The caller sets a penalty's `Bends` on the columns, and may ask for the digits of the root.
    cdef Doubles ridges, radii, state
    # The sum of the steps that the slopes have made.
    cdef Doubles moved
    cdef Integers starts
    cdef bint prefers_root, is_on_root
    # As the slopes were left: their norm, a factor on their noise, and whether they sum to zero.
    cdef double length, leeway
    cdef bint is_centred

    cdef double noise(self, Py_ssize_t j) noexcept nogil
    cdef bint orthogonalise(self, Integers* ids, double* offsets, double* slopes) except -1 nogil
