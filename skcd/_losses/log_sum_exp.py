"""Log-sum-exp: the smoothed maximum, and the logarithm of the exponential loss."""

import numpy as np

from .._typing import Floats, Weights
from .data_fit import Curvature, DataFit


class LogSumExpFit(DataFit):
    """``μ log Σ weights * exp(e / μ)``, where the weights sum to one.

    If ``two_sided``, e runs over the residuals and their negatives. Otherwise the targets are
    labels and ``e = -target * prediction``.
    """

    has_gap = False  # its conjugate is finite only where the slopes' sizes sum to one

    def __init__(
        self, targets: Floats, weights: Weights, smoothing: float, two_sided: bool
    ) -> None:
        self.targets = targets
        weights = np.ones(len(targets)) if weights is None else weights
        self.weights: Floats = weights / weights.sum() / (1 + two_sided)
        self.smoothing = smoothing
        self.two_sided = two_sided
        self.signs = np.ones(len(targets)) if two_sided else -targets
        self.origins = targets if two_sided else np.zeros(len(targets))
        self.least = 0.0 if two_sided else -np.inf

    def _terms(self, predictions: Floats) -> tuple[float, Floats, Floats]:
        """Return the value, and each row's share of the sum on either side."""
        up = self.signs * (predictions - self.origins) / self.smoothing
        sides = np.where(self.weights > 0, [up, -up if self.two_sided else up - np.inf], -np.inf)
        level = sides.max()
        terms = self.weights * np.exp(sides - level)
        return self.smoothing * (level + np.log(terms.sum())), *terms / terms.sum()

    def value(self, predictions: Floats) -> float:
        return float(self._terms(predictions)[0])

    def derivatives(self, predictions: Floats) -> Floats:
        _, up, down = self._terms(predictions)
        return self.signs * (up - down)

    def curvature(self, predictions: Floats) -> Curvature:
        _, up, down = self._terms(predictions)
        return Curvature((up + down) / self.smoothing, flat=None if self.two_sided else self.signs)

    def _bend(self, predictions: Floats, direction: Floats) -> float:
        _, up, down = self._terms(predictions)
        mean = (self.signs * (up - down)) @ direction
        return float((up + down) @ direction**2 - mean**2) / self.smoothing
