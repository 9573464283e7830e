"""APPROX against PCDM on a sparse Lasso with unit columns, for the same time at τ = 16."""

import numpy as np

from skcd import penalties

from .common import scale_columns, trace
from .sources import words

SECONDS, DEPTHS = 1.5, (1e1, 1e2, 1e3, 1e4, 1e5)


def run(figure, sources):
    A, b = sources.first(["kddb", "news20"], lambda: words(60_000, 90_000, 30))
    A, (progress, summary) = scale_columns(A), figure.subplots(1, 2)

    def last_gap(solver, depth):
        """Return it as a percentage of the first."""
        alpha = abs(A.T @ b).max() / depth
        options = {"solver": solver, "tau": 16, "eso": "row_degree", "max_time": SECONDS}
        path = trace(A, b, np.inf, lambda state: state.fun, penalty=penalties.L1(alpha), **options)
        if depth == 1e3:
            progress.semilogy(path.seconds, path.values - path.bound, label=solver.upper())
        return 100 * (path.values[-1] - path.bound) / (b @ b / 2 * (1 - 1 / depth) ** 2)

    print("percent of the gap that is left, at alpha_max over", *(f"{d:.0e}" for d in DEPTHS))
    for solver in ("pcdm", "approx"):
        gaps = [last_gap(solver, depth) for depth in DEPTHS]
        print(f"{solver:7}", *(f"{gap:9.2g}" for gap in gaps))
        summary.loglog(DEPTHS, np.maximum(gaps, 1e-12), "o-")
    progress.set(title="α = α_max / 1000", xlabel="seconds", ylabel="objective less its last bound")
    summary.set(xlabel="α_max / α", ylabel="% of the first gap that is left")
    progress.legend()
