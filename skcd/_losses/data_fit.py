"""A loss summed over the samples."""

from dataclasses import dataclass

from .._kernels.loss import Loss
from .._typing import Floats, Weights


@dataclass
class DataFit:
    """The weighted sum of ``loss(prediction, target)``, as a function of the predictions."""

    loss: Loss
    targets: Floats
    weights: Weights
    n_threads: int

    def value(self, predictions: Floats) -> float:
        return self.loss.total(predictions, self.targets, self.weights, self.n_threads)

    def derivatives(self, predictions: Floats) -> Floats:
        return self.loss.derivatives(predictions, self.targets, self.weights, self.n_threads)

    def curvatures(self, predictions: Floats) -> Floats:
        return self.loss.curvatures(predictions, self.targets, self.weights, self.n_threads)

    def conjugate(self, slopes: Floats) -> float:
        return self.loss.conjugate_total(slopes, self.targets, self.weights, self.n_threads)

    def best_shift(self, predictions: Floats) -> float:
        """Return the constant that, added to every prediction, minimises the value."""
        residuals = self.targets - predictions
        if self.weights is None:
            return float(residuals.sum()) / len(residuals)
        return float(self.weights @ residuals / self.weights.sum())
