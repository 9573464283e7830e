"""Samplings: which blocks each iteration updates.

Pass one as the ``sampling`` parameter of an estimator or of :func:`skcd.minimize`. With a working
set, it draws from the blocks of that set.
"""

from abc import ABC, abstractmethod
from copy import copy
from typing import Any

import numpy as np
from scipy.special import bdtr

from ._eso import samplers
from ._eso.checked import CheckedSampling
from ._eso.samplers import Sampler
from ._typing import Floats, Indices

__all__ = [
    "Binomial",
    "Cyclic",
    "Distributed",
    "DoublyUniform",
    "Independent",
    "Lipschitz",
    "Nice",
    "NonOverlapping",
    "Sampling",
    "Serial",
    "Shuffle",
]


class Sampling(ABC):
    """A way to draw sets of blocks.

    A subclass supplies :meth:`draw`. Its sets must hold at most ``tau`` blocks, none of them twice.

    Attributes
    ----------
    name : str
        What ``plan_.sampling`` reports.
    tau : int
        The largest size of a set.
    """

    name = "custom"
    tau = 1

    def __init__(self, tau: int = 1) -> None:
        self.tau = _check_count(tau, "tau")

    @abstractmethod
    def draw(self, n_blocks: int, rng: np.random.Generator) -> tuple[Indices, Indices]:
        """Draw sets for about one pass: set k is ``members[starts[k]:starts[k + 1]]``.

        Returns
        -------
        members, starts : ndarray of int
        """

    def probabilities(self, n_blocks: int) -> Floats:
        """Return the probability that each block is in a set."""
        return np.full(n_blocks, min(self.tau, n_blocks) / n_blocks)

    def overlap(self, n_blocks: int) -> float:
        """Return the mean probability that a set with one block holds another given block."""
        return (min(self.tau, n_blocks) - 1) / max(1, n_blocks - 1)

    def _compiled(self) -> Sampler | None:
        """Return what draws in its place, unless an assigned ``tau`` contradicts the rest."""
        return None

    def _on(self, blocks: Indices, lipschitz: Floats) -> "Sampling":
        """Return the sampling for some of the blocks, which have these Lipschitz constants."""
        return self

    def _like(self, other: "Sampling") -> "Sampling":
        """Return a copy with the parameters of ``other``, and all that a subclass has added."""
        result = copy(self)
        vars(result).update(vars(other))
        return result

    def _n_blocks(self) -> int | None:
        """Return the number of blocks that the sampling was made for, if it was."""
        return None

    def _require_size(self, n_blocks: int) -> None:
        if self._n_blocks() not in (None, n_blocks):
            raise ValueError(f"This sampling is for {self._n_blocks()} blocks, not {n_blocks}.")

    def __repr__(self) -> str:
        arguments = (f"{name.lstrip('_')}={value!r}" for name, value in vars(self).items())
        return f"{type(self).__name__}({', '.join(arguments)})"


def _check_count(value: Any, name: str) -> int:
    if not isinstance(value, int | np.integer) or value < 1:
        raise ValueError(f"{name} must be an integer >= 1, got {value!r}.")
    return int(value)


def _check_distribution(values: Any, name: str) -> Floats:
    array = np.array(values, dtype=np.float64)
    if array.ndim != 1 or not (array >= 0).all() or not abs(array.sum() - 1) < 1e-8:
        raise ValueError(f"{name} must be a list of numbers >= 0 that sum to 1.")
    return array / array.sum()


def _drawn(sampler: Sampler, n_blocks: int, rng: np.random.Generator) -> tuple[Indices, Indices]:
    return sampler.drawn(_check_count(n_blocks, "n_blocks"), int(rng.integers(2**63)))


class DoublyUniform(Sampling):
    """Draws a size, then a set of that size uniformly.

    Parameters
    ----------
    sizes : array-like
        ``sizes[k]`` is the probability of a set of k blocks, from k = 0. Sizes beyond the number
        of blocks stand for all of them.
    """

    name = "doubly_uniform"

    def __init__(self, sizes: Any) -> None:
        self._sizes = _check_distribution(sizes, "sizes")
        if not self._sizes[1:].any():
            raise ValueError("sizes must give some probability to sets that are not empty.")
        super().__init__(np.flatnonzero(self._sizes)[-1])

    def _uncapped_sizes(self, n_blocks: int) -> Floats:
        return self._sizes

    def size_probabilities(self, n_blocks: int) -> Floats:
        """Return the probability of each size, from 0."""
        sizes = self._uncapped_sizes(n_blocks)
        return np.bincount(np.minimum(np.arange(len(sizes)), n_blocks), sizes).astype(float)

    def _moment(self, n_blocks: int, power: int) -> float:
        chances = self.size_probabilities(n_blocks)
        return float(chances @ np.arange(len(chances)) ** power)

    def probabilities(self, n_blocks: int) -> Floats:
        return np.full(n_blocks, self._moment(n_blocks, 1) / n_blocks)

    def overlap(self, n_blocks: int) -> float:
        return (self._moment(n_blocks, 2) / self._moment(n_blocks, 1) - 1) / max(1, n_blocks - 1)

    def draw(self, n_blocks: int, rng: np.random.Generator) -> tuple[Indices, Indices]:
        chances = self.size_probabilities(n_blocks)
        if np.any(chances[n_blocks + 1 :]):
            raise ValueError(f"A sampling of {n_blocks} blocks cannot have larger sets than that.")
        chances = _check_distribution(chances, "The probabilities of a sampling's sizes")
        return _drawn(samplers.UniformSampler(self.name, len(chances) - 1, chances), n_blocks, rng)

    def _compiled(self) -> Sampler | None:
        is_intact = self.tau >= np.flatnonzero(self._sizes)[-1]
        return samplers.UniformSampler(self.name, self.tau, self._sizes) if is_intact else None


class Nice(DoublyUniform):
    """Each set is uniform among those of ``tau`` blocks."""

    name = "nice"

    def __init__(self, tau: int = 1) -> None:
        Sampling.__init__(self, tau)

    def _uncapped_sizes(self, n_blocks: int) -> Floats:
        return np.append(np.zeros(min(self.tau, n_blocks)), 1.0)

    def _compiled(self) -> Sampler:
        return samplers.NiceSampler(self.name, self.tau)


class Independent(Nice):
    """``tau`` processors each pick a block uniformly, and repeats count once."""

    name = "independent"

    def _uncapped_sizes(self, n_blocks: int) -> Floats:
        chances = np.zeros(min(self.tau, n_blocks) + 1)
        chances[0] = 1
        repeats = np.arange(len(chances)) / n_blocks
        for _ in range(self.tau):
            grown = chances[:-1] * (1 - repeats[:-1])
            chances *= repeats
            chances[1:] += grown
        return chances / chances.sum()

    def _compiled(self) -> Sampler:
        return samplers.IndependentSampler(self.name, self.tau)


class Binomial(Nice):
    """A nice set of ``tau`` blocks, of which each is kept with probability ``p``."""

    name = "binomial"

    def __init__(self, tau: int = 1, p: float = 0.5) -> None:
        super().__init__(tau)
        if not 0 < p <= 1:
            raise ValueError(f"p must be in (0, 1], got {p!r}.")
        self.p = p

    def _uncapped_sizes(self, n_blocks: int) -> Floats:
        tau = min(self.tau, n_blocks)
        return np.maximum(np.diff(bdtr(np.arange(tau + 1), tau, self.p), prepend=0), 0)

    def _compiled(self) -> Sampler | None:  # type: ignore[override]
        return samplers.BinomialSampler(self.name, self.tau, self.p) if 0 < self.p <= 1 else None


class NonOverlapping(Sampling):
    """Each set is one part of a fixed partition, all parts being equally likely.

    Parameters
    ----------
    tau : int, default=1
        The parts are runs of ``tau`` consecutive blocks.
    labels : array-like of shape (n_blocks,), default=None
        The part of each block, in place of ``tau``.
    """

    name = "nonoverlapping"

    def __init__(self, tau: int = 1, labels: Any = None) -> None:
        self._labels = None
        if labels is not None:
            if tau != 1 or np.ndim(labels) != 1:
                raise ValueError("Give either tau or labels, with one label per block.")
            self._labels = np.unique(labels, return_inverse=True)[1]
            tau = np.bincount(self._labels).max()
        super().__init__(tau)

    def parts(self, n_blocks: int) -> Indices:
        """Return the part of each block."""
        self._require_size(n_blocks)
        return np.arange(n_blocks) // self.tau if self._labels is None else self._labels

    def probabilities(self, n_blocks: int) -> Floats:
        return np.full(n_blocks, 1 / (self.parts(n_blocks).max() + 1))

    def draw(self, n_blocks: int, rng: np.random.Generator) -> tuple[Indices, Indices]:
        parts = np.unique(self.parts(n_blocks), return_inverse=True)[1].reshape(n_blocks)
        return _drawn(samplers.PartSampler(self.name, self.tau, parts), n_blocks, rng)

    def _compiled(self) -> Sampler | None:
        is_intact = self._labels is None or self.tau >= np.bincount(self._labels).max()
        return samplers.PartSampler(self.name, self.tau, self._labels) if is_intact else None

    def _on(self, blocks: Indices, lipschitz: Floats) -> Sampling:
        if self._labels is None:
            return self
        return self._like(NonOverlapping(labels=self._labels[blocks]))

    def _n_blocks(self) -> int | None:
        return None if self._labels is None else len(self._labels)


class Distributed(Sampling):
    """Each of ``n_parts`` machines draws a nice set of ``per_part`` among its own blocks.

    The parts are runs of consecutive blocks. The last are padded to the length of the first with
    blocks that do not exist, so that every block is equally likely.
    """

    name = "distributed"

    def __init__(self, per_part: int = 1, n_parts: int = 2) -> None:
        self.per_part = _check_count(per_part, "per_part")
        self.n_parts = _check_count(n_parts, "n_parts")
        super().__init__(self.per_part * self.n_parts)

    def _shape(self, n_blocks: int) -> tuple[int, int]:
        """Return the length of a part and the number drawn from it."""
        length = -(-n_blocks // self.n_parts)
        return length, min(self.per_part, length)

    def parts(self, n_blocks: int) -> Indices:
        """Return the part of each block."""
        return np.arange(n_blocks) // self._shape(n_blocks)[0]

    def probabilities(self, n_blocks: int) -> Floats:
        length, drawn = self._shape(n_blocks)
        return np.full(n_blocks, drawn / length)

    def draw(self, n_blocks: int, rng: np.random.Generator) -> tuple[Indices, Indices]:
        tau = _check_count(self.per_part, "per_part") * _check_count(self.n_parts, "n_parts")
        return _drawn(samplers.DistributedSampler(self.name, tau, self.n_parts), n_blocks, rng)

    def _compiled(self) -> Sampler | None:
        is_intact = self.tau == self.per_part * self.n_parts and self.n_parts > 0
        return samplers.DistributedSampler(self.name, self.tau, self.n_parts) if is_intact else None


class Serial(Sampling):
    """One block at a time, block i with probability ``probabilities[i]``, from an alias table."""

    name = "serial"

    def __init__(self, probabilities: Any) -> None:
        super().__init__(1)
        self._probabilities = _check_distribution(probabilities, "probabilities")
        if not self._probabilities.all():
            raise ValueError("Every block needs a positive probability.")

    def probabilities(self, n_blocks: int) -> Floats:
        self._require_size(n_blocks)
        return self._probabilities.copy()

    def draw(self, n_blocks: int, rng: np.random.Generator) -> tuple[Indices, Indices]:
        stated = self.probabilities(n_blocks)
        if type(self).__module__ != __name__:
            stated = _check_distribution(stated, "The probabilities of a sampling")
            if len(stated) != n_blocks:
                raise ValueError(f"The sampling must state probabilities for {n_blocks} blocks.")
        return _drawn(samplers.AliasSampler(self.name, stated), n_blocks, rng)

    def _compiled(self) -> Sampler:
        return samplers.AliasSampler(self.name, vars(self).get("_probabilities"))

    def _on(self, blocks: Indices, lipschitz: Floats) -> Sampling:
        return self._like(Serial(self._probabilities[blocks] / self._probabilities[blocks].sum()))

    def _n_blocks(self) -> int | None:
        return len(self._probabilities)


class Lipschitz(Serial):
    """One block at a time, in proportion to the blocks' Lipschitz constants.

    Parameters
    ----------
    constants : array-like of shape (n_blocks,), default=None
        None leaves it to the solver to compute them. Outside a solver they then count as equal.
    """

    name = "lipschitz"

    def __init__(self, constants: Any = None) -> None:
        Sampling.__init__(self, 1)
        self._is_given = constants is not None
        if constants is not None:
            # An empty block is visited too, if rarely: its penalty may still want to move it.
            array = np.asarray(constants, dtype=np.float64)
            array = np.where(array == 0, 1e-3 * array.mean() or 1, array)
            super().__init__(array / array.sum())

    def probabilities(self, n_blocks: int) -> Floats:
        if self._is_given:
            return super().probabilities(n_blocks)
        return np.full(n_blocks, 1 / n_blocks)

    def _on(self, blocks: Indices, lipschitz: Floats) -> Sampling:
        return self._like(Lipschitz(self._probabilities[blocks] if self._is_given else lipschitz))

    def _n_blocks(self) -> int | None:
        return super()._n_blocks() if self._is_given else None


class Shuffle(Sampling):
    """Each pass cuts a new random permutation into sets of ``tau``."""

    name = "shuffle"

    def draw(self, n_blocks: int, rng: np.random.Generator) -> tuple[Indices, Indices]:
        return _drawn(self._compiled(), n_blocks, rng)

    def _compiled(self) -> Sampler:
        return samplers.ShuffleSampler(self.name, _check_count(self.tau, "tau"))


class Cyclic(Sampling):
    """Each pass takes the blocks in order, ``tau`` at a time."""

    name = "cyclic"

    def draw(self, n_blocks: int, rng: np.random.Generator) -> tuple[Indices, Indices]:
        return self._compiled().drawn(n_blocks, 0)

    def _compiled(self) -> Sampler:
        return Sampler(self.name, _check_count(self.tau, "tau"))


_NAMED = {
    kind.name: kind
    for kind in (
        Nice,
        Independent,
        Binomial,
        NonOverlapping,
        Distributed,
        Lipschitz,
        Shuffle,
        Cyclic,
    )
}


def _named(name: str, tau: int) -> Sampling:
    if name == "lipschitz":
        return Lipschitz()
    if name == "distributed":  # over the fewest machines that share tau evenly
        n_parts = next(count for count in range(min(2, tau), tau + 1) if tau % count == 0)
        return Distributed(tau // n_parts, n_parts)
    return _NAMED[name](tau)


def _sampler_for(sampling: str | Sampling, tau: int = 1) -> Sampler:
    """Return what the engine draws from. It may choose another tau for a name."""
    if sampling == "distributed":
        return samplers.DistributedSampler("distributed", tau, 0)
    own = _named(sampling, tau) if isinstance(sampling, str) else sampling
    is_ours = type(own).__module__ == __name__ and not any(map(callable, vars(own).values()))
    return (own._compiled() if is_ours else None) or samplers.CustomSampler(
        str(own.name), own.tau, CheckedSampling(own), isinstance(own, DoublyUniform | Shuffle)
    )
