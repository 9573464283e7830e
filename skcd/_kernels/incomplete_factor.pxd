from .array cimport Doubles, Integers
from .lines cimport Lines


cdef struct IncompleteFactor:
    # L L' is near U H U, where U is the diagonal matrix of `units`. Column j of L has `pivots[j]`,
    # and below it `values` at `rows`, from `starts[j]` on.
    Doubles units, pivots, values
    Integers starts, rows


cdef int factorise_incompletely(
    const Lines* columns, const double* weights, double ridge, const double* full_diagonal,
    IncompleteFactor* out,
) except -1 nogil
cdef void solve_incompletely(IncompleteFactor* factor, double* vector) noexcept nogil
