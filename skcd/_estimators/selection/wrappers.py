"""``Reweighted`` and ``Relaxed``, which add to an estimator's settings and leave it the rest."""

from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from sklearn.base import MetaEstimatorMixin, clone

from ..._engine.monitor import Clock
from ..._engine.settings import Reweighting
from ..base.callbacks import Callbacks, with_callbacks
from ..base.docs import documented
from ..base.estimator import LinearEstimator
from ..base.holder import Holder, fitted_attributes
from ..base.parameters import NONE, RULES, check_parameters, each, number, one_of
from ..base.progress import progress_bar
from ..base.report import warn_if_unconverged
from ..base.run import Run
from ..base.stored import public
from ..base.validation import check_data
from .routing import InheritedRequests, row_inputs

Self = TypeVar("Self", bound="Wrapper")
#: For each penalty, the default γ and the limit that it must be above.
_GAMMAS = {"mcp": (3.0, 1), "scad": (3.7, 2), "adaptive": (1.0, 0)}
#: What a search tries for a relaxed fit. A tie goes to the first, which shrinks most.
_BLENDS = (1.0, 0.75, 0.5, 0.25, 0.0)
_SHARE = RULES["l1_ratio"]


def require_sparsity(owner: str, estimator: LinearEstimator) -> None:
    estimator._check_parameters()
    if estimator._l1_share() == 0:
        raise ValueError(
            f"{owner} needs an estimator with an L1 or a group penalty, but {estimator!r} has "
            "only a ridge, which chooses no features."
        )


def unwrapped(estimator: Any) -> LinearEstimator:
    """Return a copy of the estimator that states the problems of a path."""
    if isinstance(estimator, Wrapper):
        return estimator._template()
    if not isinstance(estimator, LinearEstimator):
        raise ValueError(
            f"estimator must be one of skcd's, such as ParallelLasso(), but got {estimator!r}. "
            "Put a Pipeline around the search and not inside it."
        )
    return clone(estimator)


def reweighting_of(estimator: Any) -> Reweighting | None:
    return estimator._reweighting() if isinstance(estimator, Wrapper) else None


def searched_reweighting(estimator: Any, gammas: Any) -> Reweighting | None:
    """Return the same, with all the γ that a search tries for a relaxed fit."""
    reweighting = reweighting_of(estimator)
    if not isinstance(estimator, Relaxed):
        if gammas is not None:
            raise ValueError("gammas is for a Relaxed estimator. Leave it None for any other.")
        return reweighting
    rules = {"gammas": NONE | each(_SHARE, "a list of numbers in [0, 1]")}
    check_parameters("the search", {"gammas": gammas}, rules)
    blends = _BLENDS if gammas is None else np.unique(gammas)[::-1].astype(float).tolist()
    return Reweighting("relaxed", tuple(blends))


def rewrapped(estimator: Any, best: LinearEstimator, chosen: dict[str, float]) -> Any:
    """Return what a search on ``estimator`` has found, given its fit and any "gamma" it chose."""
    if not isinstance(estimator, Wrapper):
        return best
    wrapper = clone(estimator).set_params(estimator=clone(best))
    wrapper.gamma = chosen.get("gamma", wrapper.gamma)
    wrapper._publish(fitted_attributes(best) | {"estimator_": best})
    return wrapper


class Wrapper(MetaEstimatorMixin, InheritedRequests, Holder):
    _held_name = "estimator_"
    estimator: Any
    gamma: Any

    def _reweighting(self) -> Reweighting:
        """Check the parameters, and translate them."""
        raise NotImplementedError

    def _template(self) -> LinearEstimator:
        if not isinstance(self.estimator, LinearEstimator):
            raise ValueError(
                f"{type(self).__name__} wraps one of skcd's models, such as ParallelLasso(), but "
                f"got {self.estimator!r}. A search or a Pipeline goes around it, and Reweighted "
                "and Relaxed do not wrap each other."
            )
        return clone(self.estimator)

    def _holding(self: Self, fitted: dict[str, Any]) -> Self:
        model = object.__new__(type(self))
        model.__dict__.update(vars(self))
        model._publish(self._showing(self._held_or_new(), fitted))
        return model

    def _model_to_fit(self) -> LinearEstimator:
        """With ``warm_start`` it has the attributes of the last fit, private ones too."""
        model, last = self._template(), vars(self).get("estimator_")
        if not (model.warm_start and type(last) is type(model)):
            return model
        return model._holding({k: v for k, v in vars(last).items() if k[-1] == "_"})

    @with_callbacks
    def fit(self: Self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Self:
        """Fit a copy of the estimator.

        Parameters
        ----------
        X : {array-like, sparse matrix, DataFrame} of shape (n_samples, n_features)
            Training data.
        y : array-like of shape (n_samples,)
            Targets, as the estimator takes them.
        sample_weight : array-like of shape (n_samples,), default=None
            Non-negative weights. An integer weight is the same as repeating the sample.
        **params
            ``offset`` and ``strata``, if the estimator takes them.

        Returns
        -------
        self
            The fitted estimator.
        """
        clock, name, model = Clock(), type(self).__name__, self._model_to_fit()
        reweighting, settings = self._reweighting(), model._settings()
        data = model._prepare(
            check_data(model, X, y, sample_weight, settings.n_threads, **row_inputs(params))
        )
        resumes = hasattr(model, "coef_") and model._stored_coef(data) is not None
        settings = replace(settings, reweighting=reweighting._replace(resumes=resumes))
        callbacks = Callbacks(self, X, y, sample_weight)
        callbacks.present = partial(self._showing, model)
        with progress_bar(model.verbose, name) as progress:
            solutions = model._fit_data(data, settings, Run(settings, clock, progress), callbacks)
        self._publish(fitted_attributes(model) | {"estimator_": model})
        callbacks.finish()
        warn_if_unconverged(name, solutions, settings)
        return self


@public
@documented
class Reweighted(Wrapper):
    """MCP, SCAD or the adaptive Lasso, in place of an estimator's L1 or group penalty.

    They shrink large coefficients less than the Lasso does, and so let fewer false features in. The
    fit is a series of weighted convex ones that starts from the estimator's own. MCP and SCAD are
    not convex, so it ends at a stationary point, which need not be the best.

    All three depend on the units of the columns, so scale them or use ``standardize=True``.
    :doc:`/selecting` has the formulas.

    Parameters
    ----------
    estimator : estimator
        Any of skcd's with an L1 or a group penalty. It sets the loss, the strength and the solver.
    penalty : {"mcp", "scad", "adaptive"}, default="mcp"
        What acts on each coefficient's size, or each group's norm.
    gamma : float, default=None
        MCP and SCAD stop shrinking at γ times ``alpha``. They need γ > 1 and γ > 2, and None means
        3 and 3.7. The adaptive weights go with the plain fit's sizes to the power of -γ, where
        γ > 0 and None means 1.

    Attributes
    ----------
    {wrapper_attributes}
    objective_ : float or ndarray
        The objective with the new penalty, for each problem that was solved.
    stationarity_ : float or ndarray
        How far the model is from solving the convex problem that its own weights make, on the scale
        of ``tol``.
    dual_gap_ : float or ndarray
        NaN, as no bound on the optimum is known.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skcd import ParallelLasso, Reweighted
    >>> model = Reweighted(ParallelLasso(alpha=4.0, standardize=True))
    >>> model.fit(*load_diabetes(return_X_y=True)).coef_.nonzero()[0].tolist()
    [1, 2, 3, 4, 6, 8]
    """

    def __init__(self, estimator: Any, penalty: str = "mcp", gamma: float | None = None) -> None:
        self._store(locals())

    def _reweighting(self) -> Reweighting:
        check_parameters("Reweighted", vars(self), {"penalty": one_of(*_GAMMAS)})
        default, limit = _GAMMAS[self.penalty]
        wanted = f"a finite number > {limit} for penalty={self.penalty!r}"
        rules = {"gamma": NONE | number(lambda value: limit < value < np.inf, wanted)}
        check_parameters("Reweighted", vars(self), rules)
        require_sparsity("Reweighted", self._template())
        return Reweighting(self.penalty, (float(self.gamma or default),))


@public
@documented
class Relaxed(Wrapper):
    """Choose features with an estimator's penalty, then undo some or all of its shrinking.

    The model is ``gamma`` times the estimator's fit, plus ``1 - gamma`` times a fit without any
    penalty on the features that it chose. Bounds still hold. If those features separate the
    classes, the estimator's fit is kept, with a warning.

    Parameters
    ----------
    estimator : estimator
        Any of skcd's with an L1 or a group penalty.
    gamma : float, default=0.0
        The share of the penalised fit, from 0 to 1. :class:`PathSearchCV` and
        :class:`PathSearchIC` choose it together with the strength.

    Attributes
    ----------
    {wrapper_attributes}
    objective_, dual_gap_ : float or ndarray
        The estimator's own objective at this model, and a bound on its excess over the optimum.
        Unless ``gamma=1`` the model is meant to miss that optimum, so ``tol`` does not limit them.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skcd import ParallelLasso, Relaxed
    >>> model = Relaxed(ParallelLasso(alpha=1.5)).fit(*load_diabetes(return_X_y=True))
    >>> model.coef_[model.coef_ != 0].round().tolist()
    [675.0, 615.0]
    """

    def __init__(self, estimator: Any, gamma: float = 0.0) -> None:
        self._store(locals())

    def _reweighting(self) -> Reweighting:
        check_parameters("Relaxed", vars(self), {"gamma": _SHARE})
        require_sparsity("Relaxed", self._template())
        return Reweighting("relaxed", (float(self.gamma),))
