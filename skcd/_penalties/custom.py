"""A penalty that is known only by the value and the proximal map of each block."""

from itertools import pairwise
from typing import Any

import numpy as np

from .._typing import Floats, Indices
from .python_prox import PythonProx


def _numbers(result: Any, method: str, block: int) -> Floats:
    try:
        return np.asarray(result, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{method} gave {result!r} for block {block}, not numbers.") from error


class CustomPenalty(PythonProx):
    """Serves the methods that need no more than that, on all the blocks at once.

    ``curvatures`` sets the length of the proximal step by which optimality is measured.
    """

    has_conjugate = False

    def __init__(self, user: Any, starts: Indices, curvatures: Floats) -> None:
        self._user = user
        self.starts = starts
        self.n_blocks = len(starts) - 1
        self._curvatures = np.where(curvatures > 0, curvatures, 1.0)

    def prox_of(self, block: int, point: Floats, step: float) -> Floats:
        result = _numbers(self._user.prox(point, step, block), "prox", block)
        if result.shape != point.shape:
            raise ValueError(
                f"prox returned shape {result.shape} for a block of shape {point.shape}."
            )
        if np.isfinite(point).all() and not np.isfinite(result).all():
            raise ValueError(f"prox returned values that are not finite, for block {block}.")
        return result

    def value_of(self, block: int, x: Floats) -> float:
        given = self._user.value(x, block)
        value = _numbers(given, "value", block)
        if value.size != 1 or (not value.item() > -np.inf and np.isfinite(x).all()):
            raise ValueError(f"value must return one number, but gave {given!r} for block {block}.")
        return float(value.item())

    def _blocks(self, x: Floats) -> list[Floats]:
        return [x[first:last].copy() for first, last in pairwise(self.starts)]

    def prox(self, x: Floats, steps: Floats) -> Floats:
        parts = enumerate(zip(self._blocks(x), steps, strict=True))
        return np.concatenate([self.prox_of(block, *pair) for block, pair in parts])

    def value(self, x: Floats) -> float:
        self.raise_pending()
        return sum(self.value_of(*pair) for pair in enumerate(self._blocks(x)))

    def change(self, old: Floats, new: Floats) -> float:
        return self.value(new) - self.value(old)

    def violations(self, x: Floats, gradient: Floats) -> Floats:
        moved = self.prox(x - gradient / self.spread(self._curvatures), 1 / self._curvatures) - x
        return self._curvatures * np.sqrt(self.block_sums(moved**2))

    def restrict(self, blocks: Indices) -> tuple[Indices, "CustomPenalty"]:
        assert len(blocks) == self.n_blocks
        return np.arange(self.starts[-1]), self

    def block_sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts[:-1])

    def spread(self, values: Floats) -> Floats:
        return np.repeat(values, np.diff(self.starts))

    def project(self, x: Floats) -> Floats:
        return x
