"""``QuantileRegressor``."""

from typing import Any

import numpy as np

from ..base.estimator import LinearRegressor
from ..base.parameters import COUNT, FRACTION, NONE, RULES, Rule, check_parameters, one_of
from ..non_smooth import L1Regressor
from .base import DEFAULT_PASSES, Namesake
from .docs import in_linear_model

#: HiGHS has no ``tol``, and takes a vertex for optimal within 1e-7.
_TOL, _AIM = 1e-6, 1e-3
_LIMITS = {"maxiter": COUNT, "time_limit": RULES["max_time"]}


@in_linear_model
class QuantileRegressor(Namesake, LinearRegressor):
    """Quantile regression with an L1 penalty, as ``sklearn.linear_model.QuantileRegressor``.

    It minimises the objective of :class:`skcd.L1Regressor`. A fit aims at a relative duality gap of
    1e-9, and warns if that stays above 1e-6.

    Parameters
    ----------
    quantile : float, default=0.5
        A number strictly between 0 and 1.
    alpha : float, default=1.0
        The strength of the penalty.
    {fit_intercept}
    solver : str, default="highs"
        Any of scikit-learn's names is accepted, and without effect.
    solver_options : dict, default=None
        "maxiter" limits the passes over the data, and "time_limit" the seconds. Other keys tune a
        solver that is not run, and have no effect.

    Attributes
    ----------
    {coefficients}
    {fitted_attributes}
    """

    _rules = RULES | {
        "quantile": FRACTION,
        "solver": one_of("highs", "highs-ds", "highs-ipm", "interior-point", "revised simplex"),
        "solver_options": NONE | Rule(lambda value: isinstance(value, dict), "a dict"),
    }
    _coef_dtype = np.float64
    quantile: float
    solver_options: dict[str, Any] | None

    def __init__(
        self,
        *,
        quantile: float = 0.5,
        alpha: float = 1.0,
        fit_intercept: bool = True,
        solver: str = "highs",
        solver_options: dict[str, Any] | None = None,
    ) -> None:
        self._store(locals())

    def _native(self) -> L1Regressor:
        return L1Regressor(quantile=self.quantile, fit_intercept=self.fit_intercept)

    def _aims(self) -> dict[str, float]:
        return {"aim": _AIM}

    def _limits(self) -> dict[str, Any]:
        options = self.solver_options or {}
        check_parameters("solver_options", options, _LIMITS)
        max_iter = options.get("maxiter", DEFAULT_PASSES)
        return {"tol": _TOL, "max_iter": max_iter, "max_time": options.get("time_limit")}
