# ruff: noqa: E501
"""The estimators that the generic tests run on: one line of ``CATALOGUE`` for each.

An objective is written once, from its documented formula and with nothing from skcd. Its first
argument supplies the functions: NumPy's to evaluate it, or CVXPY's to minimise it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import huber
from sklearn.base import is_classifier

import skcd

#: The functions that an objective may use, under CVXPY's names.
NUMPY = SimpleNamespace(
    **{name: getattr(np, name) for name in ("abs", "exp", "max", "maximum", "square", "sum")},
    norm=np.linalg.norm,
    logistic=lambda z: np.logaddexp(0, z),
    huber=lambda z, scale: 2 * huber(scale, z),
    multiply=np.multiply,
)

FLAGS = {
    "unique": "the optimal coefficients are unique for generic data, so they may be compared",
    "smooth": "with no penalty there is no duality gap, and dual_gap_ is NaN",
    "sparse": "a strong enough penalty gives exact zeros",
    "unbounded": "separable classes have no minimiser without a penalty",
    "quadratic": "the loss is the squared error",
    "smoothed": "pcdm and approx run on a smoothed loss, and reach only a loose tol",
    "counts": "targets are not negative, and the scores are logarithms of their means",
    "amounts": "with counts: targets are positive",
    "times": "targets are times, of which only the order counts, and there is no intercept",
    "variant": "it differs from another entry in a detail, so only the main tests take it",
    "thorough": "it takes every case of the tests of code that all estimators share",
}


# Objectives take the parameters p, coefficients w, scores f, targets y and sample weights s.
# Labels arrive as ±1, and p["penalty_weights"] as a finite array. p["b"] is the intercept.
def net(xp, p, w):
    ratio, factors = p.get("l1_ratio", 1.0), p["penalty_weights"]
    size = factors @ xp.abs(w) if p.get("groups") is None else group_norms(xp, p, w)
    return ratio * size + (1 - ratio) / 2 * (factors @ xp.square(w))


def group_norms(xp, p, w):
    groups = [w[j : j + p["groups"]] for j in range(0, w.size, p["groups"])]
    return sum(np.sqrt(group.size) * xp.norm(group) for group in groups)


def elastic_net(xp, p, w, f, y, s):
    return (s / s.sum()) @ xp.square(y - f) / 2 + p["alpha"] * net(xp, p, w)


MARGIN_LOSSES = {
    "hinge": lambda xp, z: xp.maximum(1 - z, 0),
    "squared_hinge": lambda xp, z: xp.square(xp.maximum(1 - z, 0)),
    "logistic": lambda xp, z: xp.logistic(-z),
}


def svm(xp, p, w, f, y, s):
    if "epsilon" in p:
        losses = xp.maximum(xp.abs(y - f) - p["epsilon"], 0)
        losses = xp.square(losses) if p["loss"].startswith("squared") else losses
    else:
        losses = MARGIN_LOSSES[p["loss"]](xp, xp.multiply(y, f))
    value = xp.sum(xp.square(w)) / 2 + p["C"] * (s @ losses)
    return value + (xp.square(p["b"] / p["intercept_scaling"]) / 2 if p["intercept_scaling"] else 0)


def logistic(xp, p, w, f, y, s):
    return (s @ xp.logistic(-xp.multiply(y, f)) + net(xp, p, w) / p["C"]) / s.sum()


def group_lasso(xp, p, w, f, y, s):
    if p["loss"] in MARGIN_LOSSES:
        losses = MARGIN_LOSSES[p["loss"]](xp, xp.multiply(y, f))
    else:
        losses = (
            xp.huber(y - f, p["loss_scale"]) if p["loss"] == "huber" else xp.square(y - f)
        ) / 2
    return (s / s.sum()) @ losses + p["alpha"] * (
        (1 - p["l1_ratio"]) * group_norms(xp, p, w) + p["l1_ratio"] * xp.sum(xp.abs(w))
    )


def ridge(xp, p, w, f, y, s):
    return s @ xp.square(y - f) / 2 + p["alpha"] * xp.sum(xp.square(w)) / 2


def pinball(xp, p, w, f, y, s):
    losses = xp.maximum(p["quantile"] * (y - f), (p["quantile"] - 1) * (y - f))
    return (s / s.sum()) @ losses + p["alpha"] * (p["penalty_weights"] @ xp.abs(w))


def minimax(xp, p, w, f, y, s):
    return xp.max(xp.abs(y - f)[s > 0]) + p["alpha"] * (p["penalty_weights"] @ xp.abs(w))


def exponential(xp, p, w, f, y, s):
    return (s / s.sum()) @ xp.exp(-xp.multiply(y, f)) + p["alpha"] * xp.sum(xp.abs(w))


def poisson(xp, p, w, f, y, s):
    # exp(f) - y + y (log y - f), written so that it does not cancel at a perfect fit.
    excess = f - np.log(np.where(y > 0, y, 1))
    growth = np.expm1(excess) if xp is NUMPY else xp.exp(excess) - 1
    value = (s * y) @ (growth - excess) + (s * (y == 0)) @ (growth + 1)
    return value / s.sum() + p["alpha"] * net(xp, p, w)


def tweedie(xp, p, w, f, y, s):
    power = p.get("power", 2)
    sizes = np.where(y > 0, y, 1)
    excess, b = f - np.log(sizes), 2 - power
    s, counted = s / s.sum() * sizes**b, 1.0 * (y > 0)

    def growth(c):  # (exp(c excess) - 1) / c, which does not cancel at a perfect fit
        return (np.expm1(c * excess) if xp is NUMPY else xp.exp(c * excess) - 1) / c

    value = s @ (growth(b) + (1 - counted) / b) if b else s @ excess
    return value - (s * counted) @ growth(1 - power) + p["alpha"] * net(xp, p, w)


def breslow(xp, p, w, f, y, s):
    order = np.flatnonzero(s > 0)[np.argsort(-y[s > 0])]
    f, y, s = f[order], y[order], s[order]
    if xp is NUMPY:
        f = f - f.max()
        logs = np.logaddexp.accumulate(f + np.log(s))
    else:
        logs = xp.Variable(len(y))
        earlier = xp.hstack([0, xp.exp(logs[:-1] - logs[1:])]) if len(y) > 1 else 0
        p["constraints"].append(earlier + xp.exp(f + np.log(s) - logs) <= 1)
    ends = np.searchsorted(-y, -y, "right") - 1
    return (s / s.sum()) @ (logs[ends] - f) + p["alpha"] * net(xp, p, w)


# Scalings return the parameters that give the same model for ``x_unit * X`` and ``y_unit * y``.
def powers(x, y=0):
    """The strength goes with ``x_unit**x * y_unit**y``."""

    def scaling(p, x_unit, y_unit):
        name = "C" if "C" in p else "alpha"
        units = {name: x_unit**x * y_unit**y, "loss_scale": y_unit, "intercept_scaling": x_unit}
        units["epsilon"] = y_unit
        return {key: p[key] * unit for key, unit in units.items() if p.get(key)}

    return scaling


def mixed_powers(p, x_unit, y_unit):
    """The L1 and L2 parts of an elastic net scale differently."""
    l1 = p["alpha"] * p["l1_ratio"] * x_unit * y_unit
    l2 = p["alpha"] * (1 - p["l1_ratio"]) * x_unit**2
    return {"alpha": l1 + l2, "l1_ratio": l1 / (l1 + l2)}


@dataclass(frozen=True, eq=False)
class Entry:
    factory: Callable
    #: Parameters at which the penalty matters but leaves a model, on data of unit scale.
    params: dict
    objective: Callable
    scaling: Callable
    #: Words from ``FLAGS``. The names of the estimator's parameters are flags too, and so is
    #: "regressor" or "classifier".
    flags: str = ""

    def __post_init__(self):
        assert set(self.flags.split()) <= FLAGS.keys()

    @property
    def name(self):
        variants = [value for value in self.params.values() if isinstance(value, str)]
        variants += ["scaled"] * ("intercept_scaling" in self.params)
        variants += ["grouped"] * ("groups" in self.params and self.factory().groups is None)
        return "-".join([type(self.factory()).__name__, *variants])

    @cache  # noqa: B019 - the entries live as long as the tests
    def has(self, flag):
        if flag.startswith("not "):
            return not self.has(flag.removeprefix("not "))
        model = self.factory()
        kind = "classifier" if is_classifier(model) else "regressor"
        names = model.get_params().keys()
        if "groups" in names:  # where they are optional, they replace the penalty's weights
            is_grouped = "groups" in self.params
            names -= {"penalty_weights"} if is_grouped else {"groups", "group_weights"}
        return flag in (kind, *self.flags.split(), *names)

    def make(self, **params):
        """Return the estimator, by default with a tolerance at which fits can be compared."""
        if self.has("times"):  # its likelihood is the same with an intercept and without
            params.pop("fit_intercept", None)
        return self.factory(**{"tol": 1e-10} | self.params | params)

    @property
    def scales_with_y(self):
        return self.has("regressor") and self.has("not counts") and self.has("not times")

    def reachable(self, tol, solver):
        """Return ``tol``, or a looser one that this solver can reach."""
        return max(tol, 1e-2) if self.has("smoothed") and solver != "auto" else tol

    def strength(self, factor):
        """Return the parameter that makes the penalty ``factor`` times as strong."""
        if "C" in self.params:
            return {"C": self.params["C"] / factor}
        return {"alpha": self.params["alpha"] * factor}

    def targets(self, y):
        """Turn real targets into those that this estimator takes."""
        if self.has("counts"):
            return np.floor(np.maximum(y, 0)) + 0.5 * self.has("amounts")
        return (y > np.median(y)).astype(int) if self.has("classifier") else y


CATALOGUE = [
    Entry(skcd.ParallelLasso, {"alpha": 0.05}, elastic_net, powers(1, 1), "unique smooth sparse quadratic thorough"),
    Entry(skcd.ParallelElasticNet, {"alpha": 0.1}, elastic_net, mixed_powers, "unique smooth sparse quadratic variant"),
    Entry(skcd.AcceleratedSVMDual, {"C": 0.2}, svm, powers(-2)),
    Entry(skcd.AcceleratedSVMDual, {"C": 0.2, "intercept_scaling": 2.0}, svm, powers(-2), "unique variant"),
    Entry(skcd.AcceleratedSVMDual, {"C": 0.1, "loss": "squared_hinge"}, svm, powers(-2), "unique variant"),
    Entry(skcd.AcceleratedSVMDual, {"C": 0.1, "loss": "squared_hinge", "intercept_scaling": 2.0}, svm, powers(-2), "unique variant"),
    Entry(skcd.SparseLogisticRegression, {"C": 0.7}, logistic, powers(-1), "unique smooth sparse unbounded"),
    Entry(skcd.GroupLassoBCD, {"alpha": 0.05, "groups": 3}, group_lasso, powers(1, 1), "unique smooth sparse quadratic"),
    Entry(skcd.GroupLassoBCD, {"alpha": 0.05, "groups": 3, "l1_ratio": 0.3, "loss": "huber"}, group_lasso, powers(1, 1), "unique smooth sparse variant"),
    Entry(skcd.GroupLassoClassifier, {"alpha": 0.02, "groups": 3}, group_lasso, powers(1), "unique smooth sparse unbounded"),
    Entry(skcd.GroupLassoClassifier, {"alpha": 0.05, "groups": 3, "l1_ratio": 0.3, "loss": "squared_hinge"}, group_lasso, powers(1), "unique smooth sparse variant"),
    Entry(skcd.BlockLeastSquares, {"alpha": 3.0, "blocks": 3}, ridge, powers(2), "unique smooth quadratic"),
    Entry(skcd.L1Regressor, {"alpha": 0.02, "quantile": 0.4}, pinball, powers(1), "sparse smoothed"),
    Entry(skcd.LInfRegressor, {"alpha": 0.1}, minimax, powers(1), "sparse smoothed"),
    Entry(skcd.ExpLossBoost, {"alpha": 0.04}, exponential, powers(1), "unique smooth sparse unbounded"),
    Entry(skcd.SparsePoissonRegressor, {"alpha": 0.05}, poisson, powers(1), "unique smooth sparse counts"),
    Entry(skcd.SparseGammaRegressor, {"alpha": 0.03}, tweedie, powers(1), "unique smooth sparse counts amounts"),
    Entry(skcd.SparseTweedieRegressor, {"alpha": 0.05, "power": 1.4}, tweedie, powers(1), "unique smooth sparse counts"),
    Entry(skcd.SparseCoxRegressor, {"alpha": 0.05, "ties": "breslow"}, breslow, powers(1), "unique smooth sparse times"),
    Entry(skcd.AcceleratedSVRDual, {"C": 0.5, "epsilon": 0.3}, svm, powers(-2, 1)),
    Entry(skcd.AcceleratedSVRDual, {"C": 0.5, "epsilon": 0.3, "intercept_scaling": 2.0}, svm, powers(-2, 1), "unique variant"),
    Entry(skcd.AcceleratedSVRDual, {"C": 0.2, "epsilon": 0.3, "loss": "squared_epsilon_insensitive"}, svm, powers(-2), "unique variant"),
    Entry(skcd.ParallelElasticNet, {"alpha": 0.1, "groups": 3}, elastic_net, mixed_powers, "unique smooth sparse quadratic variant"),
    Entry(skcd.SparseLogisticRegression, {"C": 0.7, "groups": 3}, logistic, powers(-1), "unique smooth sparse unbounded variant"),
    Entry(skcd.SparseCoxRegressor, {"alpha": 0.05, "ties": "breslow", "groups": 3}, breslow, powers(1), "unique smooth sparse times variant"),
]  # fmt: skip


def entries(*flags, variants=False):
    """Return the entries that have all these flags, each of which may start with "not "."""
    flags += () if variants else ("not variant",)
    return [entry for entry in CATALOGUE if all(map(entry.has, flags))]


def each(*flags, variants=False):
    """Run a test with ``entry`` set to each of those entries."""
    chosen = entries(*flags, variants=variants)
    return pytest.mark.parametrize("entry", chosen, ids=[entry.name for entry in chosen])
