"""Choose the strength of a penalty by cross-validation along its path."""

from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from sklearn.base import MetaEstimatorMixin, is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import MetadataRouter

from ..._distributed.detect import is_dask
from ..._distributed.matching import together
from ..._engine.monitor import Clock
from ..._engine.settings import Reweighting
from ..._threads import serial_blas
from ..._typing import Floats
from ..base.callbacks import Callbacks, with_callbacks
from ..base.docs import documented
from ..base.estimator import LinearEstimator
from ..base.holder import Holder, fitted_attributes
from ..base.parameters import FLAG, check_parameters
from ..base.progress import progress_bar
from ..base.report import warn_if_unconverged
from ..base.run import THREADED_WORK, Run
from ..base.stored import public
from ..base.validation import Data, check_data, check_sample_weight
from ..tasks.least_squares import SharedGram
from .folds import Fold, FoldResult
from .path import GRID_RULES, Path, count_values, require_few_solves
from .results import Search, first_best
from .routing import RowInputRequests, route, routing_of
from .scoring import Scorer
from .stored_paths import StoredPaths
from .wrappers import rewrapped, searched_reweighting, unwrapped

Self = TypeVar("Self", bound="PathSearch")
#: BLAS scores smaller data on one thread anyway, and setting its limit would be felt.
_SERIAL_SIZE = 5000
#: On smaller data a scorer in Python takes most of the time, and threads would only wait for it.
_SCORED_ON_THREADS = 1e6
_RULES = GRID_RULES | dict.fromkeys(("one_standard_error", "store_paths", "refit"), FLAG)


class PathSearch(StoredPaths, Holder):
    """A subclass names the estimator and the grid, and may add attributes of its own."""

    alphas: Any
    eps: float | None
    cv: Any
    scoring: Any
    one_standard_error: bool
    best_estimator_: Any

    def _occasional_attributes(self) -> Iterable[str]:
        own = ("coefs_paths_", "_paths_", "mse_path_", "alpha_", "alphas_", "C_", "Cs_")
        return (*super()._occasional_attributes(), *own, "gamma_", "gammas_")

    def _reweighting(self) -> Reweighting | None:
        return None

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
        if (reweighting := self._reweighting()) is not None:
            settings = replace(settings, reweighting=reweighting)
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
        require_few_solves(n_solves * settings.n_blends)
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
            if reweighting is not None and reweighting.kind == "relaxed":
                count = settings.n_blends  # each γ becomes a variant, and they share the paths
                variants = [{"gamma": gamma} for gamma in reweighting.gammas]
                results = [each.of_blend(k, count) for k in range(count) for each in results]
                grids, estimators = grids.repeat(count, axis=0), estimators * count
                n_solves += (n_solves - 1) * (count - 1)
            search = Search.of(variants, grids, results, self._choose)
            best, settings = estimators[search.best[0]], settings.for_blend(search.best[0])
            best.set_params(**{best._strength_name: float(grids[search.best])})
            callbacks.present = partial(self._showing, best)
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
        n_kept = grids.size * len(folds) * settings.n_blends * getattr(self, "store_paths", True)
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
        return fitted_attributes(best) | {"best_estimator_": best} | shared | own

    def get_metadata_routing(self) -> MetadataRouter:
        """Route the metadata of ``fit`` to the splitter and the scorer.

        A request for ``offset`` or ``strata`` may be set on the search or on its estimator.
        """
        return routing_of(self, super().get_metadata_routing())


@public
@documented
class PathSearchCV(MetaEstimatorMixin, RowInputRequests, PathSearch):
    """Choose ``alpha`` or ``C`` for any skcd estimator, by cross-validation along its path.

    The estimator's ``n_jobs`` is the budget of threads that the folds share, and its ``verbose``
    shows one bar for the whole search.

    Parameters
    ----------
    estimator : estimator
        Any of skcd's, :class:`Reweighted` and :class:`Relaxed` included. Its own ``alpha`` or ``C``
        is replaced.
    alphas : int or array-like, default=100
        The values of ``alpha`` or ``C``, or how many to choose, as in :func:`regularization_path`.
    eps : float, default=None
        The weakest penalty of a chosen grid, relative to the strongest.
    {search_parameters}
    scoring : str or callable, default=None
        A scikit-learn scorer. None means the estimator's ``score``.
    {store_paths}
    gammas : array-like, default=None
        For :class:`Relaxed`, the values of its ``gamma``, which share each fold's path and take the
        place of ``l1_ratio`` in ``coefs_paths_``. None means 1, 0.75, 0.5, 0.25 and 0.

    Attributes
    ----------
    alpha_ or C_ : float
        The chosen value.
    alphas_ or Cs_ : ndarray
        The grid, from the strongest penalty to the weakest.
    gamma_, gammas_ : float, ndarray
        For :class:`Relaxed`, the chosen ``gamma`` and those that were tried.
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
    gammas: Any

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
        gammas: Any = None,
    ) -> None:
        self._store(locals())

    def _template(self) -> LinearEstimator:
        return unwrapped(self.estimator)

    def _reweighting(self) -> Reweighting | None:
        return searched_reweighting(self.estimator, self.gammas)

    def _own_attributes(self, search: Search, best: LinearEstimator) -> dict[str, Any]:
        chosen = search.variants[search.best[0]]
        own = {"best_estimator_": rewrapped(self.estimator, best, chosen)}
        if not chosen:
            return own
        gammas = np.array([variant["gamma"] for variant in search.variants])
        grid = {f"{best._strength_name}s_": search.grids[0]}
        return own | grid | {"gamma_": chosen["gamma"], "gammas_": gammas}
