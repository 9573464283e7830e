from ..._losses.data_fit cimport DataFit
from ..._models.scan cimport Scan

cdef double ARMIJO


cdef struct Line:
    # The predictions move from `origin` by `change` for each unit of length, and the rest of the
    # objective has this slope and this second derivative.
    const double* origin
    const double* change
    double tilt, bend
    # The loss at the origin, with any allowance for its rounding.
    double ceiling


cdef int evaluate_along(DataFit fit, Line line, double length, Scan* at) except -1 nogil
cdef double first_minimum(
    DataFit fit, Line line, double first_slope, double longest, Scan* at
) except -1 nogil
