"""Exact, CG and preconditioned CG updates on block-angular least squares."""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from skcd import BlockLeastSquares, datasets

from .common import AS_PUBLISHED

WIDTHS = (250, 500, 1000, 2000)


def run(figure):
    systems = [datasets.make_block_angular(4, 10 * width, width, 10) for width in WIDTHS]
    by_passes, by_time = figure.subplots(1, 2)
    for kind in ("cholesky", "cg", "pcg"):
        passes, seconds = [], []
        for system in systems:
            options = {"blocks": system.blocks, "block_solver": kind, "fit_intercept": False}
            model = BlockLeastSquares(**options, **AS_PUBLISHED, solver="icd", tol=1e-3)
            with threadpool_limits(1):
                started = time.process_time()
                model.fit(system.A, system.b)
                seconds.append(time.process_time() - started)
            passes.append(model.history_["passes"][-1])
            error = abs(model.coef_ - system.x).max()
            print(
                f"{kind:9} width {system.A.shape[1] // 4:5}: {passes[-1]:4.0f} passes, "
                f"{seconds[-1]:.2f} CPU seconds, largest error in x {error:.0e}"
            )
        by_passes.semilogx(WIDTHS, passes, "o-", label=kind)
        by_time.loglog(WIDTHS, seconds, "o-")
    by_passes.set(ylabel="passes", ylim=(0, None))
    by_time.set(ylabel="CPU seconds")
    for ax in figure.axes:
        ax.set(xlabel="columns in a block", xticks=WIDTHS, xticklabels=np.array(WIDTHS))
        ax.set_xticks([], minor=True)
    by_passes.legend()
