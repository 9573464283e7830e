"""What the user asked of the solver, and what was run."""

from dataclasses import dataclass
from typing import Any

SOLVERS = ("auto", "pcdm", "approx")


@dataclass(frozen=True)
class Settings:
    solver: str = "auto"
    tau: int | str = "auto"
    sampling: Any = "auto"
    eso: Any = "auto"
    working_set: bool = True
    tol: float = 1e-4
    max_iter: int = 100_000
    max_time: float | None = None
    n_threads: int = 1
    seed: int = 0
    #: Whether to work on Gram matrices; None leaves it to the cost model.
    gram: bool | None = None

    def __post_init__(self) -> None:
        if self.solver == "approx" and self.sampling == "cyclic":
            raise ValueError(
                "solver='approx' has no safe stepsize with sampling='cyclic'. Use sampling="
                "'nice' or 'shuffle', or solver='pcdm' or 'auto'."
            )
        if self.gram and self.updates_in_parallel:
            raise ValueError(
                "precompute=True updates one coordinate at a time from the Gram matrix, so it "
                "needs tau='auto' or 1 and eso='auto'. Otherwise use precompute='auto' or False."
            )

    @property
    def automatic(self) -> bool:
        return self.solver == "auto"

    @property
    def updates_in_parallel(self) -> bool:
        """Whether the user asked for updates of several blocks, or for their stepsizes."""
        named_rule = not isinstance(self.eso, str) or self.eso != "auto"
        return self.tau not in ("auto", 1) or named_rule

    @property
    def allows_gram(self) -> bool:
        if self.gram is not None:
            return self.gram
        return self.automatic and not self.updates_in_parallel


@dataclass
class Plan:
    """The method of the last round."""

    solver: str = "pcdm"
    tau: int = 1
    sampling: str = "cyclic"
    eso: str = "spectral"
    beta: float = 1.0
    n_threads: int = 1
    gram: bool = False
