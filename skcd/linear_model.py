"""scikit-learn's linear models under their own names, solved by skcd.

Each has the signature, objective, methods and attributes of its namesake in scikit-learn 1.9, and
adds ``objective_``, ``dual_gap_`` and ``converged_``.
"""

from ._estimators.namesakes.glm import GammaRegressor, PoissonRegressor, TweedieRegressor
from ._estimators.namesakes.least_squares import (
    ElasticNet,
    Lasso,
    MultiTaskElasticNet,
    MultiTaskLasso,
    enet_path,
    lasso_path,
)
from ._estimators.namesakes.least_squares_cv import (
    ElasticNetCV,
    LassoCV,
    MultiTaskElasticNetCV,
    MultiTaskLassoCV,
)
from ._estimators.namesakes.logistic import LogisticRegression
from ._estimators.namesakes.logistic_cv import LogisticRegressionCV
from ._estimators.namesakes.quantile import QuantileRegressor

__all__ = [
    "ElasticNet",
    "ElasticNetCV",
    "GammaRegressor",
    "Lasso",
    "LassoCV",
    "LogisticRegression",
    "LogisticRegressionCV",
    "MultiTaskElasticNet",
    "MultiTaskElasticNetCV",
    "MultiTaskLasso",
    "MultiTaskLassoCV",
    "PoissonRegressor",
    "QuantileRegressor",
    "TweedieRegressor",
    "enet_path",
    "lasso_path",
]
