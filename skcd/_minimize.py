"""Any loss with any penalty."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.optimize import OptimizeResult
from scipy.sparse.linalg import norm as sparse_norm

from . import losses, penalties
from ._engine.monitor import Clock, Monitor
from ._engine.route import solver_for
from ._engine.settings import Settings
from ._estimators.base.parameters import (
    RULES,
    check_parameters,
    check_penalty_weights,
    make_settings,
)
from ._estimators.base.progress import progress_bar
from ._estimators.base.report import diagnostics, explain, warn_if_unconverged
from ._estimators.base.run import Run
from ._estimators.base.stored import defaults
from ._estimators.base.validation import as_matrix, check_real_targets
from ._estimators.block_least_squares import BlockLeastSquares
from ._estimators.tasks.layout import Layout
from ._estimators.tasks.penalised import PenalisedTask
from ._estimators.tasks.solutions import Start
from ._losses.data_fit import DataFit, SeparableFit
from ._losses.non_smooth import NonSmoothFit
from ._matrix.design import Design
from ._matrix.local import LocalMatrix
from ._penalties.custom import CustomPenalty
from ._typing import Floats

_SHARED = (
    "solver", "tau", "sampling", "eso", "working_set", "tol", "max_iter", "max_time", "n_jobs",
    "random_state", "verbose", "metric", "inner_steps", "inner_tol",
)  # fmt: skip
_OWN = {
    "smoothing": None, "smoothing_weights": None, "monotone": False, "asynchronous": False,
    "restart": True, "n_runs": 1,
}  # fmt: skip


def minimize(
    A: Any,
    b: Any,
    loss: losses.Loss | None = None,
    penalty: penalties.Penalty | None = None,
    linear: Any = None,
    x0: Any = None,
    callback: Callable[[OptimizeResult], Any] | None = None,
    **options: Any,
) -> OptimizeResult:
    """Minimise ``loss(A x, b) + linear · x + penalty(x)``.

    Losses are sums over the rows, not means, and there is no intercept.

    Parameters
    ----------
    A : {array-like, sparse matrix} of shape (n_rows, n_coordinates)
        The matrix.
    b : array-like of shape (n_rows,)
        Targets, or labels of +1 and -1.
    loss : skcd.losses.Loss, default=None
        None means :class:`~skcd.losses.Squared`.
    penalty : skcd.penalties.Penalty, default=None
        None means no penalty.
    linear : array-like of shape (n_coordinates,), default=None
        The linear term.
    x0 : array-like of shape (n_coordinates,), default=None
        The starting point; None means zero. It is moved into the penalty's domain.
    callback : callable, default=None
        Called at each check, and after each pass of a named solver, with an ``OptimizeResult``
        that has ``x``, ``fun``, ``nit`` and ``passes``. It may raise ``StopIteration``.
    **options
        The solver parameters of the estimators, with ``smoothing``, ``metric``, ``inner_steps``
        and ``inner_tol``, and these variants:

        monotone : bool, default=False
            With "pcdm", reject any iteration that raises the objective. Each then costs a
            pass over the residual.
        asynchronous : bool, default=False
            With "pcdm" or "approx", let the threads meet only between passes. **Results do not
            repeat.**
        smoothing_weights : "rows" or array-like of shape (n_rows,), default=None
            With "pcdm" or "approx" on the absolute, pinball or hinge loss, a factor on each row's
            smoothing. "rows" takes their Euclidean norms. It works on a copy of ``A``.
        restart : bool, default=True
            False, with ``working_set=False``, runs "pcdm" or "approx" without interruption.
        n_runs : int, default=1
            Make this many runs with independent samplings, and return the best.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With ``x``, ``fun``, ``dual_gap`` (NaN where there is none), ``success``, ``message``,
        ``nit`` (iterations, each on one set of blocks), ``passes``, ``history``, ``plan``, and
        ``runs``, the objective that each run reached.

    Examples
    --------
    >>> import skcd
    >>> result = skcd.minimize([[1, 0], [0, 1]], [3, 0.5], penalty=skcd.penalties.L1(1.0))
    >>> result.x.round(6).tolist(), round(result.fun, 6)
    ([2.0, 0.0], 2.625)
    """
    clock = Clock()
    values: dict[str, Any] = {name: defaults(BlockLeastSquares)[name] for name in _SHARED} | _OWN
    if unknown := options.keys() - values.keys():
        raise TypeError(f"minimize has no option {sorted(unknown)}. It has {sorted(values)}.")
    values |= options
    check_parameters("minimize", values, RULES)
    loss, penalty = loss or losses.Squared(), penalty or penalties.Zero()
    if not isinstance(loss, losses.Loss) or not isinstance(penalty, penalties.Penalty):
        raise ValueError("loss and penalty must be objects from skcd.losses and skcd.penalties.")
    is_custom = isinstance(penalty, penalties.BlockPenalty)
    values["working_set"] = values["working_set"] and not is_custom
    settings = make_settings(values)
    A, b = as_matrix(None, A, settings.n_threads), check_real_targets(b, False)
    if len(b) != A.shape[0]:
        raise ValueError(f"A has {A.shape[0]} rows, but b has {len(b)} entries.")
    linear, x0 = _vector(linear, "linear", A.shape[1]), _vector(x0, "x0", A.shape[1])
    new_fit = partial(loss._checked_fit, b, settings.n_threads)
    fit, weights = new_fit(), _smoothing_weights(values["smoothing_weights"], A, loss, settings)
    if weights is not None:  # rows that are divided by their weights share one smoothing
        A = as_matrix(None, sp.diags_array(1 / weights) @ A, settings.n_threads)
        new_fit = partial(loss._fit, b / weights, settings.n_threads, weights)  # type: ignore[call-arg]
        fit = new_fit()
    if is_custom:
        fit, settings = _for_custom_penalty(fit, settings)
    if settings.smoothing is not None and not isinstance(fit, NonSmoothFit):
        raise ValueError(
            "smoothing is for the non-smooth losses: Absolute, Pinball, Hinge, Maximum."
        )
    matrix, outcomes = LocalMatrix(A, settings.n_threads), []
    with progress_bar(values["verbose"], "minimize", values["n_runs"]) as progress:
        run = Run(settings, clock, progress)
        for offset in range(values["n_runs"]):
            own, monitor = replace(settings, seed=settings.seed + offset), run.monitor()
            fit = new_fit() if offset and not is_custom else fit
            design = Design(matrix.fresh(), weights, False)
            task, start = _state(design, fit, penalty, linear, x0, own, monitor)
            if callback is not None:
                monitor.observe(_observer(task, callback), not own.automatic)
            outcomes.append((task.solve(np.ones(1), start).at(0), monitor.iterations))
    solution, n_iterations = min(outcomes, key=lambda outcome: outcome[0].objective)
    warn_if_unconverged("minimize", [solution], settings)
    facts = diagnostics([solution], settings)
    return OptimizeResult(
        x=solution.coef[0],
        fun=facts["objective_"],
        dual_gap=facts["dual_gap_"],
        success=facts["converged_"],
        message="Converged." if facts["converged_"] else explain(solution, settings),
        nit=n_iterations,
        passes=solution.passes,
        history=facts["history_"],
        plan=facts["plan_"],
        runs=np.array([outcome[0].objective for outcome in outcomes]),
    )


def _vector(value: Any, name: str, size: int) -> Floats | None:
    if value is None:
        return None
    vector = np.array(value, dtype=np.float64)
    if vector.shape != (size,) or not np.isfinite(vector).all():
        raise ValueError(f"{name} must be a finite vector with one entry per column ({size}).")
    return vector


def _smoothing_weights(given: Any, A: Any, loss: losses.Loss, settings: Settings) -> Floats | None:
    if given is None:
        return None
    if not isinstance(loss, losses._Kinked) or settings.method not in ("pcdm", "approx"):
        raise ValueError(
            "smoothing_weights needs the Absolute, Pinball or Hinge loss, and solver='pcdm' or "
            "'approx'."
        )
    if isinstance(given, str) and given == "rows":
        norms = (sparse_norm if sp.issparse(A) else np.linalg.norm)(A.astype(np.float64), axis=1)
        return np.where(norms > 0, norms, norms[norms > 0].min() if norms.any() else 1.0)
    weights = check_penalty_weights(given, A.shape[0], "smoothing_weights", "row")
    if not (np.isfinite(weights) & (weights > 0)).all():
        raise ValueError("smoothing_weights must be 'rows', or finite numbers > 0.")
    return weights


def _for_custom_penalty(
    fit: DataFit | NonSmoothFit, settings: Settings
) -> tuple[DataFit, Settings]:
    """Choose among the methods that need only a penalty's value and prox."""
    if isinstance(fit, NonSmoothFit):
        if settings.smoothing is None:
            raise ValueError(
                "A BlockPenalty has no conjugate with which to certify a non-smooth loss. Pass "
                "smoothing to minimise the smoothed loss instead."
            )
        fit = fit.fixed(settings.smoothing)
    if not isinstance(fit, SeparableFit) and settings.method not in ("auto", "pcdm", "approx"):
        raise ValueError("With this loss a BlockPenalty needs solver='auto', 'pcdm' or 'approx'.")
    solver = settings.solver
    if settings.automatic:
        is_uniform = settings.sampling_name not in ("cyclic", "serial", "lipschitz")
        solver = "approx" if is_uniform and fit.convex else "pcdm"
    return fit, replace(settings, solver=solver, smoothing=None)


def _state(
    design: Design,
    fit: DataFit | NonSmoothFit,
    penalty: penalties.Penalty,
    linear: Floats | None,
    x0: Floats | None,
    settings: Settings,
    monitor: Monitor,
) -> tuple[PenalisedTask, Start | None]:
    built, order = penalty._build(design)
    if order is not None:
        design = Design(design.matrix, design.sample_weights, False, order)
    columns = np.arange(design.size) if order is None else order
    linear = None if linear is None else linear[columns]
    if isinstance(built, CustomPenalty):
        x0 = np.zeros(design.size) if x0 is None else x0.copy()
        x0[columns] = built.nearest(x0[columns])
    # An empty column leaves its coordinate to the linear term and the penalty alone.
    elif linear is not None and not built.resists(linear * (design.column_squares() == 0)):
        raise ValueError("The problem is unbounded: linear pulls on an empty column of A.")
    solver = solver_for(design, fit, built, 1.0, settings, monitor, linear)
    task = PenalisedTask(solver, monitor, design, built, False, Layout(order))
    return task, None if x0 is None else Start(x0)


def _observer(task: PenalisedTask, callback: Callable) -> Callable[[Floats, Floats], bool]:
    monitor, order = task.monitor, task.layout.order

    def observe(coordinates: Floats, intercepts: Floats) -> bool:
        (fun,) = task.solver.objectives(np.ones(1), coordinates[None], intercepts[None]).tolist()
        x = coordinates if order is None else coordinates[order.argsort()]
        try:
            callback(OptimizeResult(x=x, fun=fun, nit=monitor.iterations, passes=monitor.passes))
        except StopIteration:
            return True
        return False

    return observe
