"""Variable against fixed metrics, on groups of 5 with the squared hinge and biweight losses."""

import numpy as np

from skcd import datasets, losses, minimize, penalties

from .common import excess_over, trace

METHODS = {
    "variable, 5 inner steps": {"metric": "variable", "inner_steps": 5},
    "variable, 10 inner steps": {"metric": "variable", "inner_steps": 10},
    "variable, 20 inner steps": {"metric": "variable", "inner_steps": 20},
    "fixed": {"metric": "fixed", "inner_steps": 10},
    "fixed, Lipschitz sampling": {"metric": "fixed", "inner_steps": 10, "sampling": "lipschitz"},
    "constant": {"metric": "lipschitz"},
    "constant, Lipschitz sampling": {"metric": "lipschitz", "sampling": "lipschitz"},
}


def run(figure, sources):
    n_rows, n_columns, rng = 2000, 200, np.random.default_rng(1)
    A = abs(datasets.make_sparse_rows(np.full(n_rows, 20), n_columns))
    signal, noise = A @ rng.standard_normal(n_columns), rng.standard_normal(n_rows)
    problems = {
        "squared hinge": (losses.SquaredHinge(), np.sign(signal + 1.5 * noise)),
        "biweight": (losses.Biweight(), 0.3 * signal + 0.5 * noise),
    }
    problems = {title: (A, *problem) for title, problem in problems.items()}
    problems |= {name: (X, losses.SquaredHinge(), y) for name, X, y in sources.each("w8a")}
    penalty, axes = penalties.Group(5**-0.5, groups=5), figure.subplots(1, len(problems))
    for ax, (title, (A, loss, b)) in zip(axes, problems.items(), strict=True):
        n_groups = A.shape[1] // 5
        problem = {"loss": loss, "penalty": penalty, "solver": "variable_metric"}
        best = minimize(A, b, loss, penalty, tol=1e-8, n_jobs=1).fun
        for name, options in METHODS.items():
            path = trace(A, b, 200 * n_groups, excess_over(best), 3e-5, **problem, **options)
            passes = (f"{path.reaches(target) / n_groups:4.0f}" for target in (1e-1, 1e-2, 1e-4))
            print(f"{title:14}{name:29} passes to 1e-1, 1e-2, 1e-4:", *passes)
            ax.semilogy(path.iterations / n_groups, path.values, label=name)
        ax.set(title=title, xlabel="passes", ylabel="relative excess over solver='auto'")
    figure.axes[0].legend(fontsize="small")
