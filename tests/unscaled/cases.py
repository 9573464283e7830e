"""Cross the data with every estimator. A case states its objective in plain arrays."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
from sklearn.base import clone
from survival import risk_terms

import skcd

from . import data
from .data import magnitude


@dataclass
class Case:
    """weights · loss(X w + b, y) + l1 · |w| + l2 · w² / 2 + Σ ‖matrix w‖ + ridge b² / 2.

    w has a column for each output, and is within ``lower`` and ``upper``.
    """

    X: np.ndarray
    y: np.ndarray
    sample_weight: np.ndarray | None
    storage: str
    fit_intercept: bool
    model: object = None
    loss: str = ""
    shape: float = 0.0  # the loss's own parameter
    weights: np.ndarray | None = None
    l1: object = 0.0
    l2: object = 0.0
    norms: list = field(default_factory=list)
    ridge: float = 0.0
    lower: object = -np.inf
    upper: object = np.inf
    n_outputs: int = 1
    #: The offset or strata for ``fit``, and for a Cox model the terms of its likelihood.
    inputs: dict = field(default_factory=dict)
    terms: tuple = ()

    def fit(self, **params):
        X = data.STORAGE[self.storage](self.X)
        params |= {} if self.terms else {"fit_intercept": self.fit_intercept}
        model = clone(self.model).set_params(**params)
        return model.fit(X, self.y, self.sample_weight, **self.inputs)

    @property
    def counts(self):
        return np.ones(len(self.X)) if self.sample_weight is None else self.sample_weight

    def centred(self, always=False):
        X = self.X.astype(float)
        X = X - X[self.counts.argmax()] * (self.fit_intercept or always)
        return X - np.average(X, axis=0, weights=self.counts) * (self.fit_intercept or always)

    def spreads(self):
        spreads = np.sqrt(np.average(self.centred(True) ** 2, axis=0, weights=self.counts))
        return np.where(spreads > 0, spreads, 1)


def strength(rng, default, may_vanish=False):
    """People keep the default, or try powers of ten around it."""
    if may_vanish and rng.random() < 0.08:
        return 0.0
    return default * (1 if rng.random() < 0.4 else magnitude(rng, -3, 2))


def elastic_net(rng, case, factor, ratios=(1.0,), may_be_free=True, has_bounds=False):
    """Set the separable penalty, and return the parameters that ask for it."""
    params, size = {}, case.X.shape[1]
    ratio, weights, spreads = rng.choice(ratios), np.ones(size), np.ones(size)
    if len(ratios) > 1:
        params["l1_ratio"] = ratio
    if rng.random() < 0.2:
        weights = params["penalty_weights"] = magnitude(rng, -1, 1, size)
        if may_be_free:
            weights[rng.choice(size, min(size, 3))] = 0
    if rng.random() < 0.15:
        params["standardize"], spreads = True, case.spreads()
    if has_bounds and rng.random() < 0.15:
        params["positive"], case.lower = True, 0.0
    case.l1 = factor * ratio * weights * spreads
    case.l2 = factor * (1 - ratio) * weights * spreads**2
    return params


def groups(rng, case, sources, alpha, may_be_free=True):
    size = len(sources)
    labels = [
        sources,
        np.arange(size) // rng.integers(1, 6),
        rng.integers(size // 3 + 1, size=size),
    ]
    labels = np.unique(labels[rng.integers(3)], return_inverse=True)[1]
    params, basis = {"groups": labels}, np.eye(size)
    weights = np.sqrt(np.bincount(labels))
    if rng.random() < 0.2:
        weights = params["group_weights"] = magnitude(rng, -1, 1, len(weights))
        weights[0] *= not may_be_free
    option = rng.choice(["", "", "", "l1_ratio", "standardize", "orthonormalize", "positive"])
    if option:
        params[option] = 0.3 if option == "l1_ratio" else True
    if option == "standardize":
        basis = np.diag(case.spreads())
    if option == "orthonormalize":
        basis = np.sqrt(case.counts / case.counts.sum())[:, None] * case.centred()
    ratio, case.lower = params.get("l1_ratio", 0), 0.0 if option == "positive" else -np.inf
    case.l1 = alpha * ratio
    for label, weight in enumerate(weights):
        matrix = basis * (labels == label)
        case.norms.append(alpha * (1 - ratio) * weight * matrix[matrix.any(axis=1)])
    return params


def _mean_of(case, loss, y, shape=0.0):
    case.loss, case.y, case.shape, case.weights = loss, y, shape, case.counts / case.counts.sum()


def _labels(rng, case, n_classes=2):
    y = data.labels(rng, case.X.astype(float), n_classes)
    if case.sample_weight is not None:  # every class counts
        firsts = np.unique(y, return_index=True)[1]
        case.sample_weight[firsts] += case.sample_weight[firsts] == 0
    return y


def _real(rng, case, n_outputs=1):
    case.n_outputs = n_outputs
    return data.real_targets(rng, case.X.astype(float), n_outputs)


def lasso(rng, case, sources):
    _mean_of(case, "squared", _real(rng, case))
    alpha = strength(rng, 1.0, True)
    params = elastic_net(rng, case, alpha, (1.0, 1.0, 0.5, 0.0), has_bounds=True)
    return skcd.ParallelElasticNet(alpha, **params)


def ridge(rng, case, sources):
    case.loss, case.y, case.weights = "squared", _real(rng, case), case.counts
    case.l2 = strength(rng, 1.0, True)
    return skcd.BlockLeastSquares(alpha=case.l2, blocks=int(rng.integers(1, 9)))


def group_lasso(rng, case, sources):
    loss, y = rng.choice(["squared", "squared", "huber"]), _real(rng, case, rng.choice([1, 1, 3]))
    _mean_of(case, loss, y, y.std() * magnitude(rng, -1.5, 0))
    alpha = strength(rng, 1.0)
    params = groups(rng, case, sources, alpha)
    return skcd.GroupLassoBCD(alpha, loss=str(loss), loss_scale=case.shape, **params)


def group_classifier(rng, case, sources):
    _mean_of(case, rng.choice(["logistic", "squared_hinge"]), _labels(rng, case))
    alpha = strength(rng, 0.01)
    params = groups(rng, case, sources, alpha, may_be_free=False)
    return skcd.GroupLassoClassifier(alpha, loss=str(case.loss), **params)


def logistic(rng, case, sources, n_classes=2):
    y = _labels(rng, case, n_classes)
    _mean_of(case, "logistic" if n_classes == 2 else "multinomial", y)
    C, case.n_outputs = 1 / strength(rng, 1.0), 1 if n_classes == 2 else n_classes
    params = elastic_net(rng, case, 1 / C / case.counts.sum(), (1.0, 0.5, 0.0), len(y) > 100)
    return skcd.SparseLogisticRegression(C, **params)


def boost(rng, case, sources):
    _mean_of(case, "exponential", _labels(rng, case))
    case.l1 = strength(rng, 1e-3)
    return skcd.ExpLossBoost(case.l1)


def svm(rng, case, sources):
    case.loss, case.y = rng.choice(["hinge", "squared_hinge"]), _labels(rng, case)
    C, scaling = 1 / strength(rng, 1.0), 1.0 if case.fit_intercept and rng.random() < 0.5 else None
    case.weights, case.l2, case.ridge = C * case.counts, 1.0, scaling or 0.0
    return skcd.AcceleratedSVMDual(C, loss=str(case.loss), intercept_scaling=scaling)


def quantile(rng, case, sources):
    _mean_of(case, "pinball", _real(rng, case), rng.choice([0.5, 0.5, 0.1, 0.95]))
    alpha = strength(rng, 1e-4 * rng.choice([1, 100]), True)
    return skcd.L1Regressor(alpha, quantile=case.shape, **elastic_net(rng, case, alpha))


def minimax(rng, case, sources):
    _mean_of(case, "maximum", _real(rng, case))
    alpha = strength(rng, 1e-4 * rng.choice([1, 100]), True)
    return skcd.LInfRegressor(alpha, **elastic_net(rng, case, alpha))


def poisson(rng, case, sources):
    _mean_of(case, "poisson", data.count_targets(rng, case.X.astype(float)))
    alpha = strength(rng, 0.01)
    params = elastic_net(rng, case, alpha, (1.0, 0.5, 0.0), len(case.y) > 100, True)
    return skcd.SparsePoissonRegressor(alpha, **params)


def net_or_groups(rng, case, sources, factor, may_be_free, has_bounds=True):
    """Set an elastic net that may have groups, and return the parameters that ask for it."""
    if rng.random() < 0.7:
        return elastic_net(rng, case, factor, (1.0, 0.5, 0.0), may_be_free, has_bounds)
    ratio, labels = rng.choice([1.0, 0.5]), np.unique(sources, return_inverse=True)[1]
    params, spreads = {"groups": labels, "l1_ratio": ratio}, np.ones(len(labels))
    if rng.random() < 0.2:
        params["standardize"], spreads = True, case.spreads()
    case.l2 = factor * (1 - ratio) * spreads**2
    for label, size in enumerate(np.bincount(labels)):
        case.norms.append(factor * ratio * np.sqrt(size) * np.diag(spreads)[labels == label])
    return params


def _offset(rng, case):
    """The logarithm of an exposure, some of the time."""
    if rng.random() < 0.4:
        case.inputs["offset"] = np.log(rng.uniform(0.01, 1, len(case.X)) * magnitude(rng, 0, 4))
    return case.inputs.get("offset", 0.0)


def tweedie(rng, case, sources, power=None):
    power = power or rng.choice([1.0, 1.1, 1.5, 1.5, 1.9])
    means = data.means(rng, case.X.astype(float)) * np.exp(_offset(rng, case))
    y = means * rng.gamma(rng.choice([0.5, 2, 20]), size=len(means))
    if power < 2:
        y[2:] *= rng.random(len(y) - 2) < rng.choice([0.1, 0.7, 1])
    _mean_of(case, "tweedie", y, power)
    alpha = strength(rng, 0.01)
    params = net_or_groups(rng, case, sources, alpha, len(y) > 100)
    if power == 2:
        return skcd.SparseGammaRegressor(alpha, **params)
    return skcd.SparseTweedieRegressor(alpha, power=power, **params)


def offset_logistic(rng, case, sources):
    n_classes = rng.choice([2, 2, 3])
    _mean_of(case, "logistic" if n_classes == 2 else "multinomial", _labels(rng, case, n_classes))
    C, case.n_outputs = 1 / strength(rng, 1.0), 1 if n_classes == 2 else n_classes
    if n_classes == 2:
        _offset(rng, case)
    params = net_or_groups(rng, case, sources, 1 / C / case.counts.sum(), False, False)
    return skcd.SparseLogisticRegression(C, **params)


def cox(rng, case, sources):
    n = len(case.X)
    case.loss, case.fit_intercept = "cox", True  # as far as centring goes
    case.y = data.spells(rng, case.X.astype(float), _offset(rng, case))
    if rng.random() < 0.3:
        case.inputs["strata"] = rng.integers(rng.choice([2, 5, 5 if n > 500 else n // 4]), size=n)
    ties = "breslow" if n > 500 else str(rng.choice(["efron", "breslow"]))
    case.terms = risk_terms(case.y, case.counts, case.inputs.get("strata"), ties)
    alpha = strength(rng, 0.01)
    return skcd.SparseCoxRegressor(
        alpha, ties=ties, **net_or_groups(rng, case, sources, alpha, n > 100)
    )


def svr(rng, case, sources):
    loss = str(rng.choice(["epsilon_insensitive", "squared_epsilon_insensitive"]))
    case.loss, case.y = loss, _real(rng, case)
    case.shape = rng.choice([0, 0.1, 0.1 * case.y.std()])
    C, scaling = 1 / strength(rng, 1.0), 1.0 if case.fit_intercept and rng.random() < 0.5 else None
    case.weights, case.l2, case.ridge = C * case.counts, 1.0, scaling or 0.0
    return skcd.AcceleratedSVRDual(C, loss=loss, epsilon=case.shape, intercept_scaling=scaling)


FAMILIES = {
    "lasso": lasso,
    "ridge": ridge,
    "group_lasso": group_lasso,
    "group_classifier": group_classifier,
    "logistic": logistic,
    "multinomial": partial(logistic, n_classes=3),
    "boost": boost,
    "svm": svm,
    "quantile": quantile,
    "minimax": minimax,
    "poisson": poisson,
    "gamma": partial(tweedie, power=2),
    "tweedie": tweedie,
    "offset_logistic": offset_logistic,
    "cox": cox,
    "svr": svr,
}


def draw(family, seed):
    rng = np.random.default_rng([seed, *family.encode()])
    X, sources = data.columns(rng)
    X = X.astype(np.float32 if rng.random() < 0.15 else np.float64)
    weights, storage = data.sample_weights(rng, len(X)), str(rng.choice(list(data.STORAGE)))
    case = Case(X, X[:, 0], weights, storage, bool(rng.random() < 0.85))
    case.model = FAMILIES[family](rng, case, sources).set_params(n_jobs=1)
    return case
