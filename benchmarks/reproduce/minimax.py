"""SPCDM against the simplex, accelerated gradient and subgradient methods on minimax regression."""

import time

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

import skcd

from .common import Trace, trace
from .sources import words

ACCURACY, SECONDS = 0.01, 30


def simplex(A, b):
    ones = np.ones((len(b), 1))
    limits = sp.block_array([[A, -ones], [-A, -ones]])
    cost = np.append(np.zeros(A.shape[1]), 1)
    return linprog(cost, limits, np.append(b, -b), bounds=(None, None), method="highs-ds")


def subgradient(A, b, optimum, is_known):
    """Polyak's steps, or else those for an error of ACCURACY. Each moves the residual alone."""
    started, residual, gram = time.perf_counter(), -b, (A @ A.T).toarray()
    rows, k = [], 0
    while not rows or (rows[-1][1] > ACCURACY and rows[-1][2] < SECONDS):
        j = abs(residual).argmax()
        error = abs(residual[j]) - optimum
        rows.append((k, error, time.perf_counter() - started))
        step = np.sign(residual[j]) * (error if is_known else ACCURACY) / gram[j, j]
        residual, k = residual - step * gram[j], k + 1
    return Trace(*np.array(rows).T)


def run(figure, sources):
    A, b = sources.first(["dorothea"], lambda: words(100, 30_000, 700, skew=1.5))
    started, exact = time.perf_counter(), simplex(A, b)
    print(f"{'simplex':30}{exact.nit:12,} iterations {time.perf_counter() - started:7.2f} s")
    problem = {"loss": skcd.losses.Maximum(), "smoothing": ACCURACY / (2 * np.log(2 * len(b)))}

    def smoothed(solver, tau):
        options = problem | {"solver": solver, "tau": tau, "max_time": SECONDS}
        return trace(A, b, np.inf, lambda state: state.fun - exact.fun, ACCURACY, **options)

    paths = {
        "accelerated gradient": smoothed("approx", A.shape[1]),
        "subgradient, optimum known": subgradient(A, b, exact.fun, True),
        "subgradient, optimum unknown": subgradient(A, b, exact.fun, False),
        "SPCDM, τ = 4": smoothed("pcdm", 4),
        "SPCDM, τ = 16": smoothed("pcdm", 16),
    }
    ax = figure.subplots()
    for name, path in paths.items():
        print(f"{name:30}{path.iterations[-1]:12,.0f} iterations {path.seconds[-1]:7.2f} s", end="")
        print(f", error {path.values[-1]:.4f}")
        ax.loglog(path.seconds, np.minimum.accumulate(path.values), label=name)
    ax.set(xlabel="seconds", ylabel="least error so far", ylim=(ACCURACY / 2, None))
    ax.legend()
