from typing import Any

from .._matrix.design import Design
from .._matrix.matrix import Matrix
from .._matrix.summary import Summary
from .._penalties.regulariser import Regulariser
from .._typing import Floats
from .monitor import Monitor
from .path import Solver
from .settings import Settings

def summary_pays(matrix: Matrix, settings: Settings, n_fits: int, is_ridge: bool) -> bool: ...
def ridge_works_on_samples(design: Any, settings: Settings, strength: float) -> bool: ...
def svm_largest_dual_C(
    matrix: Matrix, settings: Settings, is_smooth: bool, settles_soon: bool
) -> float: ...
def svm_dual_is_unfit(
    matrix: Matrix, settings: Settings, transposed: Matrix, row_squares: Floats
) -> bool: ...
def svm_may_repack(matrix: Matrix, settings: Settings, row_squares: Floats, C: float) -> bool: ...
def svm_may_round(matrix: Matrix, settings: Settings, row_squares: Floats) -> bool: ...
def svm_may_stream(n_samples: int, settings: Settings) -> bool: ...
def svm_dual_solver(
    matrix: Matrix,
    transposed: tuple,
    row_squares: Floats,
    loss: Any,
    scaling: float | None,
    settings: Settings,
    monitor: Monitor,
) -> Solver: ...
def solver_for(
    design: Design,
    fit: Any,
    penalty: Regulariser,
    unit: float,
    settings: Settings,
    monitor: Monitor,
    linear: Floats | None = None,
    summary: Summary | None = None,
    first_target: int = 0,
    centres_intercept: bool = False,
) -> Solver: ...
