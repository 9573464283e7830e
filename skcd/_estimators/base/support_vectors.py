"""What support vector classification and regression share: their dual, and when to use it."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from threading import Lock
from typing import Any

import numpy as np
from sklearn.base import is_classifier

from ..._engine.monitor import Monitor
from ..._engine.route import svm_largest_dual_C
from ..._engine.settings import Settings
from ..._matrix.design import Design
from ..._typing import Floats
from ..tasks.penalised import Centring, Task
from ..tasks.solutions import Solution, Start
from ..tasks.svm import EitherTask, Machine, SvmTask
from .estimator import LinearEstimator
from .parameters import NONE, POSITIVE, RULES
from .validation import Data


class SupportVectorMachine(LinearEstimator):
    _rules = RULES | {"intercept_scaling": NONE | POSITIVE}
    _strength_name = "C"
    _path_eps = 1e-8
    _takes_dask = _reports_slopes = True
    #: The share of L1 in the penalty. Only ``skcd.svm`` sets it, and it rules the dual out.
    _l1_ratio = 0.0
    loss: str
    intercept_scaling: float | None
    support_: np.ndarray
    dual_coef_: Floats
    _n_samples_: int

    def _loss(self, targets: Floats, data: Data, n_threads: int) -> Any:
        raise NotImplementedError

    def _is_smooth(self) -> bool:
        return self.loss.startswith("squared")

    def _has_free_intercept(self) -> bool:
        return self.fit_intercept and self.intercept_scaling is None

    def _machine_tasks(
        self, data: Data, settings: Settings, n_tasks: int, centring: Centring
    ) -> Callable[[Floats, Monitor], Task]:
        """Do the work that tasks share, and return what makes one from its targets."""
        if self.intercept_scaling is not None and not self.fit_intercept:
            raise ValueError("intercept_scaling needs fit_intercept=True; otherwise leave it None.")
        scaling = self.intercept_scaling if self.fit_intercept else 0.0
        design = Design(data.matrix(settings.n_threads), data.weights, scaling is None)
        options: dict[str, Any] = {
            "single_precision": data.is_single,
            "centring": centring,
            "keeps_slopes": True,
        }
        make_loss = partial(self._loss, data=data, n_threads=settings.n_threads)
        machine = Machine(data, design, make_loss, scaling, settings, options)
        # What the tasks of one form share is prepared by the first that takes it.
        dual, lock = cache(machine.dual_tasks), Lock()
        primal = cache(partial(machine.primal_tasks, self._l1_ratio, n_tasks))

        def task(targets: Floats, monitor: Monitor, tries_dual: bool, strengths: Floats) -> SvmTask:
            is_only = n_tasks == len(strengths) == 1 and strengths[0] > 0
            only_C = 1 / float(strengths[0]) if is_only else np.inf
            with lock:
                make = (dual(only_C) if tries_dual else None) or primal()
            return make(targets, monitor)

        largest = 0.0
        if not self._l1_ratio:
            # A tube's second kink, or an intercept that is all but free, takes many more passes.
            settles_soon = is_classifier(self) and scaling is not None and scaling <= 1
            largest = svm_largest_dual_C(design.matrix, settings, self._is_smooth(), settles_soon)
        largest /= data.weight_scale
        return lambda targets, monitor: EitherTask(partial(task, targets, monitor), largest)

    def _l1_share(self) -> float:
        return self._l1_ratio

    def _top_strength(self, data: Data) -> float:
        return 1e4

    def _starts(self, data: Data, n_tasks: int) -> Sequence[Start | None]:
        starts = super()._starts(data, n_tasks)
        if starts[0] is None or self._n_samples_ != len(data.y):
            return [None] * n_tasks
        slopes = np.zeros((n_tasks, len(data.y)))
        slopes[:, self.support_] = -self.dual_coef_
        return [
            start and start._replace(slopes=own) for start, own in zip(starts, slopes, strict=True)
        ]

    def _model(self, data: Data, solutions: Sequence[Solution]) -> dict[str, Any]:
        slopes = np.array([() if each.slopes is None else each.slopes for each in solutions])
        support = np.flatnonzero(slopes.any(axis=0))
        return super()._model(data, solutions) | {
            "support_": support,
            "dual_coef_": 0.0 - slopes[:, support],
            "_n_samples_": len(data.y),
        }
