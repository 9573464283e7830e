"""``PoissonRegressor``, ``GammaRegressor`` and ``TweedieRegressor``."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.utils import Tags, get_tags

from ..._typing import Floats
from ..base.estimator import LinearRegressor
from ..base.parameters import one_of
from ..base.validation import Data
from ..lasso import ParallelElasticNet
from ..log_link import SparseTweedieRegressor
from ..tasks.solutions import Solution
from .base import Namesake, smooth_aims
from .docs import in_linear_model


class _GeneralisedRegressor(Namesake, LinearRegressor):
    _rules = SparseTweedieRegressor._rules | {
        "solver": one_of("lbfgs", "newton-cholesky"),
        "link": one_of("auto", "identity", "log"),
    }
    _default_max_iter, _score_name = 100, "D²"
    link = "log"
    power: float
    solver: str

    def __init__(
        self,
        *,
        alpha: float = 1.0,
        fit_intercept: bool = True,
        solver: str = "lbfgs",
        max_iter: int = 100,
        tol: float = 1e-4,
        warm_start: bool = False,
        verbose: int = 0,
    ) -> None:
        self._store(locals())

    def _has_log_link(self) -> bool:
        return self.link == "log" or (self.link == "auto" and self.power > 0)

    def _native(self) -> LinearRegressor:
        if self._has_log_link():
            return SparseTweedieRegressor(
                power=self.power, l1_ratio=0.0, fit_intercept=self.fit_intercept
            )
        if self.power != 0:
            raise ValueError(
                f"skcd has the identity link only for power=0, and link={self.link!r} asks for it "
                f"with power={self.power}. Use link='log', or scikit-learn's TweedieRegressor."
            )
        return ParallelElasticNet(l1_ratio=0.0, fit_intercept=self.fit_intercept)

    def _l1_share(self) -> float:
        return 0.0

    def _aims(self) -> dict[str, float]:
        return smooth_aims(self.solver, self.tol)

    def _model(self, data: Data, solutions: Sequence[Solution]) -> dict[str, Any]:
        return super()._model(data, solutions if self.alpha else self._least_norm(data, solutions))

    def predict(self, X: Any) -> Floats:
        """Predict the mean of the target.

        Parameters
        ----------
        X : {array-like, sparse matrix, DataFrame} of shape (n_samples, n_features)
            Samples.

        Returns
        -------
        ndarray of shape (n_samples,)
            The inverse of the link at ``X @ coef_ + intercept_``.
        """
        return self._scores(X, np.exp if self._has_log_link() else np.asarray)

    def _explained(self, predictions: Any, y: Any, sample_weight: Any) -> float:
        return self._native()._explained(predictions, y, sample_weight)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        native = SparseTweedieRegressor(power=self.power)
        tags.target_tags.positive_only = get_tags(native).target_tags.positive_only
        return tags


@in_linear_model
class PoissonRegressor(_GeneralisedRegressor):
    """Poisson regression with a ridge penalty, as ``sklearn.linear_model.PoissonRegressor``.

    It is :class:`skcd.SparsePoissonRegressor` with ``l1_ratio=0``. ``score`` is D², the share of
    the deviance that is explained.

    Parameters
    ----------
    {glm_options}

    Attributes
    ----------
    {log_link_attributes}
    {fitted_attributes}
    """

    power = 1.0


@in_linear_model
class GammaRegressor(_GeneralisedRegressor):
    """Gamma regression with a ridge penalty, as ``sklearn.linear_model.GammaRegressor``.

    It is :class:`skcd.SparseGammaRegressor` with ``l1_ratio=0``. ``score`` is D², the share of the
    deviance that is explained.

    Parameters
    ----------
    {glm_options}

    Attributes
    ----------
    {log_link_attributes}
    {fitted_attributes}
    """

    power = 2.0


@in_linear_model
class TweedieRegressor(_GeneralisedRegressor):
    """Tweedie regression with a ridge penalty, as ``sklearn.linear_model.TweedieRegressor``.

    With the log link it is :class:`skcd.SparseTweedieRegressor` with ``l1_ratio=0``, and with the
    identity link ridge regression. ``score`` is D², the share of the deviance that is explained.

    Parameters
    ----------
    power : float, default=0.0
        The variance grows as this power of the mean. It cannot be strictly between 0 and 1.
    link : {"auto", "identity", "log"}, default="auto"
        "auto" is the logarithm for a positive power, and else the identity. The identity is only
        available for ``power=0``.
    {glm_options}

    Attributes
    ----------
    {coefficients}
    {fitted_attributes}
    """

    def __init__(
        self,
        *,
        power: float = 0.0,
        alpha: float = 1.0,
        fit_intercept: bool = True,
        link: str = "auto",
        solver: str = "lbfgs",
        max_iter: int = 100,
        tol: float = 1e-4,
        warm_start: bool = False,
        verbose: int = 0,
    ) -> None:
        self._store(locals())
