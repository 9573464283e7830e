"""The speed-up in seconds of PCDM and APPROX on a Lasso, with threads that meet and that do not."""

import joblib

import skcd

from .common import excess_over, scale_columns, trace
from .sources import words


def run(figure, sources):
    A, b = sources.first(["kddb"], lambda: words(100_000, 4000, 40, skew=1.5))
    A, cores = scale_columns(A), joblib.cpu_count(only_physical_cores=False)
    penalty = skcd.penalties.L1(abs(A.T @ b).max() / 100)
    error = excess_over(skcd.minimize(A, b, penalty=penalty, tol=1e-9).fun)
    counts = [2**k for k in range(cores.bit_length())]
    for ax, solver in zip(figure.subplots(1, 2, sharey=True), ("pcdm", "approx"), strict=True):

        def seconds(n_jobs, solver=solver, **options):
            options |= {"penalty": penalty, "solver": solver, "n_jobs": n_jobs, "eso": "row_degree"}
            paths = (trace(A, b, 1e9, error, 1e-4, **options) for _ in range(3))
            return min(path.seconds[-1] - path.seconds[1] for path in paths)  # without the set-up

        serial = seconds(1, tau=1)
        gains = {
            "meeting, τ = 16": [serial / seconds(n, tau=16) for n in counts],
            "asynchronous": [serial / seconds(n, tau=n, asynchronous=True) for n in counts],
        }
        for name, own in gains.items():
            print(f"{solver:7}{name:16} serial {serial:.2f} s; on {counts} threads:", end="")
            print(*(f" {gain:.2f}" for gain in own), "times as fast")
            ax.plot(counts, own, "o-", label=name)
        ax.plot(counts, counts, "k:", linewidth=0.8)
        ax.set(title=solver.upper(), xlabel="threads", xticks=counts)
    figure.axes[0].set(ylabel="times as fast as the serial method", ylim=(0, None))
    figure.axes[0].legend()
