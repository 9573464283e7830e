"""``LogisticRegression``."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.utils import Tags

from ..._engine.settings import Settings
from ..base.classifier import LinearClassifier, ProbabilityMixin
from ..base.parameters import FLAG, NONE, POSITIVE, RULES, integer, one_of
from ..base.report import warn_caller
from ..base.validation import Data
from ..logistic import SparseLogisticRegression
from ..tasks.solutions import Solution
from .base import Namesake, SparsifiableMixin, smooth_aims
from .docs import in_linear_model

_RATIOS = {"l1": 1.0, "l2": 0.0, None: 0.0}


@in_linear_model
class LogisticRegression(SparsifiableMixin, ProbabilityMixin, Namesake, LinearClassifier):
    """Logistic regression, as ``sklearn.linear_model.LogisticRegression``.

    It minimises the objective of :class:`skcd.SparseLogisticRegression`, which is multinomial
    beyond two classes.

    Parameters
    ----------
    penalty : {"l1", "l2", "elasticnet"} or None
        If given, it stands for ``l1_ratio=1``, for ``l1_ratio=0``, for ``l1_ratio`` as it is, or
        for ``C=inf``.
    C : float, default=1.0
        The inverse of the penalty's strength; ``inf`` means no penalty.
    l1_ratio : float, default=0.0
        The share of L1 in the penalty.
    {class_weight}
    {logistic_options}
    {limits}
    {warm_start}
    {n_jobs}
    {random_state}
    {verbose}

    Attributes
    ----------
    {class_coefficients}
    {fitted_attributes}

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from skcd.linear_model import LogisticRegression
    >>> X, y = load_breast_cancer(return_X_y=True)  # not scaled
    >>> model = LogisticRegression().fit(X, y)
    >>> model.converged_, round(model.score(X, y), 2)
    (True, 0.96)
    """

    _multinomial = True
    _rules = SparseLogisticRegression._rules | {
        "penalty": NONE | one_of("l1", "l2", "elasticnet", "deprecated"),
        "l1_ratio": NONE | RULES["l1_ratio"],
        "solver": one_of("lbfgs", "liblinear", "newton-cg", "newton-cholesky", "sag", "saga"),
        "dual": FLAG,
        "intercept_scaling": POSITIVE,
        "max_iter": integer(lambda value: value >= 0, "an integer >= 0"),
    }
    _strength_name, _default_max_iter = "C", 100
    C: float
    l1_ratio: float | None
    intercept_scaling: float
    solver: str

    def __init__(
        self,
        penalty: Any = "deprecated",
        *,
        C: float = 1.0,
        l1_ratio: float | None = 0.0,
        dual: bool = False,
        tol: float = 1e-4,
        fit_intercept: bool = True,
        intercept_scaling: float = 1,
        class_weight: Any = None,
        random_state: Any = None,
        solver: str = "lbfgs",
        max_iter: int = 100,
        verbose: int = 0,
        warm_start: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        self._store(locals())

    def _l1_share(self) -> float:
        return _RATIOS.get(self.penalty, self.l1_ratio or 0.0)

    def _strength(self, value: Any) -> Any:
        return np.zeros_like(value, dtype=float) if self.penalty is None else 1 / value

    def _native(self) -> SparseLogisticRegression:
        native = SparseLogisticRegression(
            l1_ratio=self._l1_share(), class_weight=self.class_weight,
            fit_intercept=self.fit_intercept,
        )  # fmt: skip
        if self.solver == "liblinear" and self.fit_intercept:
            native._intercept_scaling = self.intercept_scaling
        return native

    def _aims(self) -> dict[str, float]:
        return {} if self._l1_share() == 1 else smooth_aims(self.solver, self.tol, self._l1_share())

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if self.penalty == "elasticnet" and self.l1_ratio is None:
            raise ValueError("penalty='elasticnet' needs an l1_ratio from 0 to 1, not None.")
        if self.l1_ratio and self.l1_ratio != self._l1_share():
            message = f"penalty={self.penalty!r} overrides l1_ratio={self.l1_ratio}."
            warn_caller(message, UserWarning)
        if self.penalty is None and self.C not in (1, np.inf):
            warn_caller(f"penalty=None overrides C={self.C}.", UserWarning)

    def _prepare(self, data: Data) -> Data:
        data = super()._prepare(data)
        if self.solver == "liblinear" and len(data.classes) > 2:
            raise ValueError(
                "Only binary classification is supported. solver='liblinear' states a problem of "
                f"two classes, but y has {len(data.classes)}. Choose another solver, or use "
                "OneVsRestClassifier."
            )
        return data

    def _model(self, data: Data, solutions: Sequence[Solution]) -> dict[str, Any]:
        if self._strength(self.C) == 0:
            solutions = self._least_norm(data, solutions)
        return super()._model(data, solutions)

    def _fitted(
        self, data: Data, solutions: Sequence[Solution], settings: Settings
    ) -> dict[str, Any]:
        fitted = super()._fitted(data, solutions, settings)
        return fitted | {"n_iter_": np.array([fitted["n_iter_"]], dtype=np.int32)}

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = self.solver != "liblinear"
        return tags
