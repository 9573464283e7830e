"""The values that each parameter may take. A name means the same on every estimator."""

import math
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from ..._engine.settings import ESO_RULES, METRICS, SOLVERS, Settings
from ..._threads import count_threads
from ..._typing import Floats
from ...sampling import _NAMED, Sampling


class Rule(NamedTuple):
    accepts: Callable[[Any], bool]
    description: str

    def __or__(self, other: "Rule") -> "Rule":
        return Rule(
            lambda value: self.accepts(value) or other.accepts(value),
            f"{self.description} or {other.description}",
        )


def one_of(*options: str) -> Rule:
    return Rule(
        lambda value: isinstance(value, str) and value in options, ", ".join(map(repr, options))
    )


def number(test: Callable[[Any], bool], description: str) -> Rule:
    return Rule(lambda value: isinstance(value, float | int | Real) and test(value), description)


def integer(test: Callable[[Any], bool], description: str) -> Rule:
    return Rule(lambda value: isinstance(value, int | Integral) and test(value), description)


NONE = Rule(lambda value: value is None, "None")
FLAG = Rule(lambda value: isinstance(value, bool | np.bool_), "True or False")
NON_NEGATIVE = number(lambda value: 0 <= value < math.inf, "a finite number >= 0")
POSITIVE = number(lambda value: 0 < value < math.inf, "a finite number > 0")
COUNT = integer(lambda value: value >= 1, "an integer >= 1")
ARRAY = Rule(lambda value: np.ndim(value) > 0, "an array")
GENERATOR = Rule(
    lambda value: isinstance(value, np.random.RandomState | np.random.Generator),
    "a NumPy random generator",
)
SAMPLING = Rule(
    lambda value: isinstance(value, Sampling) and COUNT.accepts(value.tau),
    "an object from skcd.sampling with an integer tau >= 1",
)
FRACTION = number(lambda value: 0 < value < 1, "a number strictly between 0 and 1")


def each(rule: Rule, description: str) -> Rule:
    """Return the rule for a flat, non-empty list whose entries follow another."""
    return Rule(
        lambda value: (
            isinstance(value, list | tuple | np.ndarray)
            and np.size(value) > 0
            and getattr(value, "ndim", 1) == 1
            and all(map(rule.accepts, value))
        ),
        description,
    )


STEPSIZES = each(NON_NEGATIVE, "one stepsize constant >= 0 per block")
_TOLERANCES = each(NON_NEGATIVE, "")
GROUPS = COUNT | Rule(
    lambda value: callable(value) or (isinstance(value, Iterable) and not isinstance(value, str)),
    "labels, lists of columns, a dict of those, or a function of the feature names",
)

RULES: dict[str, Rule] = {
    "alpha": NON_NEGATIVE,
    "l1_ratio": number(lambda value: 0 <= value <= 1, "a number in [0, 1]"),
    "C": POSITIVE,
    "quantile": FRACTION | each(FRACTION, "a list of those"),
    "groups": GROUPS,
    "overlap": one_of("error", "latent"),
    "blocks": GROUPS,
    "class_weight": NONE
    | one_of("balanced")
    | Rule(lambda value: isinstance(value, Mapping), "a dict"),
    "loss_scale": POSITIVE,
    "weak_learner": one_of("linear", "stumps"),
    "max_bins": integer(lambda value: value >= 2, "an integer >= 2"),
    "block_solver": one_of("auto", "cholesky", "cg", "pcg"),
    "smoothing": NONE | POSITIVE,
    "metric": one_of(*METRICS),
    "inner_steps": NONE | COUNT,
    "inner_tol": NONE
    | NON_NEGATIVE
    | Rule(lambda value: _TOLERANCES.accepts(value) and len(value) == 2, "a pair of those"),
    "monotone": FLAG,
    "asynchronous": FLAG,
    "restart": FLAG,
    "n_runs": COUNT,
    "standardize": FLAG,
    "orthonormalize": FLAG,
    "positive": FLAG,
    "fit_intercept": FLAG,
    "warm_start": FLAG,
    "copy_X": FLAG,
    "precompute": FLAG | one_of("auto") | ARRAY,
    "selection": NONE | one_of("cyclic", "random"),
    "solver": one_of(*SOLVERS),
    "tau": one_of("auto") | COUNT,
    "sampling": one_of("auto", *_NAMED) | SAMPLING,
    "eso": one_of("auto", *ESO_RULES) | STEPSIZES,
    "working_set": FLAG,
    "tol": NON_NEGATIVE,
    "max_iter": COUNT,
    "max_time": NONE | number(lambda value: value > 0, "a number of seconds > 0"),
    "n_jobs": NONE | integer(lambda value: value != 0, "an integer other than 0"),
    "random_state": NONE | integer(lambda value: value >= 0, "an integer >= 0") | GENERATOR,
    "verbose": FLAG | integer(lambda value: value >= 0, "an integer >= 0"),
}


def check_parameters(owner: str, values: Mapping[str, Any], rules: Mapping[str, Rule]) -> None:
    for name, value in values.items():
        if name in rules and not rules[name].accepts(value):
            raise ValueError(
                f"The {name!r} parameter of {owner} must be {rules[name].description}. "
                f"Got {value!r} instead."
            )


def make_settings(values: Mapping[str, Any], **overrides: Any) -> Settings:
    """Translate checked solver parameters."""
    shared = ("solver", "tau", "sampling", "eso", "working_set", "tol", "max_iter", "max_time")
    optional = (
        "smoothing",
        "metric",
        "inner_steps",
        "inner_tol",
        "monotone",
        "asynchronous",
        "restart",
    )
    return Settings(
        **{name: values[name] for name in shared + optional if name in values} | overrides,
        n_threads=count_threads(values["n_jobs"]),
        seed=draw_seed(values["random_state"]),
    )


def draw_seed(random_state: Any) -> int:
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    if random_state is None:
        return int(np.random.randint(2**31 - 1))  # noqa: NPY002 - None means the global generator
    return int(random_state)


def check_penalty_weights(weights: Any, size: int, name: str, per: str) -> Floats:
    """Return one weight for each of ``size`` features or groups."""
    try:
        checked = np.array(weights, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be numbers, one per {per}. Got {weights!r}.") from error
    if checked.shape != (size,):
        raise ValueError(f"{name} needs one value per {per} ({size}), got shape {checked.shape}.")
    if not (checked >= 0).all():
        culprit = int(np.argmin(checked >= 0))
        raise ValueError(f"{name} must be >= 0, but entry {culprit} is {checked[culprit]}.")
    return checked
