"""Times to an event: their many forms, and who is at risk at each."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import check_array, column_or_1d

from ..._kernels.concordance import concordances
from ..._typing import Floats, Indices, Weights
from .validation import is_plain

_FORMS = (
    "y must be times, two columns (time, event), three (start, stop, event), or a structured "
    "array with a boolean field for the event"
)


class Spells(NamedTuple):
    """A sample is at risk after its start, if it has one, up to and at its stop."""

    starts: Floats | None
    stops: Floats
    events: np.ndarray


def check_survival(y: Any) -> np.ndarray:
    """Return a valid y as an array of the same form, which a user's scorer can read."""
    if is_plain(y, 2) and y.shape[1] > 1 and np.isfinite(y).all():
        y = np.asarray(y, dtype=np.float64)
    elif getattr(getattr(y, "dtype", None), "names", None) is None:
        y = check_array(y, ensure_2d=False, dtype=np.float64, input_name="y")
        y = column_or_1d(y, warn=True) if y.shape[1:] == (1,) else y
    starts, stops, _ = read_spells(y)
    if starts is not None and (early := stops <= starts).any():
        row = int(early.argmax())
        raise ValueError(
            f"Each stop must come after its start, but row {row} of y has start {starts[row]} and "
            f"stop {stops[row]}."
        )
    return np.asarray(y)


def read_spells(y: np.ndarray) -> Spells:
    if y.dtype.names is not None:
        names = sorted(y.dtype.names, key=lambda name: y.dtype[name].kind == "b")
        kinds = "".join(y.dtype[name].kind for name in names)
        if y.ndim != 1 or len(kinds) < 2 or kinds[-1] != "b" or kinds[:-1].strip("fiu"):
            raise ValueError(f"{_FORMS}. Got the fields {y.dtype}.")
        y = check_array(np.column_stack([y[name] for name in names]), input_name="y", dtype=float)
    if y.ndim == 1:
        return Spells(None, y, np.ones(len(y), dtype=bool))
    if y.shape[1] > 3:
        raise ValueError(f"{_FORMS}. Got {y.shape[1]} columns.")
    events = y[:, -1] == 1
    if (odd := y[:, -1] != events).any():
        raise ValueError(
            f"The last column of y must be 1 for an event and 0 for censoring, but row "
            f"{odd.argmax()} has {y[odd.argmax(), -1]}. {_FORMS}."
        )
    return Spells(y[:, 0] if y.shape[1] == 3 else None, y[:, -2], events)


@dataclass
class RiskSets:
    """The times of events, stratum by stratum. Samples of weight zero take no part."""

    times: Floats
    #: The labels of the strata, and each time's place in them.
    labels: np.ndarray
    strata: Indices
    #: For each sample: the place of its event's time or -1, the range of the other times at which
    #: it is at risk, and where its stratum's times begin.
    own: Indices
    first: Indices
    end: Indices
    origin: Indices

    @classmethod
    def of(cls, y: np.ndarray, weights: Weights, strata: np.ndarray | None) -> "RiskSets":
        starts, stops, events = read_spells(y)
        labels, codes = np.zeros(1), np.zeros(len(y), dtype=np.int64)
        if strata is not None:
            labels, codes = np.unique(strata, return_inverse=True)
        values, ranks = np.unique(stops, return_inverse=True)
        width, is_counted = len(values) + 1, np.True_ if weights is None else weights > 0
        keys, events = codes * width + ranks, events & is_counted
        known = np.unique(keys[events])
        first = origin = known.searchsorted(codes * width)
        if starts is not None:
            first = known.searchsorted(codes * width + values.searchsorted(starts, "right"))
        after = known.searchsorted(keys, "right")
        own, end = np.where(events, after - 1, -1), np.where(is_counted, after - events, first)
        return cls(values[known % width], labels, known // width, own, first, end, origin)

    def totals(self, weights: Weights) -> Floats:
        """Return the weight of the events at each time."""
        return np.bincount(self.own + 1, weights)[1:].astype(np.float64)

    def arms(self) -> tuple[Indices, ...]:
        """Cut each range into at most two arms, which share their pivot with many others.

        An arm runs from its entry to its pivot, in steps of 1 or -1. A range that does not begin
        with its stratum is cut at its roundest place in binary. Return the sample, entry, pivot and
        step of each arm, sorted by the last two and then from the longest.
        """
        samples = np.flatnonzero(self.first < self.end)
        first, last = self.first[samples], self.end[samples] - 1
        is_cut = (first > self.origin[samples]) & (first < last)
        digits = np.frexp((first ^ last)[is_cut])[1].astype(np.int64) - 1
        pivots = first.copy()
        pivots[is_cut] = last[is_cut] >> digits << digits
        down = samples, last, pivots, np.full(len(samples), -1)
        up = samples[is_cut], first[is_cut], pivots[is_cut] - 1, np.ones(len(digits), np.int64)
        arms = _, entries, pivots, steps = np.hstack([down, up])
        size = len(self.times) + 1
        return tuple(arms[:, ((steps * size + pivots) * 2 * size + steps * entries).argsort()])

    def concordances(self, risks: Floats, weights: Weights) -> Floats:
        """Return Harrell's index for each row of risks."""
        if np.isnan(risks).any():
            raise ValueError("Some risks are NaN, as their terms overflow.")
        ranged, events = np.flatnonzero(self.first < self.end), np.flatnonzero(self.own >= 0)
        samples = np.concatenate([ranged, ranged, events])
        actions = np.repeat([-1, 1, 0], [len(ranged), len(ranged), len(events)])
        times = np.concatenate([self.end[ranged], self.first[ranged], self.own[events]])
        order = times.argsort(kind="stable")
        weights = np.ones(len(self.own)) if weights is None else weights
        risks = np.ascontiguousarray(risks, dtype=np.float64)
        return concordances(risks, weights, samples[order], actions[order].astype(np.int64))
