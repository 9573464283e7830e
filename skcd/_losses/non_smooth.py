"""Losses of the form max over v in a set Q of v · (predictions - targets), and their smoothings."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._typing import Floats, Indices, Weights
from .data_fit import Curvature, DataFit, SeparableFit
from .log_sum_exp import LogSumExpFit
from .rounded_kink import RoundedKink


@dataclass
class NonSmoothFit(ABC):
    targets: Floats
    weights: Weights
    n_threads: int

    @abstractmethod
    def value(self, predictions: Floats) -> float: ...

    @abstractmethod
    def feasible(self, slopes: Floats) -> float:
        """Return the largest factor, up to one, that puts the slopes in Q."""

    @abstractmethod
    def room(self, slopes: Floats) -> Floats:
        """Return weights that say how freely each slope can move within Q."""

    @abstractmethod
    def recentred(self, smoothing: float, centre: Floats | None) -> DataFit:
        """Smooth by subtracting ``smoothing * ‖v - centre‖² / 2`` within the maximum."""

    @abstractmethod
    def published(self, smoothing: float) -> DataFit:
        """Smooth as Fercoq and Richtárik do."""

    @abstractmethod
    def diameter(self) -> float:
        """Return D: the published smoothing is within ``smoothing * D`` of the loss."""

    @abstractmethod
    def first_smoothing(self, predictions: Floats) -> float:
        """Return a smoothing that rounds the loss off on the scale of these residuals."""

    @abstractmethod
    def sides(self, predictions: Floats, level: float) -> tuple[np.ndarray, Floats]:
        """Return a small integer for the linear piece that each row is on, and how firmly.

        Rows on pieces 1 and 2 add up linearly, and those on piece 0 contribute nothing.
        ``level`` is the loss's value, or an estimate of it.
        """

    def on(self, targets: Floats, weights: Weights) -> "NonSmoothFit":
        return replace(self, targets=targets, weights=weights)

    def weights_of(self, rows: Indices) -> Floats:
        return np.ones(len(rows)) if self.weights is None else self.weights[rows]

    def relative_weights(self) -> Floats:
        return (
            np.ones(len(self.targets))
            if self.weights is None
            else self.weights / self.weights.max()
        )

    def mean(self, values: Floats) -> float:
        return float(np.average(values, weights=self.weights))


@dataclass
class KinkFit(NonSmoothFit):
    """A weighted sum of losses with slope ``lower`` below the target and ``upper`` above it.

    The pinball loss has slopes -q and 1 - q. The hinge loss has -1 and 0, ``mirrored`` to 0 and 1
    for a negative label.
    """

    lower: float
    upper: float
    mirrored: bool = False

    def _signed(self, values: Floats) -> Floats:
        return values * self.targets if self.mirrored else values

    def _per_weight(self, slopes: Floats) -> Floats:
        return (
            slopes if self.weights is None else slopes / np.where(self.weights > 0, self.weights, 1)
        )

    def value(self, predictions: Floats) -> float:
        excess = self._signed(predictions - self.targets)
        excess *= np.where(excess > 0, self.upper, self.lower)
        return float(excess.sum() if self.weights is None else self.weights @ excess)

    def feasible(self, slopes: Floats) -> float:
        own = self._signed(self._per_weight(slopes))
        ends = ((float(own.min()), self.lower), (float(own.max()), self.upper))
        return min(
            [1.0] + [limit / end for end, limit in ends if end * np.sign(limit or 1) > abs(limit)]
        )

    def room(self, slopes: Floats) -> Floats:
        own = self._signed(self._per_weight(slopes))
        room = (own - self.lower) * (self.upper - own)
        room[room < 1e-14] = 0
        return room if self.weights is None else room * self.weights

    def recentred(self, smoothing: float, centre: Floats | None) -> DataFit:
        # Moving the centre of the smoothing only moves the targets.
        targets = self.targets
        if centre is not None:
            targets = targets - smoothing * self._per_weight(centre)
        loss = RoundedKink(self.lower, self.upper, self.mirrored, smoothing)
        return SeparableFit(loss, targets, self.weights, self.n_threads)

    def published(self, smoothing: float) -> DataFit:
        return self.recentred(smoothing, None)

    def diameter(self) -> float:
        total = len(self.targets) if self.weights is None else self.weights.sum()
        return float(total) * max(-self.lower, self.upper) ** 2 / 2

    def first_smoothing(self, predictions: Floats) -> float:
        return self.mean(np.abs(predictions - self.targets))

    def sides(self, predictions: Floats, level: float) -> tuple[np.ndarray, Floats]:
        excess = predictions - self.targets
        pieces = 1 + (excess > 0).astype(np.int8)
        if self.mirrored:
            pieces[excess * self.targets > 0] = 0
        return pieces, np.abs(excess, out=excess)

    def best_shift(self, predictions: Floats) -> float:
        """Return the middle of the constants that, added to each prediction, minimise the loss."""
        rows = np.arange(len(predictions)) if self.weights is None else np.flatnonzero(self.weights)
        rows = rows[np.argsort((self.targets - predictions)[rows])]
        kinks, weights = (self.targets - predictions)[rows], self.weights_of(rows)
        lowers = np.where(self.mirrored & (self.targets[rows] < 0), -self.upper, self.lower)
        slopes = lowers @ weights + (self.upper - self.lower) * np.cumsum(weights)
        noise = 1e-12 * weights.sum()
        ends = np.searchsorted(slopes, [-noise, noise])
        return float(kinks[np.minimum(ends, len(kinks) - 1)].mean())


@dataclass
class MaxFit(NonSmoothFit):
    """The largest absolute residual among the samples of positive weight. Q is the L1 ball."""

    def _residuals(self, predictions: Floats) -> Floats:
        excess = predictions - self.targets
        return excess if self.weights is None else np.where(self.weights > 0, excess, 0.0)

    def value(self, predictions: Floats) -> float:
        return float(np.abs(self._residuals(predictions)).max())

    def feasible(self, slopes: Floats) -> float:
        return 1 / max(1.0, float(np.abs(slopes).sum()))

    def room(self, slopes: Floats) -> Floats:
        return np.abs(slopes)

    def recentred(self, smoothing: float, centre: Floats | None) -> DataFit:
        targets = self.targets if centre is None else self.targets - smoothing * centre
        return _RoundedMax(self.on(targets, self.weights), smoothing)

    def published(self, smoothing: float) -> DataFit:
        counted = None if self.weights is None else np.sign(self.weights)
        return LogSumExpFit(self.targets, counted, smoothing, two_sided=True)

    def _count(self) -> int:
        return len(self.targets) if self.weights is None else int(np.count_nonzero(self.weights))

    def diameter(self) -> float:
        return float(np.log(2 * self._count()))

    def first_smoothing(self, predictions: Floats) -> float:
        return self.value(predictions) * min(self._count(), 300) / 3

    def sides(self, predictions: Floats, level: float) -> tuple[np.ndarray, Floats]:
        room = level - np.abs(self._residuals(predictions))
        return -(room < -1e-13 * level).astype(np.int8), room


class _RoundedMax(DataFit):
    """The maximum of v · r - μ ‖v‖² / 2 over the L1 ball: v is the projection of r / μ on it."""

    def __init__(self, exact: Any, smoothing: float) -> None:
        self._residuals = exact._residuals
        self.targets = exact.targets
        self.weights = exact.weights
        self._smoothing = smoothing

    def _project(self, predictions: Floats) -> tuple[Floats, Floats, float]:
        residuals = self._residuals(predictions)
        sizes = np.abs(residuals)
        top = sizes.max()
        # Depths below the top keep their digits however small the smoothing is.
        depths = (top - sizes) / self._smoothing
        nearest = np.sort(depths[depths < 1])
        water = ((1 + np.cumsum(nearest)) / np.arange(1, len(nearest) + 1)).min(initial=1.0)
        water = min(water, top / self._smoothing)
        slopes = np.copysign(np.maximum(water - depths, 0), residuals)
        return residuals, slopes, top / self._smoothing - water

    def value(self, predictions: Floats) -> float:
        residuals, slopes, _ = self._project(predictions)
        return float(slopes @ residuals - self._smoothing * (slopes @ slopes) / 2)

    def derivatives(self, predictions: Floats) -> Floats:
        return self._project(predictions)[1]

    def curvature(self, predictions: Floats) -> Curvature:
        _, slopes, threshold = self._project(predictions)
        if threshold > 0:
            return Curvature((slopes != 0) / self._smoothing, flat=np.sign(slopes))
        counted = np.ones(len(slopes)) if self.weights is None else np.sign(self.weights)
        return Curvature(counted / self._smoothing)

    def along(
        self, predictions: Floats, direction: Floats | None, length: float
    ) -> tuple[float, float, float]:
        rates = np.ones(len(predictions)) if direction is None else direction
        _, slopes, threshold = self._project(predictions + length * rates)
        if not threshold > 0:
            return super().along(predictions, direction, length)
        top = np.flatnonzero(slopes != 0)
        signed = rates[top] * np.sign(slopes[top])
        terms, spread = slopes[top] * rates[top], signed - signed.sum() / max(len(top), 1)
        return (
            float(terms.sum()),
            float(spread @ spread) / self._smoothing,
            float(np.abs(terms).sum()),
        )
