"""Uniform against Lipschitz sampling on a Lasso whose columns differ in norm."""

import numpy as np

import skcd

from .common import excess_over, scale_columns, trace


def run(figure):
    n_rows, n_columns, rng = 1000, 400, np.random.default_rng(1)
    A = abs(skcd.datasets.make_sparse_rows(np.full(n_rows, 40), n_columns))
    A = scale_columns(A, rng.lognormal(0, 0.8, n_columns))
    b = A @ rng.standard_normal(n_columns) + 0.3 * rng.standard_normal(n_rows)
    penalty = skcd.penalties.L1(0.5)
    best = skcd.minimize(A, b, penalty=penalty, tol=1e-12, n_jobs=1)
    L = skcd.eso.lipschitz(A)
    print(f"L_max / L_mean = {L.max() / L.mean():.0f}, nonzeros {np.mean(best.x != 0):.0%}")
    steps = {"lipschitz": "steps of 1 / L_i (Algorithm 2)", "short": "short steps (Algorithm 3)"}
    for ax, metric in zip(figure.subplots(1, 2, sharey=True), steps, strict=True):
        for name, drawn in (("uniform", "nice"), ("Lipschitz", "lipschitz")):
            options = {"solver": "variable_metric", "metric": metric, "sampling": drawn}
            path = trace(
                A, b, 300 * n_columns, excess_over(best.fun), 1e-8, penalty=penalty, **options
            )
            passes = np.round([path.reaches(t) / n_columns for t in (1e-1, 1e-2, 1e-6)], 1)
            print(f"{metric:9} {name:9} passes to 1e-1, 1e-2, 1e-6: {passes}", end=", ")
            print(f"last error {path.values[-1]:.1e}")
            ax.semilogy(path.iterations / n_columns, path.values, label=name)
        ax.set(title=steps[metric], xlabel="passes")
    figure.axes[0].set_ylabel("relative error")
    figure.axes[0].legend()
