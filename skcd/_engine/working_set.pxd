from .._kernels.array cimport Doubles, Integers
from .._matrix.design cimport Design
from .._matrix.submatrix cimport Submatrix
from .._penalties.regulariser cimport Regulariser
from .point cimport Point
from .problem cimport Problem


cdef class WorkingSet:
    cdef Problem problem
    cdef Design design
    cdef Regulariser whole
    # Its coordinates, and the penalty on them.
    cdef Submatrix columns
    cdef Regulariser penalty
    cdef Integers blocks, free, joining
    cdef Doubles inverse_norms, squares, linear, scores
    # The coordinates that `Problem.weak` would list.
    cdef Integers weak
    # Whether it is chosen at all, and whether it holds every block that would move now.
    cdef bint is_enabled, is_complete
    cdef Py_ssize_t n_offered  # the blocks that joined it last
    cdef double intake  # the most that a round has freed lately

    cdef bint has_choice(self) noexcept nogil
    cdef int choose(self, Point* point, double later) except -1 nogil
    cdef int follow_strength(self) except -1 nogil
