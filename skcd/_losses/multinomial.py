"""The multinomial logistic loss. Predictions run over classes and then samples."""

import numpy as np
from scipy.special import xlogy

from .._typing import Floats, Indices, Weights
from .data_fit import Curvature, DataFit


class MultinomialFit(DataFit):
    """The weighted sum of ``log Σ_k exp(prediction_k) - prediction_label``."""

    def __init__(self, labels: Indices, n_classes: int, weights: Weights) -> None:
        self.n_outputs = n_classes
        self.labels = labels
        self.weights = weights
        self._weights = np.ones(len(labels)) if weights is None else weights
        self._own = (labels, np.arange(len(labels)))

    def _relative(self, predictions: Floats) -> tuple[Floats, Floats]:
        """Return the predictions less each sample's largest, and their exponentials."""
        scores = predictions.reshape(self.n_outputs, -1)
        scores = scores - scores.max(axis=0)
        return scores, np.exp(scores)

    def _probabilities(self, predictions: Floats) -> Floats:
        odds = self._relative(predictions)[1]
        odds /= odds.sum(axis=0)
        return odds

    def value(self, predictions: Floats) -> float:
        scores, odds = self._relative(predictions)
        odds[self._own] = np.expm1(scores[self._own])  # keeps the digits of a tiny loss
        return float(self._weights @ (np.log1p(odds.sum(axis=0)) - scores[self._own]))

    def derivatives(self, predictions: Floats) -> Floats:
        slopes = self._probabilities(predictions)
        slopes[self._own] = 0
        slopes[self._own] = -slopes.sum(axis=0)
        slopes *= self._weights
        return slopes.ravel()

    def curvature(self, predictions: Floats) -> Curvature:
        probabilities = self._probabilities(predictions)
        return Curvature((probabilities * self._weights).ravel(), probabilities.ravel())

    def conjugate(self, slopes: Floats) -> float:
        chances = slopes.reshape(self.n_outputs, -1) / np.where(self._weights > 0, self._weights, 1)
        chances[self._own] += 1
        if chances.min() < -1e-15:
            return np.inf
        np.maximum(chances, 0, out=chances)
        return float(self._weights @ xlogy(chances, chances).sum(axis=0))

    def best_shift(self, predictions: Floats, accuracy: float = 1e-14) -> Floats:
        """Return one intercept for each class. They sum to zero."""
        scores = predictions.reshape(self.n_outputs, -1)
        wanted = np.bincount(self.labels, self._weights, self.n_outputs)
        shift = np.zeros(self.n_outputs)
        for _ in range(200):
            chances = self._probabilities(scores + shift[:, None])
            weighted = chances * self._weights
            totals = weighted.sum(axis=1)
            if not np.abs(totals - wanted).max() > accuracy * wanted.sum():
                break
            hessian = np.diag(totals * (1 + 1e-13)) - weighted @ chances.T
            step = np.linalg.solve(
                hessian + np.trace(hessian) / len(totals) + 1e-300 * np.eye(len(totals)),
                wanted - totals,
            )
            # Curvature changes by at most exp(spread), so a step of this spread always descends.
            spread = np.ptp(step)
            shift += (step - step.mean()) * (np.log1p(spread) / spread if spread > 1e-4 else 1)
            if spread < 1e-9:
                break
        return shift
