"""The three formulas for β′, for the shape of the URL data."""

import numpy as np

from skcd import eso, sampling

N_ROWS, N_COLUMNS, OMEGA = 2_396_130, 3_231_961, 414
FORMULAS = {
    "any sets": lambda tau: eso.uniform_beta(tau, OMEGA),
    "nice, p = 2": lambda tau: eso.beta(sampling.Nice(tau), OMEGA, N_COLUMNS),
    "nice, p = 1": lambda tau: eso.max_norm_beta(sampling.Nice(tau), OMEGA, N_COLUMNS, N_ROWS),
}


def run(figure, sources):
    grids = np.geomspace(1, N_COLUMNS, 16).round().astype(int), np.arange(1, 33)
    for ax, taus in zip(figure.subplots(1, 2), grids, strict=True):
        for name, formula in FORMULAS.items():
            ax.plot(taus, [formula(int(tau)) for tau in taus], label=name)
        ax.set(xlabel="τ", ylabel="β′")
    for name, formula in FORMULAS.items():
        print(f"{name:12}", *(f"{formula(tau):.2f} at tau={tau};" for tau in (2, 4, 8, 16, 10**5)))
    figure.axes[0].set(xscale="log", yscale="log")
    figure.axes[1].set(ylim=(0, 5))
    figure.axes[0].legend()
