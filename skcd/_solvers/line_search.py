"""Find where a convex function of one variable stops falling."""

from collections.abc import Callable


def first_minimum(derivatives: Callable[[float], tuple[float, float]], first_slope: float) -> float:
    """Return a length in [0, 1] at which a slope that starts negative has nearly vanished.

    ``derivatives`` gives the first and the second. Newton's method is kept within a bracket.
    """
    low, high, length = 0.0, 1.0, 1.0
    for _ in range(60):
        slope, bend = derivatives(length)
        if abs(slope) <= -0.05 * first_slope or (slope < 0 and length == 1):
            return length
        low, high = (length, high) if slope < 0 else (low, length)
        aim = length - slope / bend if bend > 0 else low
        if not low < aim < high or (low == 0 and aim > high / 2):
            # The minimum may be orders of magnitude nearer than the far end.
            aim = high / 4 if low == 0 else (low * high) ** 0.5
        length = aim
    return low
