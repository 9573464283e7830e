"""scikit-learn estimators for large linear models, by parallel coordinate descent."""

from ._estimators.lasso import ParallelElasticNet, ParallelLasso
from ._estimators.lasso_path import enet_path, lasso_path
from ._estimators.report import Plan
from ._show_versions import show_versions
from ._version import __version__

__all__ = [
    "ParallelElasticNet",
    "ParallelLasso",
    "Plan",
    "__version__",
    "enet_path",
    "lasso_path",
    "show_versions",
]
