"""The cross-validated forms of ``Lasso`` and ``ElasticNet``, for one task or several."""

from typing import Any, ClassVar

import numpy as np
from sklearn.utils import Tags, column_or_1d

from ..base.estimator import LinearEstimator, LinearRegressor
from ..base.parameters import COUNT
from ..selection.named_searches import RegressionSearch, ratio_variants
from ..selection.results import Search
from .docs import in_linear_model
from .least_squares import (
    ElasticNet,
    Lasso,
    MultiTaskElasticNet,
    MultiTaskLasso,
    enet_path,
    lasso_path,
)


class _LeastSquaresSearch(RegressionSearch):
    _estimator_class: ClassVar[type[ElasticNet]]
    scoring, one_standard_error, store_paths = None, False, False
    n_jobs: int | None
    verbose: int

    def _template(self) -> LinearEstimator:
        return super()._template()._holding({"n_jobs": self.n_jobs, "verbose": self.verbose})

    def _variants(self) -> list[dict[str, Any]]:
        return ratio_variants(self.l1_ratio, "l1_ratio") if hasattr(self, "l1_ratio") else [{}]

    def _check_targets(self, y: Any) -> Any:
        if y is None or self._estimator_class._shares_features:
            return y
        if np.asarray(y).ndim == 2 and np.shape(y)[1] > 1:
            raise ValueError(f"y has several tasks. For those, use MultiTask{type(self).__name__}.")
        return column_or_1d(y, warn=True)

    def _own_attributes(self, search: Search, best: LinearEstimator) -> dict[str, Any]:
        own = super()._own_attributes(search, best)
        given = {} if COUNT.accepts(self.alphas) else {"alphas_": search.grids[0]}
        return own | given | {"mse_path_": own["mse_path_"].squeeze()}

    def predict(self, X: Any) -> Any:  # type: ignore[override]
        return super().predict(X)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:  # type: ignore[override]
        return self._fitted_estimator().score(X, y, sample_weight)

    predict.__doc__, score.__doc__ = LinearRegressor.predict.__doc__, LinearRegressor.score.__doc__

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = self._estimator_class._shares_features
        tags.target_tags.single_output = not self._estimator_class._shares_features
        return tags


@in_linear_model
class LassoCV(_LeastSquaresSearch):
    """:class:`Lasso` with a cross-validated penalty, as scikit-learn's of this name.

    Parameters
    ----------
    {grid}
    {fit_intercept}
    {precompute}
    {limits}
    {n_jobs}
    {verbose}
    {coordinate_options}

    Attributes
    ----------
    {grid_attributes}
    {coefficients}
    {fitted_attributes}
    """

    _estimator_class = Lasso
    path = staticmethod(lasso_path)

    def __init__(
        self,
        *,
        eps: float = 1e-3,
        alphas: Any = 100,
        fit_intercept: bool = True,
        precompute: Any = "auto",
        max_iter: int = 1000,
        tol: float = 1e-4,
        copy_X: bool = True,
        cv: Any = None,
        verbose: int = False,
        n_jobs: int | None = None,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        self._store(locals())


@in_linear_model
class ElasticNetCV(_LeastSquaresSearch):
    """:class:`ElasticNet` with a cross-validated penalty, as scikit-learn's of this name.

    Parameters
    ----------
    {ratios}
    {grid}
    {fit_intercept}
    {precompute}
    {limits}
    {n_jobs}
    {verbose}
    {coordinate_options}

    Attributes
    ----------
    {grid_attributes}
    l1_ratio_ : float
        The chosen share.
    {coefficients}
    {fitted_attributes}
    """

    _estimator_class = ElasticNet
    path = staticmethod(enet_path)

    def __init__(
        self,
        *,
        l1_ratio: Any = 0.5,
        eps: float = 1e-3,
        alphas: Any = 100,
        fit_intercept: bool = True,
        precompute: Any = "auto",
        max_iter: int = 1000,
        tol: float = 1e-4,
        cv: Any = None,
        copy_X: bool = True,
        verbose: int = 0,
        n_jobs: int | None = None,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        self._store(locals())


@in_linear_model
class MultiTaskLassoCV(_LeastSquaresSearch):
    """:class:`MultiTaskLasso` with a cross-validated penalty, as scikit-learn's of this name.

    Parameters
    ----------
    {grid}
    {fit_intercept}
    {limits}
    {n_jobs}
    {verbose}
    {coordinate_options}

    Attributes
    ----------
    {grid_attributes}
    {task_coefficients}
    {fitted_attributes}
    """

    _estimator_class = MultiTaskLasso
    path = staticmethod(lasso_path)

    def __init__(
        self,
        *,
        eps: float = 1e-3,
        alphas: Any = 100,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        copy_X: bool = True,
        cv: Any = None,
        verbose: int = False,
        n_jobs: int | None = None,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        self._store(locals())


@in_linear_model
class MultiTaskElasticNetCV(_LeastSquaresSearch):
    """:class:`MultiTaskElasticNet` with a cross-validated penalty, as scikit-learn's of this name.

    Parameters
    ----------
    {ratios}
    {grid}
    {fit_intercept}
    {limits}
    {n_jobs}
    {verbose}
    {coordinate_options}

    Attributes
    ----------
    {grid_attributes}
    l1_ratio_ : float
        The chosen share.
    {task_coefficients}
    {fitted_attributes}
    """

    _estimator_class = MultiTaskElasticNet
    path = staticmethod(enet_path)

    def __init__(
        self,
        *,
        l1_ratio: Any = 0.5,
        eps: float = 1e-3,
        alphas: Any = 100,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        cv: Any = None,
        copy_X: bool = True,
        verbose: int = 0,
        n_jobs: int | None = None,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        self._store(locals())
