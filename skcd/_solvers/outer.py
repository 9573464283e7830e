"""The outer loop: check the whole problem, choose a working set, improve on it, repeat."""

from copy import copy
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from .._typing import Floats
from .certificate import ROUNDING, Certificate
from .goal import Goal
from .monitor import Monitor
from .problem import Point, Problem
from .settings import Plan, Settings
from .solution import Solution
from .working_set import WorkingSet, choose_working_set

#: Rounds in a row without a better objective or error, after which nothing more is expected.
PATIENCE = 6


class Method(Protocol):
    @property
    def plan(self) -> Plan: ...

    def improve(
        self, problem: Problem, point: Point, working_set: WorkingSet, goal: Goal
    ) -> tuple[Floats, Any]:
        """Return better coefficients, and an intercept, by changing only the working set."""


def solve(
    problem: Problem, method: Method, point: Point, settings: Settings, monitor: Monitor
) -> tuple[Solution, Point]:
    """Improve a point until its certificate meets ``tol`` or a limit is reached."""
    settings.check_size(problem.penalty.n_blocks)
    polish = settings.polish and settings.automatic and problem.is_cheap()
    record = _Record()
    size = 0
    while True:
        latest = problem.certify(point, settings.tol)
        best = record.update(point, latest)
        gap = _gap(best) * problem.unit
        excess = float(best.error) / max(float(best.tolerated), 1e-300)
        monitor.record(best.objective * problem.unit, gap, size, excess)
        monitor.show(point.coef, point.intercept)
        wanted = best.floor if polish else best.tolerated
        # A stored optimum has been rounded since, which is no reason to polish it again.
        enough = wanted if size else min(1e5 * wanted, best.tolerated)
        stopped_by = monitor.limit_reached() or ("stalled" if record.stalled else None)
        if best.error <= enough or stopped_by or (excess <= 1 and record.has_levelled_off):
            break
        if not np.isfinite(latest.objective):
            point, latest = record.point, best
        working_set = choose_working_set(problem, point, settings.working_set)
        size = len(working_set.blocks)
        goal = Goal.for_round(problem, point, latest, wanted, working_set, monitor)
        goal.tighten(record.idle_rounds)
        if not settings.restart:
            goal.patience = np.inf
        point = problem.evaluate(*method.improve(problem, point, working_set, goal))
        monitor.passes += 1
    if stopped_by == "stalled" and _has_no_loss_left(problem, best):
        stopped_by = None
    solution = Solution(
        coef=record.point.coef,
        intercept=problem.design.original_intercept(record.point.coef, record.point.intercept),
        objective=best.objective * problem.unit,
        gap=gap,
        error=best.error * problem.unit,
        tolerated=best.tolerated * problem.unit,
        stopped_by=None if excess <= 1 else stopped_by,
        passes=monitor.passes,
        history=monitor.history,
        plan=copy(method.plan),
        slopes=record.point.derivatives,
    )
    return solution, record.point


def _has_no_loss_left(problem: Problem, certificate: Certificate) -> bool:
    """Whether a fit without a gap is optimal all the same, being as low as its loss can go."""
    if problem.linear is not None or not np.isnan(certificate.bound):
        return False
    return certificate.objective - problem.data_fit.least <= ROUNDING * problem.null_loss


def _gap(certificate: Certificate) -> float:
    # The objective and the bound are both rounded, so a little is added to stay a bound.
    return np.nan if np.isnan(certificate.bound) else certificate.error + certificate.floor / 8


class _Record:
    """The best point and the best lower bound so far, which need not come from one round."""

    def __init__(self) -> None:
        self.point: Point
        self.idle_rounds = 0
        #: Whether polishing has come as near to the floor as it will.
        self.has_levelled_off = False
        self._best: Certificate | None = None

    @property
    def stalled(self) -> bool:
        return self.idle_rounds >= PATIENCE

    def update(self, point: Point, latest: Certificate) -> Certificate:
        before = self._best
        if before is None:
            if not np.isfinite(latest.objective):
                raise ValueError("The objective overflows at the starting point. Rescale the data.")
            self.point, self._best = point, latest
            return latest
        noise = 4e-15 * abs(before.objective)
        best = before
        if latest.objective <= before.objective + noise:
            self.point, best = point, latest
        if not np.isnan(best.bound):
            bound = max(before.bound, latest.bound)
            best = replace(best, bound=bound, error=max(best.objective - bound, 0))
        progressed = best.objective < before.objective - noise or best.error < 0.99 * before.error
        self.idle_rounds = 0 if progressed else self.idle_rounds + 1
        is_slow = before.error / 2 < best.error < 1e4 * best.floor
        self.has_levelled_off = self.idle_rounds > 1 or is_slow
        self._best = best
        return best
