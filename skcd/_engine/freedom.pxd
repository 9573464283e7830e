from .point cimport Point
from .problem cimport Problem


cdef struct Freedom:
    # The degrees of freedom, and the logarithm of the ways to choose as many blocks in turn.
    double degrees, choice


cdef int count_freedom(Problem problem, Point* point, Freedom* out) except -1 nogil
