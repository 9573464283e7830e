from ..._kernels.array cimport Doubles
from ..._losses.non_smooth cimport NonSmoothFit
from ..certificate cimport Certificate
from ..point cimport Point
from ..problem cimport Problem


cdef class SmoothedProblem(Problem):
    cdef NonSmoothFit exact
    # The current smoothing, one that suits a cold start, and one that the user chose, or 0.
    cdef double smoothing, coarsest, chosen, tol
    # The best bound since the strength was set, and the slopes that led to it.
    cdef double best_bound
    cdef Doubles best_slopes, anchor
    cdef bint has_sought_anchor, centres_intercept

    cdef int measure_loss(self) except -1 nogil
    cdef int smooth(self, double smoothing, const double* centre) except -1 nogil
    cdef double smoothing_for(self, double objective) noexcept nogil
    cdef bint would_move(self, Doubles& coef, Doubles& gradient) except -1 nogil
    cdef int state(
        self, Point* point, double objective, double bound, double tol, Certificate* out
    ) except -1 nogil
