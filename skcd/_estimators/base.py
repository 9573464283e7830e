"""The fit that all estimators share."""

import inspect
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any, ClassVar, TypeVar

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._solvers.monitor import Monitor
from .._solvers.progress import Progress, progress_bar
from .._solvers.settings import Settings
from .._solvers.solution import Solution
from .._threads import serial_blas
from .._typing import Floats
from .parameters import RULES, Rule, check_parameters, make_settings
from .report import diagnostics, warn_if_unconverged
from .tasks import TaskFactory
from .validation import Data, check_data, check_features, check_real_targets

#: The layout of a pickled estimator. A change to it raises this number and adds a migration.
FORMAT_VERSION = 1

Self = TypeVar("Self", bound="LinearEstimator")


class Stored(BaseEstimator):
    """Pickles under its public name, with a format version."""

    def __init_subclass__(cls, public: bool = False, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if public:
            cls.__module__ = "skcd"

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_skcd_format": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("_skcd_format")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"This {type(self).__name__} was stored in format {version}, and this skcd reads "
                f"formats up to {FORMAT_VERSION}. Upgrade skcd."
            )
        # A parameter that is newer than the stored model takes its default.
        super().__setstate__({**_defaults(type(self)), **state})

    def _store(self, arguments: dict[str, Any]) -> None:
        """Keep the arguments of ``__init__``, given as its ``locals()``."""
        self.__dict__.update({k: v for k, v in arguments.items() if k not in ("self", "__class__")})

    def _publish(self, fitted: dict[str, Any]) -> None:
        """Replace the fitted attributes in one step, so that an interrupt cannot mix two fits."""
        kept = {k: v for k, v in vars(self).items() if not k.endswith("_")}
        self.__dict__ = kept | fitted


def _defaults(cls: type) -> dict[str, Any]:
    parameters = inspect.signature(cls).parameters.values()
    return {p.name: p.default for p in parameters if p.default is not p.empty}


class Run:
    """The clock and the progress bar that the solves of one call share."""

    def __init__(self, settings: Settings, started: float, progress: Progress) -> None:
        self.settings = settings
        self._started = started
        self._progress = progress

    def monitor(self, shown: bool = True) -> Monitor:
        return Monitor(self.settings, self._started, self._progress.listener() if shown else None)


class LinearEstimator(Stored):
    """A subclass names its tasks and shapes their solutions into ``coef_`` and ``intercept_``."""

    _rules: ClassVar[dict[str, Rule]] = RULES
    coef_: Floats
    intercept_: Any
    alpha: float
    fit_intercept: bool
    warm_start: bool
    verbose: int

    def _check_targets(self, y: Any) -> np.ndarray:
        raise NotImplementedError

    def _tasks(self, data: Data, settings: Settings, n_fits: int) -> Sequence[TaskFactory]:
        """State the problems, each of which will be solved at ``n_fits`` strengths."""
        raise NotImplementedError

    def _model(self, data: Data, solutions: Sequence[Solution]) -> dict[str, Any]:
        raise NotImplementedError

    def _strength(self) -> float:
        return self.alpha

    def _settings(self) -> Settings:
        check_parameters(type(self).__name__, vars(self), self._rules)
        return make_settings(vars(self))

    def _starts(self, data: Data, n_tasks: int) -> Sequence[Floats | None]:
        """Return the stored coefficients of each task, if a warm start can use them."""
        if self.warm_start and hasattr(self, "coef_"):
            coef = np.array(self.coef_, dtype=np.float64, ndmin=2)
            if coef.shape == (n_tasks, data.X.shape[1]) and np.isfinite(coef).all():
                return list(coef)
        return [None] * n_tasks

    @contextmanager
    def _session(self, data: Data) -> Iterator[None]:
        # BLAS is serial anyway on tiny data, where setting its limit would be felt.
        with np.errstate(all="ignore"), serial_blas() if data.X.size > 5000 else nullcontext():
            yield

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
        started = time.perf_counter()
        settings = self._settings()
        data = check_data(self, X, y, sample_weight, settings.n_threads)
        with self._session(data):
            factories = self._tasks(data, settings, 1)
            starts = self._starts(data, len(factories))
            with progress_bar(self.verbose, type(self).__name__, len(factories)) as progress:
                run = Run(settings, started, progress)
                solutions = [
                    make().solve(self._strength(), start, run.monitor())
                    for make, start in zip(factories, starts, strict=True)
                ]
        fitted = self._model(data, solutions) | diagnostics(solutions, settings)
        fitted["n_features_in_"] = data.X.shape[1]
        if data.feature_names is not None:
            fitted["feature_names_in_"] = data.feature_names
        self._publish(fitted)
        warn_if_unconverged(type(self).__name__, solutions, settings)
        return self

    def _scores(self, X: Any) -> Floats:
        check_is_fitted(self, "coef_")
        return check_features(self, X) @ self.coef_.T + self.intercept_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


class LinearRegressor(RegressorMixin, LinearEstimator):
    _multi_output: ClassVar[bool] = False

    def _check_targets(self, y: Any) -> np.ndarray:
        return check_real_targets(y, self._multi_output)

    def _model(self, data: Data, solutions: Sequence[Solution]) -> dict[str, Any]:
        coef = np.array([solution.coef for solution in solutions], dtype=data.X.dtype)
        intercept = np.array([solution.intercept for solution in solutions], dtype=data.X.dtype)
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

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = self._multi_output
        return tags
