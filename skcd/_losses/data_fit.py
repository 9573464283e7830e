"""A loss summed over the samples."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._kernels.loss import Loss
from .._typing import Floats, Weights


@dataclass
class Curvature:
    """A Hessian with respect to the predictions: ``diag(weights)``, less what the rest says."""

    weights: Floats
    #: Softmax probabilities, by class and then sample: subtract w p p' for each sample.
    probabilities: Floats | None = None
    #: A direction along which the loss is flat: project it out.
    flat: Floats | None = None


class DataFit:
    """A function of all the predictions, in which each sample counts by its weight."""

    quadratic = False
    convex = True
    #: Whether scaled derivatives give a useful dual bound.
    has_gap = True
    #: A value that it never goes below.
    least = 0.0
    n_outputs = 1
    targets: Floats
    weights: Weights

    def value(self, predictions: Floats) -> float:
        raise NotImplementedError

    def derivatives(self, predictions: Floats) -> Floats:
        raise NotImplementedError

    def curvature(self, predictions: Floats) -> Curvature:
        """Return the Hessian or, where that is indefinite, its positive part."""
        raise NotImplementedError

    def conjugate(self, slopes: Floats) -> float:
        raise NotImplementedError

    def best_shift(self, predictions: Floats, accuracy: float = 1e-14) -> Any:
        """Return the constant that, added to every prediction, minimises the value.

        Newton's method, kept within a bracket that is widened geometrically until it closes.
        """
        low, high, shift, reach, before = -np.inf, np.inf, 0.0, 0.0, np.inf
        for _ in range(200):
            slope, bend, size = self.along(predictions, None, shift)
            if not abs(slope) > accuracy * size:
                break
            reach = reach or self._typical_residual(predictions) or 1.0
            low, high = (low, shift) if slope > 0 else (shift, high)
            step = -slope / bend if bend > 0 else np.nan
            if abs(step) <= 4e-16 * (reach + abs(shift)):
                break
            if np.isfinite(high - low):
                is_fast = low < shift + step < high and abs(step) < 0.7 * before
                step = step if is_fast else (low + high) / 2 - shift
            elif not abs(step) <= reach:
                step, reach = -np.sign(slope) * reach, 4 * reach
            if shift + step in (low, high):
                break
            shift, before = shift + step, abs(step)
        is_downhill = self.convex or self.value(predictions + shift) <= self.value(predictions)
        return shift if is_downhill else 0.0

    def _typical_residual(self, predictions: Floats) -> float:
        rows = slice(1000) if self.weights is None else np.flatnonzero(self.weights)[:1000]
        return float(np.abs(predictions[rows] - self.targets[rows]).mean())

    def along(
        self, predictions: Floats, direction: Floats | None, length: float
    ) -> tuple[float, float, float]:
        """At ``predictions + length * direction`` (None means ones), differentiate along it.

        Returns the first derivative, the second, and the sum of the first's terms' sizes.
        """
        rates = np.ones(len(predictions)) if direction is None else direction
        slopes = self.derivatives(predictions + length * rates) * rates
        bend = self._bend(predictions + length * rates, rates)
        return float(slopes.sum()), bend, float(np.abs(slopes).sum())

    def _bend(self, predictions: Floats, direction: Floats) -> float:
        curvature = self.curvature(predictions)
        weighted = curvature.weights * direction
        bend = weighted @ direction
        if (flat := curvature.flat) is not None:
            bend -= (weighted @ flat) ** 2 / (curvature.weights @ flat**2)
        if curvature.probabilities is not None:
            by_class = (self.n_outputs, -1)
            means = (curvature.probabilities * direction).reshape(by_class).sum(axis=0)
            bend -= weighted.reshape(by_class).sum(axis=0) @ means
        return float(bend)


class SeparableFit(DataFit):
    """The weighted sum of ``loss(prediction, target)``."""

    def __init__(
        self, loss: Loss, targets: Floats, weights: Weights, n_threads: int, n_outputs: int = 1
    ) -> None:
        self.loss = loss
        self.targets = targets
        self.weights = weights
        self.n_threads = n_threads
        self.n_outputs = n_outputs
        self.quadratic = loss.quadratic
        self.convex = self.has_gap = loss.convex

    def value(self, predictions: Floats) -> float:
        return self.loss.total(predictions, self.targets, self.weights, self.n_threads)

    def derivatives(self, predictions: Floats) -> Floats:
        return self.loss.derivatives(predictions, self.targets, self.weights, self.n_threads)

    def curvature(self, predictions: Floats) -> Curvature:
        weights = self.loss.curvatures(predictions, self.targets, self.weights, self.n_threads)
        return Curvature(weights if self.convex else np.maximum(weights, 0))

    def conjugate(self, slopes: Floats) -> float:
        return self.loss.conjugate_total(slopes, self.targets, self.weights, self.n_threads)

    def best_shift(self, predictions: Floats, accuracy: float = 1e-14) -> Any:
        if self.n_outputs > 1:
            rows = np.arange(len(predictions)).reshape(self.n_outputs, -1)
            return np.array([self._on(own).best_shift(predictions[own], accuracy) for own in rows])
        if not self.quadratic:
            return super().best_shift(predictions, accuracy)
        residuals = self.targets - predictions
        if self.weights is None:
            return float(residuals.sum()) / len(residuals)
        return float(self.weights @ residuals / self.weights.sum())

    def along(
        self, predictions: Floats, direction: Floats | None, length: float
    ) -> tuple[float, float, float]:
        return self.loss.along(
            predictions, direction, length, self.targets, self.weights, self.n_threads
        )

    def _on(self, rows: np.ndarray) -> "SeparableFit":
        weights = None if self.weights is None else self.weights[rows]
        return SeparableFit(self.loss, self.targets[rows], weights, self.n_threads)
