"""scikit-learn estimators for large linear models, by parallel coordinate descent."""

from . import _openmp  # noqa: F401 - must come before any kernel

# isort: split
from . import datasets, eso, linear_model, losses, penalties, plot, sampling, svm, theory
from ._estimators.base.report import Plan
from ._estimators.block_least_squares import BlockLeastSquares
from ._estimators.boost import ExpLossBoost
from ._estimators.cox import SparseCoxRegressor
from ._estimators.group_lasso import GroupLassoBCD, GroupLassoClassifier
from ._estimators.lasso import ParallelElasticNet, ParallelLasso
from ._estimators.log_link import (
    SparseGammaRegressor,
    SparsePoissonRegressor,
    SparseTweedieRegressor,
)
from ._estimators.logistic import SparseLogisticRegression
from ._estimators.non_smooth import L1Regressor, LInfRegressor
from ._estimators.selection.criteria import PathSearchIC
from ._estimators.selection.lasso_path import enet_path, lasso_path
from ._estimators.selection.named_searches import (
    GroupLassoBCDCV,
    ParallelElasticNetCV,
    ParallelLassoCV,
    SparseLogisticRegressionCV,
)
from ._estimators.selection.path import regularization_path
from ._estimators.selection.search import PathSearchCV
from ._estimators.selection.wrappers import Relaxed, Reweighted
from ._estimators.svm import AcceleratedSVMDual
from ._estimators.svr import AcceleratedSVRDual
from ._minimize import minimize
from ._show_versions import show_versions
from ._version import __version__

__all__ = [
    "AcceleratedSVMDual",
    "AcceleratedSVRDual",
    "BlockLeastSquares",
    "ExpLossBoost",
    "GroupLassoBCD",
    "GroupLassoBCDCV",
    "GroupLassoClassifier",
    "L1Regressor",
    "LInfRegressor",
    "ParallelElasticNet",
    "ParallelElasticNetCV",
    "ParallelLasso",
    "ParallelLassoCV",
    "PathSearchCV",
    "PathSearchIC",
    "Plan",
    "Relaxed",
    "Reweighted",
    "SparseCoxRegressor",
    "SparseGammaRegressor",
    "SparseLogisticRegression",
    "SparseLogisticRegressionCV",
    "SparsePoissonRegressor",
    "SparseTweedieRegressor",
    "__version__",
    "datasets",
    "enet_path",
    "eso",
    "lasso_path",
    "linear_model",
    "losses",
    "minimize",
    "penalties",
    "plot",
    "regularization_path",
    "sampling",
    "show_versions",
    "svm",
    "theory",
]
