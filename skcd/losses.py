"""Losses for :func:`skcd.minimize`: functions of the predictions ``f = A x`` and the targets b.

Below, ``r = b - f``. The losses of a margin ``b * f`` take labels b of +1 and -1.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._losses import biweight, exponential, huber, logistic, poisson, squared, squared_hinge
from ._losses.data_fit import DataFit, SeparableFit
from ._losses.kink import KinkFit
from ._losses.log_sum_exp import LogSumExpFit
from ._losses.maximum import MaxFit
from ._losses.non_smooth import NonSmoothFit
from ._typing import Floats

__all__ = [
    "Absolute",
    "Biweight",
    "Exponential",
    "Hinge",
    "Huber",
    "LogExponential",
    "Logistic",
    "Loss",
    "Maximum",
    "Pinball",
    "Poisson",
    "Squared",
    "SquaredHinge",
]


class Loss(ABC):
    """The base of the losses."""

    _takes_labels = False

    @abstractmethod
    def _fit(self, b: Floats, n_threads: int) -> DataFit | NonSmoothFit: ...

    def _checked_fit(self, b: Floats, n_threads: int) -> DataFit | NonSmoothFit:
        if self._takes_labels and not (np.abs(b) == 1).all():
            raise ValueError(f"{type(self).__name__} takes labels b of +1 and -1.")
        return self._fit(b, n_threads)

    def value(self, predictions: Any, b: Any) -> float:
        """Return the loss of some predictions."""
        predictions, b = (np.ascontiguousarray(v, dtype=np.float64) for v in (predictions, b))
        if predictions.ndim != 1 or predictions.shape != b.shape or b.size == 0:
            raise ValueError(f"Expected two vectors alike, got {predictions.shape} and {b.shape}.")
        return self._checked_fit(b, 1).value(predictions)


@dataclass(frozen=True)
class Squared(Loss):
    """``Σ r² / 2``."""

    def _fit(self, b: Floats, n_threads: int) -> DataFit:
        return SeparableFit(squared.SquaredLoss(), b, None, n_threads)


@dataclass(frozen=True)
class Huber(Loss):
    """``Σ r² / 2`` within ``scale``, and ``scale * (|r| - scale / 2)`` beyond."""

    scale: float = 1.0

    def _fit(self, b: Floats, n_threads: int) -> DataFit:
        return SeparableFit(huber.HuberLoss(self.scale), b, None, n_threads)


@dataclass(frozen=True)
class Biweight(Loss):
    """``Σ (r² / 2) / (1 + (r / scale)²)``, which is not convex and has no duality gap.

    The name is Lee and Wright's. The loss is Geman and McClure's, and not Tukey's biweight.
    """

    scale: float = 1.0

    def _fit(self, b: Floats, n_threads: int) -> DataFit:
        return SeparableFit(biweight.BiweightLoss(self.scale), b, None, n_threads)


@dataclass(frozen=True)
class Poisson(Loss):
    """``Σ (exp(f) - b + b (log(b) - f))``, half the Poisson deviance, for targets ``b >= 0``."""

    def _fit(self, b: Floats, n_threads: int) -> DataFit:
        if b.min() < 0:
            raise ValueError(f"Poisson takes targets b >= 0, but entry {b.argmin()} is {b.min()}.")
        return SeparableFit(poisson.PoissonLoss(), b, None, n_threads)


@dataclass(frozen=True)
class Logistic(Loss):
    """``Σ log(1 + exp(-b f))``."""

    _takes_labels = True

    def _fit(self, b: Floats, n_threads: int) -> DataFit:
        return SeparableFit(logistic.LogisticLoss(), b, None, n_threads)


@dataclass(frozen=True)
class SquaredHinge(Loss):
    """``Σ max(0, 1 - b f)²``."""

    _takes_labels = True

    def _fit(self, b: Floats, n_threads: int) -> DataFit:
        return SeparableFit(squared_hinge.SquaredHingeLoss(), b, None, n_threads)


@dataclass(frozen=True)
class Exponential(Loss):
    """``Σ exp(-b f)``."""

    _takes_labels = True

    def _fit(self, b: Floats, n_threads: int) -> DataFit:
        return SeparableFit(exponential.ExponentialLoss(), b, None, n_threads)


@dataclass(frozen=True)
class LogExponential(Loss):
    """``log(mean(exp(-b f)))``, which may be unbounded below and has no duality gap here."""

    _takes_labels = True

    def _fit(self, b: Floats, n_threads: int) -> DataFit:
        return LogSumExpFit(b, None, two_sided=False)


class _Kinked(Loss):
    """A sum of terms that scale with their rows, so that weights can undo a scaling."""

    @abstractmethod
    def _slopes(self) -> tuple[float, float]: ...

    def _fit(self, b: Floats, n_threads: int, weights: Floats | None = None) -> NonSmoothFit:
        return KinkFit(b, weights, n_threads, *self._slopes(), mirrored=self._takes_labels)


@dataclass(frozen=True)
class Hinge(_Kinked):
    """``Σ max(0, 1 - b f)``."""

    _takes_labels = True

    def _slopes(self) -> tuple[float, float]:
        return -1.0, 0.0


@dataclass(frozen=True)
class Absolute(_Kinked):
    """``Σ |r|``."""

    def _slopes(self) -> tuple[float, float]:
        return -1.0, 1.0


@dataclass(frozen=True)
class Pinball(_Kinked):
    """``Σ max(quantile * r, (quantile - 1) * r)``."""

    quantile: float = 0.5

    def _slopes(self) -> tuple[float, float]:
        if not 0 < self.quantile < 1:
            raise ValueError(f"quantile must be strictly between 0 and 1, got {self.quantile}.")
        return -self.quantile, 1 - self.quantile


@dataclass(frozen=True)
class Maximum(Loss):
    """``max |r|``."""

    def _fit(self, b: Floats, n_threads: int) -> NonSmoothFit:
        return MaxFit(b, None)
