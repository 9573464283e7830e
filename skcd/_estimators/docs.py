"""Docstring sections that many estimators share."""

from collections.abc import Callable
from textwrap import indent
from typing import TypeVar

SECTIONS = {
    "fit_intercept": """\
fit_intercept : bool, default=True
    Whether to fit an intercept, which is not penalised.""",
    "penalty_weights": """\
penalty_weights : array-like of shape (n_features,), default=None
    A factor on each feature's penalty. 0 leaves it unpenalised and ``inf`` excludes it.""",
    "positive": """\
positive : bool, default=False
    Whether to keep the coefficients non-negative.""",
    "scikit_learn_parameters": """\
precompute : {"auto", True, False} or array-like, default="auto"
    Whether to update from the Gram matrix of the working set, while it fits in memory.
    An array of shape (n_features, n_features) means True: the entries that are needed
    are computed from X, so that the duality gap never rests on them.
copy_X : bool, default=True
    Whether X must be preserved. It is, with either value.
selection : {"cyclic", "random"}, default=None
    scikit-learn's names for ``sampling="cyclic"`` and ``sampling="nice"``.""",
    "solver_parameters": """\
solver : str, default="auto"
    "pcdm" or "approx" runs that method alone; "auto" is the fastest we know.
tau : int or "auto", default="auto"
    Blocks updated per iteration.
sampling : str, default="auto"
    How they are chosen: "nice", "shuffle" or "cyclic".
eso : str, default="auto"
    The stepsize rule: "max_degree", "row_degree", "spectral", "row_norm" or "deflated".
working_set : bool, default=True
    False runs the method on all coordinates, as published.
tol : float, default=1e-4
    Stop when the duality gap is at most ``tol`` times the objective.
max_iter : int, default=100_000
    The limit in passes over the data. Work on part of it counts as part of a pass.
max_time : float, default=None
    The limit in seconds. Reaching either limit warns and keeps the best point.
n_jobs : int, default=None
    Threads. None takes what OpenMP and the machine allow; negative values as in joblib.
random_state : int, random generator or None, default=0
    The same seed and number of threads give the same bits.
warm_start : bool, default=False
    Whether to start from the last fit, if it had the same shape.
verbose : int, default=0
    1 shows a progress bar towards ``tol``.""",
    "fitted_attributes": """\
objective_ : float or ndarray
    The objective at ``coef_`` and ``intercept_``, for each problem that was solved.
dual_gap_ : float or ndarray
    An upper bound on ``objective_`` minus the optimum. NaN where none exists: for a
    non-convex loss, and for a smooth loss with no penalty.
converged_ : bool
    Whether ``tol`` was met.
n_iter_ : int or ndarray
    Passes over the data, rounded up.
history_ : dict of ndarray
    "passes", "seconds", "objective", "gap" and "working_set" at each check, and
    "problem" where several were solved.
plan_ : Plan
    What ran.
n_features_in_ : int
    The number of features.
feature_names_in_ : ndarray of shape (n_features_in_,)
    Their names, if X had them.""",
}

T = TypeVar("T", bound=Callable)


def documented(target: T) -> T:
    """Expand each ``{section}`` line of a docstring."""
    lines = []
    for line in (target.__doc__ or "").split("\n"):
        section = SECTIONS.get(line.strip()[1:-1]) if line.endswith("}") else None
        lines.append(indent(section, line[: line.index("{")]) if section else line)
    target.__doc__ = "\n".join(lines)
    return target
