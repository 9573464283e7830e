"""Cox's proportional hazards with an elastic-net penalty."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammaln
from sklearn.utils import check_array

from .._distributed.matching import predictions_and_targets, together
from .._engine.monitor import Monitor
from .._engine.route import solver_for
from .._engine.settings import Settings
from .._losses.cox import CoxFit
from .._typing import Floats, Indices
from .base.callbacks import with_callbacks
from .base.docs import documented
from .base.estimator import Likelihood, LinearRegressor, Self
from .base.parameters import RULES, one_of
from .base.stored import public
from .base.survival import RiskSets, check_survival
from .base.validation import Data, check_row_input, check_sample_weight, require_same_length
from .tasks.group_penalty import OPTIONAL_GROUPS, ElasticNetMixin
from .tasks.penalised import Task, TaskFactory
from .tasks.shift_free import ShiftFreeTask
from .tasks.solutions import Solution

#: A weight that is relatively this near to an integer was one before it was normalised.
_WHOLE = 1e-12


@dataclass(kw_only=True)
class _Survival(Data):
    risk_sets: RiskSets
    #: For each time, the weight of its events and the number of tied ones that they count as.
    totals: Floats
    counts: Floats

    def fit(self) -> CoxFit:
        return CoxFit(self.risk_sets, self.counts, self.weights, self.inputs.get("offset"))

    def least(self) -> float:
        """Return the objective of a model that tells every event from all that outlive it."""
        totals, counts = self.weight_scale * self.totals, self.counts
        logs = np.log(totals) + gammaln(counts + 1) / counts - np.log(counts)
        return float(self.totals @ logs) / len(self.y)


@public
@documented
class SparseCoxRegressor(ElasticNetMixin, LinearRegressor):
    """Cox's proportional hazards model with an L1, L2, elastic-net or group penalty.

    A sample's hazard is a baseline times ``exp(f)``, with ``f = X w``. It minimises::

        -log(partial likelihood) / Σ sample_weight
            + alpha * (l1_ratio * ‖w‖₁ + (1 - l1_ratio) * ‖w‖² / 2)

    ``score`` is the concordance index.

    Parameters
    ----------
    alpha : float, default=0.01
        The strength of the penalty.
    l1_ratio : float, default=1.0
        The share of L1 in the penalty.
    {positive}
    {penalty_weights}
    {optional_groups}
    {standardize}
    ties : {"efron", "breslow"}, default="efron"
        How events at the same time enter the likelihood. Efron's rule counts them: if every weight
        is an integer, an event counts as many times as its weight, and otherwise once.
    {block_parameters}
    {solver_parameters}

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The logarithms of the hazard ratios.
    intercept_ : float
        Zero, as the baseline takes its place.
    event_times_ : ndarray of shape (n_times,)
        The times of the events, in increasing order within each stratum.
    log_hazards_ : ndarray of shape (n_times,)
        The logarithm of the step of the cumulative hazard at each of those, where f is zero.
    strata_, event_strata_ : ndarray
        Given strata, their labels, and the label of each of ``event_times_``.
    {group_attributes}
    {fitted_attributes}

    Examples
    --------
    >>> from skcd import SparseCoxRegressor
    >>> X = [[1], [1], [0], [1], [0], [0]]
    >>> y = [[2, 1], [3, 1], [4, 1], [5, 0], [8, 1], [9, 0]]  # time and event
    >>> model = SparseCoxRegressor().fit(X, y)
    >>> model.predict_survival_function([[0], [1]], times=[1, 4]).round(2).tolist()
    [[1.0, 0.7], [1.0, 0.33]]
    """

    _rules = RULES | OPTIONAL_GROUPS | {"ties": one_of("efron", "breslow")}
    _row_inputs = ("offset", "strata")
    _takes_dask = True
    _scores_by_rank, _score_name = True, "concordance"
    fit_intercept = True  # the likelihood ignores it, and columns are centred along with it
    ties: str
    event_times_: Floats
    log_hazards_: Floats
    strata_: np.ndarray
    event_strata_: np.ndarray

    def __init__(
        self,
        alpha: float = 0.01,
        *,
        l1_ratio: float = 1.0,
        positive: bool = False,
        bounds: Any = None,
        penalty_weights: Any = None,
        groups: Any = None,
        group_weights: Any = None,
        overlap: str = "error",
        standardize: bool = False,
        ties: str = "efron",
        metric: str = "auto",
        inner_steps: int | None = None,
        inner_tol: Any = None,
        solver: str = "auto",
        tau: int | str = "auto",
        sampling: Any = "auto",
        eso: Any = "auto",
        working_set: bool = True,
        restart: bool = True,
        tol: float = 1e-4,
        max_iter: int = 100_000,
        max_time: float | None = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
        warm_start: bool = False,
        verbose: int = 0,
    ) -> None:
        self._store(locals())

    @with_callbacks
    @documented
    def fit(
        self: Self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        offset: Any = None,
        strata: Any = None,
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : {array-like, sparse matrix, DataFrame} of shape (n_samples, n_features)
            Training data, used in the layout it comes in and never changed.
        y : array-like of shape (n_samples,), (n_samples, 2) or (n_samples, 3)
            Times without censoring; (time, event); (start, stop, event), for a sample that is at
            risk after its start; or a structured array of those, as in scikit-survival. The event
            is 1 or True if it happened, and 0 or False if the sample was censored.
        sample_weight : array-like of shape (n_samples,), default=None
            Non-negative weights. An integer weight is the same as repeating the sample.
        {offset}
        strata : array-like of shape (n_samples,), default=None
            A label for each sample. Each stratum has a baseline hazard of its own.

        Returns
        -------
        self
            The fitted estimator.
        """
        return self._fit(X, y, sample_weight, offset=offset, strata=strata)

    def _check_targets(self, y: Any) -> np.ndarray:
        return check_survival(y)

    def _prepare(self, data: Data) -> Data:
        data = self._prepare_fold(data)
        if data.risk_sets.times.size == 0:
            raise ValueError("y has no event in a sample of positive weight: all are censored.")
        return data

    def _prepare_fold(self, data: Data) -> _Survival:
        risk_sets = RiskSets.of(data.y, data.weights, data.inputs.get("strata"))
        totals = risk_sets.totals(data.weights)
        weights = data.weight_scale * (1.0 if data.weights is None else data.weights)
        if self.ties == "breslow":
            counts = np.ones(len(totals))
        elif (np.abs(weights - np.rint(weights)) <= _WHOLE * weights).all():
            counts = np.rint(data.weight_scale * totals)
        else:
            counts = risk_sets.totals(None)
        return _Survival(**vars(data), risk_sets=risk_sets, totals=totals, counts=counts)

    def _tasks(self, data: Data, settings: Settings, n_fits: int) -> Sequence[TaskFactory]:
        assert isinstance(data, _Survival)
        fit, least, unit = data.fit(), data.least(), 1 / len(data.y)
        design, make_penalty, layout = self._state_problem(data, settings, len(data.y))

        def make(monitor: Monitor) -> Task:
            penalty = make_penalty()
            solver = solver_for(design, fit, penalty, unit, settings, monitor)
            return ShiftFreeTask(
                solver, monitor, design, penalty, data.is_single, layout, least=least
            )

        return [make]

    def _likelihood(self, data: Data) -> Likelihood:
        return "fixed"

    def _n_events(self, data: Data) -> float:
        assert isinstance(data, _Survival)
        return data.weight_scale * float(data.totals.sum())

    def _n_rows(self, data: Data, n_tasks: int) -> int:
        return 1

    def _occasional_attributes(self) -> Iterable[str]:
        return (*super()._occasional_attributes(), "strata_", "event_strata_")

    def _model(self, data: Data, solutions: Sequence[Solution]) -> dict[str, Any]:
        assert isinstance(data, _Survival)
        model, risk_sets = super()._model(data, solutions), data.risk_sets
        risks = data.matrix(1).matvec(model["coef_"].astype(np.float64))
        model["intercept_"] = model["coef_"].dtype.type(0)
        model["event_times_"] = risk_sets.times
        model["log_hazards_"] = data.fit().log_hazards(risks)
        if "strata" in data.inputs:
            model["strata_"] = risk_sets.labels
            model["event_strata_"] = risk_sets.labels[risk_sets.strata]
        return model

    @documented
    def predict(self, X: Any, offset: Any = None) -> Floats:
        """Predict the risk, ``X @ coef_ + offset``. A higher one means an earlier event.

        Parameters
        ----------
        X : {array-like, sparse matrix, DataFrame} of shape (n_samples, n_features)
            Samples.
        {offset}

        Returns
        -------
        ndarray of shape (n_samples,)
            The logarithm of each sample's hazard, relative to the baseline.
        """
        return self._scores(X, offset=offset)

    @documented
    def predict_survival_function(
        self, X: Any, times: Any, offset: Any = None, strata: Any = None
    ) -> Floats:
        """Estimate the probability of outliving some times, as ``exp(-cumulative hazard)``.

        Parameters
        ----------
        X : {array-like, sparse matrix, DataFrame} of shape (n_samples, n_features)
            Samples.
        times : array-like of shape (n_times,)
            Any times. The curves step down at each of ``event_times_``, and are flat beyond them.
        {offset}
        strata : array-like of shape (n_samples,), default=None
            Each sample's stratum, if the model was fitted with strata.

        Returns
        -------
        ndarray of shape (n_samples, n_times)
            The probabilities.
        """
        X, given = together(X, offset=offset, strata=strata)
        risks = np.asarray(self.predict(X, given["offset"]), dtype=np.float64)
        times = check_array(np.atleast_1d(times), ensure_2d=False, dtype=float, input_name="times")
        if times.ndim != 1:
            raise ValueError(f"times must be one list for all samples, got shape {times.shape}.")
        logs = np.empty((len(risks), len(times)))
        for rows, own in self._by_stratum(given["strata"], len(risks)):
            steps = np.append(-np.inf, self.log_hazards_[own])
            places = self.event_times_[own].searchsorted(times, "right")
            logs[rows] = np.logaddexp.accumulate(steps)[places]
        with np.errstate(over="ignore"):  # an infinite hazard rightly gives zero
            return np.exp(-np.exp(logs + risks[:, None]))

    def _by_stratum(self, strata: Any, n_samples: int) -> Iterable[tuple[Any, slice]]:
        """Yield the rows of each stratum, and its part of ``event_times_``."""
        if (strata is not None) != hasattr(self, "strata_"):
            raise ValueError("Give strata here if, and only if, the model was fitted with them.")
        if strata is None:
            yield slice(None), slice(None)
            return
        labels, codes = np.unique(check_row_input("strata", strata, n_samples), return_inverse=True)
        if unknown := set(labels.tolist()) - set(self.strata_.tolist()):
            raise ValueError(f"The model has no baseline for the strata {sorted(unknown)[:10]}.")
        members = np.split(codes.argsort(), np.bincount(codes).cumsum()[:-1])
        ends = (self.event_strata_.searchsorted(labels, side) for side in ("left", "right"))
        yield from zip(members, map(slice, *ends), strict=True)

    @documented
    def score(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None, strata: Any = None
    ) -> float:
        """Return Harrell's concordance index.

        Parameters
        ----------
        X : {array-like, sparse matrix, DataFrame} of shape (n_samples, n_features)
            Samples.
        y : array-like
            Their times and events, as in :meth:`fit`.
        sample_weight : array-like of shape (n_samples,), default=None
            Their weights. A pair counts by the product of its two.
        {offset}
        strata : array-like of shape (n_samples,), default=None
            If given, only samples of the same stratum are compared.

        Returns
        -------
        float
            Among the pairs of an event and a sample that is known to outlive it, the share in which
            the event has the higher risk. Equal risks count a half, and no pairs give 0.5.
        """
        risks, y, weights, strata = predictions_and_targets(
            self.predict, X, y, sample_weight, offset, strata=strata
        )
        y = check_survival(y)
        require_same_length(len(risks), y)
        weights = check_sample_weight(weights, len(y))
        strata = None if strata is None else check_row_input("strata", strata, len(y))
        return float(RiskSets.of(y, weights, strata).concordances(risks[None], weights)[0])

    def _rank_scores(self, scores: Floats, data: Data, rows: Indices, weights: Floats) -> Floats:
        strata = data.inputs["strata"][rows] if "strata" in data.inputs else None
        return RiskSets.of(data.y[rows], weights, strata).concordances(scores[:, :, 0].T, weights)
