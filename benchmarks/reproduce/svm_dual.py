"""APPROX against stochastic dual coordinate ascent on the SVM, with C = 1 and τ = 1."""

import numpy as np
import scipy.sparse as sp

from skcd import datasets, penalties

from .common import trace


def run(figure):
    n_samples, n_features, rng = 2000, 500, np.random.default_rng(1)
    X = datasets.make_sparse_rows(np.full(n_samples, 30), n_features).astype(bool).astype(float)
    y = np.sign(X @ rng.standard_normal(n_features) + 2 * rng.standard_normal(n_samples))
    A = sp.csc_array(X.T * y)

    def gap(state):
        w = A @ state.x
        return (w @ w / 2 + np.maximum(0, 1 - A.T @ w).sum() + state.fun) / n_samples

    ax, targets = figure.subplots(), 0.032 / 2 ** np.arange(8)
    problem = {"penalty": penalties.Box(0, 1), "linear": -np.ones(n_samples), "tau": 1}
    print("passes to gaps of", targets)
    for name, solver in (("SDCA", "pcdm"), ("APPROX", "approx")):
        path = trace(A, np.zeros(n_features), 3000 * n_samples, gap, 2e-4, solver=solver, **problem)
        print(f"{name:7}", np.round([path.reaches(target) / n_samples for target in targets]))
        ax.loglog(path.iterations[1:] / n_samples, path.values[1:], label=name)
    ax.set(xlabel="passes", ylabel="duality gap per sample")
    ax.legend()
