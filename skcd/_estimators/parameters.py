"""The values that each parameter may take. A name means the same on every estimator."""

import math
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from .._eso import RULES as ESO_RULES
from .._sampling import SAMPLINGS
from .._solvers.settings import SOLVERS, Settings
from .._threads import count_threads
from .._typing import Floats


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

RULES: dict[str, Rule] = {
    "alpha": NON_NEGATIVE,
    "l1_ratio": number(lambda value: 0 <= value <= 1, "a number in [0, 1]"),
    "positive": FLAG,
    "fit_intercept": FLAG,
    "warm_start": FLAG,
    "copy_X": FLAG,
    "precompute": FLAG | one_of("auto") | ARRAY,
    "selection": NONE | one_of("cyclic", "random"),
    "solver": one_of(*SOLVERS),
    "tau": one_of("auto") | COUNT,
    "sampling": one_of("auto", *SAMPLINGS),
    "eso": one_of("auto", *ESO_RULES),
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
    return Settings(
        **{name: values[name] for name in shared} | overrides,
        n_threads=count_threads(values["n_jobs"]),
        seed=_seed(values["random_state"]),
    )


def _seed(random_state: Any) -> int:
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    if random_state is None:
        return int(np.random.randint(2**31 - 1))  # noqa: NPY002 - None means the global generator
    return int(random_state)


def check_penalty_weights(weights: Any, size: int, name: str, per: str) -> Floats:
    """Return one weight for each of ``size`` features or groups."""
    checked = np.array(weights, dtype=np.float64)
    if checked.shape != (size,):
        raise ValueError(f"{name} needs one value per {per} ({size}), got shape {checked.shape}.")
    if not (checked >= 0).all():
        culprit = int(np.argmin(checked >= 0))
        raise ValueError(f"{name} must be >= 0, but entry {culprit} is {checked[culprit]}.")
    return checked
