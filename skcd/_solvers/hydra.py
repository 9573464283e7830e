"""Solve a penalised quadratic whose coordinates are partitioned among workers.

Each round exchanges one residual. A worker's step on its part is one of two:

- a proximal step on a sample of its blocks, with the ESO of the distributed sampling. A round is
  then one iteration of APPROX, in the plain form of its Algorithm 1, which is Hydra², or with θ
  held fixed one of PCDM, which is Hydra;
- several passes over all its blocks, with its part of the Hessian multiplied by the number of
  parts, which bounds the whole Hessian. Rounds are dear, so this is the default. The next round
  starts from Anderson's extrapolation where that is downhill, and else from Nesterov's.
"""

from collections import deque
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from .._eso import degrees, distributed_factors
from .._kernels.steps import ProximalStep
from .._matrix.base import Submatrix
from .._penalties.protocol import Penalty
from .._typing import Floats, Indices
from ..sampling import Distributed
from .goal import Goal
from .hessians import ColumnHessian
from .iterate import Iterate
from .planner import Planner
from .rows import HessianRows

_LOCAL_PASSES = 8
#: The rounds that an extrapolation combines. The client keeps a residual for each.
_MEMORY = 10
#: A model that takes longer is nearly singular, and a fresh one is the better use of rounds.
_MAX_ROUNDS = 25


@dataclass
class _Part:
    """What a worker needs besides its columns."""

    hessian: ColumnHessian
    penalty: Penalty
    linear: Floats
    #: The ESO's constants, for the sampled step.
    stepsizes: Floats | None = None


def _row_degrees(part: _Part, columns: Submatrix) -> Indices:
    return degrees(HessianRows(part.hessian.on(columns), part.penalty.starts).squares)


def _stepsizes(part: _Part, row_factors: Floats, columns: Submatrix) -> Floats:
    return HessianRows(part.hessian.on(columns), part.penalty.starts).lipschitz(row_factors)


def _step(
    part: _Part,
    z: Floats,
    state: Floats,
    scale: float,
    sample: Indices | None,
    seed: int,
    columns: Submatrix,
) -> tuple[Floats, Floats, Floats]:
    """Return the part's new z, the state of that move, and the gradient at the given state."""
    hessian, starts = part.hessian.on(columns), part.penalty.starts
    gradient = part.linear + hessian.product(state)
    z, moved, n_blocks = z.copy(), np.zeros(len(state)), part.penalty.n_blocks
    # Dividing the rest by the scale is the same as multiplying the Hessian by it.
    stepsizes = hessian.lipschitz(starts) if part.stepsizes is None else part.stepsizes
    step = ProximalStep(part.penalty.scaled(1 / scale), np.array(stepsizes))
    kernel = hessian.kernel(step, starts, z, gradient / scale, np.empty(len(z)), moved)
    if sample is not None:
        kernel.run(sample, np.array([0, len(sample)]), 1)
    else:
        order = np.random.default_rng(seed).permuted(
            np.tile(np.arange(n_blocks), (_LOCAL_PASSES, 1)), axis=1
        )
        kernel.run(order.ravel(), np.arange(order.size + 1), 1)
    return z, moved, gradient


class _Anderson:
    """Combines the last results so that their steps cancel. On one face it is a Krylov method."""

    def __init__(self, iterate: Iterate, norms: Floats) -> None:
        self._iterate, self._norms = iterate, norms
        self._rounds: deque[tuple[Floats, Floats, Floats]] = deque(maxlen=_MEMORY)

    def record(self, start: Floats, x: Floats, state: Floats) -> None:
        self._rounds.append((self._norms * (x - start), x, state))

    def extrapolate(self) -> tuple[Floats, Floats] | None:
        """Return a feasible point below the iterate, and its state, if there is one."""
        iterate = self._iterate
        steps, points, states = zip(*self._rounds, strict=True)
        if len(steps) < 2 or not np.isfinite(steps).all():
            return None
        changes = steps[-1] - np.array(steps[:-1])
        sizes = np.linalg.norm(changes, axis=1) + 1e-300
        shares = np.linalg.lstsq(changes.T / sizes, steps[-1], rcond=1e-10)[0] / sizes
        # As differences, so that what sits on a bound or at zero in every round stays there.
        leap, state_leap = (
            sum(share * (old - last) for share, old in zip(shares, older, strict=True))
            for *older, last in (points, states)
        )
        for length in 0.5 ** np.arange(8):  # a long leap may leave the face
            x, state = iterate.x + length * leap, iterate.state + length * state_leap
            is_feasible = np.array_equal(iterate.penalty.project(x), x)
            if is_feasible and iterate.measure(x, state) < iterate.value:
                return x, state
        return None


class Hydra:
    def __init__(self, iterate: Iterate, planner: Planner) -> None:
        hessian, settings, n_blocks = iterate.model, planner.settings, iterate.penalty.n_blocks
        assert isinstance(hessian, ColumnHessian)
        self._is_sampled = not settings.is_default
        if self._is_sampled and (
            settings.method not in ("auto", "pcdm", "approx")
            or settings.sampling not in ("auto", "distributed")
            or settings.rule not in ("auto", "row_degree")
        ):
            raise ValueError(
                "With coordinates partitioned among workers, solver must be 'auto', 'pcdm' (Hydra) "
                "or 'approx' (Hydra²), sampling 'auto' or 'distributed', and eso 'auto' or "
                "'row_degree'. A larger 'skcd.client-budget' lets the client run any other."
            )
        self._iterate, self._planner, self._hessian = iterate, planner, hessian
        #: Extrapolation needs every round to be the same map, so the local order stays the same.
        self._seed = int(planner.rng.integers(2**31))
        n_parts = hessian.columns.matrix.count_parts()
        self._sampling = Distributed(
            max(1, (settings.fixed_tau or 2 * n_blocks) // n_parts), n_parts
        )
        length, drawn = self._sampling._shape(n_blocks)
        self._share = drawn / length
        self._ends = np.append(np.arange(0, n_blocks, length), n_blocks)
        pieces = [iterate.penalty.restrict(np.arange(*ends)) for ends in pairwise(self._ends)]
        self._spans = [slice(ids[0], ids[-1] + 1) for ids, _ in pieces]
        self._parts = [
            _Part(hessian.restrict(ids).on(None), own, iterate.linear[ids]) for ids, own in pieces
        ]
        self._run = hessian.columns.matrix.partition(
            [hessian.columns.ids[span] for span in self._spans]
        )
        beta = self._set_stepsizes(length, drawn) if self._is_sampled else len(self._parts)
        solver = "pcdm" if settings.method == "pcdm" else "approx"
        planner.plan = replace(
            planner.plan,
            solver=solver,
            tau=min(drawn * len(self._parts), n_blocks),
            sampling="distributed",
            eso="row_degree",
            beta=float(beta),
            gram=False,
        )

    def _set_stepsizes(self, length: int, drawn: int) -> float:
        counts = np.array(self._run([partial(_row_degrees, part) for part in self._parts]))
        omega, touched = (np.maximum(terms.sum(axis=0), 1) for terms in (counts, counts > 0))
        factors = distributed_factors(omega, touched, length, drawn)
        results = self._run([partial(_stepsizes, part, factors) for part in self._parts])
        for part, stepsizes in zip(self._parts, results, strict=True):
            part.stepsizes = stepsizes
        return float(factors.mean())

    def _round(self, z: Floats, state: Floats, theta: float) -> tuple[Floats, Floats, Floats]:
        rng, samples = self._planner.rng, [None] * len(self._parts)
        scale = theta / self._share * (1 if self._is_sampled else len(self._parts))
        if self._is_sampled:
            members, starts = self._sampling.draw(int(self._ends[-1]), rng)
            chosen = members[: starts[1]]
            samples = [
                chosen[(first <= chosen) & (chosen < last)] - first
                for first, last in pairwise(self._ends)
            ]
        steps = [
            partial(_step, part, z[span], state, scale, sample, self._seed)
            for part, span, sample in zip(self._parts, self._spans, samples, strict=True)
        ]
        points, moves, gradients = zip(*self._run(steps), strict=True)
        return np.concatenate(points), np.sum(moves, axis=0), np.concatenate(gradients)

    def descend(self, goal: Goal) -> None:
        """Improve the iterate until the goal is met. It ends on a plain step, for exact zeros."""
        goal.patience *= 10
        if self._is_sampled:
            self._descend_by_samples(goal)
        else:
            self._descend_by_passes(goal)

    def _descend_by_passes(self, goal: Goal) -> None:
        iterate = self._iterate
        anderson = _Anderson(iterate, np.sqrt(np.maximum(self._hessian.diagonal, 0)))
        y, y_state, streak, idle_rounds = iterate.x.copy(), iterate.state.copy(), 0, 0
        for _ in range(_MAX_ROUNDS):
            x, move, gradient = self._round(y, y_state, 1.0)
            state, before = y_state + move, iterate.value
            trend, state_trend = x - iterate.x, state - iterate.state
            streak = streak + 1 if iterate.try_point(x, state) else 0
            idle_rounds = 0 if iterate.value < before else idle_rounds + 1
            goal.spend(2 * self._hessian.columns.pass_cost)
            if idle_rounds == 10 or goal.is_met(goal.error(iterate.penalty, iterate.x, gradient)):
                return
            anderson.record(y, x, state)
            momentum = max(streak - 1, 0) / (streak + 2)
            y, y_state = (streak and anderson.extrapolate()) or (
                iterate.x + momentum * trend,
                iterate.state + momentum * state_trend,
            )

    def _descend_by_samples(self, goal: Goal) -> None:
        iterate, share = self._iterate, self._share
        accelerates = self._planner.plan.solver == "approx"
        theta, z, z_state, idle_rounds = share, iterate.x.copy(), iterate.state.copy(), 0
        while idle_rounds < 10 / share:
            y, y_state = (
                iterate.x + theta * (z - iterate.x),
                iterate.state + theta * (z_state - iterate.state),
            )
            new_z, move, gradient = self._round(z, y_state, theta)
            is_plain, before = theta == share, iterate.value
            x = new_z if is_plain else iterate.penalty.project(y + theta / share * (new_z - z))
            is_downhill = iterate.try_point(x, y_state + theta / share * move)
            idle_rounds = 0 if iterate.value < before else idle_rounds + 1
            goal.spend(2 * share * self._hessian.columns.pass_cost)
            is_met = goal.is_met(goal.error(iterate.penalty, iterate.x, gradient))
            if is_met and is_plain:
                return
            if accelerates and is_downhill and not is_met:
                theta, z, z_state = (
                    (np.sqrt(theta**4 + 4 * theta**2) - theta**2) / 2,
                    new_z,
                    z_state + move,
                )
            else:
                theta, z, z_state = share, iterate.x.copy(), iterate.state.copy()
