"""Fit an estimator at a sequence of strengths, each from the solution before it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from sklearn.utils import Bunch

from ..._engine.monitor import Clock
from ..._engine.settings import Reweighting, Settings
from ..._typing import Floats
from ..base.estimator import LinearEstimator
from ..base.memory import fits, require_memory
from ..base.parameters import COUNT, FLAG, NONE, check_parameters, number
from ..base.progress import progress_bar
from ..base.report import stationarity, warn_if_unconverged
from ..base.run import Run
from ..base.validation import Data, check_data
from ..tasks.solutions import ERROR, GAP, OBJECTIVE, PASSES, Solutions, Start, count_iterations
from .coefficients import dense_rows, intercepts_of, require_sparse_axes, shaped, sparse_rows
from .wrappers import reweighting_of, unwrapped

T = TypeVar("T")
GRID_RULES = {"eps": NONE | number(lambda value: 0 < value <= 1, "a number in (0, 1]")}
_RULES = GRID_RULES | {"sparse": FLAG}
#: What a solve leaves beside its coefficients: its outcomes and scores, with their copies.
_BYTES_PER_SOLVE = 256
#: A sparse coefficient has a 32-bit index beside its value.
_INDEX_BYTES = 4


def require_few_solves(count: int) -> None:
    require_memory(
        count * _BYTES_PER_SOLVE,
        f"The results of {count:,} solves, even without their coefficients,",
        "Ask for fewer values of the penalty: 100 make a fine grid.",
    )


def count_values(values: Any, name: str = "alphas") -> int:
    """Check a grid, given as a count or as values, and return its length."""
    if COUNT.accepts(values):
        require_few_solves(int(values))
        return int(values)
    try:
        grid = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        grid = np.empty(0)
    is_valid = (grid >= 0) & ((grid < np.inf) | (name == "Cs"))
    if grid.ndim != 1 or grid.size == 0 or not is_valid.all():
        raise ValueError(f"{name} must be a count >= 1 or finite values >= 0, got {values!r}.")
    return len(grid)


def spread_Cs(values: Any) -> Any:
    """Return the given values of C, or for a count the grid that scikit-learn makes."""
    return np.logspace(-4, 4, count_values(values)) if COUNT.accepts(values) else values


class Path:
    """The tasks of an estimator on some data, which keep their state from one call to the next."""

    def __init__(
        self, estimator: LinearEstimator, data: Data, settings: Settings, run: Run, length: int
    ) -> None:
        self._estimator, self._data, self._settings, self._run = estimator, data, settings, run
        factories = estimator._tasks(data, settings, max(length, 1))
        self._tasks = [make(run.monitor(length / len(factories))) for make in factories]
        #: The shape of one model's coefficients.
        self.n_outputs = int(estimator._n_rows(data, len(factories)))
        self.n_features = int(data.X.shape[1]) if data.bins is None else len(data.bins.features)

    def require_room(self, count: int, sparse: bool) -> None:
        """Refuse to keep so many models if it is known beforehand that they would not fit."""
        n_rows, size, data = count * self.n_outputs, self.n_features, self._data
        entry = data.dtype.itemsize + sparse * _INDEX_BYTES
        if fits(n_rows * size * entry):
            return
        has_zeros = self._estimator._l1_share() > 0
        if sparse and has_zeros:
            return
        if sparse:  # a ridge leaves zeros only for empty columns
            size = int(np.count_nonzero(data.matrix(self._settings.n_threads).measure(None)[1]))
        require_memory(
            n_rows * size * entry,
            f"The {n_rows:,} × {size:,} coefficients",
            "Pass sparse=True to skcd.regularization_path, skcd.lasso_path or skcd.enet_path."
            if has_zeros
            else "A ridge sets none of them to zero, so ask for fewer values of the penalty.",
        )

    def _each(self, jobs: list[Callable[[], T]]) -> list[T]:
        return self._run.each(jobs, self._estimator._n_workers(self._data, self._settings))

    def grid(self, values: Any, eps: float | None) -> Floats:
        """Return values of alpha or C, strongest penalty first: those given, or a count of them."""
        estimator = self._estimator
        if not COUNT.accepts(values):
            name, grid = estimator._strength_name, np.sort(np.array(values, dtype=np.float64))
            for end in (grid[0], grid[-1]):
                check_parameters(type(estimator).__name__, {name: end}, estimator._rules)
            return grid if name == "C" else grid[::-1].copy()
        top = estimator._top_strength(self._data)
        if top is None and estimator._l1_share() == 0:
            raise ValueError(
                "With l1_ratio=0 no strength sets the coefficients to zero, so a grid cannot be "
                "chosen automatically. Pass the values to try."
            )
        if top is None:
            top = max(self._each([task.critical_strength for task in self._tasks]))
        # With nothing to explain, every strength gives zeros, and any positive grid will do.
        shares = (eps or estimator._path_eps) ** (np.arange(values) / max(values - 1, 1))
        return estimator._strength((top or np.finfo(float).resolution) * shares)

    def solve(self, grid: Floats, start: Start | None = None) -> list[Solutions]:
        """Return each task's solutions at all the values and, within each, any γ of a blend."""
        strengths = self._estimator._strength(grid).repeat(self._settings.n_blends)
        return self._each([partial(task.solve, strengths, start) for task in self._tasks])


def regularization_path(
    estimator: Any,
    X: Any,
    y: Any,
    *,
    alphas: Any = 100,
    eps: float | None = None,
    sample_weight: Any = None,
    offset: Any = None,
    strata: Any = None,
    sparse: bool = False,
) -> Bunch:
    """Fit an estimator along a path of its ``alpha``, or of its ``C``, with warm starts.

    Parameters
    ----------
    estimator : estimator
        Any of skcd's, :class:`Reweighted` and :class:`Relaxed` included. It is not changed. Its
        ``max_iter`` limits each value, and its ``max_time`` the whole path.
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
    offset, strata : array-like of shape (n_samples,), default=None
        For an estimator whose ``fit`` takes them.
    sparse : bool, default=False
        Whether ``coefs`` is a SciPy sparse array of the same shape: CSR or, with three axes, COO.
        The dense array is then never formed.

    Returns
    -------
    sklearn.utils.Bunch
        ``alphas``, from the strongest penalty to the weakest, with ``param_name`` ("alpha" or
        "C"). Then ``coefs``, ``intercepts``, ``objectives``, ``dual_gaps`` and ``n_iters``, whose
        first axis runs over the values and whose others are those of the fitted attributes; and
        ``feature_names``, or None. With stumps, ``coefs`` has a column for every possible stump.
        :class:`Reweighted` adds ``stationarity``.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skcd import ParallelLasso, regularization_path
    >>> path = regularization_path(ParallelLasso(), *load_diabetes(return_X_y=True), alphas=4)
    >>> (path.coefs != 0).sum(axis=1).tolist()
    [0, 5, 8, 10]
    """
    model, reweighting = unwrapped(estimator), reweighting_of(estimator)
    inputs = {"offset": offset, "strata": strata}
    return trace(model, X, y, sample_weight, alphas, eps, None, sparse, reweighting, **inputs)


def trace(
    estimator: LinearEstimator,
    X: Any,
    y: Any,
    sample_weight: Any,
    values: Any,
    eps: float | None,
    first_coef: Any = None,
    sparse: bool = False,
    reweighting: Reweighting | None = None,
    **inputs: Any,
) -> Bunch:
    clock, length = Clock(), count_values(values)
    check_parameters("the path", {"eps": eps, "sparse": sparse}, _RULES)
    settings = estimator._settings()
    if reweighting is not None:
        settings = replace(settings, reweighting=reweighting)
    data = estimator._prepare(
        check_data(estimator, X, y, sample_weight, settings.n_threads, **inputs)
    )
    start = None
    if first_coef is not None:
        if getattr(estimator, "overlap", None) == "latent":
            raise ValueError("With overlap='latent' a path cannot start from coef_init.")
        shape = (*data.y.shape[1:], data.X.shape[1])
        if np.shape(first_coef) != shape or not np.isfinite(first_coef).all():
            raise ValueError(f"coef_init must be a finite array of shape {shape}.")
        start = Start(np.asarray(first_coef, dtype=np.float64))
    with progress_bar(estimator.verbose, "path", length) as progress:
        path = Path(estimator, data, settings, Run(settings, clock, progress), length)
        path.require_room(length, sparse)
        if sparse:
            require_sparse_axes(
                2 + (data.classes is not None or data.y.ndim > 1 or path.n_outputs > 1)
            )
        grid = path.grid(values, eps)
        paths = path.solve(grid, start)
    failures = [failure for each in paths for failure in each.failures()]
    warn_if_unconverged("The path", failures, settings, length * len(paths))
    return _summary(estimator, data, settings, grid, paths, sparse)


def _summary(
    estimator: LinearEstimator,
    data: Data,
    settings: Settings,
    grid: Floats,
    paths: list[Solutions],
    sparse: bool,
) -> Bunch:
    intercepts = intercepts_of(paths, data.dtype)
    if data.classes is None and intercepts.shape[1] == 1:
        intercepts = intercepts[:, 0]
    coefs = shaped((sparse_rows if sparse else dense_rows)(paths, data.dtype), intercepts.shape)
    outcomes = np.stack([path.outcomes.T for path in paths], axis=2)
    outcomes = outcomes[:, :, 0] if len(paths) == 1 else outcomes
    summary = Bunch(
        param_name=estimator._strength_name,
        alphas=grid,
        coefs=coefs,
        intercepts=intercepts,
        objectives=outcomes[OBJECTIVE].copy(),
        dual_gaps=outcomes[GAP].copy(),
        n_iters=count_iterations(outcomes[PASSES], settings.max_iter),
        feature_names=data.feature_names,
    )
    if settings.seeks_stationarity:
        summary.stationarity = stationarity(*outcomes[[OBJECTIVE, GAP, ERROR]])
        summary.dual_gaps[...] = np.nan
    return summary
