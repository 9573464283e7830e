"""``LinearSVC`` and ``LinearSVR``."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._engine.settings import Settings
from ..base.classifier import LinearClassifier
from ..base.estimator import LinearRegressor
from ..base.parameters import FLAG, POSITIVE, one_of
from ..base.validation import Data
from ..svm import AcceleratedSVMDual
from ..svr import AcceleratedSVRDual
from ..tasks.solutions import Solution
from .base import Namesake, SparsifiableMixin
from .docs import in_svm

#: LIBLINEAR's error on a squared loss is down to this share of tol², and on a kink of tol.
_SMOOTH_AIM, _KINK_AIM = 1e-3, 1e-3
_RULES = {"dual": FLAG | one_of("auto"), "intercept_scaling": POSITIVE}


class _Machine(Namesake):
    _strength_name, _path_eps, _coef_dtype = "C", 1e-8, np.float64
    loss: str
    intercept_scaling: float

    def _intercept_options(self) -> dict[str, Any]:
        scaling = self.intercept_scaling if self.fit_intercept else None
        return {"fit_intercept": self.fit_intercept, "intercept_scaling": scaling}

    def _aims(self) -> dict[str, float]:
        is_tight = self._native()._is_smooth() and not self._l1_share()
        return {"aim": min(_SMOOTH_AIM * self.tol, 1.0) if is_tight else _KINK_AIM}

    def _check_parameters(self) -> None:
        # Without an intercept, its scaling may be anything.
        checked = self if self.fit_intercept else self._holding({"intercept_scaling": 1.0})
        Namesake._check_parameters(checked)

    def _model(self, data: Data, solutions: Sequence[Solution]) -> dict[str, Any]:
        return super()._model(data, solutions) | ({} if self.fit_intercept else {"intercept_": 0.0})

    def _fitted(
        self, data: Data, solutions: Sequence[Solution], settings: Settings
    ) -> dict[str, Any]:
        fitted = super()._fitted(data, solutions, settings)
        return fitted | {"n_iter_": int(np.max(fitted["n_iter_"]))}


@in_svm
class LinearSVC(SparsifiableMixin, _Machine, LinearClassifier):
    """A linear support vector classifier, as ``sklearn.svm.LinearSVC``.

    With labels y of ±1, and v for the coefficients and the scaled intercept, it minimises::

        penalty(v) + C * Σ loss(y * (X w + b))

    More than two classes are fitted one against the rest, in parallel.

    Parameters
    ----------
    penalty : {"l2", "l1"}, default="l2"
        ``‖v‖² / 2`` or ``‖v‖₁``. Either goes with either loss.
    loss : {"squared_hinge", "hinge"}, default="squared_hinge"
        ``max(0, 1 - y f)``, squared or not.
    C : float, default=1.0
        The weight of the loss.
    multi_class : {"ovr", "crammer_singer"}, default="ovr"
        "crammer_singer" is available for two classes only. It is then the hinge loss with half
        the L2 penalty, whatever ``loss`` and ``penalty`` are, and ``objective_`` is twice its own.
    {class_weight}
    {machine_options}
    {limits}
    {random_state}
    {verbose}

    Attributes
    ----------
    {class_coefficients}
    {fitted_attributes}

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> from skcd.svm import LinearSVC
    >>> model = LinearSVC().fit(*load_digits(return_X_y=True))
    >>> model.converged_, model.objective_.shape
    (True, (10,))
    """

    _rules = AcceleratedSVMDual._rules | _RULES
    _rules |= {"penalty": one_of("l1", "l2"), "multi_class": one_of("ovr", "crammer_singer")}
    multi_class: str

    def __init__(
        self,
        penalty: str = "l2",
        loss: str = "squared_hinge",
        *,
        dual: Any = "auto",
        tol: float = 1e-4,
        C: float = 1.0,
        multi_class: str = "ovr",
        fit_intercept: bool = True,
        intercept_scaling: float = 1,
        class_weight: Any = None,
        verbose: int = 0,
        random_state: Any = None,
        max_iter: int = 1000,
    ) -> None:
        self._store(locals())

    def _native(self) -> AcceleratedSVMDual:
        is_joint = self.multi_class == "crammer_singer"
        loss = "hinge" if is_joint else self.loss
        native = AcceleratedSVMDual(
            loss=loss, class_weight=self.class_weight, **self._intercept_options()
        )
        native._l1_ratio = float(self.penalty == "l1" and not is_joint)
        return native

    def _strength(self, value: Any) -> Any:
        return 1 / value / (2 if self.multi_class == "crammer_singer" else 1)

    def _prepare(self, data: Data) -> Data:
        data = super()._prepare(data)
        if self.multi_class == "crammer_singer" and len(data.classes) > 2:
            raise ValueError(
                "skcd has multi_class='crammer_singer' only for two classes, but y has "
                f"{len(data.classes)}. Use multi_class='ovr', or scikit-learn's LinearSVC."
            )
        return data


@in_svm
class LinearSVR(_Machine, LinearRegressor):
    """Linear support vector regression, as ``sklearn.svm.LinearSVR``.

    It is :class:`skcd.AcceleratedSVRDual` with a penalised intercept.

    Parameters
    ----------
    epsilon : float, default=0.0
        The size of residual, in the units of y, up to which there is no loss.
    C : float, default=1.0
        The weight of the loss.
    loss : {"epsilon_insensitive", "squared_epsilon_insensitive"}, default="epsilon_insensitive"
        ``max(0, |r| - epsilon)`` or its square.
    {machine_options}
    {limits}
    {random_state}
    {verbose}

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The coefficients.
    intercept_ : ndarray of shape (1,)
        The intercept.
    {fitted_attributes}
    """

    _rules = AcceleratedSVRDual._rules | _RULES
    epsilon: float

    def __init__(
        self,
        *,
        epsilon: float = 0.0,
        tol: float = 1e-4,
        C: float = 1.0,
        loss: str = "epsilon_insensitive",
        fit_intercept: bool = True,
        intercept_scaling: float = 1.0,
        dual: Any = "auto",
        verbose: int = 0,
        random_state: Any = None,
        max_iter: int = 1000,
    ) -> None:
        self._store(locals())

    def _native(self) -> AcceleratedSVRDual:
        return AcceleratedSVRDual(epsilon=self.epsilon, loss=self.loss, **self._intercept_options())
