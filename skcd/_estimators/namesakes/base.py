"""What every namesake does: state its problem as one of skcd's own estimators, and present the
solution in scikit-learn's shapes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, TypeVar

import numpy as np
import scipy.sparse as sp
from sklearn import get_config
from sklearn.utils.extmath import safe_sparse_dot
from sklearn.utils.validation import check_is_fitted

from ..._engine.settings import Settings
from ..._threads import count_threads
from ..._typing import Floats, MatrixLike
from ..base.estimator import LinearEstimator
from ..base.parameters import draw_seed
from ..base.validation import Data
from ..tasks.shortest import shortest
from ..tasks.solutions import Solution

Self = TypeVar("Self")
#: What the default ``max_iter`` stands for, which is the limit of skcd's own estimators.
DEFAULT_PASSES = 100_000
#: A ridge makes the gap tight, and scikit-learn's error is about tol², or this share of it.
RIDGE_AIM = 0.1
#: Up to this cost, an SVD finds the least norm among the solutions of an unpenalised problem.
_SVD_COST = 1e7
_KEPT = ("coef_", "intercept_", "classes_")


def forwarded(name: str) -> Any:
    """Return a method that calls the same one of the native estimator."""

    def method(self: "Namesake", *arguments: Any) -> Any:
        return getattr(self._native(), name)(*arguments)

    return method


class Namesake(LinearEstimator):
    """It has the hooks of its native estimator, so paths and searches take it as they take that."""

    _takes_dask = True
    #: scikit-learn's ``max_iter``, and the dtype of its coefficients if that is not the one of X.
    _default_max_iter: ClassVar[int] = 1000
    _coef_dtype: Any = None
    tol: float
    max_iter: int
    warm_start, verbose = False, 0
    n_jobs: int | None = None
    random_state: Any = None

    def _native(self) -> Any:
        """Return skcd's own estimator for the same objective."""
        raise NotImplementedError

    def _aims(self) -> dict[str, Any]:
        """Return the settings that make a fit as accurate as scikit-learn's at the same ``tol``."""
        return {}

    def _limits(self) -> dict[str, Any]:
        """An iteration there is no pass here, so only a lowered ``max_iter`` is taken literally."""
        share = self.max_iter / self._default_max_iter
        max_iter = self.max_iter if share < 1 else int(min(share * DEFAULT_PASSES, 1e18))
        return {"tol": self.tol, "max_iter": max_iter}

    def _settings(self) -> Settings:
        self._check_parameters()
        # scikit-learn's default solvers draw nothing, so their fits repeat without a seed.
        seed = 0 if self.random_state is None else draw_seed(self.random_state)
        n_threads = count_threads(self.n_jobs)
        return Settings(**self._limits(), **self._aims(), n_threads=n_threads, seed=seed)

    _tasks, _n_workers = forwarded("_tasks"), forwarded("_n_workers")
    _l1_share, _top_strength = forwarded("_l1_share"), forwarded("_top_strength")
    _likelihood = forwarded("_likelihood")
    _losses, _null_losses = forwarded("_losses"), forwarded("_null_losses")

    def _prepare(self, data: Data) -> Data:
        return self._native()._prepare(self._typed(data))

    def _prepare_fold(self, data: Data) -> Data:
        return self._native()._prepare_fold(self._typed(data))

    def _typed(self, data: Data) -> Data:
        return data if self._coef_dtype is None else replace(data, coef_dtype=self._coef_dtype)

    def _model(self, data: Data, solutions: Sequence[Solution]) -> dict[str, Any]:
        model = self._native()._model(data, solutions)
        return {name: model[name] for name in _KEPT if name in model}

    def _least_norm(self, data: Data, solutions: Sequence[Solution]) -> list[Solution]:
        """L-BFGS from zero ends on that one of the solutions of an unpenalised problem."""
        if data.fold is not None:
            return list(solutions)
        return [shortest(each, data, self.fit_intercept, _SVD_COST, False) for each in solutions]


def smooth_aims(solver: str, tol: float, l1_ratio: float = 0.0) -> dict[str, float]:
    """L-BFGS stops as soon as the gradient is within ``tol``. The others end far nearer."""
    if solver == "lbfgs" and l1_ratio == 0:
        return {"gradient_aim": tol}
    return {"aim": min(RIDGE_AIM * tol, 1.0)}


def compressed(coef: Any) -> Any:
    """Return CSR of the kind that scikit-learn is set to use."""
    is_array = get_config().get("sparse_interface") == "sparray"
    return (sp.csr_array if is_array else sp.csr_matrix)(coef)


class SparsifiableMixin:
    coef_: Any
    intercept_: Any

    def sparsify(self: Self) -> Self:
        """Store ``coef_`` as a sparse matrix, which saves memory if most of it is zero.

        Returns
        -------
        self
            The estimator, which predicts as before.
        """
        check_is_fitted(self)
        self.coef_ = compressed(self.coef_)  # type: ignore[attr-defined]
        return self

    def densify(self: Self) -> Self:
        """Store ``coef_`` as an array again.

        Returns
        -------
        self
            The estimator.
        """
        check_is_fitted(self)
        if sp.issparse(self.coef_):  # type: ignore[attr-defined]
            self.coef_ = self.coef_.toarray()  # type: ignore[attr-defined]
        return self

    def _local_scores(self, X: MatrixLike) -> Floats:
        # A coef_ that was assigned by hand may be flat.
        coef = self.coef_ if sp.issparse(self.coef_) else np.atleast_2d(self.coef_)
        return safe_sparse_dot(X, coef.T, dense_output=True) + self.intercept_
