"""From a problem and the settings to a solver: the only place that chooses a method.

    Loss                    Penalty  Settings                   Method
    ----------------------  -------  -------------------------  ------------------------------------
    smooth, with a gap      ridge    none given                 QuasiNewton, unless Newton is cheap
    the same, on wide data  ridge    none given                 that, in the RowSpace if it pays
    squared                 any      any                        QuadraticMethod; if tall, summarised
    other smooth            any      auto, or no kernel for it  ProximalNewton
    other smooth            any      a named solver             DirectMethod
    non-smooth              any      pcdm or approx             FixedSmoothing around the above
    non-smooth              any      otherwise                  Multipliers; if tall, RowSelection
    the same, on a cluster  any      none given                 that on one worker, by Delegation
    non-smooth, in memory   L1, L2   none given                 InteriorPoint beside Multipliers
    an SVM's, many features ridge    any but variable_metric    QuadraticMethod on SvmDual
    squared, very sparse    ridge    none given                 the same
    an SVM's, many samples  ridge    none given                 that, after Streaming
    any, once it crawls     any      none given                 the same steps on a RootHessian

On a softmax whose Hessian can be held, QuasiNewton has ProximalNewton as its successor.
A reweighted penalty keeps the method, under one of the solvers that revise a plain path.
`tactics` puts together the coordinate descent that a method then uses.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from libc.math cimport INFINITY

from .._kernels.array cimport new_integers
from .._kernels.gram cimport dense_gram_cost
from .._losses.data_fit cimport DataFit
from .._losses.non_smooth cimport NonSmoothFit
from .._matrix.design cimport Design
from .._matrix.local cimport LocalMatrix
from .._matrix.matrix cimport Matrix
from .._matrix.row_subset cimport RowSubset
from .._models.loss_model cimport LossModel
from .._penalties.regulariser cimport Regulariser
from .._penalties.separable cimport Separable
from . cimport costs
from .method cimport Method
from .methods.subproblem cimport Subproblem
from .monitor cimport Monitor
from .outer cimport OuterLoop
from .problem cimport Problem
from .reductions.newton cimport ProximalNewton
from .reductions.smoothing cimport SmoothedProblem
from .tactics cimport allows_gram, phases_for, subproblem_for
from .working_set cimport WorkingSet

from .._models.barrier import Barrier
from .._models.normal_equations import ByColumns, ByRows
from .methods.direct import DirectMethod, QuadraticMethod
from .methods.interior_point import InteriorPoint
from .methods.quasi_newton import QuasiNewton
from .methods.streaming import Streaming
from .path import Solver
from .reductions.concave import ConcaveSolver
from .reductions.delegation import DelegatedProblem, Delegation
from .reductions.relaxation import RelaxedSolver
from .reductions.reweighting import ReweightedSolver
from .reductions.row_selection import RowSelection, TallProblem
from .reductions.row_space import RowSpace
from .reductions.smoothing import FixedSmoothing, Multipliers
from .reductions.summarised import SummarisedProblem
from .reductions.svm_dual import SvmDual

cdef double FEW_FEATURES = 1000  # beyond which passes over an SVM's samples beat Newton steps
# With so many columns to a row, and fewer entries to a column, vectors cost more than products.
cdef double VERY_WIDE = 10, SHORT_COLUMN = 4
cdef double WIDE = 3  # columns in use for each row, with fewer of which rows tend to be dependent
cdef double STIFFEST_ROW = 100  # its squares over the ridge; dependent rows take as many passes
cdef double PARALLEL_ROWS = 0.9999  # of their squares in the mean row: the dual is ill-conditioned
cdef Py_ssize_t TYPICAL_ROWS = 2000  # which are enough to show that
cdef double OUTSIZED = 1e8  # a column with so many times the usual squares drowns the dual's digits
# The squares of a row that is not scaled. The dual loses as many digits, which a tiny fit wants.
cdef double LONG_ROW = 3 * FEW_FEATURES
cdef double FEW_SAMPLES = 1000  # up to which a dual is solved on its Gram matrix, in few rounds
cdef double MANY_SAMPLES = 2.5e4  # from which a working set of them all is slower than none
cdef double UNCACHED_ENTRIES = 1e6  # from which a pass waits for memory
cdef double SINGLE_RANGE = 1e16  # of squares whose entries keep all the digits of float32
# What makes a non-smooth problem tall.
cdef double FEWEST_ROWS = 4000, BATCHES = 8, BATCHES_OF_MAXIMUM = 2
# The size of a Gram matrix: for interior points, and for them to go first on a maximum.
cdef double LARGEST_PROGRAMME = 3000, SMALL_PROGRAMME = 1000
cdef double NEWTON_PASSES = 8  # the checks that the Hessian of all outputs may cost
_REWEIGHTED = {"adaptive": ReweightedSolver, "relaxed": RelaxedSolver}


def summary_pays(Matrix matrix, settings, n_fits, bint is_ridge):
    """Return whether least squares on this matrix should begin with its Gram matrix."""
    return (
        settings.automatic and allows_gram(settings)
        and costs.summary_pays(matrix, n_fits, is_ridge)
    )


def ridge_works_on_samples(Design design, settings, double strength):
    """Return whether to solve ridge regression as an SVM's dual."""
    cdef Matrix matrix = design.matrix
    if not (
        settings.is_default and matrix.is_local and matrix.n_columns > FEW_FEATURES
        and matrix.n_columns > max(VERY_WIDE * matrix.n_rows, matrix.n_entries / SHORT_COLUMN)
    ):
        return False
    squares = matrix.row_norms()
    heaviest = (squares if design.weights == NULL else squares * design.sample_weights).max()
    return heaviest < STIFFEST_ROW * strength < INFINITY and (
        np.count_nonzero(design.column_squares()) > WIDE * matrix.n_rows
    )


def svm_largest_dual_C(Matrix matrix, settings, bint is_smooth, bint settles_soon):
    """Return the C from which to solve the primal, for sample weights whose mean is one."""
    if not settings.is_default:
        return 0 if settings.method == "variable_metric" else INFINITY
    most = matrix.n_rows if is_smooth and matrix.is_local else min(FEW_FEATURES, matrix.n_rows)
    if matrix.n_columns > most:
        return INFINITY
    cdef double stiffness = costs.stiffest_dual(matrix, settles_soon)
    if is_smooth or not matrix.is_local or stiffness <= 0:
        return 0
    return stiffness / max(matrix.row_norms().mean(), 1e-300)


def svm_dual_is_unfit(Matrix matrix, settings, transposed, row_squares):
    """Return whether the rows rule the dual out, whatever it would cost."""
    if not settings.is_default:
        return False
    if costs.is_cheap(matrix) and matrix.n_columns <= FEW_FEATURES and row_squares.max() > LONG_ROW:
        return True
    if row_squares.mean() > OUTSIZED:
        squares = matrix.measure(None)[1]
        is_uneven = squares.max() > OUTSIZED * np.median(squares[squares > 0])
        # Short of twice the rows, the fit cannot be exact: the dual grows, and its terms cancel.
        if is_uneven or matrix.n_columns <= min(FEW_FEATURES, 2 * matrix.n_rows):
            return True
    shares, step = np.zeros(matrix.n_rows), matrix.n_rows // TYPICAL_ROWS + 1
    shares[::step] = 1 / len(shares[::step])
    return np.square(transposed.matvec(shares)).sum() > PARALLEL_ROWS * row_squares[::step].mean()


def svm_may_repack(Matrix matrix, settings, row_squares, double C):
    """Return whether one fit at this C, or many if it is infinite, may repay a copy of the rows."""
    return not settings.is_default or C == INFINITY or (
        costs.repacking_pays(matrix, C * row_squares.mean())
    )


def svm_may_round(Matrix matrix, settings, row_squares):
    """Return whether passes over the samples may read them in single precision."""
    return (
        settings.is_default and matrix.n_entries > UNCACHED_ENTRIES
        and 1 / SINGLE_RANGE < row_squares.max() < SINGLE_RANGE
    )


def svm_may_stream(Py_ssize_t n_samples, settings):
    """Return whether to begin with passes over all samples, and no working set."""
    return settings.is_default and settings.working_set and n_samples > MANY_SAMPLES


def svm_dual_solver(
    Matrix matrix, transposed, row_squares, loss, scaling, settings, Monitor monitor
):
    cdef bint softens = settings.is_default and matrix.is_local and matrix.n_rows > FEW_SAMPLES
    problem = SvmDual(matrix, transposed, row_squares, loss, scaling, softens)
    settings.check_size(matrix.shape[0])
    cdef WorkingSet working_set = WorkingSet(problem, settings.working_set)
    subproblem = subproblem_for(working_set, working_set.penalty, settings)
    method = QuadraticMethod(working_set, subproblem, False)
    cdef Matrix columns = working_set.design.matrix
    if (
        svm_may_stream(columns.n_columns, settings) and columns.is_local and columns.is_sparse
        and columns.slab_bounds.size == 2
    ):
        method = Streaming(method, settings.seed)
    return _solver(method, monitor, settings)


def solver_for(
    Design design, fit, Regulariser penalty, double unit, settings, Monitor monitor, linear=None,
    summary=None, Py_ssize_t first_target=0, bint centres_intercept=False,
):
    """Return the solver of fit(design) + linear + penalty, or refuse the settings."""
    cdef Problem problem
    if not settings.is_default:
        settings.check_size(penalty.n_blocks)
    if isinstance(fit, NonSmoothFit):
        method = _for_non_smooth(
            design, fit, penalty, unit, linear, centres_intercept, settings, monitor
        )
        return _solver(method, monitor, settings)
    if summary is None:
        problem = Problem(design, fit, penalty, unit, linear)
    else:
        problem = SummarisedProblem(design, fit, penalty, unit, summary, first_target)
    return _solver(_for_smooth(problem, summary, settings, monitor), monitor, settings)


cdef OuterLoop _solver(Method method, Monitor monitor, settings):
    if settings.reweighting is None:
        solver = Solver(method, monitor, settings)
    else:
        kind = _REWEIGHTED.get(settings.reweighting.kind, ConcaveSolver)
        is_sum = method.problem.descends or (<SmoothedProblem>method.problem).exact.is_sum
        solver = kind(method, monitor, settings, method.design.n_samples if is_sum else 1)
    return solver if isinstance(method, RowSelection) else _with_care(solver, settings)


cdef OuterLoop _with_care(OuterLoop loop, settings):
    if settings.automatic and allows_gram(settings) and loop.problem.design.matrix.is_local:
        loop.careful_method = partial(_careful_method, settings, loop.monitor)
    return loop


def _careful_method(settings, Monitor monitor, WorkingSet working_set):
    """Newton's method with exact steps from the Hessian's root, whatever was tried before."""
    cdef Problem problem = working_set.problem
    settings = replace(settings, gram=True, keeps_root=True)
    if isinstance(problem, SmoothedProblem):
        return Multipliers(_newton(working_set, settings, monitor))
    if problem.fit.quadratic or isinstance(problem, SvmDual):
        subproblem = subproblem_for(working_set, working_set.penalty, settings)
        return QuadraticMethod(working_set, subproblem, False)
    return _newton(working_set, settings, monitor)


cdef object _for_smooth(Problem problem, summary, settings, Monitor monitor):
    cdef DataFit fit = problem.fit
    cdef Design design = problem.design
    cdef WorkingSet working_set = WorkingSet(problem, settings.working_set)
    if (
        settings.is_default and settings.gram is None and problem.penalty.is_ridge
        and problem.penalty.widest == 1 and fit.has_gap and summary is None
        and design.matrix.is_local and design.matrix.can_take_rows(1)
        and not design.order.size and not (
            design.n_outputs > 1 and dense_gram_cost(design.n_samples, design.size, 0)
            < NEWTON_PASSES * problem.check_cost()
        )
    ):
        method = QuasiNewton(working_set, settings.seed)
        if _has_few_rows(problem, settings):
            return RowSpace(method, solver_for, settings)
        if fit.is_softmax and design.size <= design.matrix.gram_capacity:
            (<Method>method).successor = partial(_newton, working_set, settings, monitor)
        return method
    if fit.quadratic:
        subproblem = subproblem_for(working_set, working_set.penalty, settings, summary)
        return QuadraticMethod(working_set, subproblem, settings.automatic and summary is None)
    method, is_bounded = settings.method, fit.max_curvature < INFINITY
    if not is_bounded and (method == "icd" or settings.metric not in ("auto", "variable")):
        raise ValueError(
            "This loss has no fixed quadratic bound, which solver='icd' and a metric other than "
            "'variable' need. Use solver='auto', 'variable_metric', 'pcdm' or 'approx'."
        )
    has_kernel = fit.has_kernel and (fit.by_sample or method != "variable_metric")
    if settings.automatic or not has_kernel or not design.matrix.is_local:
        return _newton(working_set, settings, monitor)
    if (
        not is_bounded and isinstance(settings.eso, str)
        and settings.eso not in ("auto", "max_degree", "unsafe")
    ):
        raise ValueError(
            f"eso={settings.rule!r} has no safe stepsize for a loss that is only smooth in the "
            "maximum norm. Use eso='auto' or 'max_degree', or solver='auto'."
        )
    cdef LossModel model = LossModel(working_set.columns, fit)
    phases = phases_for(model, model.bound, working_set, working_set.penalty, settings, False)
    return DirectMethod(working_set, phases)


cdef bint _has_few_rows(Problem problem, settings) except -1:
    """Whether a ridge problem might be solved on the Gram matrix of its rows."""
    cdef Matrix matrix = problem.design.matrix
    return (
        matrix.n_rows <= min(matrix.gram_capacity, matrix.n_columns - 1)
        and isinstance(matrix, LocalMatrix) and settings.reweighting is None
        and not (problem.linear.size or problem.is_cheap())
    )


cdef object _for_non_smooth(
    Design design, NonSmoothFit fit, Regulariser penalty, double unit, linear,
    bint centres_intercept, settings, Monitor monitor,
):
    cdef Matrix matrix = design.matrix
    if (
        settings.method == "icd" or settings.metric not in ("auto", "variable")
        or settings.inner_steps
    ):
        raise ValueError(
            "A non-smooth loss is solved by proximal Newton steps with solver='auto' or "
            "'variable_metric', or with a fixed smoothing by 'pcdm' or 'approx'."
        )
    if settings.method in ("pcdm", "approx"):
        fit.publish()
        problem = SmoothedProblem(design, fit, penalty, unit, linear, settings, centres_intercept)
        return FixedSmoothing(_for_smooth(problem, None, settings, monitor))
    cdef double n_rows = costs.row_batch(matrix.n_rows, matrix.n_columns, fit.is_sum)
    n_rows *= BATCHES if fit.is_sum else BATCHES_OF_MAXIMUM
    # Round trips are dear, so on a cluster any rows that fit are worth taking.
    if matrix.is_local:
        is_tall = matrix.n_rows > max(FEWEST_ROWS, n_rows)
    else:
        design.surveyed()
        is_tall = design.matrix.can_take_rows(<Py_ssize_t>n_rows)
    if not (is_tall and settings.working_set and linear is None):
        delegates = (
            not matrix.is_local and settings.is_default and fit.is_sum and linear is None
            and penalty.widest == 1 and not design.order.size
        )
        kind = DelegatedProblem if delegates else SmoothedProblem
        problem = kind(design, fit, penalty, unit, linear, settings, centres_intercept)
        method = _unsmoothing(WorkingSet(problem, settings.working_set), settings, monitor)
        return Delegation(method, solver_for, settings) if delegates else method
    design.surveyed()
    order = new_integers(design.order.data, design.order.size)
    subset = Design(RowSubset(design.matrix), None, design.fit_intercept, order, 1, INFINITY)
    smaller = SmoothedProblem(subset, fit.twin(), penalty, 1, None, settings, False)
    inner_monitor = Monitor(monitor.clock, 0)
    method = _unsmoothing(WorkingSet(smaller, True), settings, inner_monitor, True)
    tall = TallProblem(design, fit, penalty, unit, None, settings, centres_intercept)
    inner = _with_care(OuterLoop(method, inner_monitor, settings.tol, False, True), settings)
    # The method of multipliers crawls if a maximum's solution moves far when rows leave.
    may_drop = fit.is_sum or (isinstance(method, InteriorPoint) and method.leads)
    return RowSelection(WorkingSet(tall, False), inner, settings.seed, may_drop)


cdef Method _unsmoothing(WorkingSet working_set, settings, Monitor monitor, bint is_subset=False):
    """The method of multipliers, which alone ends on a vertex, and what may come before it."""
    cdef SmoothedProblem problem = working_set.problem
    cdef Matrix matrix = problem.design.matrix
    method = Multipliers(_newton(working_set, settings, monitor))
    is_wide = not is_subset and matrix.n_columns > matrix.n_rows
    size = matrix.n_rows if is_wide else matrix.n_columns
    if not (
        settings.is_default and allows_gram(settings) and isinstance(matrix, LocalMatrix)
        and size <= LARGEST_PROGRAMME and (is_subset or size <= matrix.gram_capacity)
        and _is_programme(problem)
    ):
        return method
    barrier = Barrier(problem.exact, (ByRows if is_wide else ByColumns)(problem.design))
    leads = not (problem.exact.is_sum or is_wide) and matrix.n_columns <= SMALL_PROGRAMME
    return InteriorPoint(method, barrier, leads and (is_subset or not problem.is_cheap()))


cdef bint _is_programme(SmoothedProblem problem) except -1:
    """Whether it is one that `Barrier` states, given a penalty without bounds."""
    if problem.exact.is_sum:
        lower, upper, _, _, is_mirrored = problem.exact.conjugate_shape()
        if not (is_mirrored or lower < 0 < upper):
            return False
    return isinstance(problem.penalty, Separable) and not (
        problem.linear.size or problem.chosen or problem.design.order.size
    )


cdef ProximalNewton _newton(WorkingSet working_set, settings, Monitor monitor):
    """Under solver='variable_metric' the one block is the working set, and inner steps passes."""
    cdef bint is_named = settings.method == "variable_metric"
    cdef Py_ssize_t max_passes = 0
    if is_named and settings.metric in ("auto", "variable"):
        max_passes = settings.inner_steps or 0
        settings = replace(settings, solver="auto", metric="auto", inner_steps=None, tau=1)
    cdef Subproblem subproblem = subproblem_for(
        working_set, working_set.penalty.twin(), settings, None, max_passes
    )
    cdef ProximalNewton newton = ProximalNewton(working_set, subproblem, monitor, is_named)
    newton.looks_ahead = settings.automatic
    newton.needs_lead_in = settings.automatic and not is_named
    return newton
