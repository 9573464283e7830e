"""When to stop working on a subproblem."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._penalties.protocol import Penalty
from .._typing import Floats, Indices
from .certificate import Certificate, estimate_gap, predicted_decrease
from .monitor import Monitor
from .problem import Point, Problem
from .working_set import WorkingSet


@dataclass
class Goal:
    """Stop at the ``final`` error, or at the ``interim`` one once ``patience`` has been spent.

    Accuracy on a working set is wasted if the set turns out to be wrong, but so are frequent
    passes over all the data to find that out. Patience keeps the two costs in proportion.
    """

    final: float
    interim: float
    patience: float
    has_gap: bool
    objective: float
    unit: float
    loss: float
    #: The blocks of the working set, and the size of their columns.
    blocks: Indices
    squares: Floats
    inverse_norms: Floats
    pass_cost: float
    monitor: Monitor
    #: A direction that is worth trying first.
    hint: Floats | None
    #: Shows the monitor's observer a point of the working set, if it wants to see every pass.
    show: Callable[[Floats], None] | None
    spent: float = 0.0
    #: See :func:`.certificate.estimate_gap`.
    slope_norm: float = 0.0
    #: Whether another model follows on the same working set, which will catch what this misses.
    is_step: bool = False

    @classmethod
    def for_round(
        cls,
        problem: Problem,
        point: Point,
        certificate: Certificate,
        wanted: float,
        working_set: WorkingSet,
        monitor: Monitor,
    ) -> "Goal":
        pass_cost = problem.design.matrix.pass_cost
        share, passes = (0.03, 4) if working_set.complete else (0.3, 1)

        def show(x: Floats) -> None:
            coef = point.coef.copy()
            coef[working_set.ids] = x
            monitor.show(coef, point.intercept)

        return cls(
            final=0.7 * wanted,
            interim=share * certificate.error,
            patience=passes * (pass_cost + 1e5),
            has_gap=not np.isnan(certificate.bound),
            objective=certificate.objective,
            unit=problem.unit,
            loss=abs(point.loss),
            blocks=working_set.blocks,
            squares=problem.design.squares[working_set.ids],
            inverse_norms=problem.inverse_norms[working_set.blocks],
            pass_cost=pass_cost,
            monitor=monitor,
            show=show if monitor.observes_passes else None,
            hint=None if point.trend is None else point.trend[working_set.ids],
        )

    def for_step(self, error: float, setup_cost: float) -> "Goal":
        """Return the goal for one quadratic model, which is worth about what it cost to set up."""
        hint, self.hint = self.hint, None
        final = min(self.final, 0.1 * error)
        return replace(
            self,
            final=final,
            interim=0.3 * error,
            patience=0.6 * setup_cost,
            hint=hint,
            show=None,
            is_step=True,
            spent=0.0,
        )

    def tighten(self, idle_rounds: int) -> None:
        """Ask for more after rounds that met their estimated goal to no avail."""
        self.final *= 0.1**idle_rounds
        self.interim *= 0.1**idle_rounds

    def spend(self, cost: float, overhead: float = 0.0) -> None:
        self.spent += cost + overhead
        self.monitor.passes += min(cost / (2 * self.pass_cost), 1.0)

    def passes_left(self) -> float:
        return self.monitor.max_passes - self.monitor.passes

    def error(self, penalty: Penalty, x: Floats, gradient: Floats) -> float:
        if self.has_gap:
            return estimate_gap(penalty, x, gradient, self.squares, self.loss, self.slope_norm)
        return predicted_decrease(penalty, x, gradient, self.squares)

    def is_met_after(self, error: float, decrease: float) -> bool:
        """Like :meth:`is_met`, for a round so long that the objective has fallen by much."""
        share = max(1 - decrease / abs(self.objective), 1e-4) if self.objective else 1.0
        return self.is_met(error / share)

    def is_met(self, error: float) -> bool:
        if error <= self.final or self.monitor.limit_reached():
            return True
        # However slow the progress, come up for a check now and then.
        return self.spent >= self.patience * (1 if error <= self.interim else 50)
