"""The measured against the predicted saving in iterations of PCDM, up to τ = 1,024."""

import numpy as np

from skcd import theory

from .common import excess_over, least_squares, trace

TAUS = 2 ** np.arange(11)


def run(figure, sources):
    A, b, optimum = least_squares()

    def iterations(tau, rule):
        options = {"solver": "pcdm", "tau": tau, "eso": rule}
        paths = (
            trace(A, b, np.inf, excess_over(optimum), 1e-6, random_state=seed, **options)
            for seed in range(3)
        )
        return np.mean([path.reaches(1e-6) for path in paths])

    rules = ("max_degree", "row_degree", "spectral")
    print("tau", TAUS)
    for ax, rule in zip(figure.subplots(1, 3, sharey=True), rules, strict=True):
        counts = np.array([iterations(tau, rule) for tau in TAUS])
        measured, predicted = counts[0] / counts, theory.predicted_speedup(A, TAUS, eso=rule)
        print(f"{rule}\n  measured ", *measured.round(1), "\n  predicted", *predicted.round(1))
        ax.loglog(TAUS, TAUS, "k:", linewidth=0.8, label="τ")
        ax.loglog(TAUS, predicted, label="predicted")
        ax.loglog(TAUS, measured, "o", label="measured")
        ax.set(title=rule, xlabel="τ")
    figure.axes[0].set_ylabel("times fewer iterations")
    figure.axes[0].legend()
