"""The fit that all estimators share."""

from collections.abc import Callable, Sequence
from copy import copy
from functools import partial
from typing import Any, ClassVar, Literal, TypeVar

import numpy as np
import scipy.sparse as sp
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from ..._distributed.detect import is_dask
from ..._distributed.matching import predictions_and_targets, together
from ..._engine.monitor import Clock
from ..._engine.settings import Settings
from ..._matrix.bins import Bins
from ..._typing import Floats, Indices, MatrixLike
from ..tasks.penalised import TaskFactory
from ..tasks.solutions import Solution, Start
from .callbacks import Callbacks, CallbackSupport, with_callbacks
from .parameters import RULES, Rule, check_parameters, make_settings
from .progress import progress_bar
from .report import diagnostics, warn_if_unconverged
from .run import Run
from .selectors import penalty_name
from .stored import Derived, Stored, defaults
from .validation import (
    Data,
    check_data,
    check_features,
    check_real_targets,
    check_row_input,
    finite_matrix,
    refuse_dask,
)

Self = TypeVar("Self", bound="LinearEstimator")
#: Whether a loss is minus a log-likelihood as it stands, after division by an unknown dispersion,
#: as that of a normal distribution, or not at all.
Likelihood = Literal["fixed", "dispersed", "normal"] | None
ONE_OFFSET = "An offset is added to the log-odds of two classes, but there are more classes."


def _feature_attributes(data: Data) -> dict[str, Any]:
    names = {} if data.feature_names is None else {"feature_names_in_": data.feature_names}
    return {"n_features_in_": data.X.shape[1], **names}


def with_offset(scores: Floats, offset: Any) -> Floats:
    if offset is None:
        return scores
    if scores.size > len(scores):
        raise ValueError(ONE_OFFSET)
    return (scores.T + check_row_input("offset", offset, len(scores))).T


def _score_chunk(
    model: "LinearEstimator", convert: Callable, example: Floats, chunk: Any, offsets: Any = None
) -> Floats:
    if chunk.shape[0] == 0:
        return example[:0]
    scores = model._local_scores(finite_matrix(model, chunk))
    return convert(with_offset(scores, None if offsets is None else offsets[:, 0])).astype(
        example.dtype
    )


class LinearEstimator(CallbackSupport, Stored):
    """A subclass names its tasks and shapes their solutions into ``coef_`` and ``intercept_``."""

    _rules: ClassVar[dict[str, Rule]] = RULES
    _strength_name: ClassVar[str] = "alpha"
    _path_eps: ClassVar[float] = 1e-3
    _takes_dask: ClassVar[bool] = False
    #: Whether the fitted attributes include a dual solution.
    _reports_slopes: ClassVar[bool] = False
    #: What ``fit`` takes for each row, beside y and the weights.
    _row_inputs: ClassVar[tuple[str, ...]] = ()
    #: Whether ``score`` comes from ``_rank_scores``, and not from ``_losses``.
    _scores_by_rank: ClassVar[bool] = False
    #: What `score` measures, for a plot's axis.
    _score_name: ClassVar[str] = "R²"
    n_features_in_: int
    coef_: Floats
    intercept_: Any
    alpha: float
    fit_intercept: bool
    warm_start: bool
    verbose: int

    @Derived
    def penalty(self) -> str:
        """The kind of penalty: "l1", "l2" or "elasticnet". A norm on groups counts as "l1".

        ``SelectFromModel`` keeps every feature that an "l1" model uses.
        """
        return penalty_name(self._l1_share())

    def _l1_share(self) -> float:
        return getattr(self, "l1_ratio", 1.0)

    def _check_takes_dask(self) -> None:
        """Raise, before anything is computed, if it cannot be fitted to a lazy X."""
        if not self._takes_dask:
            refuse_dask(type(self).__name__)

    def _check_targets(self, y: Any) -> np.ndarray:
        raise NotImplementedError

    def _tasks(self, data: Data, settings: Settings, n_fits: int) -> Sequence[TaskFactory]:
        """State the problems, each of which will be solved at ``n_fits`` strengths."""
        raise NotImplementedError

    def _model(self, data: Data, solutions: Sequence[Solution]) -> dict[str, Any]:
        raise NotImplementedError

    def _prepare(self, data: Data) -> Data:
        return data

    def _prepare_fold(self, data: Data) -> Data:
        """Prepare data that was accepted whole, and whose weights now leave some rows out."""
        return self._prepare(data)

    def _n_workers(self, data: Data, settings: Settings) -> int:
        """Return how many tasks run at once."""
        return 1

    def _strength(self, value: Any) -> Any:
        """Convert values of ``alpha`` or ``C`` to strengths of the penalty, or back."""
        return 1 / value if self._strength_name == "C" else value

    def _top_strength(self, data: Data) -> float | None:
        """Return where a path begins, if no strength gives all zeros."""
        return None

    def _likelihood(self, data: Data) -> Likelihood:
        return None

    def _n_events(self, data: Data) -> float | None:
        """Return the count that BIC takes, if it is not that of the samples."""
        return None

    def _check_parameters(self) -> None:
        sound = defaults(self.__class__)
        given = {
            name: value for name, value in vars(self).items() if value is not sound.get(name, self)
        }
        check_parameters(type(self).__name__, given, self._rules)

    def _settings(self) -> Settings:
        self._check_parameters()
        return make_settings(vars(self))

    def _stored_coef(self, data: Data) -> Floats | None:
        coef: Any = self.coef_
        coef = np.array(coef.toarray() if sp.issparse(coef) else coef, dtype=np.float64, ndmin=2)
        return coef if coef.shape[1] == data.X.shape[1] else None

    def _n_rows(self, data: Data, n_tasks: int) -> int:
        """Return the number of rows of ``coef_`` that a fit to this data will have."""
        if data.classes is not None:
            return len(data.classes) if len(data.classes) > 2 else 1
        return max(n_tasks, data.y.size // len(data.y))

    def _starts(self, data: Data, n_tasks: int) -> Sequence[Start | None]:
        """Return the stored model of each task, if a warm start can use it."""
        coef = self._stored_coef(data) if self.warm_start and hasattr(self, "coef_") else None
        if coef is None or len(coef) != self._n_rows(data, n_tasks) or not np.isfinite(coef).all():
            return [None] * n_tasks
        intercept = np.zeros(len(coef)) + np.ravel(getattr(self, "intercept_", 0.0))
        if len(coef) > n_tasks:
            return [Start(coef, intercept)]
        return [Start(*pair) for pair in zip(coef, intercept, strict=True)]

    @with_callbacks
    def fit(self: Self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : {array-like, sparse matrix, DataFrame} of shape (n_samples, n_features)
            Training data, used in the layout it comes in and never changed.
        y : array-like of shape (n_samples,)
            Targets. Estimators with several outputs also take (n_samples, n_outputs).
        sample_weight : array-like of shape (n_samples,), default=None
            Non-negative weights. An integer weight is the same as repeating the sample.

        Returns
        -------
        self
            The fitted estimator.
        """
        return self._fit(X, y, sample_weight)

    def _fit(self: Self, X: Any, y: Any, sample_weight: Any, **inputs: Any) -> Self:
        clock = Clock()
        settings = self._settings()
        data = self._prepare(check_data(self, X, y, sample_weight, settings.n_threads, **inputs))
        callbacks = Callbacks(self, X, y, sample_weight)
        with progress_bar(self.verbose, type(self).__name__) as progress:
            solutions = self._fit_data(data, settings, Run(settings, clock, progress), callbacks)
        callbacks.finish()
        warn_if_unconverged(type(self).__name__, solutions, settings)
        return self

    def _fit_data(
        self,
        data: Data,
        settings: Settings,
        run: Run,
        callbacks: Callbacks,
        guess: "LinearEstimator | None" = None,
    ) -> list[Solution]:
        """Fit checked data, from the model of ``guess`` if that is given."""
        factories = self._tasks(data, settings, 1)
        starts = (guess or self)._starts(data, len(factories))
        strengths = np.array([self._strength(getattr(self, self._strength_name))], dtype=np.float64)

        def attributes(solution: Solution) -> dict[str, Any]:
            return self._model(data, [solution]) | _feature_attributes(data)

        def solve(make: TaskFactory, start: Start | None) -> Solution:
            observer = callbacks.observer(attributes if len(factories) == 1 else None)
            return make(run.monitor(1 / len(factories))).solve(strengths, start, observer).at(0)

        jobs = [partial(solve, *pair) for pair in zip(factories, starts, strict=True)]
        solutions = run.each(jobs, self._n_workers(data, settings))
        self._publish(self._fitted(data, solutions, settings))
        return solutions

    def _fitted(
        self, data: Data, solutions: Sequence[Solution], settings: Settings
    ) -> dict[str, Any]:
        fitted = self._model(data, solutions) | diagnostics(solutions, settings)
        fitted["plan_"]["n_threads"] *= self._n_workers(data, settings)
        if data.is_distributed:
            fitted["plan_"].update(vars(data.X.cluster))
        return fitted | _feature_attributes(data)

    def _holding(self: Self, fitted: dict[str, Any]) -> Self:
        """Return a copy of this estimator with other fitted attributes."""
        model = object.__new__(type(self))
        model.__dict__.update(vars(self))
        model._publish(fitted)
        return model

    def _local_scores(self, X: MatrixLike) -> Floats:
        return X @ self.coef_.T + self.intercept_

    def _partial_scores(
        self, bins: Bins | None, X: MatrixLike, support: Indices, coefs: Floats
    ) -> Floats:
        """Return the scores, less intercepts, of models that have only some coefficients."""
        if isinstance(X, np.ndarray) and 2 * len(support) < X.shape[1]:
            return X[:, support] @ coefs.T
        if not isinstance(X, np.ndarray):
            return X[:, support] @ np.ascontiguousarray(coefs.T)
        whole = np.zeros((X.shape[1], len(coefs)))
        whole[support] = coefs.T
        return X @ whole

    def _losses(self, scores: Floats, y: np.ndarray) -> Floats:
        """Return the loss that ``score`` is made of. Both run over rows, models and outputs."""
        raise NotImplementedError

    def _null_losses(self, y: np.ndarray, weights: Floats) -> Floats | None:
        """Return the mean losses at which ``score`` is 0, or None if it is not made that way."""
        return np.ones(1)

    def _rank_scores(self, scores: Floats, data: Data, rows: Indices, weights: Floats) -> Floats:
        """Return each model's ``score`` on some rows, from scores as ``_losses`` gets them."""
        raise NotImplementedError

    def _scores(
        self, X: Any, convert: Callable[[Floats], np.ndarray] = np.asarray, offset: Any = None
    ) -> Any:
        """Return a function of the scores of each row, lazily if X is a Dask collection."""
        check_is_fitted(self, "coef_")
        if not is_dask(X):
            scores = self._local_scores(check_features(self, X))
            if offset is not None:
                scores = with_offset(scores, together(X, offset=offset)[1]["offset"])
            return convert(scores)
        from ..._distributed import arrays

        validate_data(self, arrays.empty_like(X), reset=False, skip_check_array=True)
        example = self._local_scores(np.zeros((1, self.n_features_in_), self.coef_.dtype))
        if offset is not None:
            example = with_offset(example, [0.0])
            X, vectors = together(X, offset=offset)
            offset = check_row_input("offset", vectors["offset"], X.shape[0])
        example = convert(example)
        score = partial(_score_chunk, copy(self), convert, example)
        return arrays.map_rows(score, X, example, offset)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def stack_solutions(solutions: Sequence[Solution], dtype: np.dtype) -> tuple[Floats, Floats]:
    """Return the coefficients and the intercepts, with one row for each output or class."""
    return (
        np.concatenate([solution.coef for solution in solutions], dtype=dtype),
        np.concatenate([solution.intercept for solution in solutions], dtype=dtype),
    )


class LinearRegressor(RegressorMixin, LinearEstimator):
    _multi_output: ClassVar[bool] = False

    def _check_targets(self, y: Any) -> np.ndarray:
        return check_real_targets(y, self._multi_output)

    def _model(self, data: Data, solutions: Sequence[Solution]) -> dict[str, Any]:
        coef, intercept = stack_solutions(solutions, data.dtype)
        return {
            "coef_": coef[0] if len(coef) == 1 else coef,
            "intercept_": intercept[0] if len(coef) == data.y.ndim == 1 else intercept,
        }

    def predict(self, X: Any) -> Floats:
        """Predict ``X @ coef_.T + intercept_``.

        Parameters
        ----------
        X : {array-like, sparse matrix, DataFrame} of shape (n_samples, n_features)
            Samples.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_outputs)
            Predictions.
        """
        return self._scores(X)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R², or for a loss that the class names, the share of it that the model explains.

        Parameters
        ----------
        X : {array-like, sparse matrix, DataFrame} of shape (n_samples, n_features)
            Samples.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            Their targets.
        sample_weight : array-like of shape (n_samples,), default=None
            Their weights.

        Returns
        -------
        float
            1 for a perfect fit, and 0 for one that is as good as the best constant.
        """
        return float(self._explained(*predictions_and_targets(self.predict, X, y, sample_weight)))

    def _losses(self, scores: Floats, y: np.ndarray) -> Floats:
        scores -= y.reshape(len(y), 1, -1)
        return np.square(scores, out=scores)

    def _null_losses(self, y: np.ndarray, weights: Floats) -> Floats | None:
        errors = (y - np.average(y, axis=0, weights=weights)).reshape(len(y), -1)
        return np.average(errors**2, axis=0, weights=weights)

    def _explained(self, predictions: Any, y: Any, sample_weight: Any) -> float:
        return r2_score(y, predictions, sample_weight=sample_weight)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = self._multi_output
        return tags
