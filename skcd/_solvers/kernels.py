"""Choose the kernel, and its rule for moving a block, that the settings call for."""

from typing import Protocol

import numpy as np

from .._kernels.blocks import ExactStep, InexactStep
from .._kernels.steps import ProximalStep, ShortStep, Step
from .._typing import Floats, Indices
from .block_solves import BlockSolves
from .hessians import MAX_EXACT_BLOCK, ColumnHessian, Hessian
from .iterate import Iterate
from .loss_model import LossModel
from .planner import Schedule
from .settings import Settings

_SPARSA_STEPS = 10
#: The most entries that the block Hessians of a method that needs them may hold.
_MAX_ENTRIES = 10**8


class Kernel(Protocol):
    def run(self, order: Indices, set_starts: Indices, n_threads: int) -> None: ...


def plain_kernel(
    settings: Settings, iterate: Iterate, schedule: Schedule, seen: Floats, unit: float
) -> Kernel:
    """Return the kernel that moves the iterate itself, without acceleration."""
    model, penalty = iterate.model, iterate.penalty
    if settings.block_solver is not None:
        assert isinstance(model, ColumnHessian)
        return BlockSolves(settings, model, penalty, iterate.x, iterate.linear, seen, iterate.state)
    if isinstance(model, LossModel) and _has_variable_metric(settings):
        _check_block_sizes(settings, penalty.starts)
        steps = settings.inner_steps or _SPARSA_STEPS
        return model.variable_metric_kernel(
            penalty, iterate.x, iterate.linear, seen, iterate.state, steps
        )
    step = _step(settings, iterate, schedule, unit)
    descent = model.kernel(step, penalty.starts, iterate.x, iterate.linear, seen, iterate.state)
    if settings.asynchronous:
        return descent.unsynchronised()
    if schedule.direction is not None:
        descent.deflate(schedule.direction)
    return descent


def _has_variable_metric(settings: Settings) -> bool:
    return settings.method == "variable_metric" and settings.metric in ("auto", "variable")


def _check_block_sizes(settings: Settings, starts: Indices) -> None:
    if (np.diff(starts) ** 2).sum() > _MAX_ENTRIES or np.diff(starts).max() > 3000:
        raise ValueError(
            f"solver={settings.method!r} keeps each block's Hessian, and blocks of up to "
            f"{np.diff(starts).max()} columns are too large for that. "
            "Use 'auto', 'pcdm' or 'approx'."
        )


def _step(settings: Settings, iterate: Iterate, schedule: Schedule, unit: float) -> Step:
    penalty, method = iterate.penalty, settings.method
    if settings.metric == "short":
        smallest = schedule.stepsizes[schedule.stepsizes > 0].min(initial=1e300)
        return ShortStep(penalty, schedule.stepsizes, smallest)
    if (
        penalty.n_blocks == len(iterate.x)
        or method in ("pcdm", "approx")
        or settings.metric == "lipschitz"
        or (method == "auto" and settings.rule not in ("auto", "spectral", "deflated"))
        or (method == "auto" and np.diff(penalty.starts).max() > MAX_EXACT_BLOCK)
    ):
        return ProximalStep(penalty, schedule.stepsizes)
    _check_block_sizes(settings, penalty.starts)
    hessian = iterate.model.bound if isinstance(iterate.model, LossModel) else iterate.model
    assert isinstance(hessian, Hessian)
    matrices = hessian.block_matrices(penalty.starts)
    if method == "variable_metric":
        steps = settings.inner_steps or _SPARSA_STEPS
        return InexactStep(penalty, matrices, schedule.factors, steps, 0.0, 0.0)
    if method == "icd":
        multiplicative, additive = settings.inner_tolerances
        return InexactStep(
            penalty, matrices, schedule.factors, 10_000, multiplicative, additive / unit
        )
    if (plain := penalty.plain_norms()) is not None:
        return ExactStep(matrices, schedule.factors, *plain)
    return InexactStep(penalty, matrices, schedule.factors, _SPARSA_STEPS, 1e-2, 0.0)
