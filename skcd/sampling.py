"""Samplings: which blocks each iteration updates.

Pass one as the ``sampling`` parameter of an estimator or of :func:`skcd.minimize`. With a working
set, it draws from the blocks of that set.
"""

from abc import ABC, abstractmethod
from copy import copy
from typing import Any

import numpy as np
from scipy.special import bdtr

from ._kernels.subsets import alias_table, uniform_subsets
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
    _is_random = True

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


def _checked_draw(
    sampling: Sampling, n_blocks: int, rng: np.random.Generator
) -> tuple[Indices, Indices]:
    """Draw sets that a kernel can trust, as it checks no index."""
    tau = sampling.tau
    drawn = sampling.draw(n_blocks, rng)
    is_ours = type(sampling).__module__ == __name__ and "draw" not in vars(sampling)
    # These read the size of their sets from tau. In the others, an assigned tau can be too small.
    if is_ours and isinstance(sampling, Nice | Serial | Shuffle | Cyclic):
        return drawn

    def require(holds: Any, promise: str) -> None:
        if not holds:
            raise ValueError(f"The sampling {type(sampling).__name__} must draw {promise}.")

    require(sampling.tau == tau, "without changing its tau")
    if is_ours and np.diff(drawn[1]).max(initial=0) <= tau:
        return drawn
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


def _checked_overlap(sampling: Sampling, n_blocks: int) -> float:
    overlap = sampling.overlap(n_blocks)
    if not (isinstance(overlap, int | float | np.number) and -1e-9 <= overlap <= 1 + 1e-9):
        raise ValueError(f"The overlap of a sampling must be a probability, got {overlap!r}.")
    return float(overlap)


def _checked_share(sampling: Sampling, n_blocks: int) -> float:
    """Return the probability that the blocks have in common, as APPROX needs."""
    chances = np.asarray(sampling.probabilities(n_blocks), dtype=np.float64)
    is_sound = chances.shape == (n_blocks,) and 0 < chances[0] <= 1 + 1e-9
    if not (is_sound and np.allclose(chances, chances[0], rtol=1e-9, atol=0)):
        raise ValueError("APPROX needs a sampling whose probabilities are equal and in (0, 1].")
    return float(chances[0])


def _runs(length: int, tau: int) -> Indices:
    return np.minimum(np.arange(0, length + tau, tau), length)


def _starts(sizes: np.ndarray) -> Indices:
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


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
        if len(chances) > n_blocks + 1 and np.any(chances[n_blocks + 1 :]):
            raise ValueError(f"A sampling of {n_blocks} blocks cannot have larger sets than that.")
        n_sets = int(np.ceil(n_blocks / max(self._moment(n_blocks, 1), 0.01) - 1e-9))
        starts = _starts(rng.choice(len(chances), n_sets, p=chances))
        return uniform_subsets(n_blocks, starts, rng.random(starts[-1])), starts


class Nice(DoublyUniform):
    """Each set is uniform among those of ``tau`` blocks."""

    name = "nice"

    def __init__(self, tau: int = 1) -> None:
        Sampling.__init__(self, tau)

    def _uncapped_sizes(self, n_blocks: int) -> Floats:
        return np.append(np.zeros(min(self.tau, n_blocks)), 1.0)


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
        parts = self.parts(n_blocks)
        sizes = np.bincount(parts)
        drawn = rng.integers(len(sizes), size=len(sizes))
        starts = _starts(sizes[drawn])
        shifts = np.repeat(_starts(sizes)[drawn] - starts[:-1], sizes[drawn])
        return np.argsort(parts, kind="stable")[np.arange(starts[-1]) + shifts], starts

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
        length, drawn = self._shape(n_blocks)
        n_sets = -(-length // drawn)
        starts = drawn * np.arange(n_sets * self.n_parts + 1)
        local = uniform_subsets(length, starts, rng.random(starts[-1]))
        members = local.reshape(n_sets, -1) + length * np.repeat(np.arange(self.n_parts), drawn)
        exists = members < n_blocks
        return members[exists], _starts(exists.sum(axis=1))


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
        chances, aliases = alias_table(stated)
        slots = rng.integers(n_blocks, size=n_blocks)
        kept = rng.random(n_blocks) < chances[slots]
        return np.where(kept, slots, aliases[slots]), np.arange(n_blocks + 1)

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
        return rng.permutation(n_blocks), _runs(n_blocks, self.tau)


class _RunShuffle(Shuffle):
    """Shuffles runs of neighbouring blocks, whose columns share pages of memory."""

    RUN = 16

    def draw(self, n_blocks: int, rng: np.random.Generator) -> tuple[Indices, Indices]:
        if n_blocks < 250 * self.RUN:
            return super().draw(n_blocks, rng)
        # The runs begin at a random place, so that no two blocks are always visited together.
        firsts = self.RUN * rng.permutation(n_blocks // self.RUN + 2) - rng.integers(self.RUN)
        order = (firsts[:, None] + np.arange(self.RUN)).ravel()
        return order[(order >= 0) & (order < n_blocks)], _runs(n_blocks, self.tau)


class Cyclic(Sampling):
    """Each pass takes the blocks in order, ``tau`` at a time."""

    name = "cyclic"
    _is_random = False

    def draw(self, n_blocks: int, rng: np.random.Generator) -> tuple[Indices, Indices]:
        return np.arange(n_blocks), _runs(n_blocks, self.tau)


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
