"""The stepsize rules on the dual of a text SVM with C = 1, at τ = 32 and 256."""

import numpy as np

from skcd import eso, sampling, theory

from .common import svm_dual, trace
from .sources import unit_rows, words

N_PASSES = 30


def run(figure, sources):
    X, y = sources.first(["astro-ph", "rcv1", "news20"], lambda: words(10_000, 30_000, 80))
    A, b, problem, gap = svm_dual(unit_rows(X), y)
    omega, mean, sigma = theory.omega(A), theory.omega_bar(A), theory.sigma(A)
    print(f"omega = {omega}, its mean = {mean:.0f}, sigma = {sigma:.0f}")
    *axes, spread = figure.subplots(1, 3)
    for ax, tau, style in zip(axes, (32, 256), ("-", "--"), strict=True):
        for colour, rule in enumerate(("max_degree", "row_degree", "spectral", "row_norm")):
            v = eso.stepsizes(A, sampling.Nice(tau), rule)
            options = problem | {"solver": "pcdm", "tau": tau, "eso": rule}
            path = trace(A, b, N_PASSES * len(y) / tau, gap, 1e-10, **options)
            print(f"tau {tau:3} {rule:11} mean v {v.mean():7.1f}, last gap {path.values[-1]:.1e}")
            ax.semilogy(path.iterations, path.values, label=rule)
            spread.semilogy(np.sort(v), f"C{colour}{style}")
        ax.set(title=f"τ = {tau}", xlabel="iterations", ylabel="duality gap per sample")
    spread.set(title="dashed: τ = 256", xlabel="samples, sorted", ylabel="v")
    axes[0].legend()
