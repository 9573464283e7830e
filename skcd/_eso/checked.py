"""A sampling that a user wrote or changed, held to its promises: a kernel checks no index."""

from typing import Any

import numpy as np

from .._typing import Floats, Indices


class CheckedSampling:
    def __init__(self, sampling: Any) -> None:
        self._whole = self._sampling = sampling

    def arrange(self, blocks: Indices, lipschitz: Floats) -> None:
        self._sampling = self._whole._on(blocks, lipschitz)

    def _require(self, holds: Any, promise: str) -> None:
        if not holds:
            raise ValueError(f"The sampling {type(self._whole).__name__} must draw {promise}.")

    def draw(self, n_blocks: int, rng: np.random.Generator) -> tuple[Indices, Indices]:
        require, tau = self._require, self._sampling.tau
        drawn = self._sampling.draw(n_blocks, rng)
        require(self._sampling.tau == tau, "without changing its tau")
        require(isinstance(drawn, tuple | list) and len(drawn) == 2, "a pair (members, starts)")
        members, starts = map(np.array, drawn)
        are_lists = all(a.ndim == 1 and a.dtype.kind in "iu" and len(a) for a in (members, starts))
        require(are_lists, "members and starts as flat arrays of integers that are not empty")
        members, starts = members.astype(np.int64), starts.astype(np.int64)
        require(members.min() >= 0 and members.max() < n_blocks, f"blocks from 0 to {n_blocks - 1}")
        sizes = np.diff(starts)
        is_partition = starts[0] == 0 and starts[-1] == len(members) and (sizes >= 0).all()
        require(is_partition, "starts that rise from 0 to the number of members")
        require(sizes.max() <= tau, f"sets of at most tau={tau} blocks")
        places = np.repeat(np.arange(len(sizes)), sizes) * n_blocks + members
        require(len(np.unique(places)) == len(places), "sets that hold no block twice")
        return members, starts

    def overlap(self, n_blocks: int) -> float:
        overlap = self._sampling.overlap(n_blocks)
        if not (isinstance(overlap, int | float | np.number) and -1e-9 <= overlap <= 1 + 1e-9):
            raise ValueError(f"The overlap of a sampling must be a probability, got {overlap!r}.")
        return float(overlap)

    def share(self, n_blocks: int) -> float:
        """Return the probability that the blocks have in common, as APPROX needs."""
        chances = np.asarray(self._sampling.probabilities(n_blocks), dtype=np.float64)
        is_sound = chances.shape == (n_blocks,) and 0 < chances[0] <= 1 + 1e-9
        if not (is_sound and np.allclose(chances, chances[0], rtol=1e-9, atol=0)):
            raise ValueError("APPROX needs a sampling whose probabilities are equal and in (0, 1].")
        return float(chances[0])
