"""Fit an estimator at a sequence of strengths, each from the solution before it."""

import time
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils import Bunch

from .._solvers.problem import Start
from .._solvers.progress import progress_bar
from .._solvers.settings import Settings
from .._solvers.solution import Solution
from .._typing import Floats
from .base import LinearEstimator, session, stack_solutions
from .parameters import COUNT, NONE, check_parameters, number
from .report import count_iterations, warn_if_unconverged
from .run import THREADED_SIZE, Run
from .validation import Data, check_data

GRID_RULES = {"eps": NONE | number(lambda value: 0 < value <= 1, "a number in (0, 1]")}


def count_values(values: Any, name: str = "alphas") -> int:
    """Check a grid, given as a count or as values, and return its length."""
    if COUNT.accepts(values):
        return int(values)
    try:
        grid = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        grid = np.empty(0)
    if grid.ndim != 1 or grid.size == 0 or not (np.isfinite(grid) & (grid >= 0)).all():
        raise ValueError(f"{name} must be a count >= 1 or finite values >= 0, got {values!r}.")
    return len(grid)


def require_skcd(estimator: Any) -> None:
    if not isinstance(estimator, LinearEstimator):
        raise ValueError(
            f"estimator must be one of skcd's, such as ParallelLasso(), but got {estimator!r}. "
            "Put a Pipeline around the search and not inside it."
        )


class Path:
    """The tasks of an estimator on some data, which keep their state from one value to the next."""

    def __init__(
        self, estimator: LinearEstimator, data: Data, settings: Settings, run: Run, length: int
    ) -> None:
        self._estimator, self._data, self._settings, self._run = estimator, data, settings, run
        self._tasks = [make() for make in estimator._tasks(data, settings, length)]

    def grid(self, values: Any, eps: float | None) -> Floats:
        """Return values of alpha or C, strongest penalty first: those given, or a count of them."""
        estimator = self._estimator
        if not COUNT.accepts(values):
            name, grid = estimator._strength_name, np.sort(np.array(values, dtype=np.float64))
            check_parameters(type(estimator).__name__, {name: grid[0]}, estimator._rules)
            return grid if name == "C" else grid[::-1].copy()
        top = estimator._top_strength(self._data)
        if top is None:
            top = max(
                task.critical_strength(self._run.monitor(shown=False)) for task in self._tasks
            )
        # With nothing to explain, every strength gives zeros, and any positive grid will do.
        strengths = (top or np.finfo(float).resolution) * np.geomspace(
            1, eps or estimator._path_eps, values
        )
        return estimator._strength(strengths)

    def walk(self, grid: Floats, start: Start | None = None) -> Iterator[list[Solution]]:
        """Yield the solutions of all tasks at each value."""
        n_workers = self._estimator._n_workers(self._data, self._settings)
        n_workers = n_workers if self._data.X.size > THREADED_SIZE else 1
        for value in grid:
            strength = self._estimator._strength(value)
            monitors = [self._run.monitor(weight=1 / len(self._tasks)) for _ in self._tasks]
            pairs = zip(self._tasks, monitors, strict=True)
            yield self._run.each(
                [partial(task.solve, strength, start, m) for task, m in pairs], n_workers
            )
            start = None


def regularization_path(
    estimator: Any,
    X: Any,
    y: Any,
    *,
    alphas: Any = 100,
    eps: float | None = None,
    sample_weight: Any = None,
) -> Bunch:
    """Fit an estimator along a path of its ``alpha``, or of its ``C``, with warm starts.

    Parameters
    ----------
    estimator : estimator
        Any of skcd's. It is not changed. Its ``max_iter`` limits each value, and its ``max_time``
        the whole path.
    X : {array-like, sparse matrix, DataFrame} of shape (n_samples, n_features)
        Training data.
    y : array-like of shape (n_samples,)
        Targets.
    alphas : int or array-like, default=100
        The values of ``alpha`` or ``C``, or how many to choose. A chosen grid starts where every
        penalised coefficient is zero. No such value exists for the SVM, whose grid starts at
        C = 1e-4, or for ridge regression, whose grid starts at the trace of X' X.
    eps : float, default=None
        The weakest penalty of a chosen grid, relative to the strongest. None means 1e-3, and
        1e-8 for the SVM and ridge regression.
    sample_weight : array-like of shape (n_samples,), default=None
        Non-negative weights.

    Returns
    -------
    sklearn.utils.Bunch
        ``alphas``, from the strongest penalty to the weakest, with ``param_name`` ("alpha" or
        "C"). Then ``coefs``, ``intercepts``, ``objectives``, ``dual_gaps`` and ``n_iters``, whose
        first axis runs over the values and whose others are those of the fitted attributes; and
        ``feature_names``, or None. With stumps, ``coefs`` has a column for every possible stump.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skcd import ParallelLasso, regularization_path
    >>> path = regularization_path(ParallelLasso(), *load_diabetes(return_X_y=True), alphas=4)
    >>> (path.coefs != 0).sum(axis=1).tolist()
    [0, 5, 8, 10]
    """
    require_skcd(estimator)
    return trace(clone(estimator), X, y, sample_weight, alphas, eps)


def trace(
    estimator: LinearEstimator,
    X: Any,
    y: Any,
    sample_weight: Any,
    values: Any,
    eps: float | None,
    first_coef: Any = None,
) -> Bunch:
    started, length = time.perf_counter(), count_values(values)
    check_parameters("the path", {"eps": eps}, GRID_RULES)
    settings = estimator._settings()
    data = estimator._prepare(check_data(estimator, X, y, sample_weight, settings.n_threads))
    start = None
    if first_coef is not None:
        shape = (*data.y.shape[1:], data.X.shape[1])
        if np.shape(first_coef) != shape or not np.isfinite(first_coef).all():
            raise ValueError(f"coef_init must be a finite array of shape {shape}.")
        start = Start(np.asarray(first_coef, dtype=np.float64))
    with session(data.X), progress_bar(estimator.verbose, "path", length) as progress:
        path = Path(estimator, data, settings, Run(settings, started, progress), length)
        grid = path.grid(values, eps)
        steps = [
            [solution.without_slopes() for solution in step] for step in path.walk(grid, start)
        ]
    warn_if_unconverged("The path", [solution for step in steps for solution in step], settings)
    return _summary(estimator, data, settings, grid, steps)


def _summary(
    estimator: LinearEstimator,
    data: Data,
    settings: Settings,
    grid: Floats,
    steps: Sequence[Sequence[Solution]],
) -> Bunch:
    coefs, intercepts = stack_solutions([each for step in steps for each in step], data.X.dtype)
    coefs, intercepts = (
        coefs.reshape(len(steps), -1, coefs.shape[1]),
        intercepts.reshape(len(steps), -1),
    )
    if data.classes is None and coefs.shape[1] == 1:
        coefs, intercepts = coefs[:, 0], intercepts[:, 0]

    def table(read: Any) -> np.ndarray:
        values = np.array([[read(solution) for solution in step] for step in steps])
        return values[:, 0] if values.shape[1] == 1 else values

    return Bunch(
        param_name=estimator._strength_name,
        alphas=grid,
        coefs=coefs,
        intercepts=intercepts,
        objectives=table(lambda solution: solution.objective),
        dual_gaps=table(lambda solution: solution.gap),
        n_iters=table(partial(count_iterations, settings=settings)),
        feature_names=data.feature_names,
    )
