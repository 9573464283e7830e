"""APPROX against SPCDM on smoothed L1 regression with an L1 penalty, 4 coordinates at a time."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

from skcd import datasets, losses, penalties

from .common import trace


def run(figure, sources):
    n_rows, n_columns, n_passes = 100, 2000, 8000
    A = datasets.make_sparse_rows(np.full(n_rows, 60), n_columns).astype(bool).astype(float)
    b = np.random.default_rng(1).choice([-1.0, 1.0], n_rows)
    parts = sp.hstack([A, sp.eye_array(n_rows)])
    optimum = linprog(np.ones(2 * parts.shape[1]), A_eq=sp.hstack([parts, -parts]), b_eq=b).fun

    def error(state):
        return abs(A @ state.x - b).sum() + abs(state.x).sum() - optimum

    ax, per_pass, targets = figure.subplots(), n_columns / 4, 6.4 / 2 ** np.arange(7)
    problem = {"loss": losses.Absolute(), "penalty": penalties.L1(1.0), "smoothing": 3e-4}
    print("passes to errors of", targets)
    for name, solver in (("SPCDM", "pcdm"), ("APPROX", "approx")):
        options = problem | {"solver": solver, "tau": 4, "eso": "row_degree"}
        path = trace(A, b, n_passes * per_pass, error, 0.02, **options)
        passes = np.array([path.reaches(target) for target in targets]) / per_pass
        print(f"{name:7}", passes.round(), f"last error {path.values[-1]:.3f}")
        ax.loglog(path.iterations[1:] / per_pass, path.values[1:], label=name)
    k = np.array([300, n_passes])
    for power, style in ((1, "k:"), (2, "k--")):
        ax.loglog(k, 20 * (k[0] / k) ** power, style, linewidth=0.8, label=f"slope -{power}")
    ax.set(xlabel="passes", ylabel="error without smoothing")
    ax.legend()
