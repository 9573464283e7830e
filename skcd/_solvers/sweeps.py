"""Passes of PCDM and APPROX over a subproblem, guarded against a rising objective."""

from collections.abc import Iterator

import numpy as np

from .._kernels.descent import Descent
from .._kernels.steps import ProximalStep
from .._typing import Floats, Indices
from .iterate import Iterate
from .planner import Planner

#: Cheap passes are repeated up to this cost, so that the Python between them does not dominate.
_BURST_COST = 1.5e5
_MAX_BURST = 8


class Sweeper:
    def __init__(self, iterate: Iterate, planner: Planner) -> None:
        self.iterate = iterate
        self.starts = iterate.penalty.starts
        self.schedule = planner.schedule(iterate.hessian, self.starts)
        #: Each coordinate's gradient at its last visit: a free stand-in for the current one.
        self.seen = iterate.linear.copy()
        self._planner = planner
        self._costs = iterate.penalty.block_sums(iterate.hessian.column_costs())
        self._plain = self._kernel(iterate.x, iterate.state)

    def _kernel(self, x: Floats, state: Floats) -> Descent:
        iterate = self.iterate
        step = ProximalStep(iterate.penalty, self.schedule.stepsizes)
        descent = iterate.hessian.kernel(step, self.starts, x, iterate.linear, self.seen, state)
        if self.schedule.direction is not None:
            descent.deflate(self.schedule.direction)
        return descent

    def _run(self, descent: Descent, blocks: Indices, max_passes: float) -> float:
        cost = float(self._costs[blocks].sum())
        n_passes = int(max(1, min(_BURST_COST / cost, _MAX_BURST, max_passes)))
        sampling, order = self.schedule.sampling, None
        for _ in range(n_passes):
            if order is None or sampling.is_random:
                members, set_starts = sampling.draw(len(blocks), self._planner.rng)
                order = blocks[members]
            descent.run(order, set_starts, self.schedule.n_threads)
        return n_passes * cost

    def _shorten_steps(self) -> None:
        if self.schedule.is_estimate and self.schedule.shorten_steps():
            self._planner.distrust()
            self._plain = self._kernel(self.iterate.x, self.iterate.state)

    def sweep(self, blocks: Indices, max_passes: float) -> float:
        """Run PCDM for a pass, or a few cheap ones, and return the cost."""
        iterate = self.iterate
        before, value = iterate.x.copy(), iterate.value
        cost = self._run(self._plain, blocks, max_passes)
        iterate.value = iterate.measure(iterate.x, iterate.state)
        if self.schedule.sampling.tau > 1 and not iterate.value <= value + iterate.noise():
            iterate.reset(before)
            self.seen[:] = iterate.gradient()
            self._shorten_steps()
        return cost

    def accelerate(self, blocks: Indices) -> Iterator[float]:
        """Run APPROX from the current point, yielding after each pass, until it turns uphill."""
        iterate = self.iterate
        z, lag = iterate.x.copy(), np.zeros(len(iterate.x))
        pair = np.zeros((len(iterate.state), 2))
        pair[:, 0] = iterate.state
        descent = self._kernel(z, pair)
        descent.accelerate(lag, min(1.0, self.schedule.sampling.tau / len(blocks)))
        n_bursts, descending = 0, True
        while descending:
            cost = self._run(descent, blocks, np.inf)
            x = iterate.penalty.project(z + descent.mix * lag)
            descending = iterate.try_point(x, pair @ np.array([1, descent.mix]))
            n_bursts += 1
            if not descending and n_bursts <= 2:
                self._shorten_steps()
            yield cost
