"""Seeded data."""

import numpy as np
import scipy.sparse as sp

LAYOUTS = {"C": np.array, "F": np.asfortranarray, "csr": sp.csr_array, "csc": sp.csc_array}

#: Shapes and densities that lead the solver down its different routes.
ROUTES = {
    "small": (40, 8, 0.6),
    "working_set": (60, 200, 0.3),
    "tall": (6000, 12, 0.7),
    "threaded": (4800, 150, 0.9),
}


def dense(X):
    return np.asarray(X.toarray() if sp.issparse(X) else X, dtype=np.float64)


def regression(n_samples=40, n_features=8, density=0.6, seed=0, correlation=0.3):
    """Return correlated, uncentred columns with some zeros, and a target of mixed signs."""
    rng = np.random.default_rng(seed)
    X = np.sqrt(1 - correlation) * rng.standard_normal((n_samples, n_features))
    X += np.sqrt(correlation) * rng.standard_normal((n_samples, 1)) + 0.5
    X *= rng.random(X.shape) < density
    coef = np.resize([1.5, -2.0, 0.0, 1.0, 0.0, -0.5], min(n_features, 12))
    return X, X[:, : len(coef)] @ coef + 2 + 0.7 * rng.standard_normal(n_samples)


def data_for(entry, *shape, **options):
    X, y = regression(*shape, **options)
    if len(y) > 2000 and not entry.has("quadratic"):
        # CVXPY is slow on so many rows, unless they repeat and can be merged.
        rows = np.arange(len(y)) % 401
        X, y = X[rows], y[rows]
    return X, entry.targets(y)


def integer_weights(n_samples):
    """Return weights from 0 to 3."""
    return np.random.default_rng(1).permutation(np.arange(n_samples) % 4)


def penalty_weights(n_features):
    """Return uneven weights that exclude one useful feature and leave two unpenalised."""
    weights = np.random.default_rng(2).uniform(0.5, 2, n_features)
    weights[[0, 1, 3]] = 0, 0, np.inf
    return weights


def with_index_dtype(X, dtype):
    X = X.copy()
    X.indices, X.indptr = X.indices.astype(dtype), X.indptr.astype(dtype)
    return X


def classes(n_classes, *shape, **options):
    """Return labels from 0, in classes of equal size."""
    X, y = regression(*shape, **options)
    return X, y.argsort().argsort() * n_classes // len(y)
