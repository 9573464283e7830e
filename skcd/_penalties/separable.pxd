from libc.math cimport INFINITY, copysign, fabs

from .._kernels.array cimport Array, Doubles
from .regulariser cimport Regulariser


cdef struct Term:
    double l1, l2, lower, upper


cdef class Separable(Regulariser):
    # At a strength of one, and now. Without a `stride`, one term serves all coordinates.
    cdef Array[Term] unit_terms, terms
    cdef Py_ssize_t stride
    # If there are any, coordinate j has |s| t(x / s), for the one term t and s = scales[j].
    cdef Doubles scales
    cdef double strength
    cdef Doubles spreads

    cdef int expand(self) except -1 nogil
    cdef double* share(self, Term term) except NULL nogil


cdef inline Term term_of(Separable penalty, Py_ssize_t j) noexcept nogil:
    if penalty.scales.size:
        return scaled(penalty.terms.data[0], penalty.scales.data[j])
    return penalty.terms.data[j * penalty.stride]


cdef inline Term scaled(Term term, double scale) noexcept nogil:
    cdef double first = scale * term.lower, second = scale * term.upper
    if scale == 0:
        return Term(0, 0, 0, 0)
    return Term(term.l1, term.l2 / fabs(scale), min(first, second), max(first, second))


cdef inline void hold(Term* term) noexcept nogil:
    """Close the limits on the point that is nearest to zero."""
    term.lower = term.upper = min(max(0.0, term.lower), term.upper)


cdef inline double shrink(Term term, double curvature, double pull) noexcept nogil:
    cdef double excess = fabs(pull) - term.l1, x = 0
    if excess > 0:
        x = copysign(excess, pull) / (curvature + term.l2)
    x = min(max(x, term.lower), term.upper)
    return x if fabs(x) < INFINITY else 0  # a column so small that its square underflows


cdef inline double cost(Term term, double x) noexcept nogil:
    return fabs(x) * (term.l1 + term.l2 * fabs(x) / 2)


cdef inline bint is_open(Term term, double pull) noexcept nogil:
    """Whether only the L1 term resists a pull in this direction."""
    return (term.l2 == 0) & ((term.upper if pull > 0 else -term.lower) == INFINITY)


cdef inline bint is_weak(Term term, double norm, double most, double level) noexcept nogil:
    """Whether the square of the gradient that it resists, with a group's norm, is below `most`.
    A ridge or a box resists the gradient that would cost a dual point `level`."""
    if term.l1 + norm == 0 and (is_open(term, 1) or is_open(term, -1)):
        return True
    return term.lower < term.upper and (
        (term.l1 + norm + level / (term.upper - term.lower)) ** 2 + 2 * term.l2 * level < most
    )


cdef inline bint is_held(Term term, double x) noexcept nogil:
    return (x == 0) & (term.l1 > 0) | (x == term.lower) | (x == term.upper)


cdef inline double pull_up(Term term, double x, double slope) noexcept nogil:
    """How fast the objective falls as x rises, given the slope of all but the L1 term."""
    return -slope - (term.l1 if x >= 0 else -term.l1) if x < term.upper else -INFINITY


cdef inline double pull_down(Term term, double x, double slope) noexcept nogil:
    return slope - (term.l1 if x <= 0 else -term.l1) if x > term.lower else -INFINITY
