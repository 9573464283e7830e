"""The linear support vector machine."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._engine.monitor import Monitor
from .._engine.route import solver_for, svm_dual_solver, svm_works_on_features
from .._engine.settings import Settings
from .._losses.data_fit import SeparableFit
from .._losses.kink import KinkFit
from .._losses.squared_hinge import SquaredHingeLoss
from .._matrix.design import Design, require_finite
from .._matrix.transposed import transposed
from .._penalties.separable import Separable
from .._typing import Floats
from .base.classifier import BinaryTasks, LinearClassifier, design_maker
from .base.docs import documented
from .base.parameters import NONE, POSITIVE, RULES, one_of
from .base.stored import public
from .base.validation import Data
from .tasks.penalised import PenalisedTask, Task
from .tasks.solutions import Solution, Start
from .tasks.svm import ConstantColumnTask, SvmTask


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
    _takes_dask = _reports_slopes = True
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
        restart: bool = True,
        tol: float = 1e-4,
        max_iter: int = 100_000,
        max_time: float | None = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
        warm_start: bool = False,
        verbose: int = 0,
    ) -> None:
        self._store(locals())

    def _binary_tasks(self, data: Data, settings: Settings) -> BinaryTasks:
        if self.intercept_scaling is not None and not self.fit_intercept:
            raise ValueError("intercept_scaling needs fit_intercept=True; otherwise leave it None.")
        scaling = self.intercept_scaling if self.fit_intercept else 0.0
        design = Design(data.matrix(settings.n_threads), data.weights, scaling is None)
        is_smooth = self.loss != "hinge"
        if not svm_works_on_features(design.matrix, settings, is_smooth):
            matrix = design.surveyed().matrix if scaling is None else design.matrix
            rows = transposed(matrix) if matrix.is_local else (matrix.transposed(), None, None)
            squares = matrix.row_norms()
            require_finite(matrix, squares)
            if not svm_works_on_features(matrix, settings, is_smooth, rows[0], squares):
                return partial(self._dual_task, data, design, rows, squares, scaling, settings)
        if scaling:
            design = Design(design.matrix.with_constant(scaling), data.weights, False)
        return partial(self._primal_task, data, design_maker(design, data), scaling, settings)

    def _loss(self, labels: Floats, data: Data, n_threads: int) -> KinkFit | SeparableFit:
        if self.loss == "hinge":
            return KinkFit(labels, data.weights, n_threads, -1, 0, mirrored=True)
        return SeparableFit(SquaredHingeLoss(), labels, data.weights, n_threads)

    def _dual_task(
        self, data: Data, design: Design, rows: tuple, squares: Floats, scaling: float | None,
        settings: Settings, labels: Floats, monitor: Monitor,
    ) -> Task:  # fmt: skip
        loss, own = self._loss(labels, data, settings.n_threads), (rows[0].fresh(), *rows[1:])
        matrix, ridge = design.matrix.fresh(), Separable(design.size, l2=1.0)
        solver = svm_dual_solver(matrix, own, squares, loss, scaling, settings, monitor)
        task = PenalisedTask(solver, monitor, design, ridge, data.is_single, keeps_slopes=True)
        return SvmTask(task, False, data.weight_scale)

    def _primal_task(
        self, data: Data, own_design: Callable[[], Design], scaling: float | None,
        settings: Settings, labels: Floats, monitor: Monitor,
    ) -> Task:  # fmt: skip
        design, loss = own_design(), self._loss(labels, data, settings.n_threads)
        ridge = Separable(design.size, l2=1.0)
        # Where the best intercept is not unique, take the middle one, as libsvm does.
        solver = solver_for(
            design, loss, ridge, 1.0, settings, monitor, centres_intercept=scaling is None
        )
        kind = partial(ConstantColumnTask, scaling=scaling) if scaling else PenalisedTask
        task = kind(solver, monitor, design, ridge, data.is_single, keeps_slopes=True)
        return SvmTask(task, True, data.weight_scale)

    def _has_free_intercept(self) -> bool:
        return self.fit_intercept and self.intercept_scaling is None

    def _weighs_one_class_at_a_time(self, n_classes: int) -> bool:
        return n_classes > 2 and self.class_weight is not None and not self._has_free_intercept()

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
            start and start._replace(slopes=own) for start, own in zip(starts, slopes, strict=True)
        ]

    def _model(self, data: Data, solutions: Sequence[Solution]) -> dict[str, Any]:
        slopes = np.array([() if each.slopes is None else each.slopes for each in solutions])
        support = np.flatnonzero(slopes.any(axis=0))
        return super()._model(data, solutions) | {
            "support_": support,
            "dual_coef_": 0.0 - slopes[:, support],
            "_n_samples_": len(data.y),
        }
