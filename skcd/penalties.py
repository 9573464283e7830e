"""Penalties for :func:`skcd.minimize`.

``groups`` and ``blocks`` take the forms that ``groups`` takes in :class:`skcd.GroupLassoBCD`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._estimators.base.grouping import read_groups
from ._estimators.base.parameters import RULES, check_parameters, check_penalty_weights
from ._estimators.tasks.building import coefficient_limits
from ._estimators.tasks.regularisers import group_penalty, scaled_weights, separable_penalty
from ._matrix.design import Design
from ._penalties.custom import CustomPenalty
from ._penalties.separable import Separable
from ._typing import Floats, Indices

__all__ = ["L1", "BlockPenalty", "Box", "ElasticNet", "Group", "Penalty", "SparseGroup", "Zero"]


class Penalty(ABC):
    """The base of the penalties. To write your own, subclass :class:`BlockPenalty`."""

    @abstractmethod
    def _build(self, design: Design) -> tuple[Any, Indices | None]:
        """Return what the solvers use, and the order of the columns that it expects."""


@dataclass(frozen=True)
class Zero(Penalty):
    """No penalty."""

    def _build(self, design: Design) -> tuple[Any, Indices | None]:
        return Separable(design.matrix.shape[1]), None


@dataclass(frozen=True)
class Box(Penalty):
    """The constraint ``lower <= x <= upper``. Each limit is None, a number or a vector."""

    lower: Any = None
    upper: Any = None

    def _build(self, design: Design) -> tuple[Any, Indices | None]:
        size = design.matrix.shape[1]
        limits = coefficient_limits(False, (self.lower, self.upper), size)
        return Separable(size, 0.0, 0.0, *limits), None


@dataclass(frozen=True)
class ElasticNet(Penalty):
    """``alpha * Σ weights * (l1_ratio |x| + (1 - l1_ratio) x² / 2)``, within ``bounds``."""

    alpha: float = 1.0
    l1_ratio: float = 0.5
    weights: Any = None
    bounds: Any = None

    def _build(self, design: Design) -> tuple[Any, Indices | None]:
        check_parameters(type(self).__name__, vars(self), RULES)
        size, weights = design.matrix.shape[1], self.weights
        if weights is not None:
            weights = check_penalty_weights(weights, size, "weights", "coordinate")
        limits = coefficient_limits(False, self.bounds, size)
        return separable_penalty(size, self.alpha, self.l1_ratio, weights, limits)(), None


@dataclass(frozen=True)
class L1(Penalty):
    """``alpha * Σ weights * |x|``, within ``bounds``."""

    alpha: float = 1.0
    weights: Any = None
    bounds: Any = None

    def _build(self, design: Design) -> tuple[Any, Indices | None]:
        return ElasticNet(self.alpha, 1.0, self.weights, self.bounds)._build(design)


@dataclass(frozen=True)
class SparseGroup(Penalty):
    """``alpha * ((1 - l1_ratio) Σ weights[g] ‖x_g‖₂ + l1_ratio ‖x‖₁)``.

    The weights default to the roots of the groups' sizes.
    """

    alpha: float = 1.0
    groups: Any = 1
    l1_ratio: float = 0.5
    weights: Any = None

    def _build(self, design: Design) -> tuple[Any, Indices | None]:
        check_parameters(type(self).__name__, vars(self), RULES)
        grouping = read_groups(self.groups, design.matrix.shape[1], None, "groups")
        norms = scaled_weights(self.alpha * (1 - self.l1_ratio), grouping.weights(self.weights))
        return group_penalty(grouping.starts, norms, self.alpha * self.l1_ratio)(), grouping.order


@dataclass(frozen=True)
class Group(Penalty):
    """``alpha * Σ weights[g] ‖x_g‖₂``. The weights default to the roots of the groups' sizes."""

    alpha: float = 1.0
    groups: Any = 1
    weights: Any = None

    def _build(self, design: Design) -> tuple[Any, Indices | None]:
        return SparseGroup(self.alpha, self.groups, 0.0, self.weights)._build(design)


class BlockPenalty(Penalty):
    """A convex penalty written in Python: a sum over blocks, each with a value and a prox.

    It has no duality gap, so a solve stops on the length of a proximal gradient step. A
    constraint's value may be 0 everywhere, as every point passed to it is a mean of results of
    ``prox``. Within a block, coordinates keep the order of the columns.

    Parameters
    ----------
    blocks : int, array-like or dict, default=1
        The blocks of coordinates.

    Examples
    --------
    >>> import numpy as np
    >>> import skcd
    >>> class UnitBall(skcd.penalties.BlockPenalty):
    ...     def value(self, x, block):
    ...         return 0.0
    ...
    ...     def prox(self, x, step, block):
    ...         return x / max(1.0, np.linalg.norm(x))
    >>> skcd.minimize(np.eye(2), [3.0, 4.0], penalty=UnitBall(blocks=2)).x.round(6).tolist()
    [0.6, 0.8]
    """

    blocks: Any = 1

    def __init__(self, blocks: Any = 1) -> None:
        self.blocks = blocks

    @abstractmethod
    def value(self, x: Floats, block: int) -> float:
        """Return the penalty on one block."""

    @abstractmethod
    def prox(self, x: Floats, step: float, block: int) -> Floats:
        """Return the z that minimises ``step * value(z, block) + ‖z - x‖² / 2``."""

    def _build(self, design: Design) -> tuple[Any, Indices | None]:
        check_parameters(type(self).__name__, {"blocks": self.blocks}, RULES)
        grouping = read_groups(self.blocks, design.matrix.shape[1], None, "blocks")
        curvatures = np.bincount(grouping.codes, design.column_squares()).astype(float)
        return CustomPenalty(self, grouping.starts, curvatures), grouping.order
