"""Passes of PCDM and APPROX over a subproblem, guarded against a rising objective."""

from collections.abc import Iterator

import numpy as np

from .._kernels.steps import ProximalStep
from .._typing import Floats, Indices
from ..sampling import NonOverlapping, Serial, _checked_draw, _checked_share
from .goal import Goal
from .iterate import Iterate
from .kernels import Kernel, plain_kernel
from .planner import Planner

#: Cheap passes are repeated up to this cost, so that the Python between them does not dominate.
_BURST_COST = 1.5e5
_MAX_BURST = 8


class Sweeper:
    def __init__(self, iterate: Iterate, planner: Planner, goal: Goal) -> None:
        self.iterate = iterate
        self.starts = iterate.penalty.starts
        self.schedule = planner.schedule(iterate.model, self.starts, goal.blocks, goal.unit)
        #: Each coordinate's gradient at its last visit: a free stand-in for the current one.
        self.seen = iterate.linear.copy()
        self._planner = planner
        self._goal = goal
        self._costs = iterate.penalty.block_sums(iterate.model.column_costs())
        self._plain = self._make_plain()

    def _make_plain(self) -> Kernel:
        settings, unit = self._planner.settings, self._goal.unit
        return plain_kernel(settings, self.iterate, self.schedule, self.seen, unit)

    def _draws(self, blocks: Indices, n_passes: int) -> Iterator[tuple[Indices, Indices]]:
        sampling = self.schedule.sampling
        if isinstance(sampling, Serial | NonOverlapping):
            sampling = sampling._on(self._goal.blocks[blocks], self.schedule.lipschitz[blocks])
        for done in range(n_passes):
            if done == 0 or sampling._is_random:
                members, set_starts = _checked_draw(sampling, len(blocks), self._planner.rng)
                order = blocks[members]
            yield order, set_starts

    def _run(self, kernel: Kernel, blocks: Indices) -> float:
        cost = float(self._costs[blocks].sum())
        n_passes = int(max(1, min(_BURST_COST / cost, _MAX_BURST, self._goal.passes_left())))
        n_passes = 1 if self._goal.show else n_passes
        for order, set_starts in self._draws(blocks, n_passes):
            self._goal.monitor.iterations += len(set_starts) - 1
            if self._planner.settings.monotone:
                for k in range(len(set_starts) - 1):
                    self._run_unless_uphill(order, set_starts[k : k + 2])
            else:
                kernel.run(order, set_starts, self.schedule.n_threads)
        return n_passes * cost

    def focus(self, blocks: Indices, budget: float) -> float:
        """Make many passes over a few blocks, and return the cost."""
        cost, rng = float(self._costs[blocks].sum()), self._planner.rng
        n_passes = int(min(budget / cost, 30))
        if n_passes < 2:
            return 0.0
        # These blocks may well be each other's near copies, so few of them move together.
        tau = max(1, min(self.schedule.sampling.tau, len(blocks) // 40))
        order = rng.permuted(np.tile(blocks, (n_passes, 1)), axis=1)[:, : len(blocks) // tau * tau]
        before, n_threads = self.iterate.x.copy(), self.schedule.n_threads
        self._plain.run(order.ravel(), np.arange(0, order.size + 1, tau), n_threads)
        self._guard(before)
        return n_passes * cost

    def _run_unless_uphill(self, order: Indices, set_starts: Indices) -> None:
        """Make one iteration of monotone PCDM."""
        iterate = self.iterate
        x, state = iterate.x.copy(), iterate.state.copy()
        self._plain.run(order, set_starts, 1)
        moved = iterate.x.copy(), iterate.state.copy()
        iterate.x[:], iterate.state[:] = x, state
        if not iterate.try_point(*moved):
            iterate.model.settle(iterate.state)

    def _shorten_steps(self) -> None:
        schedule = self.schedule
        estimated = schedule.sampling.tau > 1 and not (schedule.is_proven or schedule.is_unchecked)
        if estimated and schedule.shorten_steps():
            self._planner.distrust()
            self._plain = self._make_plain()

    def settle(self) -> None:
        """Bring the model, and what its kernels have cached, up to date with the iterate."""
        iterate = self.iterate
        iterate.model.settle(iterate.state)
        iterate.value = iterate.measure(iterate.x, iterate.state)

    def sweep(self, blocks: Indices) -> float:
        """Run the plain method for a pass, or a few cheap ones, and return the cost."""
        before = self.iterate.x.copy()
        cost = self._run(self._plain, blocks)
        self._guard(before)
        return cost

    def _guard(self, before: Floats) -> None:
        """Measure the objective after plain iterations, and take them back if it has risen."""
        iterate, schedule, value = self.iterate, self.schedule, self.iterate.value
        self.settle()
        if iterate.value <= value or iterate.value <= value + iterate.noise():
            return
        if schedule.is_unchecked and iterate.value <= 10 * abs(self._goal.objective):
            return
        if schedule.is_unchecked:
            self._goal.monitor.abort("diverged")
        if schedule.is_unchecked or schedule.sampling.tau > 1:
            iterate.reset(before)
            iterate.model.settle(iterate.state)
            self.seen[:] = iterate.gradient()
            self._shorten_steps()

    def accelerate(self, blocks: Indices) -> Iterator[float]:
        """Run APPROX from the current point, yielding after each pass, until it turns uphill."""
        iterate, schedule = self.iterate, self.schedule
        z, lag = iterate.x.copy(), np.zeros(len(iterate.x))
        pair = np.zeros((len(iterate.state), 2))
        pair[:, 0] = iterate.state
        step = ProximalStep(iterate.penalty, schedule.stepsizes)
        descent = iterate.model.kernel(step, self.starts, z, iterate.linear, self.seen, pair)
        if schedule.direction is not None:
            descent.deflate(schedule.direction)
        sampling = schedule.sampling._on(self._goal.blocks[blocks], schedule.lipschitz[blocks])
        descent.accelerate(lag, _checked_share(sampling, len(blocks)))
        n_bursts, descending = 0, True
        while descending:
            cost = self._run(descent, blocks)
            x = iterate.penalty.project(z + descent.mix * lag)
            state = pair @ np.array([1, descent.mix])
            if self._planner.settings.restart or not np.isfinite(state).all():
                descending = iterate.try_point(x, state)
            else:
                iterate.x[:], iterate.state[:], iterate.value = x, state, iterate.measure(x, state)
            n_bursts += 1
            if not descending and n_bursts == 1:
                self._shorten_steps()
            yield cost
