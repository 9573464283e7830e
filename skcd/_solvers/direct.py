"""Run a named method on a smooth loss itself, and choose among the methods."""

from typing import Any

import numpy as np

from .._losses.data_fit import DataFit, SeparableFit
from .._losses.log_sum_exp import LogSumExpFit
from .._matrix.base import Submatrix
from .._matrix.design import Design
from .._typing import Floats
from .goal import Goal
from .inner import InnerSolver
from .iterate import Iterate
from .loss_model import LossModel
from .outer import Method
from .problem import Point, Problem
from .proximal_newton import ProximalNewton
from .quadratic import QuadraticMethod
from .settings import Plan, Settings
from .working_set import WorkingSet


class DirectMethod:
    def __init__(self, settings: Settings) -> None:
        self._inner = InnerSolver(settings)

    @property
    def plan(self) -> Plan:
        return self._inner.planner.plan

    def improve(
        self, problem: Problem, point: Point, working_set: WorkingSet, goal: Goal
    ) -> tuple[Floats, Any]:
        ids, fit = working_set.ids, problem.data_fit
        assert isinstance(fit, SeparableFit | LogSumExpFit)
        columns = Submatrix(problem.design.matrix, ids)
        model = LossModel(problem.design, fit, columns, point.predictions, goal.objective)
        linear = model.first_gradient + (0 if problem.linear is None else problem.linear[ids])
        iterate = Iterate(model, working_set.penalty, point.coef[ids], linear)
        self._inner.descend(iterate, goal, np.inf)
        coef = point.coef.copy()
        coef[ids] = iterate.x
        return coef, point.intercept + model.shift


def method_for(design: Design, data_fit: DataFit, settings: Settings) -> Method:
    """Return the method for a smooth loss, or explain why the settings have no meaning for it."""
    if data_fit.quadratic:
        return QuadraticMethod(design, settings)
    is_separable = isinstance(data_fit, SeparableFit)
    curvature = data_fit.loss.max_curvature if isinstance(data_fit, SeparableFit) else np.inf
    method = settings.method
    if curvature == np.inf and (method == "icd" or settings.metric not in ("auto", "variable")):
        raise ValueError(
            "This loss has no fixed quadratic bound, which solver='icd' and a metric other than "
            "'variable' need. Use solver='auto', 'variable_metric', 'pcdm' or 'approx'."
        )
    has_kernel = is_separable or (
        isinstance(data_fit, LogSumExpFit) and method != "variable_metric"
    )
    if settings.automatic or not has_kernel or not design.matrix.is_local:
        return ProximalNewton(settings)
    is_named = isinstance(settings.eso, str) and settings.eso != "auto"
    if curvature == np.inf and is_named and settings.eso not in ("max_degree", "unsafe"):
        raise ValueError(
            f"eso={settings.rule!r} has no safe stepsize for a loss that is only smooth in the "
            "maximum norm. Use eso='auto' or 'max_degree', or solver='auto'."
        )
    return DirectMethod(settings)
