"""Choose the blocks to work on: those that are free to move, and those most likely to join."""

from dataclasses import dataclass

import numpy as np

from .._penalties.protocol import Penalty
from .._typing import Floats, Indices
from .problem import Point, Problem

#: Up to this many coordinates, choosing among them costs more than it saves.
_FEW_COORDINATES = 130


@dataclass
class WorkingSet:
    blocks: Indices
    #: The coordinates of those blocks, and the penalty on them.
    ids: Indices
    penalty: Penalty
    #: Whether it holds every block that would move now.
    complete: bool


def choose_working_set(problem: Problem, point: Point, enabled: bool) -> WorkingSet:
    penalty, matrix = problem.penalty, problem.design.matrix
    is_small = matrix.shape[1] <= _FEW_COORDINATES or penalty.n_blocks == 1
    if is_small or not (enabled and problem.chooses_columns):
        blocks = np.arange(penalty.n_blocks)
        return WorkingSet(blocks, *penalty.restrict(blocks), complete=True)

    # Divided by the norm, a violation is the root of the gain from one step on that block.
    scores = penalty.violations(point.coef, point.gradient)
    scores *= problem.inverse_norms
    free = penalty.free_blocks(point.coef)
    scores[free] = -np.inf
    n_violating = int(np.count_nonzero(scores > 0))
    room = max(_first_size(problem), int(1.5 * len(free)))
    if problem.takes_all_violators:
        room = penalty.n_blocks
    # Some blocks that are nearly violating come too, as the step to come may free them.
    n_joining = min(room, int(1.3 * n_violating) + len(free) // 10 + 30)
    blocks = np.sort(np.concatenate([free, highest(scores, n_joining)]))
    if len(blocks) == 0:  # nothing can move, but a smoothed loss may still change
        blocks = np.zeros(1, dtype=np.int64)
    chosen = WorkingSet(blocks, *penalty.restrict(blocks), complete=n_violating <= n_joining)
    matrix.prefetch(chosen.ids, lambda count: penalty.restrict(highest(scores, count))[0])
    return chosen


def _first_size(problem: Problem) -> int:
    """Return the number of blocks that cost about as much to solve as one pass over the data."""
    n_rows, size = problem.design.matrix.shape
    return int(max(150, min(size / 30, n_rows / 8)) * problem.penalty.n_blocks / size) + 10


def highest(scores: Floats, count: int) -> Indices:
    """Return the places of the highest scores, leaving out any of minus infinity."""
    # A sample gives a threshold that leaves few candidates, which saves most of a partition.
    stride = len(scores) // 500 + 1
    sample = np.sort(scores[::stride])[::-1]
    rank = int(1.2 * count / stride) + 10
    threshold = sample[rank] if rank < len(sample) else -np.inf
    candidates = np.flatnonzero(scores >= max(threshold, np.finfo(float).min))
    if len(candidates) <= count:
        return candidates
    return candidates[np.argpartition(-scores[candidates], count)[:count]]
