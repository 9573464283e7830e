"""One fit of ridge regression. It is a support vector regression whose tube has no width, so on
very wide data it can take that dual, which has only a variable for each sample."""

from dataclasses import dataclass
from functools import partial

from ..._engine.monitor import Monitor
from ..._engine.route import ridge_works_on_samples
from ..._engine.settings import Settings
from ..._losses.data_fit import SeparableFit
from ..._losses.squared_insensitive import SquaredInsensitiveLoss
from ..._typing import Floats
from ..base.validation import Data
from .least_squares import LeastSquares
from .penalised import Observer, Task, TaskFactory
from .solutions import Solutions, Start
from .svm import Machine


@dataclass
class RidgeTask:
    data: Data
    shared: LeastSquares
    settings: Settings
    make_primal: TaskFactory
    monitor: Monitor
    primal: Task | None = None

    def _primal(self) -> Task:
        # Not a cached_property, whose lock before Python 3.12 would be shared by all fits.
        self.primal = self.primal or self.make_primal(self.monitor)
        return self.primal

    def solve(
        self, strengths: Floats, start: Start | None = None, observer: Observer | None = None
    ) -> Solutions:
        # The dual has no use for a model to start from.
        dual = self._dual(strengths[-1]) if start is None else None
        if dual is None:
            return self._primal().solve(strengths, start, observer)
        solutions = dual.solve(2 * strengths, None, observer)  # its loss lacks the half
        solutions.rescale(strengths)
        return solutions

    def _dual(self, strength: float) -> Task | None:
        data, design = self.data, self.shared.design
        if not ridge_works_on_samples(design, self.settings, float(strength) / data.weight_scale):
            return None
        loss = SquaredInsensitiveLoss(0.0)
        make_loss = partial(SeparableFit, loss, weights=data.weights, n_threads=1)
        options = {"single_precision": data.is_single, "centring": self.shared.centring(0, 2.0)}
        scaling = None if design.fit_intercept else 0.0
        tasks = Machine(data, design, make_loss, scaling, self.settings, options).dual_tasks()
        return tasks(self.shared.targets[0], self.monitor) if tasks else None

    def critical_strength(self) -> float:
        return self._primal().critical_strength()
