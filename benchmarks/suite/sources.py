"""The data of the suite. A source is a function that returns X and y."""

from functools import partial

import numpy as np
from sklearn import datasets
from sklearn.feature_extraction.text import CountVectorizer, TfidfTransformer
from sklearn.preprocessing import PolynomialFeatures, scale

from .. import data


def dense(n_samples, n_features):
    return partial(data.generate, n_samples, n_features, 1, seed=0)


def sparse(n_samples, n_features, per_row):
    return partial(data.generate, n_samples, n_features, per_row / n_features, seed=0)


def bundled(name, degree=1):
    """One of scikit-learn's small data sets, standardised, with products of up to ``degree``."""

    def load():
        X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
        return scale(PolynomialFeatures(degree, include_bias=False).fit_transform(scale(X))), y

    return load


def a9a(folder):
    """This and the next take the folder of downloads."""
    return data.load(folder / "a9a")


def newsgroups(folder):
    """TF-IDF of all posts, of the first ten groups against the rest."""
    stored = folder / "newsgroups.npz"
    if not stored.exists():
        posts = datasets.fetch_20newsgroups(data_home=str(folder), subset="all")
        counts = CountVectorizer().fit_transform(posts.data)
        parts = {name: getattr(counts, name) for name in ("data", "indices", "indptr", "shape")}
        np.savez(stored, y=posts.target, **parts)
    counts, groups = data.load(stored)
    return TfidfTransformer(sublinear_tf=True).fit_transform(counts), np.where(groups < 10, 1, -1)
