"""Columns that nobody scaled, and targets to go with them."""

import numpy as np
import scipy.sparse as sp
from scipy.interpolate import BSpline


def magnitude(rng, low, high, size=None):
    return 10 ** rng.uniform(low, high, size)


def measurements(rng, n):
    count = rng.integers(1, 6)
    values = rng.normal(size=(n, count)) + rng.choice([0, 2]) * rng.normal(size=(n, 1))
    return (values + rng.choice([0, 0, 3, 100], count)) * magnitude(rng, -3, 4, count)


def powers(rng, n):
    x = rng.uniform(rng.choice([0, 0.2]), 1, (n, 1)) * magnitude(rng, 0, 2.3)
    return x ** np.arange(1, rng.integers(3, 7))


def products(rng, n):
    x = rng.lognormal(0, 0.7, (n, 3)) * magnitude(rng, -1, 3, 3)
    left, right = np.triu_indices(3)
    return np.hstack([x, x[:, left] * x[:, right]])


def splines(rng, n):
    x, inner = rng.uniform(0, 80, n), np.linspace(0, 80, rng.integers(3, 7))
    if rng.random() < 0.5:  # the truncated power basis
        return np.column_stack([x, x**2, np.maximum(x[:, None] - inner[:-1], 0) ** 3])
    return BSpline.design_matrix(x, np.r_[[0] * 3, inner, [80] * 3], 3).toarray()


def years(rng, n):
    return rng.integers(1990, 2026, (n, 1)) ** np.arange(1.0, rng.choice([2, 2, 3]))


def unix_times(rng, n):
    seconds = 1.7e9 + np.floor(rng.uniform(0, magnitude(rng, 5, 8), (n, 1)))
    return seconds * rng.choice([1, 1, 1000])


def shares(rng, n):
    return rng.dirichlet(np.full(rng.integers(2, 6), magnitude(rng, -0.7, 1)), n)


def one_hot(rng, n):
    chances = rng.dirichlet(np.full(rng.integers(2, 9), rng.choice([0.5, 5])))
    return rng.multinomial(1, chances, n).astype(float)


def random_walks(rng, n):
    steps = rng.normal(size=(n, rng.integers(1, 7)))
    return (rng.choice([0, 100]) + steps.cumsum(axis=0)) * magnitude(rng, -1, 2)


def heavy_tails(rng, n):
    shape = n, rng.integers(1, 4)
    values = rng.standard_cauchy(shape) if rng.random() < 0.5 else rng.lognormal(0, 2.5, shape)
    return values * magnitude(rng, -1, 4)


def counts(rng, n):
    shape = n, rng.integers(1, 6)
    return np.floor(magnitude(rng, 0, rng.uniform(1, 7), shape)) * (rng.random(shape) < 0.6)


def constant(rng, n):
    return np.full((n, 1), rng.choice([0, 1, 0.1, 2024]))


KINDS = [measurements, powers, products, splines, years, unix_times, shares, one_hot]
KINDS += [random_walks, heavy_tails, counts, constant]


def columns(rng):
    """Return a table, and the number of the source that each column came from."""
    shape = rng.choice(["usual", "wide", "tall"], p=[0.8, 0.15, 0.05])
    n = int(magnitude(rng, *{"usual": (1.3, 2.7), "wide": (1.2, 1.9), "tall": (3.6, 3.9)}[shape]))
    n_sources = rng.integers(15, 45) if shape == "wide" else rng.integers(1, 7)
    kinds = rng.choice(len(KINDS), 4 if shape == "wide" else len(KINDS), replace=False)
    parts = [KINDS[rng.choice(kinds)](rng, n) for _ in range(n_sources)] + [measurements(rng, n)]
    X = np.hstack(parts)
    sources = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
    if rng.random() < 0.2:  # a column again, perhaps in other units
        copied = rng.integers(X.shape[1])
        X = np.column_stack([X, X[:, copied] * rng.choice([1, 1, 1000])])
        sources = np.append(sources, rng.choice([sources[copied], len(parts)]))
    if rng.random() < 0.2:
        X = X[rng.integers(max(6, n // rng.choice([2, 6])), size=n)]
    return X, sources


def signal(rng, X, n_outputs=1):
    """Return scores of unit spread that a few columns explain."""
    spreads = X.std(axis=0)
    varying = np.flatnonzero(spreads > 1e-9 * np.abs(X).max(axis=0))
    used = rng.choice(varying, min(len(varying), rng.integers(1, 6)), replace=False)
    scores = (X - X.mean(axis=0))[:, used] / spreads[used] @ rng.normal(size=(len(used), n_outputs))
    return scores / scores.std(axis=0)


def real_targets(rng, X, n_outputs=1):
    noise = rng.standard_t(rng.choice([1.5, 3, 30]), (len(X), n_outputs))
    y = signal(rng, X, n_outputs) + magnitude(rng, -2, 0.3) * noise + rng.choice([0, 0, 5, 300])
    y = np.round(y * 4) if rng.random() < 0.15 else y * magnitude(rng, -2, 5)
    return y[:, 0] if n_outputs == 1 else y


def labels(rng, X, n_classes):
    """Some classes may be rare, but each has two samples."""
    scores = signal(rng, X)[:, 0] + magnitude(rng, -1, 0.3) * rng.logistic(size=len(X))
    sizes = 2 + rng.multinomial(len(X) - 2 * n_classes, rng.dirichlet(np.full(n_classes, 0.8)))
    return np.repeat(np.arange(n_classes), sizes)[scores.argsort().argsort()]


def means(rng, X):
    """Return positive means that may span many orders of magnitude."""
    scores = np.clip(signal(rng, X)[:, 0], -4, 4) * rng.choice([0.3, 1, 3])
    return np.exp(
        scores + rng.choice([-1, 0, 2, 7, 14]) + rng.choice([0, 0.3]) * rng.normal(size=len(X))
    )


def count_targets(rng, X):
    y = rng.poisson(means(rng, X)).astype(float)
    y[:2] += 1
    return y


def spells(rng, X, offset):
    """Times with censoring, often with ties and sometimes with a late start."""
    n = len(X)
    risks = np.clip(signal(rng, X)[:, 0], -4, 4) * rng.choice([0.3, 1, 3]) + offset
    stops = rng.exponential(np.exp(np.mean(risks) - risks))
    if n > 500 or rng.random() < 0.5:
        stops = np.ceil(stops.argsort().argsort() / n * rng.choice([4, 30]) + 0.01)
    events = (rng.random(n) < rng.choice([0.1, 0.6, 1])) | (np.arange(n) < 2)
    starts = [stops * rng.random(n) * rng.integers(2, size=n)] if rng.random() < 0.3 else []
    return np.column_stack([*starts, stops, events])


def sample_weights(rng, n):
    kind = rng.choice(["none", "integer", "uneven"], p=[0.6, 0.2, 0.2])
    if kind == "integer":
        return np.r_[1.0, 2.0, rng.integers(0, 4, n - 2)]
    return rng.lognormal(0, 1.5, n) * magnitude(rng, -2, 3) if kind == "uneven" else None


STORAGE = {"C": np.array, "F": np.asfortranarray, "csr": sp.csr_array, "csc": sp.csc_array}
