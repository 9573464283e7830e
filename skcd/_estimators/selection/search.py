"""Choose the strength of a penalty by cross-validation along its path."""

from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from sklearn.base import MetaEstimatorMixin, clone, is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import MetadataRouter
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from ..._distributed.detect import is_dask
from ..._distributed.matching import together
from ..._engine.monitor import Clock
from ..._threads import serial_blas
from ..._typing import Floats
from ..base.callbacks import Callbacks, CallbackSupportMixin, with_callbacks
from ..base.docs import documented
from ..base.estimator import LinearEstimator
from ..base.parameters import FLAG, check_parameters
from ..base.progress import progress_bar
from ..base.report import warn_if_unconverged
from ..base.run import THREADED_WORK, Run
from ..base.selectors import hide_stump_weights
from ..base.stored import Derived, Stored, public
from ..base.validation import Data, check_data, check_sample_weight
from ..tasks.least_squares import SharedGram
from .folds import Fold, FoldResult
from .path import GRID_RULES, Path, count_values, require_few_solves, require_skcd
from .results import Search, first_best
from .routing import RowInputRequests, route, routing_of
from .scoring import Scorer
from .stored_paths import StoredPaths

Self = TypeVar("Self", bound="PathSearch")
#: BLAS scores smaller data on one thread anyway, and setting its limit would be felt.
_SERIAL_SIZE = 5000
#: On smaller data a scorer in Python takes most of the time, and threads would only wait for it.
_SCORED_ON_THREADS = 1e6
_RULES = GRID_RULES | dict.fromkeys(("one_standard_error", "store_paths", "refit"), FLAG)


def _offered(name: str) -> Any:
    return available_if(
        lambda search: hasattr(getattr(search, "best_estimator_", None) or search._template(), name)
    )


def _as_search(estimator: LinearEstimator, fitted: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes with which a search predicts as ``estimator`` does with ``fitted``."""
    return fitted | {"best_estimator_": estimator._holding(fitted)}


def _fitted_attributes(model: Any) -> dict[str, Any]:
    return {key: value for key, value in vars(model).items() if key[-1] == "_" != key[0]}


class _Shared:
    """An attribute of a search that is its ``best_estimator_``'s, whichever it is assigned on."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, search: Any, owner: type | None = None) -> Any:
        if search is None:
            return self
        if "best_estimator_" not in vars(search):
            raise AttributeError(
                f"{type(search).__name__} has no {self._name} before it is fitted."
            )
        if self._name == "coef_":
            hide_stump_weights(search)
        return getattr(search.best_estimator_, self._name)

    def __set__(self, search: Any, value: Any) -> None:
        # A shallow copy of the search shares its estimator, which must stay as it is.
        best = vars(search).get("best_estimator_") or search._template()
        vars(search).update(_as_search(best, _fitted_attributes(best) | {self._name: value}))

    def __delete__(self, search: Any) -> None:
        self.__set__(search, getattr(search, self._name))  # gives it an estimator of its own
        del vars(search)[self._name], vars(search.best_estimator_)[self._name]


class PathSearch(CallbackSupportMixin, StoredPaths, Stored):
    """A subclass names the estimator and the grid, and may add attributes of its own."""

    alphas: Any
    eps: float | None
    cv: Any
    scoring: Any
    one_standard_error: bool
    best_estimator_: Any
    coef_ = _Shared()
    intercept_ = _Shared()
    classes_ = _Shared()

    @Derived
    def penalty(self) -> str:
        """The kind of penalty of ``best_estimator_``, which ``SelectFromModel`` reads."""
        return self.best_estimator_.penalty

    def _occasional_attributes(self) -> Iterable[str]:
        inherited = _fitted_attributes(vars(self).get("best_estimator_", self._template()))
        return (
            *inherited,
            "coefs_paths_",
            "_paths_",
            "mse_path_",
            "alpha_",
            "alphas_",
            "C_",
            "Cs_",
        )

    def _template(self) -> LinearEstimator:
        """Return a new estimator, with any strength."""
        raise NotImplementedError

    def _grid(self) -> tuple[Any, float | None]:
        """Return the values to try, or their count, and ``eps``."""
        return self.alphas, self.eps

    def _variants(self) -> list[dict[str, Any]]:
        """Return the settings of other parameters that each get a path."""
        return [{}]

    def _scoring(self) -> Any:
        return self.scoring

    def _fold_parameters(self, raw: Data) -> dict[str, Any]:
        """Return the parameters that all the data decides, for the folds too."""
        return {}

    def _scores_by_squared_error(self) -> bool:
        return False

    def _own_attributes(self, search: Search, best: LinearEstimator) -> dict[str, Any]:
        return {}

    @with_callbacks
    def fit(self: Self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Self:
        """Score a path on every fold, then fit all the data at the chosen strength.

        Callbacks hear the search as one task, with a subtask for each check of the final fit.

        Parameters
        ----------
        X : {array-like, sparse matrix, DataFrame} of shape (n_samples, n_features)
            Training data.
        y : array-like of shape (n_samples,)
            Targets.
        sample_weight : array-like of shape (n_samples,), default=None
            Non-negative weights, used in the fits, the grid and the scores.
        **params
            ``offset`` and ``strata``, if the estimator takes them, for the fits and the scores.
            ``groups`` for the splitter, or with metadata routing whatever that and the scorer
            request.

        Returns
        -------
        self
            The fitted search.
        """
        clock, template = Clock(), self._template()
        check_parameters(type(self).__name__, vars(self), _RULES)
        (values, eps), variants = self._grid(), self._variants()
        length = count_values(values, f"{template._strength_name}s")
        estimators = [self._template()._holding(variant) for variant in variants]
        settings = [estimator._settings() for estimator in estimators][-1]
        if is_dask(X):
            template._check_takes_dask()
        X, params = together(X, y=y, sample_weight=sample_weight, **params)
        y, sample_weight = params.pop("y"), params.pop("sample_weight")
        inputs = {name: params.get(name) for name in template._row_inputs}
        y = self._check_targets(y)
        raw = check_data(template, X, y, sample_weight, settings.n_threads, **inputs)
        data, shared = template._prepare(raw), self._fold_parameters(raw)
        estimators = [estimator._holding(shared) for estimator in estimators]
        splitter = check_cv(self.cv, raw.y, classifier=is_classifier(template))
        weights = check_sample_weight(sample_weight, len(raw.y))
        for_splitter, for_scorer = route(self, template, weights, params)
        scorer = None
        if not self._scores_by_squared_error():
            scorer = Scorer.build(template, self._scoring(), weights, for_scorer)
        splits = splitter.split(X if raw.is_distributed else raw.X, raw.y, **for_splitter)
        folds = [Fold(k, raw, split) for k, split in enumerate(splits)]
        if not folds:
            raise ValueError("cv gave no folds. A generator of splits is used up by one fit.")
        if data.classes is None:
            left_out = [fold.left_out() for fold in folds]
            raw.shared = data.shared = SharedGram(raw, length * len(variants), left_out)
        n_solves = length * len(folds) * len(variants) + 1
        require_few_solves(n_solves)
        callbacks = Callbacks(self, X, y, sample_weight)
        with (
            serial_blas() if raw.X.size > _SERIAL_SIZE else nullcontext(),
            progress_bar(template.verbose, type(self).__name__, n_solves) as progress,
        ):
            run = Run(settings, clock, progress)
            grids = np.array(
                [Path(e, data, settings, run, 0).grid(values, eps) for e in estimators]
            )
            results = self._score_folds(estimators, grids, folds, scorer, run)
            search = Search.of(variants, grids, results, self._choose)
            best = estimators[search.best[0]]
            best.set_params(**{best._strength_name: float(grids[search.best])})
            callbacks.present = partial(_as_search, best)
            guess = None
            if any(s.stopped_by == "max_time" for result in results for s in result.unconverged):
                own = results[search.best[0] * len(folds) :][: len(folds)]
                furthest = max(own, key=lambda result: max(result.scores) - result.scores[0])
                guess = best._holding(furthest.best | {"warm_start": True})
            unconverged = best._fit_data(data, settings, run, callbacks, guess)
        self._publish(self._attributes(search, best))
        callbacks.finish()
        unconverged = [*unconverged, *(s for result in results for s in result.unconverged)]
        warn_if_unconverged(type(self).__name__, unconverged, settings, n_solves)
        return self

    def _check_targets(self, y: Any) -> Any:
        return y

    def _score_folds(
        self,
        estimators: Sequence[LinearEstimator],
        grids: Floats,
        folds: Sequence[Fold],
        scorer: Scorer | None,
        run: Run,
    ) -> list[FoldResult]:
        """Run the folds side by side, and share the threads among them."""
        n_threads, n_jobs = run.settings.n_threads, len(folds) * len(estimators)
        is_compiled = scorer is None or scorer.is_default
        least = THREADED_WORK / grids.shape[1] if is_compiled else _SCORED_ON_THREADS
        # On a cluster the folds take turns, as each may fill the client's budget.
        is_worth_it = folds[0].data.X.size > least and not folds[0].data.is_distributed
        n_workers = min(n_threads, n_jobs) if is_worth_it else 1
        settings = replace(run.settings, n_threads=n_threads // n_workers)
        n_kept = grids.size * len(folds) if getattr(self, "store_paths", True) else 0
        jobs = [
            partial(fold.score_path, estimator, grid, scorer, n_kept, settings, run)
            for estimator, grid in zip(estimators, grids, strict=True)
            for fold in folds
        ]
        return run.each(jobs, n_workers)

    def _choose(self, scores: Floats) -> tuple[int, int]:
        """Return the best variant and step. Ties go to the strongest penalty."""
        means = scores.mean(axis=2)
        variant, step = first_best(means)
        if self.one_standard_error and scores.shape[2] > 1:
            error = scores[variant, step].std(ddof=1) / np.sqrt(scores.shape[2])
            step = min(step, np.argmax(means[variant] >= np.nanmax(means) - error))
        return int(variant), int(step)

    def _attributes(self, search: Search, best: LinearEstimator) -> dict[str, Any]:
        own = self._own_attributes(search, best)  # first, as it may replace the fit
        shared = search.attributes(best._strength_name)
        return _fitted_attributes(best) | {"best_estimator_": best} | shared | own

    def _best(self) -> Any:
        check_is_fitted(self, "best_estimator_")
        return self.best_estimator_

    def predict(self, X: Any, **params: Any) -> Any:
        """Predict with ``best_estimator_``, which is passed any ``offset``."""
        return self._best().predict(X, **params)

    def score(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> float:
        """Return the ``score`` of ``best_estimator_``, whatever ``scoring`` is."""
        return float(self._best().score(X, y, sample_weight, **params))

    @_offered("decision_function")
    def decision_function(self, X: Any, **params: Any) -> Floats:
        """Return the scores of ``best_estimator_``."""
        return self._best().decision_function(X, **params)

    @_offered("predict_proba")
    def predict_proba(self, X: Any, **params: Any) -> Floats:
        """Return the probabilities of ``best_estimator_``."""
        return self._best().predict_proba(X, **params)

    @_offered("predict_log_proba")
    def predict_log_proba(self, X: Any, **params: Any) -> Floats:
        """Return the log-probabilities of ``best_estimator_``."""
        return self._best().predict_log_proba(X, **params)

    @_offered("predict_survival_function")
    def predict_survival_function(self, X: Any, times: Any, **params: Any) -> Floats:
        """Return the survival curves of ``best_estimator_``."""
        return self._best().predict_survival_function(X, times, **params)

    def get_metadata_routing(self) -> MetadataRouter:
        """Route the metadata of ``fit`` to the splitter and the scorer.

        A request for ``offset`` or ``strata`` may be set on the search or on its estimator.
        """
        return routing_of(self, super().get_metadata_routing())

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


@public
@documented
class PathSearchCV(MetaEstimatorMixin, RowInputRequests, PathSearch):
    """Choose ``alpha`` or ``C`` for any skcd estimator, by cross-validation along its path.

    The estimator's ``n_jobs`` is the budget of threads that the folds share, and its ``verbose``
    shows one bar for the whole search.

    Parameters
    ----------
    estimator : estimator
        Any of skcd's. Its own ``alpha`` or ``C`` is replaced.
    alphas : int or array-like, default=100
        The values of ``alpha`` or ``C``, or how many to choose, as in :func:`regularization_path`.
    eps : float, default=None
        The weakest penalty of a chosen grid, relative to the strongest.
    {search_parameters}
    scoring : str or callable, default=None
        A scikit-learn scorer. None means the estimator's ``score``.
    {store_paths}

    Attributes
    ----------
    alpha_ or C_ : float
        The chosen value.
    alphas_ or Cs_ : ndarray
        The grid, from the strongest penalty to the weakest.
    {search_attributes}

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skcd import L1Regressor, PathSearchCV
    >>> search = PathSearchCV(L1Regressor(), alphas=5, scoring="neg_mean_absolute_error")
    >>> round(search.fit(*load_diabetes(return_X_y=True)).best_score_)
    -45
    """

    estimator: Any

    def __init__(
        self,
        estimator: Any,
        *,
        alphas: Any = 100,
        eps: float | None = None,
        cv: Any = None,
        one_standard_error: bool = False,
        scoring: Any = None,
        store_paths: bool = False,
    ) -> None:
        self._store(locals())

    def _template(self) -> LinearEstimator:
        require_skcd(self.estimator)
        return clone(self.estimator)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if isinstance(self.estimator, LinearEstimator):
            own = get_tags(self.estimator)
            tags.estimator_type, tags.target_tags = own.estimator_type, own.target_tags
            tags.classifier_tags, tags.regressor_tags = own.classifier_tags, own.regressor_tags
        return tags
