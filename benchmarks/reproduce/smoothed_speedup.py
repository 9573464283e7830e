"""SPCDM at τ = 1 to 16, on L1 regression and on the logarithm of the exponential loss."""

import numpy as np

from skcd import losses

from .common import trace
from .sources import words

TAUS, N_PASSES = (1, 2, 4, 8, 16), 40


def run(figure, sources):
    A, b = sources.first(["url"], lambda: words(40_000, 30_000, 20, noise=0))
    problems = {
        "L1 regression": {
            "loss": losses.Absolute(),
            "smoothing": 0.01,
            "smoothing_weights": "rows",
            "eso": "max_degree",
        },
        "log of the exponential loss": {"loss": losses.LogExponential()},
    }
    for ax, (title, problem) in zip(figure.subplots(1, 2), problems.items(), strict=True):
        target, budget = -np.inf, N_PASSES * A.shape[1]
        for tau in TAUS:
            options = problem | {"solver": "pcdm", "tau": tau}
            path = trace(A, b, budget, lambda state: state.fun, target, **options)
            target = path.values[-1] if tau == 1 else target
            gain = budget / np.interp(-target, -np.minimum.accumulate(path.values), path.iterations)
            print(f"{title}, tau {tau:2}: {gain:4.1f} times fewer iterations", end="")
            print(f", against tau / beta = {tau / path.beta:4.1f}")
            ax.plot(path.iterations, path.values, label=f"τ = {tau}")
        ax.set(title=title, xlabel="iterations", ylabel="objective")
    figure.axes[0].legend()
