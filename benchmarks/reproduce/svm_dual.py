"""APPROX against stochastic dual coordinate ascent on the SVM, with C = 1 and τ = 1."""

import numpy as np

from skcd import datasets

from .common import svm_dual, trace


def run(figure, sources):
    n_samples, n_features, rng = 2000, 500, np.random.default_rng(1)
    X = datasets.make_sparse_rows(np.full(n_samples, 30), n_features).astype(bool).astype(float)
    y = np.sign(X @ rng.standard_normal(n_features) + 2 * rng.standard_normal(n_samples))
    A, b, problem, gap = svm_dual(X, y)
    ax, targets = figure.subplots(), 0.032 / 2 ** np.arange(8)
    print("passes to gaps of", targets)
    for name, solver in (("SDCA", "pcdm"), ("APPROX", "approx")):
        path = trace(A, b, 3000 * n_samples, gap, 2e-4, solver=solver, tau=1, **problem)
        print(f"{name:7}", np.round([path.reaches(target) / n_samples for target in targets]))
        ax.loglog(path.iterations[1:] / n_samples, path.values[1:], label=name)
    ax.set(xlabel="passes", ylabel="duality gap per sample")
    ax.legend()
