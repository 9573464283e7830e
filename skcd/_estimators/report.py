"""Turn solutions into fitted attributes and warnings."""

import inspect
import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._solvers.monitor import HISTORY_KEYS
from .._solvers.settings import Settings
from .._solvers.solution import Solution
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
    "separable": "The classes are separable, so without a penalty no minimiser exists and the "
    "coefficients would grow for ever. Add a penalty",
    "diverged": "The iterates diverged, so the stepsizes are too long for this tau. Use a safe "
    "eso, such as 'auto'",
    "unbounded": "The objective falls without end, so no minimiser exists",
    "cancelled": "A callback stopped it",
}


@public
class Plan(dict[str, Any]):
    """What a fit ran, readable by key or by attribute.

    Attributes
    ----------
    solver : str
        The method of the last round.
    tau : int
        Blocks updated per iteration.
    sampling : str
        How those blocks were chosen.
    eso : str
        The stepsize rule.
    beta : float
        The mean factor by which steps were shorter than serial ones.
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


def count_iterations(solution: Solution, settings: Settings) -> int:
    return min(max(1, math.ceil(solution.passes)), settings.max_iter)


def diagnostics(solutions: Sequence[Solution], settings: Settings) -> dict[str, Any]:
    """Return the attributes that every estimator has, scalars where one problem was solved."""
    history = {
        key: np.array([value for solution in solutions for value in solution.history[key]])
        for key in HISTORY_KEYS
    }
    each: dict[str, Any] = {
        "objective_": [float(solution.objective) for solution in solutions],
        "dual_gap_": [float(solution.gap) for solution in solutions],
        "n_iter_": [count_iterations(solution, settings) for solution in solutions],
    }
    if len(solutions) > 1:
        lengths = [len(solution.history["gap"]) for solution in solutions]
        history["problem"] = np.repeat(np.arange(len(solutions)), lengths)
    longest = max(solutions, key=lambda solution: solution.passes)
    return {
        **{name: v[0] if len(v) == 1 else np.array(v) for name, v in each.items()},
        "converged_": all(solution.stopped_by is None for solution in solutions),
        "history_": history,
        "plan_": Plan(vars(longest.plan)),
    }


def explain(solution: Solution, settings: Settings) -> str:
    """Say how far a solve got, why it stopped and what to try."""
    cause = str(solution.stopped_by)
    if cause == "stalled" and settings.smoothing and settings.method in ("pcdm", "approx"):
        cause = "smoothing"
    reason = ADVICE[cause].format(settings)
    if not settings.automatic and cause in ("max_iter", "max_time", "stalled"):
        reason += ", or try solver='auto'"
    if np.isnan(solution.gap):
        sizes = np.array([solution.error, solution.tolerated]) / (abs(solution.objective) or 1.0)
        norm, asked = np.sqrt(sizes)
        reached = f"relative gradient norm is {norm:.2e}"
    else:
        reached, asked = f"duality gap is {solution.gap:.2e}", solution.tolerated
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
