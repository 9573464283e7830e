"""The smooth part of a subproblem, less its linear term, as a function of the displacement d.

A displacement has a *state*, a vector linear in d from which the kernels read partial derivatives.
"""

from abc import ABC, abstractmethod

import numpy as np

from .._kernels.descent import Descent
from .._kernels.steps import Step
from .._typing import Floats, Indices


class Model(ABC):
    state_size: int
    n_threads: int

    @abstractmethod
    def add_state(self, displacement: Floats, state: Floats) -> None:
        """Add the state of a displacement to ``state``."""

    @abstractmethod
    def product(self, state: Floats) -> Floats:
        """Return the gradient at the displacement that has this state."""

    @abstractmethod
    def energy(self, displacement: Floats, state: Floats) -> float:
        """Return the value."""

    @abstractmethod
    def column_costs(self) -> Floats:
        """Return the cost of a visit to each coordinate."""

    @abstractmethod
    def kernel(
        self, step: Step, starts: Indices, x: Floats, linear: Floats, seen: Floats, state: Floats
    ) -> Descent:
        """Set up a descent from x. A state of two columns is paired, for APPROX."""

    def state(self, displacement: Floats) -> Floats:
        state = np.zeros(self.state_size)
        self.add_state(displacement, state)
        return state

    def settle(self, state: Floats) -> None:  # noqa: B027
        """Do whatever the kernel leaves to be done between passes."""

    def noise(self) -> float:
        """Return the rounding error in :meth:`energy` that does not shrink with d."""
        return 0.0
