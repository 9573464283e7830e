from ..._kernels.array cimport Doubles
from ..._losses.non_smooth cimport NonSmoothFit
from ..point cimport Point
from ..problem cimport Problem


cdef class SmoothedProblem(Problem):
    cdef NonSmoothFit exact
    # The current smoothing, one that suits a cold start, and one that the user chose, or 0.
    cdef double smoothing, coarsest, chosen, tol
    cdef Doubles anchor
    cdef bint has_sought_anchor, centres_intercept

    cdef int measure_loss(self) except -1 nogil
    cdef int smooth(self, double smoothing, const double* centre) except -1 nogil
    cdef double smoothing_for(self, double objective) noexcept nogil
    cdef bint would_move(self, const double* coef, const double* gradient) except -1 nogil
    cdef double rounding_scale(self, const double* coef) noexcept nogil
