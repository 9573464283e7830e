"""Choose the strength of a penalty by an information criterion along one path."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from sklearn.base import MetaEstimatorMixin

from ..._engine.monitor import Clock
from ..._engine.settings import Settings
from ..._typing import Floats
from ..base.callbacks import Callbacks, with_callbacks
from ..base.estimator import LinearEstimator
from ..base.holder import Holder, fitted_attributes
from ..base.parameters import COUNT, NON_NEGATIVE, NONE, POSITIVE, check_parameters, one_of
from ..base.progress import progress_bar
from ..base.report import warn_if_unconverged
from ..base.run import Run
from ..base.stored import public
from ..base.validation import Data, check_data
from ..tasks.solutions import CHOICE, DEGREES, LOSS, Solutions
from .path import GRID_RULES, Path, count_values
from .results import first_best
from .routing import InheritedRequests, row_inputs
from .wrappers import require_sparsity, rewrapped, searched_reweighting, unwrapped

Self = TypeVar("Self", bound="PathSearchIC")
_RULES = GRID_RULES | {
    "criterion": one_of("aic", "bic", "ebic"),
    "noise_variance": NONE | POSITIVE,
    "ebic_gamma": NON_NEGATIVE,
}
#: The length of a path that is made only to estimate the noise.
_NOISE_STEPS = 100
#: Of the samples: with more degrees of freedom, too few residuals are left to tell the noise.
_MOST_FREEDOM = 0.5
#: Of the deviance without features: after an exact fit, a noise below this is rounding.
_LEAST_NOISE = 1e-12


@public
class PathSearchIC(MetaEstimatorMixin, InheritedRequests, Holder):
    """Choose ``alpha`` or ``C`` by AIC, BIC or the extended BIC, from one path and no folds.

    With n for the sum of the sample weights and d for the degrees of freedom, the criterion is
    ``-2 log(likelihood)`` plus ``2 d`` for AIC, or ``d log(n)`` for BIC. The extended BIC adds
    ``2 * ebic_gamma * k log(p)`` to that, for k features or groups chosen out of p, and is the one
    to use when features outnumber samples. :ref:`criteria` says what d is for each penalty.

    Parameters
    ----------
    estimator : estimator
        One of skcd's with an L1 or a group penalty, or :class:`Reweighted` or :class:`Relaxed`
        around one. Its loss must be a likelihood: squared, logistic, multinomial, Poisson, Gamma,
        Tweedie or Cox's. Its own ``alpha`` or ``C`` is replaced.
    criterion : {"aic", "bic", "ebic"}, default="bic"
        What to minimise.
    alphas : int or array-like, default=100
        The values of ``alpha`` or ``C``, or how many to choose, as in :func:`regularization_path`.
    eps : float, default=None
        The weakest penalty of a chosen grid, relative to the strongest.
    gammas : array-like, default=None
        For :class:`Relaxed`, the values of its ``gamma``. None means 1, 0.75, 0.5, 0.25 and 0.
    noise_variance : float, default=None
        That of the squared loss, or the dispersion of the Gamma and Tweedie losses. None estimates
        it from an unpenalised fit or, with too few samples for that, from the estimator's own path
        at the point that generalised cross-validation prefers.
    ebic_gamma : float, default=1.0
        The weight of the extended BIC's term.

    Attributes
    ----------
    alpha_ or C_ : float
        The chosen value. For :class:`Relaxed` there is ``gamma_`` too.
    alphas_ or Cs_ : ndarray of shape (n_values,)
        The grid, from the strongest penalty to the weakest.
    criterion_, degrees_of_freedom_ : ndarray of shape (n_values,)
        Their values along it. For :class:`Relaxed` they gain a first axis over ``gammas_``.
    noise_variance_ : float or ndarray
        What was given or estimated, for each problem that was solved. Only losses with a noise
        variance or a dispersion have it.
    best_estimator_ : estimator
        The chosen model. Its fitted attributes, such as ``coef_``, are this object's too.
    best_params_ : dict
        The chosen values, by name.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skcd import ParallelLasso, PathSearchIC
    >>> search = PathSearchIC(ParallelLasso()).fit(*load_diabetes(return_X_y=True))
    >>> search.coef_.nonzero()[0].tolist()
    [1, 2, 3, 4, 6, 8, 9]
    """

    estimator: Any
    criterion: str
    alphas: Any
    eps: float | None
    gammas: Any
    noise_variance: float | None
    ebic_gamma: float

    def __init__(
        self,
        estimator: Any,
        criterion: str = "bic",
        *,
        alphas: Any = 100,
        eps: float | None = None,
        gammas: Any = None,
        noise_variance: float | None = None,
        ebic_gamma: float = 1.0,
    ) -> None:
        self._store(locals())

    def _template(self) -> LinearEstimator:
        return unwrapped(self.estimator)

    def _occasional_attributes(self) -> Iterable[str]:
        own = ("alpha_", "alphas_", "C_", "Cs_", "gamma_", "gammas_", "noise_variance_")
        return (*super()._occasional_attributes(), *own)

    @with_callbacks
    def fit(self: Self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Self:
        """Compute the path, and keep its best model.

        Parameters
        ----------
        X : {array-like, sparse matrix, DataFrame} of shape (n_samples, n_features)
            Training data.
        y : array-like of shape (n_samples,)
            Targets, as the estimator takes them.
        sample_weight : array-like of shape (n_samples,), default=None
            How many observations each sample stands for.
        **params
            ``offset`` and ``strata``, if the estimator takes them.

        Returns
        -------
        self
            The fitted search.
        """
        clock, model = Clock(), self._template()
        check_parameters("PathSearchIC", vars(self), _RULES)
        require_sparsity("PathSearchIC", model)
        name, reweighting = model._strength_name, searched_reweighting(self.estimator, self.gammas)
        length = count_values(self.alphas, f"{name}s")
        settings = replace(model._settings(), reweighting=reweighting, counts_freedom=True)
        data = model._prepare(
            check_data(model, X, y, sample_weight, settings.n_threads, **row_inputs(params))
        )
        self._check_likelihood(model, data)
        callbacks = Callbacks(self, X, y, sample_weight)
        with progress_bar(model.verbose, "PathSearchIC", length + 1) as progress:
            run = Run(settings, clock, progress)
            path = Path(model, data, settings, run, length)
            grid = path.grid(self.alphas, self.eps)
            paths = path.solve(grid)
            fitted, others = self._judge(model, data, run, paths, len(grid))
            step, blend = first_best(-fitted["criterion_"].reshape(-1, len(grid)).T)
            chosen, place = {name: float(grid[step])}, step * settings.n_blends + blend
            if reweighting is not None:  # the final solve goes on from the path's own point
                settings = replace(settings, reweighting=reweighting._replace(resumes=True))
                settings = settings.for_blend(blend)
            model.set_params(**chosen)
            point = model._model(data, [each.at(place) for each in paths])
            callbacks.present = partial(self._showing, model)
            guess = model._holding(point | {"warm_start": True})
            solutions = model._fit_data(data, settings, run, callbacks, guess)
        if reweighting is not None and reweighting.kind == "relaxed":
            chosen["gamma"] = reweighting.gammas[blend]
            fitted["gammas_"] = np.array(reweighting.gammas)
        fitted |= {f"{key}_": value for key, value in chosen.items()} | {f"{name}s_": grid}
        best = {"best_estimator_": rewrapped(self.estimator, model, chosen)}
        self._publish(fitted_attributes(model) | fitted | best | {"best_params_": chosen})
        callbacks.finish()
        failures = [failure for each in paths + others for failure in each.failures()]
        n_solves = sum(len(each.outcomes) for each in paths + others) + len(solutions)
        warn_if_unconverged("PathSearchIC", [*solutions, *failures], settings, n_solves)
        return self

    def _check_likelihood(self, model: LinearEstimator, data: Data) -> None:
        likelihood = model._likelihood(data)
        if likelihood is None:
            raise ValueError(
                f"PathSearchIC needs a loss that is a likelihood, and on this data that of "
                f"{model!r} is none. Use PathSearchCV."
            )
        if likelihood == "fixed" and self.noise_variance is not None:
            raise ValueError(f"The likelihood of {type(model).__name__} has no noise_variance.")

    def _judge(
        self, model: LinearEstimator, data: Data, run: Run, paths: list[Solutions], length: int
    ) -> tuple[dict[str, Any], list[Solutions]]:
        """Return the attributes that describe the criterion, and any further solves it took."""
        n, likelihood = _count_samples(data), model._likelihood(data)
        fitted: dict[str, Any] = {}
        others: list[Solutions] = []
        noises = np.full(len(paths), self.noise_variance or 1.0)
        if likelihood != "fixed" and self.noise_variance is None:
            is_own = run.settings.reweighting is None and COUNT.accepts(self.alphas)
            noises, others = _estimate_noise(model, data, run, paths if is_own else None)
        if likelihood != "fixed":
            fitted["noise_variance_"] = float(noises[0]) if len(paths) == 1 else noises
        values = sum(_deviances(each, n) / noise for each, noise in zip(paths, noises, strict=True))
        if likelihood == "normal":
            values += n * np.log(2 * np.pi * noises) @ [_n_outputs(each) for each in paths]
        degrees = sum(map(_degrees, paths))
        values += degrees * (2 if self.criterion == "aic" else np.log(model._n_events(data) or n))
        if self.criterion == "ebic":
            values += 2 * self.ebic_gamma * sum(each.outcomes[:, CHOICE] for each in paths)
        is_relaxed = run.settings.reweighting and run.settings.reweighting.kind == "relaxed"
        for name, own in (("criterion_", values), ("degrees_of_freedom_", degrees)):
            fitted[name] = np.reshape(own, (length, -1)).T if is_relaxed else own
        return fitted, others


def _count_samples(data: Data) -> float:
    return data.weight_scale * len(data.y)


def _n_outputs(path: Solutions) -> int:
    return path.models.values.shape[1]


def _deviances(path: Solutions, n: float) -> Floats:
    return 2 * n * path.outcomes[:, LOSS]


def _degrees(path: Solutions) -> Floats:
    """Latent groups would count a feature once for each of them that it is in."""
    return np.minimum(path.outcomes[:, DEGREES], np.count_nonzero(path.models.values, axis=(1, 2)))


def _estimate_noise(
    model: LinearEstimator, data: Data, run: Run, plain: list[Solutions] | None
) -> tuple[Floats, list[Solutions]]:
    """Return each problem's deviance over its residual degrees of freedom, and the new solves."""
    n, size = _count_samples(data), data.X.shape[1]
    spare, is_tall = n - model.fit_intercept, n - model.fit_intercept - size >= 1
    settings: Settings = replace(run.settings, reweighting=None)
    others = []
    if is_tall or plain is None:
        path = Path(model, data, settings, run, 0)
        grid = np.append(path.grid(1, None), 0.0) if is_tall else path.grid(_NOISE_STEPS, None)
        plain = others = path.solve(grid)
    noises = []
    for each in plain:
        deviances, used = _deviances(each, n) / _n_outputs(each), _degrees(each) / _n_outputs(each)
        left = np.full(len(used), spare - size) if is_tall else np.maximum(spare - used, 1)
        step = np.where(used > _MOST_FREEDOM * n, np.inf, deviances / left**2).argmin()
        noise = deviances[-1 if is_tall else step] / left[step]
        noises.append(max(noise, _LEAST_NOISE * deviances[0] / n, np.finfo(float).tiny))
    return np.array(noises), others
