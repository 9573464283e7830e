"""The clock, the count of passes, the history and the progress bar of one solve."""

import math
import threading
import time
from collections.abc import Callable
from typing import Any

from .._typing import Floats
from .settings import Settings

HISTORY_KEYS = ("passes", "seconds", "objective", "gap", "working_set")


class Monitor:
    """``on_check`` hears, at each check, what share of the way to ``tol`` has been covered."""

    def __init__(
        self,
        settings: Settings,
        started: float,
        on_check: Callable[[float, float], None] | None,
        cancelled: threading.Event,
    ) -> None:
        self.passes = 0.0
        self.max_passes: float = settings.max_iter
        self.iterations = 0
        #: Hears the coordinates and the intercept at each check, and returns whether to stop.
        self.observer: Callable[[Floats, Any], bool] | None = None
        #: Converts them to the user's coefficients and intercept. Whoever knows how sets it.
        self.to_user: Callable[[Floats, Any], tuple[Floats, Any]] = lambda *model: model
        self.expand: Callable[[Floats, Any], tuple[Floats, Any]] = lambda *model: model
        #: Whether it hears them after every pass of a named method as well.
        self.observes_passes = False
        self.give_up_below = -1e150
        self.history: dict[str, list[float]] = {key: [] for key in HISTORY_KEYS}
        self._settings = settings
        self._started = started
        self._on_check = on_check
        self._cancelled = cancelled
        self._first_excess: float | None = None
        self._aborted: str | None = None

    def seconds(self) -> float:
        return time.perf_counter() - self._started

    def show(self, coef: Floats, intercept: Any) -> None:
        if self.observer is not None and self.observer(coef, intercept):
            self.abort("cancelled")

    def abort(self, reason: str) -> None:
        self._aborted = reason

    def nested(self, share: float) -> "Monitor":
        """Return a silent monitor for a solve within this one, on a share of the data."""
        inner = Monitor(self._settings, self._started, None, self._cancelled)
        inner.max_passes = (self.max_passes - self.passes) / share
        return inner

    def limit_reached(self) -> str | None:
        """Return the name of the limit that has been reached, if any."""
        if self._aborted:
            return self._aborted
        if self._cancelled.is_set():
            return "cancelled"
        if self.passes >= self.max_passes:
            return "max_iter"
        if self._settings.max_time is not None and self.seconds() >= self._settings.max_time:
            return "max_time"
        return None

    def record(self, objective: float, gap: float, working_set: int, excess: float) -> None:
        """Note a check. ``excess`` is the error as a multiple of what would be accepted."""
        row = (self.passes, self.seconds(), objective, gap, working_set)
        for key, value in zip(HISTORY_KEYS, row, strict=True):
            self.history[key].append(value)
        if objective < self.give_up_below:
            self.abort("unbounded")
        if self._on_check is not None:
            # Convergence is roughly linear, so the logarithm of the error falls steadily.
            distance = math.log(min(max(excess, 1), 1e300))
            self._first_excess = self._first_excess or distance
            share = 1 - distance / self._first_excess if distance else 1.0
            self._on_check(max(share, 0), gap / objective if objective else 0.0)
