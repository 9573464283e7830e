"""What solvers may ask of a penalty."""

from typing import Protocol

from .._typing import Floats, Indices


class Coupling(Protocol):
    """A block-diagonal matrix C."""

    def inner(self, vectors: Floats) -> Floats:
        """Return V C V' for vectors V in rows."""

    def add_to(self, matrix: Floats, coordinates: Indices) -> None:
        """Add the principal submatrix of C on some coordinates."""


class Penalty(Protocol):
    """A convex sum over blocks of consecutive coordinates. It also subclasses ``Prox``."""

    has_conjugate: bool

    @property
    def n_blocks(self) -> int: ...

    @property
    def starts(self) -> Indices:
        """The first coordinate of each block, then the number of coordinates."""

    def restrict(self, blocks: Indices) -> tuple[Indices, "Penalty"]:
        """Return the coordinates of some blocks, and the penalty on those alone."""

    def block_sums(self, values: Floats) -> Floats:
        """Add up one value per coordinate within each block."""

    def spread(self, values: Floats) -> Floats:
        """Repeat one value per block for each of its coordinates."""

    def scaled(self, factor: float) -> "Penalty": ...

    def damped(self, ridge: Floats) -> "Penalty":
        """Return the penalty plus ``ridge[b] * ‖x_b‖² / 2`` on each block."""

    def plain_norms(self) -> tuple[Floats, Floats] | None:
        """Return (a, c) if the penalty is ``a[b] ‖x_b‖ + c[b] ‖x_b‖² / 2`` on groups."""

    def project(self, x: Floats) -> Floats:
        """Return the nearest point where the penalty is finite."""

    def value(self, x: Floats) -> float: ...

    def change(self, old: Floats, new: Floats) -> float:
        """Return ``value(new) - value(old)``, without cancellation between the two sums."""

    def is_zero(self) -> bool:
        """Return whether there is at most a constraint."""

    def unpenalised(self) -> Indices:
        """Return the coordinates whose dual constraint no rescaling can meet."""

    def dual_scales(self, gradient: Floats) -> set[float]:
        """Return factors in (0, 1] at which the conjugate is finite and worth trying."""

    def conjugate(self, gradient: Floats, scale: float) -> float:
        """Return the conjugate at ``-scale * gradient``, for a scale from :meth:`dual_scales`."""

    def violations(self, x: Floats, gradient: Floats) -> Floats:
        """Return each block's steepest rate of descent, or minus its margin where it is held."""

    def free_blocks(self, x: Floats) -> Indices:
        """Return the blocks that are not held at a kink or a bound."""

    def face(self, x: Floats) -> Floats:
        """Describe the piece of the penalty on which it is smooth around x.

        The four rows are its lower and upper limits, equal where a coordinate is held at a kink
        or a bound, then its gradient and the diagonal part of its Hessian.
        """

    def coupling(self, x: Floats) -> Coupling | None:
        """Return the rest of that Hessian, if there is any."""
