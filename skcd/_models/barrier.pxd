from .._kernels.array cimport Doubles, Integers
from .._losses.non_smooth cimport NonSmoothFit
from .._matrix.design cimport Design
from .normal_equations cimport NormalEquations


cdef struct Move:
    # Of the predictions, the coefficients and the intercept, and of each slack as a share of it.
    Doubles values, shares


cdef class Barrier:
    cdef Design design
    cdef NonSmoothFit loss
    cdef NormalEquations equations
    # A row's slope lies within `reach` of `middle`, times its weight, unless it is a maximum's.
    cdef double middle, reach, width
    cdef bint is_mirrored
    # The middle of each row's slopes, and each coefficient's ridge if any has one.
    cdef Doubles middles, ridges
    # The first pair with a limit of its own, the number of pairs, and of constraints that count.
    cdef Py_ssize_t first_own, n_pairs, n_counted
    cdef Py_ssize_t n_floors  # the constraints after the pairs
    # The coefficients and then the intercept.
    cdef Doubles model
    # For each pair. Its multipliers, with any floor's, sum to its strength.
    cdef Doubles strengths, curvatures, gradient
    # For each constraint. `inverses` are those of the slacks, or 0 if it does not count. A step
    # would bring the multipliers to their `aims` if the slacks stayed, and has them gain `shares`.
    cdef Doubles slacks, inverses, multipliers, ratios, aims, shares
    cdef Doubles slopes
    # What goes with a fall of one in a maximum, and how much that adds to its rows' multipliers.
    cdef Move descent, move
    cdef double stiffness, gap

    cdef int start(
        self, const double* coef, double intercept, const double* predictions, const double* l1,
        const double* l2, double objective,
    ) except -1 nogil
    cdef bint step(self, double least_gap) except -1 nogil
    cdef int write_slopes(self, Doubles* out) except -1 nogil
    cdef int write_without(self, Integers* zeros, Doubles* out) except -1 nogil
    cdef double room(self, Py_ssize_t j) noexcept nogil
