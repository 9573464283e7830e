"""Round a model to single precision so that its predictions, not its entries, change least.

On uncentred or collinear columns the terms of a prediction cancel, and plain rounding loses more
than ``tol``. The same collinearity lets later entries make up for the rounding of earlier ones.
"""

import numpy as np

from ..._typing import Floats

#: Candidates, which differ by up to so many last digits in the entries that are rounded first.
_N_TRIES, _SPREAD, _N_SPREAD = 128, 30, 3
#: A move by one last digit counts as this share of the coarsest, which keeps the moves small.
_RELUCTANCE = 1e-4


def single(values: Floats) -> Floats:
    return values.astype(np.float32).astype(np.float64)


def round_jointly(values: Floats, effects: Floats) -> Floats:
    """Babai's nearest plane, from several starts. ``effects`` has a column for each value."""
    digits = np.spacing(np.abs(values).astype(np.float32)).astype(np.float64)
    sizes = np.linalg.norm(effects, axis=0) * digits
    order = np.argsort(sizes)
    values, digits = values[order], digits[order]
    reluctance = _RELUCTANCE * sizes.max() * np.eye(len(values))
    factor = np.asarray(np.linalg.qr(np.vstack([effects[:, order] * digits, reluctance]), mode="r"))
    moves, rng = np.zeros((_N_TRIES, len(values))), np.random.default_rng(0)
    for j in reversed(range(len(values))):
        move = -moves @ factor[j] / factor[j, j]
        if j >= len(values) - _N_SPREAD:
            move[1:] += rng.uniform(-_SPREAD, _SPREAD, _N_TRIES - 1) * rng.random(_N_TRIES - 1) ** 3
        moves[:, j] = (single(values[j] + move * digits[j]) - values[j]) / digits[j]
    best = moves[np.linalg.norm(moves @ factor.T, axis=1).argmin()]
    return single(values + best * digits)[order.argsort()]
