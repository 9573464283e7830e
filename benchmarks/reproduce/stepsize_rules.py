"""The five stepsize rules on 8,000 x 2,000 least squares, 512 coordinates at a time."""

import numpy as np

from skcd import eso, sampling, theory

from .common import excess_over, least_squares, trace


def run(figure, sources):
    A, b, optimum = least_squares()
    print(f"omega = {theory.omega(A)}, sigma = {theory.sigma(A):.2f}")
    progress, spread = figure.subplots(1, 2)
    for rule in ("max_degree", "row_degree", "spectral", "row_norm", "unsafe"):
        v = eso.stepsizes(A, sampling.Nice(512), rule)
        path = trace(A, b, 4000, excess_over(optimum), 1e-8, solver="pcdm", tau=512, eso=rule)
        print(f"{rule:11} mean v {v.mean():6.3f}, iterations to 1e-6: {path.reaches(1e-6):.0f}")
        progress.semilogy(path.iterations, path.values, label=rule)
        spread.plot(np.sort(v))
        if rule == "unsafe":
            print(path.message)
            progress.plot(path.iterations[-1], path.values.max(), "kx", label="divergence reported")
    progress.set(xlabel="iterations", ylabel="relative error")
    spread.set(xlabel="coordinates, sorted", ylabel="v")
    progress.legend()
