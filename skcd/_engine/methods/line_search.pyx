"""Find where a convex function of one variable stops falling."""

from libc.math cimport fabs, sqrt

from ..._kernels.vectors cimport dot, set_sum
from ..._losses.data_fit cimport bend_along

ARMIJO = 1e-4  # the share of the decrease that its slope promised, which a step must bring
cdef double FLAT = 0.05  # the share of the first slope that counts as none
cdef double LEAP = 4  # the factor by which a length changes while it has no bracket
cdef int MAX_TRIALS = 60


cdef int evaluate_along(DataFit fit, Line line, double length, Scan* at) except -1 nogil:
    at.predictions.resize(fit.size)
    at.slopes.resize(fit.size)
    set_sum(fit.size, line.origin, length, line.change, at.predictions.data)
    at.loss = fit.evaluate(at.predictions.data, at.slopes.data, &at.curvature)
    return 0


cdef double first_minimum(
    DataFit fit, Line line, double first_slope, double longest, Scan* at
) except -1 nogil:
    """Return a length at which a slope that starts negative has nearly vanished, without a rise.

    `at` holds the loss at a length of one, and then at the result. Newton's method is kept within a
    bracket.
    """
    cdef double low = 0, high = 0, length = 1, slope, bend, aim
    cdef bint has_risen
    cdef int _trial
    for _trial in range(MAX_TRIALS):
        slope = dot(fit.size, at.slopes.data, line.change) + line.tilt + length * line.bend
        # Far beyond the minimum, a loss with linear tails can be flat and yet have risen.
        has_risen = slope > 0 and (
            at.loss + length * (line.tilt + length * line.bend / 2) > line.ceiling
        )
        if fabs(slope) <= -FLAT * first_slope and not has_risen or slope < 0 and length >= longest:
            return length
        low, high = (length, high) if slope < 0 else (low, length)
        bend = bend_along(&at.curvature, line.change, fit.n_samples) + line.bend
        aim = length - slope / bend if bend > 0 else low
        if high == 0:
            aim = min(aim if aim > low else longest, LEAP * low, longest)
        elif not low < aim < high or (
            low == 0 and aim > high / 2 and (has_risen or slope > -first_slope)
        ):
            # The minimum may be orders of magnitude nearer than the far end.
            aim = sqrt(low * high) if low else high / LEAP
        length = aim
        evaluate_along(fit, line, length, at)
    evaluate_along(fit, line, low, at)
    return low
