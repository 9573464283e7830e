"""The linear support vector machine."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._losses.data_fit import SeparableFit
from .._losses.non_smooth import KinkFit
from .._losses.squared_hinge import SquaredHinge
from .._matrix.base import DataMatrix, Matrix
from .._matrix.design import Design, build_design, require_finite
from .._penalties.separable import Separable
from .._solvers.problem import Problem, Start
from .._solvers.proximal_newton import ProximalNewton
from .._solvers.row_selection import non_smooth_series
from .._solvers.series import Series
from .._solvers.settings import Settings
from .._solvers.solution import Solution
from .._typing import Floats
from .building import own_copy
from .classifier import LinearClassifier
from .docs import documented
from .parameters import NONE, POSITIVE, RULES, one_of
from .stored import public
from .svm_tasks import DualRoute, PrimalRoute, SvmTask
from .tasks import Task
from .validation import Data

#: Up to this many features, Newton steps on them beat passes over the samples.
_FEW_FEATURES = 1000


@public
@documented
class AcceleratedSVMDual(LinearClassifier):
    """A linear SVM that converges at any C, in place of ``LinearSVC`` or ``SVC(kernel="linear")``.

    With labels y of ±1 and ``f = X w + b``, it minimises::

        ‖w‖² / 2 + C * Σ loss(y * f)

    "pcdm" and "approx" run on the dual, whose blocks are the samples. "variable_metric" takes
    Newton steps in feature space, which "auto" chooses when features are few. More than two
    classes are fitted one against the rest, in parallel. With ``intercept_scaling``, or without an
    intercept, a class's ``class_weight`` then counts only in its own problem, as in ``LinearSVC``.

    Parameters
    ----------
    C : float, default=1.0
        The weight of the loss.
    loss : {"hinge", "squared_hinge"}, default="hinge"
        ``max(0, 1 - y f)`` or its square.
    {class_weight}
    {fit_intercept}
    intercept_scaling : float, default=None
        A number s adds ``(b / s)² / 2`` to the objective, as ``LinearSVC`` does.
    {solver_parameters}

    Attributes
    ----------
    coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
        The coefficients: one row for two classes.
    intercept_ : ndarray of shape (1,) or (n_classes,)
        The intercepts.
    classes_ : ndarray of shape (n_classes,)
        The labels.
    support_ : ndarray of shape (n_support,)
        The samples whose dual variable is not zero, in any of the problems.
    dual_coef_ : ndarray of shape (1, n_support) or (n_classes, n_support)
        Their dual variables times their labels, so ``coef_ ≈ dual_coef_ @ X[support_]``.
    {fitted_attributes}

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from skcd import AcceleratedSVMDual
    >>> X, y = load_breast_cancer(return_X_y=True)  # not even scaled
    >>> model = AcceleratedSVMDual(C=100).fit(X, y)
    >>> model.converged_, round(model.score(X, y), 2)
    (True, 0.98)
    """

    _rules = RULES | {
        "loss": one_of("hinge", "squared_hinge"),
        "intercept_scaling": NONE | POSITIVE,
    }
    _strength_name = "C"
    _path_eps = 1e-8
    _takes_dask = True
    loss: str
    intercept_scaling: float | None
    support_: np.ndarray
    dual_coef_: Floats
    _n_samples_: int

    def __init__(
        self,
        C: float = 1.0,
        *,
        loss: str = "hinge",
        class_weight: Any = None,
        fit_intercept: bool = True,
        intercept_scaling: float | None = None,
        solver: str = "auto",
        tau: int | str = "auto",
        sampling: Any = "auto",
        eso: Any = "auto",
        working_set: bool = True,
        tol: float = 1e-4,
        max_iter: int = 100_000,
        max_time: float | None = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
        warm_start: bool = False,
        verbose: int = 0,
    ) -> None:
        self._store(locals())

    def _binary_tasks(self, data: Data, settings: Settings) -> Callable[[Floats], Task]:
        if self.intercept_scaling is not None and not self.fit_intercept:
            raise ValueError("intercept_scaling needs fit_intercept=True; otherwise leave it None.")
        scaling = self.intercept_scaling if self.fit_intercept else 0.0
        matrix, design, shifts = data.matrix(settings.n_threads), None, None
        if scaling is None:
            design = build_design(matrix, data.weights, True)
            assert isinstance(design.matrix, DataMatrix)
            matrix, shifts, design.shifts = design.matrix, design.shifts, None
        route_for: Callable[[KinkFit | SeparableFit], DualRoute | PrimalRoute]
        on_features = self._works_on_features(matrix, settings)
        if not on_features:
            transposed = matrix.for_dual()
            squares = transposed.moments(None)[1].copy()
            require_finite(matrix, squares)
            on_features = settings.is_default and _rows_are_parallel(transposed, squares)
        if on_features:
            padded = matrix.with_constant(scaling) if scaling else matrix
            design = design or build_design(padded, data.weights, False)
            route_for = partial(_primal_route, design, scaling, settings)
        else:
            route_for = partial(_dual_route, matrix, transposed, squares, scaling, settings)

        def make(labels: Floats) -> Task:
            fit: KinkFit | SeparableFit
            if self.loss == "hinge":
                fit = KinkFit(labels, data.weights, settings.n_threads, -1, 0, mirrored=True)
            else:
                fit = SeparableFit(SquaredHinge(), labels, data.weights, settings.n_threads)
            single = data.X.dtype == np.float32
            return SvmTask(matrix.fresh(), shifts, route_for(fit), data.weight_scale, single)

        return make

    def _has_free_intercept(self) -> bool:
        return self.fit_intercept and self.intercept_scaling is None

    def _weighs_one_class_at_a_time(self, n_classes: int) -> bool:
        return n_classes > 2 and self.class_weight is not None and not self._has_free_intercept()

    def _works_on_features(self, matrix: DataMatrix, settings: Settings) -> bool:
        if not settings.is_default:
            return settings.method == "variable_metric"
        n_samples, size = matrix.shape
        return size <= min(_FEW_FEATURES, n_samples) or matrix.pass_cost <= 4000

    def _l1_share(self) -> float:
        return 0.0

    def _top_strength(self, data: Data) -> float:
        return 1e4

    def _starts(self, data: Data, n_tasks: int) -> Sequence[Start | None]:
        starts = super()._starts(data, n_tasks)
        if starts[0] is None or self._n_samples_ != len(data.y):
            return [None] * n_tasks
        slopes = np.zeros((n_tasks, len(data.y)))
        slopes[:, self.support_] = -self.dual_coef_
        return [
            start and replace(start, slopes=own) for start, own in zip(starts, slopes, strict=True)
        ]

    def _model(self, data: Data, solutions: Sequence[Solution]) -> dict[str, Any]:
        slopes = np.array([solution.slopes for solution in solutions])
        support = np.flatnonzero(slopes.any(axis=0))
        return super()._model(data, solutions) | {
            "support_": support,
            "dual_coef_": 0.0 - slopes[:, support],
            "_n_samples_": len(data.y),
        }


def _rows_are_parallel(transposed: Matrix, squares: Floats) -> bool:
    """Whether the mean row dwarfs the rest of X, which leaves the dual too ill-conditioned."""
    mean = transposed.matvec(np.full(len(squares), 1 / len(squares)))
    return bool(mean @ mean > 0.9999 * squares.mean())


def _dual_route(
    matrix: Matrix,
    transposed: Matrix,
    squares: Floats,
    scaling: float | None,
    settings: Settings,
    fit: KinkFit | SeparableFit,
) -> DualRoute:
    return DualRoute(fit, scaling, matrix.fresh(), transposed.fresh(), squares, settings)


def _primal_route(
    design: Design, scaling: float | None, settings: Settings, fit: KinkFit | SeparableFit
) -> PrimalRoute:
    design, ridge = own_copy(design), Separable(design.matrix.shape[1], l2=1.0)
    if isinstance(fit, KinkFit):
        return PrimalRoute(fit, scaling, non_smooth_series(design, fit, ridge, 1.0, settings))
    series = Series(Problem(design, fit, ridge), ProximalNewton(settings), settings)
    return PrimalRoute(fit, scaling, series)
