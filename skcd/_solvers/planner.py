"""Choose τ, the sampling and the stepsizes, from a cost model and never from a timer."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import _eso
from .._sampling import SAMPLINGS, Sampling
from .._typing import Floats, Indices
from .models import ColumnHessian, Hessian
from .rows import HessianRows
from .settings import Plan, Settings

#: The cost of one meeting of the threads, with the exchange of their shares.
_MEETING_COST = 600.0
#: The cost of a step, which every thread pays in full.
_STEP_COST = 25.0
_CANDIDATES = 2 ** np.arange(9)


@dataclass
class Schedule:
    sampling: Sampling
    n_threads: int
    eso: str
    lipschitz: Floats
    stepsizes: Floats
    #: The part of the Hessian, ``direction direction'``, that the kernel treats exactly.
    direction: Floats | None = None

    @property
    def beta(self) -> float:
        """The mean factor by which steps are shorter than serial ones."""
        counted = self.lipschitz > 0
        if self.stepsizes is self.lipschitz or not counted.any():
            return 1.0
        return float(np.mean(self.stepsizes[counted] / self.lipschitz[counted]))

    @property
    def is_estimate(self) -> bool:
        """Whether the stepsizes lack a proof, so that a rising objective means they are wrong."""
        return self.sampling.tau > 1 and (
            self.eso not in _eso.COUNTING_RULES or self.sampling.name != "nice"
        )

    def shorten_steps(self) -> bool:
        """Move towards β = τ, which is safe for any set. Return whether there was room to."""
        safe = self.sampling.tau * self.lipschitz
        if (self.stepsizes >= safe).all():
            had_direction, self.direction = self.direction is not None, None
            return had_direction
        self.stepsizes = np.maximum(self.stepsizes, np.minimum(1.5 * self.stepsizes, safe))
        return True


@dataclass
class _Coupling:
    """(σ - 1) / (n - 1) before and after deflation, which gives β = 1 + (τ - 1) * that."""

    plain: float
    deflated: float
    n_blocks: int
    sample: ColumnHessian
    vector: Floats


class Planner:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.plan = Plan()
        self._coupling: _Coupling | None = None

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.settings.seed)

    def schedule(self, hessian: Hessian, starts: Indices) -> Schedule:
        lipschitz = hessian.lipschitz(starts)
        if isinstance(hessian, ColumnHessian):
            return self._for_columns(hessian, starts, lipschitz)
        return Schedule(self._sampling(1, "cyclic"), 1, "spectral", lipschitz, lipschitz)

    def report(self, schedule: Schedule, solver: str, gram: bool) -> None:
        self.plan = Plan(
            solver, schedule.sampling.tau, schedule.sampling.name, schedule.eso, schedule.beta,
            schedule.n_threads, gram,
        )  # fmt: skip

    def distrust(self) -> None:
        """Learn from a schedule whose steps proved too long."""
        if self._coupling is not None:
            self._coupling.plain *= 1.5
            self._coupling.deflated *= 1.5

    def _sampling(self, tau: int, default: str) -> Sampling:
        name = self.settings.sampling
        if name == "auto":
            name = "shuffle" if self.settings.solver == "approx" else default
        return SAMPLINGS[name](tau)

    def _for_columns(self, hessian: ColumnHessian, starts: Indices, lipschitz: Floats) -> Schedule:
        n_blocks = len(lipschitz)
        work = float(hessian.column_costs().sum()) / n_blocks
        n_threads = hessian.n_threads if work * n_blocks > 1e5 else 1
        rule = self.settings.eso
        if not isinstance(self.settings.tau, str):
            tau = min(self.settings.tau, n_blocks)
        elif n_threads == 1 or work / n_threads > 10 * _MEETING_COST:
            tau = 1
        else:
            tau, n_threads = self._best_tau(hessian, starts, lipschitz, work, n_threads)
        schedule = Schedule(self._sampling(tau, "shuffle"), n_threads, rule, lipschitz, lipschitz)
        if rule in _eso.COUNTING_RULES:
            overlap = (tau - 1) / max(1, n_blocks - 1)
            schedule.stepsizes = _eso.COUNTING_RULES[rule](HessianRows(hessian, starts), overlap)
        elif tau > 1:
            self._set_spectral_steps(schedule, hessian, starts)
        elif rule == "auto":
            schedule.eso = "spectral"
        return schedule

    def _best_tau(
        self, hessian: ColumnHessian, starts: Indices, lipschitz: Floats, work: float, team: int
    ) -> tuple[int, int]:
        """Minimise the time of a visit times β, the factor by which more visits are needed."""
        rule, n_blocks = self.settings.eso, len(lipschitz)
        if rule in _eso.COUNTING_RULES:
            full = _eso.COUNTING_RULES[rule](HessianRows(hessian, starts), 1.0)
            slope = (full.sum() / max(lipschitz.sum(), 1e-300) - 1) / max(1, n_blocks - 1)
        else:
            coupling = self._measure(hessian, starts, lipschitz)
            slope = coupling.deflated if self._deflates(coupling) else coupling.plain
        taus = _CANDIDATES[n_blocks >= _CANDIDATES]
        times = (1 + (taus - 1) * slope) * (work / team + _STEP_COST + _MEETING_COST / taus)
        return (int(taus[times.argmin()]), team) if times.min() < work + _STEP_COST else (1, 1)

    def _deflates(self, coupling: _Coupling) -> bool:
        if self.settings.eso != "auto":
            return bool(self.settings.eso == "deflated")
        # Deflation costs part of a pass, so it must save more than that at a typical τ.
        return 16 * (coupling.plain - coupling.deflated) > 0.3

    def _set_spectral_steps(
        self, schedule: Schedule, hessian: ColumnHessian, starts: Indices
    ) -> None:
        coupling = self._measure(hessian, starts, schedule.lipschitz)
        others = schedule.sampling.tau - 1
        if not self._deflates(coupling):
            schedule.eso = "spectral"
            schedule.stepsizes = (1 + others * coupling.plain) * schedule.lipschitz
            return
        schedule.eso = "deflated"
        schedule.direction = hessian.deflation(coupling.sample, coupling.vector)
        overlap = others / max(1, len(starts) - 2)
        along = np.add.reduceat(schedule.direction**2, starts[:-1])
        schedule.stepsizes = (1 + others * coupling.deflated) * schedule.lipschitz + overlap * along

    def _measure(self, hessian: ColumnHessian, starts: Indices, lipschitz: Floats) -> _Coupling:
        """Estimate the coupling, from a sample of the blocks unless a rule was named.

        A sample overstates it on average, because the top eigenvalue is convex in the matrix.
        """
        n_blocks, known = len(lipschitz), self._coupling
        exact = self.settings.eso != "auto"
        if known is not None and (
            known.sample is hessian if exact else 0.3 < n_blocks / known.n_blocks < 3
        ):
            return known
        sizes = np.diff(starts)
        norms = np.sqrt(np.repeat(lipschitz, sizes))
        sample, n_sampled = hessian, n_blocks
        if not exact and n_blocks > 1000:
            n_sampled = max(n_blocks // 16, 500)
            drawn = np.zeros(n_blocks, dtype=bool)
            drawn[self.rng.choice(n_blocks, n_sampled, replace=False)] = True
            chosen = np.flatnonzero(np.repeat(drawn, sizes))
            sample, norms = hessian.restrict(chosen), norms[chosen]
        spectrum = _eso.estimate_spectrum(sample.dot, norms, 20 if exact else 5, self.rng)
        others = max(1, n_sampled - 1)
        self._coupling = _Coupling(
            (spectrum.largest - 1) / others, (spectrum.second - 1) / others, n_blocks, sample,
            spectrum.vector,
        )  # fmt: skip
        return self._coupling
