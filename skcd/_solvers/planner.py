"""Choose τ, the sampling and the stepsizes, from a cost model and never from a timer."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import _eso
from .._matrix.local import LocalMatrix
from .._typing import Floats, Indices
from ..sampling import Cyclic, Sampling, _checked_overlap, _named, _RunShuffle
from .coupling import Coupling, measure_coupling
from .hessians import ColumnHessian, Hessian
from .loss_model import LossModel
from .model import Model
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
    def factors(self) -> Floats:
        """The factor by which each block's steps are shorter than serial ones."""
        ones = np.ones(len(self.lipschitz))
        return np.divide(self.stepsizes, self.lipschitz, out=ones, where=self.lipschitz > 0)

    @property
    def is_unchecked(self) -> bool:
        """Whether the user took responsibility for the stepsizes."""
        return self.eso in ("unsafe", "custom")

    @property
    def is_proven(self) -> bool:
        """Whether the stepsizes hold for these very blocks and this sampling."""
        return self.eso in _eso.COUNTING_RULES and self.sampling.name != "shuffle"

    def shorten_steps(self) -> bool:
        """Move towards β = τ, which is safe for any set. Return whether there was room to."""
        safe = self.sampling.tau * self.lipschitz
        if (self.stepsizes >= safe).all():
            had_direction, self.direction = self.direction is not None, None
            return had_direction
        self.stepsizes = np.maximum(self.stepsizes, np.minimum(1.5 * self.stepsizes, safe))
        return True


class Planner:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.plan = Plan.before_any_work(settings)
        self._coupling: Coupling | None = None

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.settings.seed)

    def report(self, schedule: Schedule, solver: str, gram: bool) -> None:
        sampling, plain = schedule.sampling, schedule.stepsizes is schedule.lipschitz
        beta = 1.0 if plain else float(schedule.factors.mean())
        self.plan = Plan(
            solver, sampling.tau, sampling.name, schedule.eso, beta, schedule.n_threads, gram
        )

    def distrust(self) -> None:
        """Learn from a schedule whose steps proved too long."""
        if self._coupling is not None:
            self._coupling.plain *= 1.5
            self._coupling.deflated *= 1.5

    def _sampling(self, tau: int, default: str = "shuffle") -> Sampling:
        choice = self.settings.sampling
        if isinstance(choice, Sampling):
            return choice
        return _named(default if choice == "auto" else choice, tau)

    def schedule(self, model: Model, starts: Indices, blocks: Indices, unit: float) -> Schedule:
        """Plan for a model on some ``blocks`` of a problem whose objective has this ``unit``."""
        hessian = model.bound if isinstance(model, LossModel) else model
        assert isinstance(hessian, Hessian)
        if self.settings.block_solver is not None:  # it solves blocks without stepsizes
            traces = np.add.reduceat(hessian.diagonal, starts[:-1])
            return Schedule(self._sampling(1), model.n_threads, "spectral", traces, traces)
        if not isinstance(hessian, ColumnHessian):
            lipschitz = hessian.lipschitz(starts)
            sampling = Cyclic() if self.settings.is_default else self._sampling(1)
            return Schedule(sampling, 1, "spectral", lipschitz, lipschitz)
        work = float(model.column_costs().sum()) / len(blocks)
        if isinstance(model, LossModel) and model.max_norm_curvature is not None:
            schedule = self._for_max_norm(hessian, starts, work, model.max_norm_curvature)
            if self.settings.rule == "custom":
                schedule.eso = "custom"
                schedule.stepsizes = self._given_stepsizes(schedule.lipschitz, blocks, unit)
            return schedule
        return self._for_columns(hessian, starts, blocks, work, unit)

    def _choose_tau(
        self, n_blocks: int, work: float, team: int, betas: Callable[[Indices], Floats]
    ) -> tuple[int, int]:
        """Minimise the time of a visit times β, the factor by which more visits are needed."""
        if self.settings.asynchronous:  # as many blocks are in flight as there are threads
            team = self.settings.n_threads
            return min(self.settings.fixed_tau or team, n_blocks), team
        team = team if work * n_blocks > 1e5 else 1
        if self.settings.fixed_tau is not None:
            return min(self.settings.fixed_tau, n_blocks), team
        if team == 1 or work / team > 10 * _MEETING_COST:
            return 1, team
        taus = _CANDIDATES[n_blocks >= _CANDIDATES]
        times = betas(taus) * (work / team + _STEP_COST + _MEETING_COST / taus)
        return (int(taus[times.argmin()]), team) if times.min() < work + _STEP_COST else (1, 1)

    def _for_max_norm(
        self, hessian: ColumnHessian, starts: Indices, work: float, curvature: float
    ) -> Schedule:
        squares = HessianRows(hessian, starts).squares
        omega = int(_eso.degrees(squares).max())
        shape = (2 * hessian.n_rows, squares.shape[1])

        def beta(tau: int) -> float:
            return _eso.max_norm_beta(self._sampling(tau, "nice"), omega, *shape)

        tau, team = self._choose_tau(shape[1], work, hessian.n_threads, np.vectorize(beta))
        lipschitz = curvature * squares.max(axis=0).toarray().ravel()
        rule = "unsafe" if self.settings.rule == "unsafe" else "max_degree"
        stepsizes = lipschitz if rule == "unsafe" else beta(tau) * lipschitz
        return Schedule(self._sampling(tau, "nice"), team, rule, lipschitz, stepsizes)

    def _for_columns(
        self, hessian: ColumnHessian, starts: Indices, blocks: Indices, work: float, unit: float
    ) -> Schedule:
        lipschitz, rule = hessian.lipschitz(starts), self.settings.rule
        rows = HessianRows(hessian, starts) if rule in _eso.COUNTING_RULES else None

        def counted(tau: int) -> Floats:
            assert rows is not None
            return _eso.COUNTING_RULES[rule](rows, self._sampling(tau)._on(blocks, lipschitz))

        def betas(taus: Indices) -> Floats:
            if rows is not None:
                growth = counted(int(taus[-1])).sum() / max(lipschitz.sum(), 1e-300) - 1
                return 1 + growth * (taus - 1) / max(taus[-1] - 1, 1)
            coupling = self._measure(hessian, starts, lipschitz)
            return 1 + (taus - 1) * (
                coupling.deflated if self._deflates(coupling) else coupling.plain
            )

        tau, team = self._choose_tau(len(blocks), work, hessian.n_threads, betas)
        schedule = Schedule(self._sampling(tau), team, rule, lipschitz, lipschitz)
        # Short columns are dear to reach at random. Samples in a dual may be sorted, and must mix.
        is_short = work < 2 * _MEETING_COST and isinstance(hessian.columns.matrix, LocalMatrix)
        if self.settings.sampling == "auto" and is_short and hessian.columns.columns.index_size:
            schedule.sampling = _RunShuffle(tau)
        if rows is not None:
            schedule.stepsizes = counted(tau)
        elif rule == "custom":
            schedule.stepsizes = self._given_stepsizes(lipschitz, blocks, unit)
        elif tau > 1 and rule != "unsafe":
            self._set_spectral_steps(schedule, hessian, starts)
        elif rule == "auto":
            schedule.eso = "spectral"
        return schedule

    def _given_stepsizes(self, lipschitz: Floats, blocks: Indices, unit: float) -> Floats:
        given = np.asarray(self.settings.eso, dtype=np.float64)[blocks]
        if (endless := (given == 0) & (lipschitz > 0)).any():
            raise ValueError(f"eso is 0 for block {blocks[endless][0]}, which is not empty.")
        return given / unit

    def _deflates(self, coupling: Coupling) -> bool:
        if self.settings.rule != "auto":
            return self.settings.rule == "deflated"
        if self.settings.asynchronous:
            return False
        # Deflation costs part of a pass, so it must save more than that at a typical τ.
        return 16 * (coupling.plain - coupling.deflated) > 0.3

    def _set_spectral_steps(
        self, schedule: Schedule, hessian: ColumnHessian, starts: Indices
    ) -> None:
        coupling = self._measure(hessian, starts, schedule.lipschitz)
        overlap = _checked_overlap(schedule.sampling, len(starts) - 1)
        others = overlap * (len(starts) - 2)
        if not self._deflates(coupling):
            schedule.eso = "spectral"
            schedule.stepsizes = (1 + others * coupling.plain) * schedule.lipschitz
            return
        schedule.eso = "deflated"
        schedule.direction = coupling.direction(hessian)
        along = np.add.reduceat(schedule.direction**2, starts[:-1])
        schedule.stepsizes = (1 + others * coupling.deflated) * schedule.lipschitz + overlap * along

    def _measure(self, hessian: ColumnHessian, starts: Indices, lipschitz: Floats) -> Coupling:
        exact = self.settings.rule != "auto"
        if self._coupling is None or not self._coupling.serves(hessian, exact):
            self._coupling = measure_coupling(hessian, starts, lipschitz, exact, self.rng)
        return self._coupling
