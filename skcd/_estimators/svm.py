"""The linear support vector machine."""

from typing import Any

from .._engine.settings import Settings
from .._losses.data_fit import SeparableFit
from .._losses.kink import KinkFit
from .._losses.squared_hinge import SquaredHingeLoss
from .._typing import Floats
from .base.classifier import BinaryTasks, LinearClassifier
from .base.docs import documented
from .base.parameters import one_of
from .base.stored import public
from .base.support_vectors import SupportVectorMachine
from .base.validation import Data
from .tasks.penalised import Centring


@public
@documented
class AcceleratedSVMDual(SupportVectorMachine, LinearClassifier):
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

    _rules = SupportVectorMachine._rules | {"loss": one_of("hinge", "squared_hinge")}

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
        return self._machine_tasks(data, settings, self._n_rows(data, 1), Centring())

    def _loss(self, labels: Floats, data: Data, n_threads: int) -> KinkFit | SeparableFit:
        if self.loss == "hinge":
            return KinkFit(labels, data.weights, n_threads, -1, 0, mirrored=True)
        return SeparableFit(SquaredHingeLoss(), labels, data.weights, n_threads)

    def _weighs_one_class_at_a_time(self, n_classes: int) -> bool:
        return n_classes > 2 and self.class_weight is not None and not self._has_free_intercept()
