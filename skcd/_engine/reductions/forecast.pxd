from libc.stdint cimport int64_t

from ..._kernels.array cimport Doubles, Integers
from ..._models.column_hessian cimport ColumnHessian
from ..._models.gram_hessian cimport GramHessian


cdef class Forecast:
    cdef ColumnHessian hessian
    # The working set of the solutions.
    cdef Integers ids
    cdef int64_t edition
    # For each, oldest first: its strength, a row of its coefficients and then its intercepts, and
    # one of its gradient, which is NaN where it is not known.
    cdef Doubles strengths, points, gradients
    cdef double strength  # of the solve under way
    # The intercepts' step at the last solution, and what `correct` adds to their next.
    cdef Doubles imbalance, missed
    cdef Doubles move, change, state, work

    cdef void forget(self) noexcept nogil
    cdef bint turn_to(
        self, double strength, Doubles* x, Doubles* intercepts, const double* slopes,
        Doubles* gradient,
    ) except -1 nogil
    cdef int correct(self, GramHessian gram, const double* slopes, double* gradient) except -1 nogil
