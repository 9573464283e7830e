"""A point of a subproblem, with the state that lets the kernels move it."""

import numpy as np

from .._penalties.protocol import Penalty
from .._typing import Floats
from .model import Model


class Iterate:
    """For ``linear · d + model(d) + penalty(origin + d)``, where ``x = origin + d``.

    ``x`` and ``state`` are only ever changed in place, as kernels hold on to them.
    """

    def __init__(self, model: Model, penalty: Penalty, origin: Floats, linear: Floats) -> None:
        self.model = model
        self.penalty = penalty
        self.origin = origin
        self.linear = linear
        self.x = origin.copy()
        self.state = np.zeros(model.state_size)
        #: The objective at x, less that at the origin, as of the last call that measured it.
        self.value = 0.0

    def gradient(self) -> Floats:
        return self.linear + self.model.product(self.state)

    def measure(self, x: Floats, state: Floats) -> float:
        displacement = x - self.origin
        smooth = float(self.linear @ displacement) + self.model.energy(displacement, state)
        return smooth + self.penalty.change(self.origin, x)

    def noise(self) -> float:
        """Return the size of rounding errors in :meth:`measure`."""
        return (
            1e-13 * float(np.abs(self.linear) @ np.abs(self.x - self.origin)) + self.model.noise()
        )

    def try_point(self, x: Floats, state: Floats) -> bool:
        """Move to a point if it is no worse, and return whether it was."""
        value = self.measure(x, state)
        if not (value <= self.value or value <= self.value + self.noise()):
            return False
        self.x[:], self.state[:], self.value = x, state, value
        return True

    def reset(self, x: Floats) -> None:
        """Move to a point, computing its state afresh."""
        self.x[:] = x
        self.state[:] = self.model.state(x - self.origin)
        self.value = self.measure(self.x, self.state)
