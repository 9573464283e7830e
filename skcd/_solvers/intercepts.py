"""The low-rank term by which intercepts enter a Hessian."""

from dataclasses import dataclass, replace

import numpy as np

from .._typing import Floats, Indices


@dataclass
class Intercepts:
    """The matrix ``sign * F F'``, where row j of F holds ``factors[j]`` from ``channels[j]`` on.

    With sign -1 it is what minimising over intercepts takes away from a Hessian, which is to
    centre the columns. With +1 it is a further, constant row.
    """

    factors: Floats
    sign: float
    channels: Indices
    #: The number of columns of F.
    size: int

    @classmethod
    def dense(cls, factors: Floats, sign: float = -1.0) -> "Intercepts":
        """Make the term from F itself, or from its only column."""
        factors = np.ascontiguousarray(factors[:, None] if factors.ndim == 1 else factors)
        return cls(factors, sign, np.zeros(len(factors), dtype=np.int64), factors.shape[1])

    @property
    def _is_dense(self) -> bool:
        return self.size == self.factors.shape[1]

    def sums(self, displacement: Floats) -> Floats:
        """Return ``F' @ displacement``."""
        if self._is_dense:
            return displacement @ self.factors
        return np.bincount(self.channels, self.factors[:, 0] * displacement, self.size).astype(
            float
        )

    def product(self, sums: Floats) -> Floats:
        """Return ``sign * F @ sums``."""
        if self._is_dense:
            return self.factors @ (self.sign * sums)
        return self.sign * self.factors[:, 0] * sums[self.channels]

    def entries(self, rows: Indices, columns: Indices) -> Floats:
        """Return the entries at some places, which are broadcast against each other."""
        products = np.einsum("...r,...r->...", self.factors[rows], self.factors[columns])
        return self.sign * products * (self.channels[rows] == self.channels[columns])

    def restrict(self, chosen: Indices) -> "Intercepts":
        return replace(self, factors=self.factors[chosen], channels=self.channels[chosen])
