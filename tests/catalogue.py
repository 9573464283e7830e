# ruff: noqa: E501
"""The estimators that the generic tests run on: one line of ``CATALOGUE`` for each.

An objective is written once, from its documented formula and with nothing from skcd. Its first
argument supplies the functions: NumPy's to evaluate it, or CVXPY's to minimise it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.base import is_classifier

import skcd

#: The functions that an objective may use, under CVXPY's names.
NUMPY = SimpleNamespace(
    **{name: getattr(np, name) for name in ("abs", "exp", "max", "maximum", "square", "sum")},
    norm=np.linalg.norm,
    logistic=lambda z: np.logaddexp(0, z),
)

FLAGS = {
    "unique": "the optimal coefficients are unique for generic data, so they may be compared",
    "smooth": "with no penalty there is no duality gap, and dual_gap_ is NaN",
    "sparse": "a strong enough penalty gives exact zeros",
    "unbounded": "separable classes have no minimiser without a penalty",
}


# Objectives take the parameters p, coefficients w, scores f, targets y and sample weights s.
# Labels arrive as ±1, and p["penalty_weights"] as a finite array.
def elastic_net(xp, p, w, f, y, s):
    ratio, factors = p.get("l1_ratio", 1.0), p["penalty_weights"]
    penalty = ratio * (factors @ xp.abs(w)) + (1 - ratio) / 2 * (factors @ xp.square(w))
    return (s / s.sum()) @ xp.square(y - f) / 2 + p["alpha"] * penalty


# Scalings return the parameters that give the same model for ``x_unit * X`` and ``y_unit * y``.
def powers(x, y=0):
    """The strength goes with ``x_unit**x * y_unit**y``."""

    def scaling(p, x_unit, y_unit):
        name = "C" if "C" in p else "alpha"
        return {name: p[name] * x_unit**x * y_unit**y}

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
        return "-".join([type(self.factory()).__name__, *variants])

    def has(self, flag):
        model = self.factory()
        kind = "classifier" if is_classifier(model) else "regressor"
        return flag in (kind, *self.flags.split(), *model.get_params())

    def make(self, **params):
        """Return the estimator, by default with a tolerance at which fits can be compared."""
        return self.factory(**{"tol": 1e-10} | self.params | params)

    def strength(self, factor):
        """Return the parameter that makes the penalty ``factor`` times as strong."""
        if "C" in self.params:
            return {"C": self.params["C"] / factor}
        return {"alpha": self.params["alpha"] * factor}

    def targets(self, y):
        """Turn real targets into those that this estimator takes."""
        return (y > np.median(y)).astype(int) if self.has("classifier") else y


CATALOGUE = [
    Entry(skcd.ParallelLasso, {"alpha": 0.05}, elastic_net, powers(1, 1), "unique smooth sparse"),
    Entry(skcd.ParallelElasticNet, {"alpha": 0.1}, elastic_net, mixed_powers, "unique smooth sparse"),
]  # fmt: skip


def each(*flags):
    """Run a test with ``entry`` set to each estimator that has all these flags."""
    chosen = [entry for entry in CATALOGUE if all(map(entry.has, flags))]
    return pytest.mark.parametrize("entry", chosen, ids=[entry.name for entry in chosen])
