"""Put coordinate descent together: which speed-ups it may use, and how it moves a block.

When each of those pays is for `costs` to say.
"""

import numpy as np

from libc.math cimport INFINITY

from .._eso.samplers cimport Sampler
from .._eso.spectrum cimport WIDEST_DIAGONALISED
from .._eso.stepsizes cimport Stepsizes
from .._kernels.blocks cimport BlockStep, ExactStep
from .._kernels.descent cimport Descent
from .._kernels.steps cimport ShortStep, Step
from .._losses.log_sum_exp cimport LogSumExpFit
from .._models.column_hessian cimport ColumnHessian
from .._models.iterate cimport Iterate
from .._models.model cimport Model
from .._models.root_hessian cimport RootHessian
from .._models.secant_hessian cimport SecantHessian
from .._penalties.regulariser cimport Regulariser, first_of
from .methods.hydra cimport Hydra
from .methods.phases cimport Phases
from .methods.subproblem cimport Subproblem
from .methods.sweeps cimport Sweeper, Tactics
from .monitor cimport ICD, PCDM, VARIABLE_METRIC
from .problem cimport Problem
from .working_set cimport WorkingSet

from .._eso.samplers import NiceSampler, ShuffleSampler
from .._kernels.asynchronous import Asynchronous
from .._kernels.block_solves import BlockSolves
from .._kernels.variable_metric import VariableMetric
from ..sampling import _sampler_for
from .methods.large_blocks import LargeBlocks
from .reductions.svm_dual import SvmDual

cdef int SPARSA_STEPS = 10, MOST_INNER_STEPS = 10_000  # on a block: usually, and to a tolerance
# The widest block whose Hessian a method may keep, and the most entries in all of them.
cdef double WIDEST_KEPT = 3000, MOST_KEPT = 1e8, MOST_FACTOR_BYTES = 4e9


cdef bint allows_gram(settings) except -1:
    if settings.gram is not None:
        return settings.gram
    return settings.is_default or (settings.automatic and not settings.updates_in_parallel)


cdef Subproblem subproblem_for(
    WorkingSet working_set, Regulariser penalty, settings, summary=None, Py_ssize_t max_passes=0
):
    hessian = ColumnHessian(working_set.columns, working_set.problem.fit.is_softmax)
    cdef Phases on_columns = phases_for(hessian, hessian, working_set, penalty, settings, False)
    cdef Phases on_gram = None
    on_columns.tactics.max_passes = max_passes
    if allows_gram(settings) and not max_passes:
        gram = RootHessian(hessian) if settings.keeps_root else SecantHessian(hessian, summary)
        on_gram = phases_for(gram, gram, working_set, penalty, settings, True)
    return Subproblem(
        on_columns, on_gram, Hydra(on_columns.iterate, settings), settings.gram is True
    )


cdef Tactics _tactics(Problem problem, settings, bint is_quadratic, bint is_on_gram) except *:
    cdef Tactics tactics
    method, order = settings.method, settings.sampling_name
    cdef bint is_free = method == "auto" and is_quadratic
    tactics.name = (
        VARIABLE_METRIC if method == "variable_metric" else ICD if method == "icd" else PCDM
    )
    tactics.fixed_tau, tactics.n_threads = settings.fixed_tau or is_on_gram, settings.n_threads
    tactics.max_passes, tactics.is_on_gram, tactics.restarts = 0, is_on_gram, settings.restart
    tactics.monotone, tactics.asynchronous = settings.monotone, settings.asynchronous
    tactics.must_accelerate = method == "approx"
    # APPROX beats extrapolation only where the face keeps changing, as in the box of a hard SVM.
    tactics.may_accelerate = isinstance(problem, SvmDual) and settings.can_accelerate
    tactics.may_accelerate &= is_free and not is_on_gram
    cdef bint has_groups = problem.penalty.widest > 1 and problem.design.n_outputs == 1
    tactics.may_extrapolate = is_free
    tactics.may_solve_exactly = is_free and (is_on_gram or has_groups and allows_gram(settings))
    tactics.may_overshoot = is_free and settings.is_default
    tactics.may_shrink = settings.working_set and not is_on_gram
    tactics.may_focus, tactics.may_keep_runs = is_free and order == "auto", order == "auto"
    return tactics


cdef Phases phases_for(
    Model model, Model bound, WorkingSet working_set, Regulariser penalty, settings, bint is_on_gram
):
    cdef Iterate iterate = Iterate(model, penalty)
    cdef Problem problem = working_set.problem
    cdef Sampler sampler
    if settings.sampling_name != "auto":
        sampler = _sampler_for(settings.sampling, settings.fixed_tau or 1)
    elif model is not bound and problem.fit.max_curvature == INFINITY:  # the theory is for this one
        sampler = NiceSampler("nice", 1)
    else:
        sampler = ShuffleSampler("shuffle", 1)
    kernel, widest = _kernel(model, bound, penalty, problem, settings)
    rule = settings.rule if not is_on_gram else "auto"
    given = np.asarray(settings.eso) / problem.unit if rule == "custom" else None
    cdef Stepsizes stepsizes = Stepsizes(
        bound, penalty, sampler, rule, given, settings.seed, widest, not settings.asynchronous
    )
    stepsizes.n_sides = 1 + (
        isinstance(problem.fit, LogSumExpFit) and (<LogSumExpFit>problem.fit).two_sided
    )
    paired = (Asynchronous if settings.asynchronous else Descent)(model.residual, Step(penalty))
    cdef Phases phases = Phases(Sweeper(iterate, stepsizes, kernel, paired, settings.seed))
    phases.permit(_tactics(problem, settings, model is bound, is_on_gram))
    return phases


cdef tuple _kernel(Model model, Model bound, Regulariser penalty, Problem problem, settings):
    """Return the kernel of plain passes, and the widest block that must be diagonalised for it."""
    cdef Regulariser whole = problem.penalty
    cdef Py_ssize_t widest = whole.widest
    method, metric = settings.method, settings.metric
    if settings.block_solver is not None:
        return _block_solves(model, penalty, whole, settings), 0
    if (
        method == "icd" and widest > WIDEST_DIAGONALISED and problem.fit.quadratic
        and whole.has_conjugate and problem.design.n_outputs == 1 and not problem.linear.size
    ):
        multiplicative, additive = settings.inner_tolerances
        return LargeBlocks(model.residual, penalty, multiplicative, additive / problem.unit), 0
    if model is not bound and method == "variable_metric" and metric in ("auto", "variable"):
        _check_block_sizes(whole, method)
        n_steps = settings.inner_steps or SPARSA_STEPS
        return VariableMetric(model.residual, penalty, n_steps), WIDEST_DIAGONALISED
    if metric == "short":
        step = ShortStep(penalty)
    elif (
        widest == 1 or (widest == problem.design.n_outputs and problem.fit.quadratic)
        or method in ("pcdm", "approx") or metric == "lipschitz"
        or (method == "auto" and widest > WIDEST_DIAGONALISED)
        or (method == "auto" and settings.rule not in ("auto", "spectral", "deflated"))
    ):
        step = Step(penalty)
    else:
        _check_block_sizes(whole, method)
        return Descent(model.residual, _block_step(bound, penalty, problem, settings)), widest
    if not settings.asynchronous:
        return Descent(model.residual, step), WIDEST_DIAGONALISED
    if not problem.fit.by_sample:
        raise ValueError(
            "Asynchronous threads cannot keep a sum over all rows, which this loss needs. "
            "Use asynchronous=False."
        )
    return Asynchronous(model.residual, step), WIDEST_DIAGONALISED


cdef Step _block_step(Model bound, Regulariser penalty, Problem problem, settings):
    if settings.method == "variable_metric":
        return BlockStep(penalty, bound.blocks, settings.inner_steps or SPARSA_STEPS)
    if settings.method == "icd":
        multiplicative, additive = settings.inner_tolerances
        return BlockStep(
            penalty, bound.blocks, MOST_INNER_STEPS, multiplicative, additive / problem.unit
        )
    if problem.penalty.is_plain:
        return ExactStep(penalty, bound.blocks)
    is_scaled = problem.penalty.takes_metric
    return BlockStep(penalty, bound.blocks, SPARSA_STEPS, *settings.inner_tolerances, is_scaled)


cdef object _block_solves(Model model, Regulariser penalty, Regulariser whole, settings):
    kind = settings.block_solver
    if kind == "cholesky" and 8 * _count_entries(whole) > MOST_FACTOR_BYTES:
        raise ValueError(
            f"block_solver='cholesky' would need {8e-9 * _count_entries(whole):.0f} GB for the "
            "factors. Use 'cg', 'pcg' or 'auto', or smaller blocks."
        )
    widest_exact = whole.widest if kind == "cholesky" else 0
    if kind == "auto" and settings.inner_tol is None and settings.linking_rows is None:
        widest_exact = WIDEST_DIAGONALISED
    return BlockSolves(
        model.residual, penalty, widest_exact, kind != "cg" and whole.widest > widest_exact,
        settings.linking_rows, *settings.inner_tolerances,
    )


cdef double _count_entries(Regulariser blocks) noexcept:
    cdef Py_ssize_t block
    cdef double result = 0
    for block in range(blocks.n_blocks):
        result += (<double>(first_of(blocks, block + 1) - first_of(blocks, block))) ** 2
    return result


cdef int _check_block_sizes(Regulariser blocks, method) except -1:
    if method != "auto" and (blocks.widest > WIDEST_KEPT or _count_entries(blocks) > MOST_KEPT):
        raise ValueError(
            f"solver={method!r} keeps each block's Hessian, and blocks of up to {blocks.widest} "
            "columns are too large for that. Use 'auto', 'pcdm' or 'approx'."
        )
    return 0
