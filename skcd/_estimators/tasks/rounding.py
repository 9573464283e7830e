"""Round a model to single precision so that its predictions, not its entries, change least.

On uncentred or collinear columns the terms of a prediction cancel, and plain rounding loses more
than ``tol``. The same collinearity lets some entries make up for the rounding of others.
"""

from collections.abc import Iterator

import numpy as np

from ..._kernels.lattice import nearest_integers
from ..._typing import Floats

#: What a move by one last digit counts as, relative to the coarsest entry's effect. The penalty
#: resists such moves by an amount that is not known here, so ever longer ones are offered.
_RELUCTANCES = (1e-3, 1e-5, 1e-7, 1e-9)
#: A margin that sits on its kink is made safe by growing the whole model by one of these shares.
_GROWTHS = np.array([0.0, 1e-6, 1e-5, 3e-5])


def single(values: Floats) -> Floats:
    return values.astype(np.float32).astype(np.float64)


def joint_roundings(values: Floats, effects: Floats) -> Iterator[Floats]:
    """Yield candidates. ``effects`` has the change in the predictions for a unit of each value."""
    digits = np.spacing(np.abs(values).astype(np.float32)).astype(np.float64)
    sizes = np.linalg.norm(effects, axis=0) * digits
    order = np.argsort(sizes)
    root = np.asarray(np.linalg.qr((effects * digits)[:, order], mode="r"))
    wanted, digits = np.outer(1 + _GROWTHS, values[order]), digits[order]
    nearest = single(wanted)
    for reluctance in _RELUCTANCES if sizes.any() else ():
        floor = reluctance * sizes.max() * np.eye(len(values))
        factor = np.asarray(np.linalg.qr(np.vstack([root, floor]), mode="r"))
        moves = nearest_integers(factor, (wanted - nearest) / digits)
        yield from single(nearest + moves * digits)[:, order.argsort()]
