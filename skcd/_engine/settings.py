"""What the user asked of the solver. It is checked once, and then only read."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..sampling import Sampling

SOLVERS = ("auto", "pcdm", "approx", "variable_metric", "icd")
METRICS = ("auto", "variable", "fixed", "lipschitz", "short")
COUNTING_RULES = ("max_degree", "row_degree", "row_norm")
ESO_RULES = (*COUNTING_RULES, "spectral", "deflated", "unsafe")
_ONE_AT_A_TIME = ("lipschitz", "serial")
_PARTITIONED = ("nonoverlapping", "distributed")
#: Of a block's step, relative to its gain: the other blocks will undo any finer work.
_INNER_TOLERANCE = 1e-2


class Reweighting(NamedTuple):
    """What follows a plain solve: "mcp", "scad", "adaptive", or "relaxed" for several γ at once."""

    kind: str
    gammas: tuple[float, ...]
    #: Whether a start is a solution under the same penalty, so that no plain solve is needed.
    resumes: bool = False


@dataclass(frozen=True, slots=True)
class Settings:
    solver: str = "auto"
    tau: int | str = "auto"
    sampling: Any = "auto"
    eso: Any = "auto"
    working_set: bool = True
    tol: float = 1e-4
    #: Once ``tol`` is met, a solve goes on, while that is quick, to this share of the tolerated
    #: error, and under a ridge to a gradient of at most this norm. Falling short is no failure.
    #: With either, a solve that ends at rounding level gets one more round.
    aim: float = 1.0
    gradient_aim: float = np.inf
    max_iter: int = 100_000
    max_time: float | None = None
    n_threads: int = 1
    seed: int = 0
    #: Whether to work on Gram matrices; None leaves it to the cost model.
    gram: bool | None = None
    #: Whether those are held as their roots, which is slower and has twice the digits.
    keeps_root: bool = False
    smoothing: float | None = None
    metric: str = "auto"
    inner_steps: int | None = None
    #: The multiplicative tolerance of an inexact block update, or that and an additive one.
    inner_tol: Any = None
    #: For least squares by large blocks.
    block_solver: str | None = None
    linking_rows: Any = None
    monotone: bool = False
    asynchronous: bool = False
    restart: bool = True
    reweighting: Reweighting | None = None
    #: Whether the outcome of each solve has its degrees of freedom.
    counts_freedom: bool = False
    #: The solver that was named, or that another parameter implies.
    method: str = field(init=False)
    #: Whether the whole plan is left to us.
    is_default: bool = field(init=False)

    def __post_init__(self) -> None:
        method = self.solver
        if method == "auto" and (self.metric != "auto" or self.inner_steps is not None):
            method = "variable_metric"
        elif method == "auto" and (self.inner_tol is not None or self.block_solver is not None):
            method = "icd"
        is_left = method == self.tau == self.sampling == self.rule == "auto" and not self.monotone
        object.__setattr__(self, "method", method)
        object.__setattr__(self, "is_default", is_left)
        if not self.is_default or self.asynchronous or not self.restart:
            self._check_method()
            self._check_sampling()

    def _check_method(self) -> None:
        wishes = {
            "variable_metric": self.metric != "auto" or self.inner_steps is not None,
            "icd": self.inner_tol is not None,
        }
        owned = {"variable_metric": "metric and inner_steps need", "icd": "inner_tol needs"}
        for solver, wished in wishes.items():
            if wished and self.method != solver:
                raise ValueError(
                    f"{owned[solver]} solver={solver!r} or 'auto', not {self.method!r}."
                )
        if self.inner_steps is not None and self.metric in ("lipschitz", "short"):
            raise ValueError("inner_steps needs metric='variable' or 'fixed'; the rest take one.")
        if self.method in wishes and self.updates_in_parallel:
            raise ValueError(
                f"solver={self.method!r} updates one block at a time, so it needs tau='auto' or "
                "1 and eso='auto'. For several at once use solver='pcdm', 'approx' or 'auto'."
            )
        if self.gram and self.updates_in_parallel:
            raise ValueError(
                "precompute=True updates one coordinate at a time from the Gram matrix, so it "
                "needs tau='auto' or 1 and eso='auto'. Otherwise use precompute='auto' or False."
            )
        if self.monotone and self.solver != "pcdm":
            raise ValueError("monotone is a variant of solver='pcdm' alone.")
        if self.asynchronous and self.solver not in ("pcdm", "approx"):
            raise ValueError("asynchronous is a variant of solver='pcdm' and 'approx' alone.")
        if not self.restart and (self.solver not in ("pcdm", "approx") or self.working_set):
            raise ValueError(
                "restart=False needs solver='pcdm' or 'approx', and working_set=False."
            )
        if self.asynchronous and (self.monotone or self.rule == "deflated"):
            raise ValueError(
                "Asynchronous threads never meet, so they cannot be monotone or use "
                "eso='deflated'. Use any other eso, with monotone=False."
            )

    def _check_sampling(self) -> None:
        name = self.sampling_name
        if isinstance(self.sampling, Sampling) and self.tau not in ("auto", self.sampling.tau):
            raise ValueError(f"tau={self.tau} contradicts {self.sampling!r}. Leave tau='auto'.")
        if name in _ONE_AT_A_TIME and self.tau not in ("auto", 1):
            raise ValueError(
                f"sampling={name!r} draws one block at a time, so it needs tau='auto' or 1. "
                "Every other sampling takes any tau."
            )
        if self.solver == "approx" and name in (*_ONE_AT_A_TIME, "cyclic"):
            raise ValueError(
                f"solver='approx' has no safe stepsize with sampling={name!r}. Use 'nice', "
                "'independent', 'binomial', 'nonoverlapping', 'distributed' or 'shuffle', or "
                "another solver."
            )
        if name in _PARTITIONED and self.rule in ("spectral", "deflated"):
            raise ValueError(
                f"eso={self.rule!r} has no safe stepsize with sampling={name!r}. Use eso='auto', "
                f"{', '.join(map(repr, COUNTING_RULES))}."
            )
        if self.rule == "custom" and self.fixed_tau is None:
            raise ValueError("Stepsizes of your own hold for one tau, so give tau as well.")

    @property
    def automatic(self) -> bool:
        return self.method == "auto"

    @property
    def n_blends(self) -> int:
        """How many models each strength gives."""
        return 1 if self.reweighting is None else len(self.reweighting.gammas)

    def for_blend(self, place: int) -> "Settings":
        """Return the settings that give just one of those models."""
        if self.reweighting is None or self.n_blends == 1:
            return self
        gammas = self.reweighting.gammas[place : place + 1]
        return replace(self, reweighting=self.reweighting._replace(gammas=gammas))

    @property
    def seeks_stationarity(self) -> bool:
        """Whether a solve's gap is only that of a convex stand-in for the real problem."""
        return self.reweighting is not None and self.reweighting.kind != "relaxed"

    @property
    def sampling_name(self) -> str:
        return self.sampling if isinstance(self.sampling, str) else self.sampling.name

    @property
    def rule(self) -> str:
        """The name of the stepsize rule, where "auto" leaves a choice between the spectral ones."""
        if not isinstance(self.eso, str):
            return "custom"
        if self.eso == "auto" and self.sampling_name in _PARTITIONED:
            return "max_degree" if self.sampling_name == "nonoverlapping" else "row_degree"
        return self.eso

    @property
    def fixed_tau(self) -> int | None:
        if isinstance(self.sampling, Sampling):
            return self.sampling.tau
        if self.sampling in _ONE_AT_A_TIME or self.method in ("variable_metric", "icd"):
            return 1
        return None if isinstance(self.tau, str) else int(self.tau)

    @property
    def updates_in_parallel(self) -> bool:
        """Whether the user asked for updates of several blocks, or for their stepsizes."""
        tau = self.sampling.tau if isinstance(self.sampling, Sampling) else self.tau
        return tau not in ("auto", 1) or not isinstance(self.eso, str) or self.eso != "auto"

    @property
    def can_accelerate(self) -> bool:
        """Whether APPROX is known to be safe with the sampling and the stepsizes."""
        is_named = isinstance(self.sampling, str) and self.rule not in ("unsafe", "custom")
        return is_named and self.sampling not in (*_ONE_AT_A_TIME, "cyclic")

    @property
    def inner_tolerances(self) -> tuple[float, float]:
        """The multiplicative and the additive tolerance."""
        if self.inner_tol is None:
            return _INNER_TOLERANCE, 0.0
        return (self.inner_tol, 0.0) if np.ndim(self.inner_tol) == 0 else tuple(self.inner_tol)

    def check_size(self, n_blocks: int) -> None:
        """Reject a sampling or stepsizes that were made for another number of blocks."""
        sizes = {"eso": np.size(self.eso) if self.rule == "custom" else None}
        if isinstance(self.sampling, Sampling):
            sizes["sampling"] = self.sampling._n_blocks()
        for name, size in sizes.items():
            if size not in (None, n_blocks):
                raise ValueError(f"{name} is for {size} blocks, but the problem has {n_blocks}.")
