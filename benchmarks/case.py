"""What a family of problems gives to a race."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec

import numpy as np

#: An iteration limit that leaves the stopping to ``tol``.
MANY = 1_000_000
#: Peers that take part only where they are installed: each one's module and distribution.
OPTIONAL = {"glmnet": "glmstar", "adelie": "adelie", "skglm": "skglm", "celer": "celer"}


@dataclass
class Case:
    y: np.ndarray
    #: Takes coefficients and an intercept to the objective: one value, or one for each alpha.
    objective: Callable
    #: For each contender, a function from a tolerance to an estimator. skcd comes first.
    contenders: dict[str, Callable]


def is_installed(contender):
    module = contender.partition(",")[0]
    return module not in OPTIONAL or find_spec(module) is not None


def pull(X, slopes):
    """Return the gradient of a mean loss, given its derivatives."""
    return X.T @ slopes / len(slopes)
