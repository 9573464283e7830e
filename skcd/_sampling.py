"""Samplings: which blocks each iteration updates."""

from abc import ABC, abstractmethod

import numpy as np

from ._kernels.subsets import uniform_subsets
from ._typing import Indices


class Sampling(ABC):
    name: str
    is_random = True

    def __init__(self, tau: int = 1) -> None:
        self.tau = tau

    @abstractmethod
    def draw(self, n_blocks: int, rng: np.random.Generator) -> tuple[Indices, Indices]:
        """Return sets for about one pass: their members, and where each set starts and ends."""


def _runs(length: int, tau: int) -> Indices:
    return np.minimum(np.arange(0, length + tau, tau), length)


class Nice(Sampling):
    """Each set is uniform among those of size τ, independently of the others."""

    name = "nice"

    def draw(self, n_blocks: int, rng: np.random.Generator) -> tuple[Indices, Indices]:
        tau = min(self.tau, n_blocks)
        starts = np.arange(0, n_blocks + tau, tau)
        return uniform_subsets(n_blocks, starts, rng.random(starts[-1])), starts


class Shuffle(Sampling):
    """Each pass cuts a new random permutation into sets of τ."""

    name = "shuffle"

    def draw(self, n_blocks: int, rng: np.random.Generator) -> tuple[Indices, Indices]:
        return rng.permutation(n_blocks), _runs(n_blocks, self.tau)


class Cyclic(Sampling):
    """Each pass takes the blocks in order, τ at a time."""

    name = "cyclic"
    is_random = False

    def draw(self, n_blocks: int, rng: np.random.Generator) -> tuple[Indices, Indices]:
        return np.arange(n_blocks), _runs(n_blocks, self.tau)


SAMPLINGS: dict[str, type[Sampling]] = {kind.name: kind for kind in (Nice, Shuffle, Cyclic)}
