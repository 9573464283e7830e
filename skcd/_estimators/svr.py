"""Linear support vector regression."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from .._engine.settings import Settings
from .._losses.data_fit import SeparableFit
from .._losses.kink import KinkFit
from .._losses.squared_insensitive import SquaredInsensitiveLoss
from .._matrix.storage import centre_targets
from .._typing import Floats
from .base.docs import documented
from .base.estimator import LinearRegressor
from .base.parameters import NON_NEGATIVE, one_of
from .base.stored import public
from .base.support_vectors import SupportVectorMachine
from .base.validation import Data
from .tasks.penalised import Centring, TaskFactory
from .tasks.solutions import Solution


@public
@documented
class AcceleratedSVRDual(SupportVectorMachine, LinearRegressor):
    """Support vector regression that converges at any C, in place of ``LinearSVR``.

    With ``r = y - X w - b``, it minimises::

        ‖w‖² / 2 + C * Σ loss(r)

    "pcdm" and "approx" run on the dual, whose blocks are the samples. "variable_metric" takes
    Newton steps in feature space, which "auto" chooses when features are few.

    Parameters
    ----------
    C : float, default=1.0
        The weight of the loss.
    epsilon : float, default=0.0
        The size of residual, in the units of y, up to which there is no loss.
    loss : {"epsilon_insensitive", "squared_epsilon_insensitive"}, default="epsilon_insensitive"
        ``max(0, |r| - epsilon)`` or its square.
    {fit_intercept}
    intercept_scaling : float, default=None
        A number s adds ``(b / s)² / 2`` to the objective, as ``LinearSVR`` does.
    {solver_parameters}

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The coefficients.
    intercept_ : ndarray of shape (1,)
        The intercept.
    support_ : ndarray of shape (n_support,)
        The samples whose dual variable is not zero.
    dual_coef_ : ndarray of shape (1, n_support)
        Those variables, so ``coef_ ≈ dual_coef_ @ X[support_]``.
    {fitted_attributes}

    Examples
    --------
    >>> from skcd import AcceleratedSVRDual
    >>> X, y = [[0], [1], [2], [3], [4]], [1, 3, 5, 7, 9]
    >>> AcceleratedSVRDual(C=10, epsilon=1).fit(X, y).coef_.round(6).tolist()
    [1.5]
    """

    _rules = SupportVectorMachine._rules | {
        "loss": one_of("epsilon_insensitive", "squared_epsilon_insensitive"),
        "epsilon": NON_NEGATIVE,
    }
    epsilon: float

    def __init__(
        self,
        C: float = 1.0,
        *,
        epsilon: float = 0.0,
        loss: str = "epsilon_insensitive",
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

    def _loss(self, targets: Floats, data: Data, n_threads: int) -> KinkFit | SeparableFit:
        if self._is_smooth():
            loss = SquaredInsensitiveLoss(self.epsilon)
            return SeparableFit(loss, targets, data.weights, n_threads)
        return KinkFit(targets, data.weights, n_threads, -1, 1, width=self.epsilon)

    def _tasks(self, data: Data, settings: Settings, n_fits: int) -> Sequence[TaskFactory]:
        targets, centring = data.y, Centring()
        if self._has_free_intercept():
            (targets,), means = centre_targets(data.y[None], data.weights)
            centring = Centring(means, len(targets), 1 + self._is_smooth())
        return [partial(self._machine_tasks(data, settings, 1, centring), targets)]

    def _model(self, data: Data, solutions: Sequence[Solution]) -> dict[str, Any]:
        model = super()._model(data, solutions)
        return model | {"intercept_": np.atleast_1d(model["intercept_"])}
