from libcpp.vector cimport vector

from .array cimport Doubles, Integers
from .conjugate_gradients cimport LinearSystem
from .dense cimport Factor
from .incomplete_factor cimport IncompleteFactor
from .lines cimport Lines
from .residuals cimport Residual
from .steps cimport Kernel, Prox


cdef struct Prepared:
    # What is kept of a block between visits: its Cholesky factor, or an incomplete one.
    bint is_ready
    Doubles entries
    Py_ssize_t stride
    IncompleteFactor incomplete


cdef class BlockSystem(LinearSystem):
    cdef Lines columns
    cdef const double* weights
    cdef const double* means
    cdef double ridge
    cdef IncompleteFactor* factor
    cdef Doubles work


cdef class BlockSolves(Kernel):
    cdef Residual residual
    cdef Prox penalty
    cdef BlockSystem system
    cdef Factor factor
    cdef vector[Prepared] blocks
    cdef Integers linking_rows
    cdef Doubles own_weights, step
    cdef Py_ssize_t widest_exact
    cdef bint preconditions, finds_links
    cdef double multiplicative, additive, heard

    cdef int move(self, Py_ssize_t block) except -1 nogil
    cdef int count_products(self, Py_ssize_t count) except -1 nogil
    cdef int _drop_linking_rows(self) except -1 nogil
    cdef int _visit(self, Py_ssize_t block) except -1 nogil
    cdef int _solve_exactly(self, Prepared* own, const double* diagonal) except -1 nogil
    cdef int _solve_inexactly(self, Prepared* own, const double* diagonal) except -1 nogil
