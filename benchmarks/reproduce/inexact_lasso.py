"""Inexact updates of large blocks of a Lasso, each to one of three duality gaps."""

from skcd import datasets, penalties

from .common import trace

N_COLUMNS, ALPHA, ACCURACY = 35_000, 0.01, 1e-4


def run(figure, sources):
    axes = iter(figure.subplots(1, 4, sharey=True))
    for shape, n_rows in (("wide", N_COLUMNS // 2), ("tall", 2 * N_COLUMNS)):
        per_row = 20 * N_COLUMNS // n_rows
        lasso = datasets.make_lasso(n_rows, N_COLUMNS, 4000, alpha=ALPHA, degrees=per_row)

        def error(state, optimum=lasso.optimum):
            return state.fun - optimum

        for n_blocks in (10, 70):
            ax, penalty = next(axes), penalties.SparseGroup(ALPHA, N_COLUMNS // n_blocks, 1.0)
            for gap in (1e-4, 1e-6, 1e-8):
                options = {"penalty": penalty, "solver": "icd", "inner_tol": (0.0, gap)}
                path = trace(lasso.A, lasso.b, 500 * n_blocks, error, ACCURACY, **options)
                print(f"{shape}, {n_blocks} blocks, inner gap {gap:.0e}:", end=" ")
                print(f"{path.reaches(ACCURACY):5.0f} updates, {path.seconds[-1]:.2f} s")
                ax.semilogy(path.seconds, path.values, label=f"{gap:.0e}")
            ax.set(title=f"{shape}, {n_blocks} blocks", xlabel="seconds")
    figure.axes[0].set_ylabel("error")
    figure.axes[0].legend(title="inner gap")
