"""Stepsizes from each row's degree against those from the largest, on three patterns of rows."""

import numpy as np

import skcd
from skcd import datasets, eso, sampling

TAUS = (1, 3, 10, 30, 100, 300, 1000)


def run(figure, sources):
    patterns = ("uniform", "intermediate", "extreme")
    for ax, pattern in zip(figure.subplots(1, 3, sharey=True), patterns, strict=True):
        A, b = datasets.make_row_pattern(pattern), np.random.default_rng(1).standard_normal(1000)
        penalty = skcd.penalties.L1(0.1 * abs(A.T @ b).max())
        x = skcd.minimize(A, b, penalty=penalty, tol=1e-8, n_jobs=1).x
        old, new = (
            np.sqrt([rule(A, sampling.Nice(tau)) @ x**2 for tau in TAUS])
            for rule in (eso.max_degree, eso.row_degree)
        )
        ratios = (f"{ratio:.2f} at tau={tau}" for tau, ratio in zip(TAUS, old / new, strict=True))
        print(f"{pattern:13} old / new distance:", ", ".join(ratios))
        ax.loglog(TAUS, old, "o-", label="max_degree")
        ax.loglog(TAUS, new, ".--", label="row_degree")
        ax.set(title=pattern, xlabel="τ")
    figure.axes[0].set_ylabel("distance to the optimum in the norm of v")
    figure.axes[0].legend()
