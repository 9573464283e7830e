"""Uniform against Lipschitz sampling, on a Lasso and on the biweight loss with an L1 penalty."""

import numpy as np
from scipy.optimize import brentq

import skcd

from .common import excess_over, scale_columns, trace
from .sources import unit_rows

N_PASSES, MOST_COLUMNS = 100, 1000
SAMPLINGS = {"uniform": "nice", "Lipschitz": "lipschitz"}


def generated():
    rng = np.random.default_rng(1)
    A = abs(skcd.datasets.make_sparse_rows(np.full(1000, 40), 400))
    A = scale_columns(A, rng.lognormal(0, 0.8, 400))
    return "generated", A, 0.3 * (A @ rng.standard_normal(400) + 0.3 * rng.standard_normal(1000))


def half_sparse(A, b):
    """Return the penalty that leaves half of the solution zero, as the paper's does."""

    def excess(log_alpha):
        x = skcd.minimize(A, b, penalty=skcd.penalties.L1(np.exp(log_alpha))).x
        return np.mean(x != 0) - 0.5

    top = np.log(abs(A.T @ b).max())
    return skcd.penalties.L1(np.exp(brentq(excess, top - 12, top, xtol=0.05)))


def squared_step(A, b, alpha):
    """Return the measure ‖G‖², for the biweight loss."""

    def measure(state):
        residual = A @ state.x - b
        moved = state.x - A.T @ (residual / (1 + residual**2) ** 2)
        return np.sum((moved - moved.clip(-alpha, alpha) - state.x) ** 2)

    return measure


def by_hand(A, b, alpha, chances, optimum):
    """Return the errors of Algorithm 2 after each pass, with nothing of skcd's in it."""
    gram, pull, rng = (A.T @ A).toarray(), A.T @ b, np.random.default_rng(0)
    x, errors = np.zeros(len(gram)), []
    for _ in range(N_PASSES + 1):
        errors.append((np.sum((A @ x - b) ** 2) / 2 + alpha * abs(x).sum()) / optimum - 1)
        for i in rng.choice(len(x), len(x), p=chances / chances.sum()):
            free = pull[i] + gram[i, i] * x[i]
            step = np.sign(free) * max(abs(free) - alpha, 0) / gram[i, i] - x[i]
            x[i], pull = x[i] + step, pull - step * gram[i]
    return np.array(errors)


def show(title, label, values):
    marks = values[np.minimum([3, 10, N_PASSES], len(values) - 1)]
    print(f"  {title:24}{label:10}", *(f"{value:8.1e}" for value in marks))


def compare(axes, name, A, b):
    L = skcd.eso.lipschitz(A)
    A = A[:, np.sort(np.argsort(-L)[: min(MOST_COLUMNS, np.count_nonzero(L))])]
    L, penalty, size = skcd.eso.lipschitz(A), half_sparse(A, b), A.shape[1]
    optimum = skcd.minimize(A, b, penalty=penalty, tol=1e-12).fun
    error = excess_over(optimum)
    print(f"{name}: L_max / L_mean = {L.max() / L.mean():.1f}; after 3, 10 and 100 passes:")
    panels = {
        "Lasso, steps of 1 / L_i": ({"metric": "lipschitz"}, error),
        "Lasso, short steps": ({"metric": "short"}, error),
        "biweight, ‖G‖²": (
            {"metric": "lipschitz", "loss": skcd.losses.Biweight()},
            squared_step(A, b, penalty.alpha),
        ),
    }
    for ax, (title, (options, measure)) in zip(axes, panels.items(), strict=True):
        for label, drawn in SAMPLINGS.items():
            method = options | {"solver": "variable_metric", "sampling": drawn, "penalty": penalty}
            path = trace(A, b, N_PASSES * size, measure, 1e-11, **method)
            show(title, label, path.values)
            ax.semilogy(path.iterations / size, path.values, label=label)
        ax.set(title=f"{name}: {title}", xlabel="passes")
    for label, chances in zip(SAMPLINGS, (np.ones(size), L), strict=True):
        show("the first, in NumPy", label, by_hand(A, b, penalty.alpha, chances, optimum))


def run(figure, sources):
    sets = [generated(), *sources.each("cpusmall", "covtype", "w8a")]
    sets += [(name, unit_rows(A), b) for name, A, b in sources.each("news20")]
    figure.set_figheight(2.7 * len(sets))
    for axes, data in zip(figure.subplots(len(sets), 3, squeeze=False), sets, strict=True):
        compare(axes, *data)
    figure.axes[0].legend()
