"""Turn solutions into fitted attributes and warnings."""

import inspect
import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..._engine.monitor import HISTORY_KEYS
from ..._engine.settings import SOLVERS, Settings
from ..tasks.solutions import Solution
from .stored import public

ADVICE = {
    "max_iter": "It reached max_iter={0.max_iter}. Raise max_iter or tol",
    "max_time": "It reached max_time={0.max_time} s. Raise max_time or tol",
    "stalled": "Progress stopped at the limit of floating-point precision. Raise tol, or bring "
    "the columns of X to similar scales",
    "smoothing": "Progress stopped at the limit that smoothing={0.smoothing} sets. Lower it, or "
    "raise tol",
    "float32": "Progress stopped at the precision of float32 coefficients. Raise tol, or pass X "
    "as float64",
    "separable": "The classes are separable, or the events can be told in order, so without a "
    "penalty no minimiser exists and the coefficients would grow for ever. Add a penalty",
    "diverged": "The iterates diverged, so the stepsizes are too long for this tau. Use a safe "
    "eso, such as 'auto'",
    "unbounded": "The objective falls without end, so no minimiser exists",
    "cancelled": "A callback stopped it",
}
_SEPARATED = (
    "The chosen features separate the classes, or tell the events in order, and nothing penalises "
    "their growth, so no minimiser exists and the plain fit was kept. Use a stronger penalty, "
    "or {}."
)


@public
class Plan(dict[str, Any]):
    """What a fit ran, readable by key or by attribute.

    Attributes
    ----------
    solver : str or None
        The method that was named or, left to choose, the one that did most of the work. None if the
        first check was enough.
    work : dict
        The share of the work that each method did, by the cost model's count.
    tau : int or None
        Blocks updated per iteration, where the working set had so many. This and the next three
        are None if they do not apply.
    sampling : str or None
        How those blocks were chosen.
    eso : str or None
        The stepsize rule.
    beta : float or None
        The mean factor by which steps were shorter than serial ones; below 1 if they overshot.
    n_threads : int
        The threads that shared the work.
    gram : bool
        Whether updates were made on a Gram matrix.
    rounds, bytes_sent, bytes_received : int
        Only for Dask input: the round trips to the workers, and the arrays that they carried.
    """

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]


def _plan(solution: Solution, settings: Settings) -> Plan:
    costs, schedule, n_threads, gram = solution.account
    total = sum(costs.values())
    solver: str | None = settings.method
    if solver == "auto":
        solver = max(costs, key=costs.__getitem__) if costs else None
    is_local_default = settings.is_default and schedule and schedule[1] != "distributed"
    if schedule is None or (is_local_default and solver not in SOLVERS):
        schedule = (None,) * 4
    tau, sampling, eso, beta = schedule
    work = {method: cost / total for method, cost in costs.items()}
    return Plan(
        solver=solver, tau=tau, sampling=sampling, eso=eso, beta=beta, n_threads=n_threads,
        gram=gram, work=work,
    )  # fmt: skip


def stationarity(objective: Any, gap: Any, error: Any) -> Any:
    """Return what ``tol`` limits in a reweighted fit: a relative gap, or else gradient norm."""
    size = np.where(objective, np.abs(objective), 1.0)
    return np.where(np.isnan(gap), np.sqrt(error / size), gap / size)[()]


def diagnostics(solutions: Sequence[Solution], settings: Settings) -> dict[str, Any]:
    """Return the attributes that every estimator has, scalars where one problem was solved."""
    rows = [
        (each.objective, each.gap, min(max(1, math.ceil(each.passes)), settings.max_iter))
        for each in solutions
    ]
    longest, (objective, gap, n_iter) = solutions[0], rows[0]
    history = dict(zip(HISTORY_KEYS, longest.history, strict=True))
    if len(solutions) > 1:
        longest = max(solutions, key=lambda solution: solution.passes)
        objective, gap, n_iter = map(np.array, zip(*rows, strict=True))  # type: ignore[assignment]
        checks = [each.history for each in solutions]
        history = dict(zip(HISTORY_KEYS, np.hstack(checks), strict=True))
        history["problem"] = np.repeat(np.arange(len(checks)), [c.shape[1] for c in checks])
    history["working_set"] = history["working_set"].astype(np.int64)
    reweighted = {}
    if settings.seeks_stationarity:
        errors = np.reshape([each.error for each in solutions], np.shape(gap))
        reweighted = {"stationarity_": stationarity(objective, gap, errors)}
        gap, history["gap"] = gap * np.nan, np.full(len(history["gap"]), np.nan)
    return reweighted | {
        "objective_": objective,
        "dual_gap_": gap,
        "n_iter_": n_iter,
        "converged_": not any(each.stopped_by for each in solutions),
        "history_": history,
        "plan_": _plan(longest, settings),
    }


def explain(solution: Solution, settings: Settings) -> str:
    """Say how far a solve got, why it stopped and what to try."""
    cause = str(solution.stopped_by)
    if cause == "stalled" and settings.smoothing and settings.method in ("pcdm", "approx"):
        cause = "smoothing"
    reason = ADVICE[cause].format(settings)
    if not settings.automatic and cause in ("max_iter", "max_time", "stalled"):
        reason += ", or try solver='auto'"
    if cause == "separable" and settings.reweighting is not None:
        return _SEPARATED.format("a ridge" if settings.seeks_stationarity else "gamma=1")
    if cause == "separable":  # the gradient may well be within tol
        return f"{reason}."
    if np.isnan(solution.gap):
        sizes = np.array([solution.error, solution.tolerated]) / (abs(solution.objective) or 1.0)
        norm, asked = np.sqrt(sizes)
        reached = f"relative gradient norm is {norm:.2e}"
    else:
        name = "duality gap of its last convex fit" if settings.reweighting else "duality gap"
        gap = solution.error if settings.reweighting else solution.gap
        reached, asked = f"{name} is {gap:.2e}", solution.tolerated
    return f"The {reached} and tol={settings.tol:g} asks for {asked:.2e}. {reason}."


def warn_if_unconverged(
    owner: str, solutions: Sequence[Solution], settings: Settings, n_solves: int = 0
) -> None:
    n_solves = n_solves or len(solutions)
    failed = [solution for solution in solutions if solution.stopped_by not in (None, "cancelled")]
    if failed:
        worst = max(failed, key=lambda solution: solution.error / max(solution.tolerated, 1e-300))
        where = (
            f" on {len(failed)} of {max(n_solves, len(failed))} problems" if n_solves > 1 else ""
        )
        message = f"{owner} did not converge{where}. {explain(worst, settings)}"
        warn_caller(message, ConvergenceWarning)


def warn_caller(message: str, category: type[Warning]) -> None:
    """Warn at the first frame outside this package and scikit-learn."""
    frame: Any = inspect.currentframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("skcd.", "sklearn.")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
