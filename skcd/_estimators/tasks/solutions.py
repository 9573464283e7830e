"""The outcome of solves, in the units that the user sees."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import isnan
from typing import Any, NamedTuple

import numpy as np

from ..._engine.monitor import HISTORY_KEYS, STOPS
from ..._typing import Floats, Indices

#: The columns of a solver's outcomes.
OBJECTIVE, GAP, ERROR, TOLERATED, STOP, PASSES, LOSS, DEGREES, CHOICE, N_OUTCOMES = range(10)
_STOPS = (*STOPS, "float32")
#: A rise is a difference of objectives that may have cancelled, and is itself rounded.
_RISE_MARGIN = 1.001
#: The entries of a batch of dense models: little memory, yet work enough to hide a call's cost.
_SPREAD_ENTRIES = 2**20
#: What a solver accounts for when it has not run.
_NO_WORK: tuple = ({}, None, 1, False)


class Start(NamedTuple):
    """A model to start from, with the loss's derivatives there if they are known."""

    coef: Floats
    intercept: Any = 0.0
    slopes: Floats | None = None


class Models(NamedTuple):
    """Models of a path, kept on the features that any of them uses."""

    n_features: int
    support: Indices
    #: Over the models, their outputs and the support.
    values: Floats
    intercepts: Floats

    @classmethod
    def of(cls, coef: Floats, intercept: Any) -> "Models":
        values = np.array(coef, dtype=np.float64, ndmin=3)
        size = values.shape[2]
        return cls(size, np.arange(size), values, np.zeros(values.shape[:2]) + intercept)

    def only(self, step: int) -> "Models":
        return self._replace(values=self.values[[step]], intercepts=self.intercepts[[step]])

    def batches(self) -> Iterator[tuple[slice, "Models"]]:
        """Yield some models at a time, so few that they may be spread over all features."""
        count = max(1, _SPREAD_ENTRIES // max(self.n_features * self.values.shape[1], 1))
        for first in range(0, len(self.values), count):
            own = slice(first, first + count)
            yield own, self._replace(values=self.values[own], intercepts=self.intercepts[own])

    def dense(self, step: int) -> Floats:
        """Return one model's coefficients, with a row for each output."""
        coef = np.zeros((self.values.shape[1], self.n_features))
        for row, values in zip(coef, self.values[step], strict=True):
            row[self.support] = values  # much faster than indexing both axes
        return coef


@dataclass(slots=True)
class Solution:
    #: A row, and an intercept, for each output.
    coef: Floats
    intercept: Floats
    objective: float = np.nan
    gap: float = np.inf
    #: The measure of optimality that was reached, and the one that ``tol`` asks for.
    error: float = np.inf
    tolerated: float = 0.0
    #: What ended the solve short of ``tol``: a key of ``report.ADVICE``.
    stopped_by: str | None = None
    passes: float = 0.0
    #: A row for each of ``HISTORY_KEYS``.
    history: Floats = field(default_factory=lambda: np.empty((len(HISTORY_KEYS), 0)))
    account: tuple = _NO_WORK
    #: The loss's derivatives, from which a dual solution follows.
    slopes: Floats | None = None
    #: For latent groups, what ``coef`` is the sum of.
    parts: Floats | None = None


@dataclass(slots=True)
class Solutions:
    """A task's solutions at several strengths. The history and the slopes are the last one's."""

    models: Models
    outcomes: Floats
    history: Floats
    account: tuple = _NO_WORK
    slopes: Floats | None = None
    parts: Models | None = None

    def at(self, step: int) -> Solution:
        objective, gap, error, tolerated, stop, passes, *_ = self.outcomes[step].tolist()
        return Solution(
            self.models.dense(step), self.models.intercepts[step], objective, gap, error, tolerated,
            _STOPS[int(stop)], passes, self.history, self.account,
            self.slopes if step == len(self.outcomes) - 1 else None,
            self.parts and self.parts.dense(step),
        )  # fmt: skip

    def failures(self) -> list[Solution]:
        """Return the solves that stopped short, without their models."""
        failed, nothing = self.outcomes[self.outcomes[:, STOP] > 0], np.empty(0)
        return [
            Solution(nothing, nothing, objective, gap, error, tolerated, _STOPS[int(stop)], passes)
            for objective, gap, error, tolerated, stop, passes, *_ in failed.tolist()
        ]

    def rescale(self, factors: Floats) -> None:
        """Multiply the objective at each strength by a factor."""
        self.outcomes[:, :STOP] *= factors[:, None]
        self.history[2:4] *= factors[-1]

    def room(self, tol: float) -> Floats:
        """Return how far each objective may rise and still meet ``tol``."""
        # Without a gap, what is tolerated is the square of tol, or a floor near an exact fit.
        return np.array([
            np.inf if stop
            else max(tol * abs(objective), tolerated) if isnan(gap)
            else max(tolerated - error, 0)
            for objective, gap, error, tolerated, stop, *_ in self.outcomes.tolist()
        ])  # fmt: skip

    def restate(self, rounded: Models, objectives: Floats, room: Any) -> None:
        """Move to rounded models, and restate the objectives and the gaps for them."""
        outcomes = self.outcomes
        rises = np.maximum(objectives - outcomes[:, OBJECTIVE], 0)
        outcomes[rises > room, STOP] = _STOPS.index("float32")
        outcomes[:, OBJECTIVE] = objectives
        outcomes[:, GAP:TOLERATED] += _RISE_MARGIN * rises[:, None]
        self.models, self.history[2:4, -1] = rounded, outcomes[-1, :ERROR]


def count_iterations(passes: Any, max_iter: int) -> Any:
    return np.clip(np.ceil(passes), 1, float(max_iter)).astype(np.int64)
