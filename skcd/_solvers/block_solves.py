"""Inexact coordinate descent on least squares with large blocks.

Each visit solves ``(A_b' W A_b + ridge) d = -gradient`` by Cholesky, CG or preconditioned CG.
The iterative solvers only multiply by A_b, so memory stays linear in its nonzeros.
"""

from functools import cached_property
from itertools import islice

import numpy as np
import scipy.sparse as sp
from scipy.linalg import cho_factor, cho_solve

from .._kernels.pattern import unpack
from .._matrix.base import Submatrix
from .._matrix.local import LocalMatrix
from .._penalties.protocol import Penalty
from .._typing import Floats, Indices
from .conjugate_gradients import (
    Operator,
    conjugate_gradients,
    find_linking_rows,
    incomplete_inverse,
)
from .hessians import MAX_EXACT_BLOCK, ColumnHessian
from .settings import Settings

_MAX_FACTOR_BYTES = 4e9


class _Block:
    """A block's columns, on the rows that they touch."""

    def __init__(
        self, whole: ColumnHessian, columns: sp.csc_array, span: slice, ridge: Floats
    ) -> None:
        self.span = span
        self.ridge = ridge[span]
        first, last = columns.indptr[span.start], columns.indptr[span.stop]
        self.rows, local = np.unique(columns.indices[first:last], return_inverse=True)
        self.rows = self.rows if len(self.rows) else np.zeros(1, dtype=np.int64)
        starts = columns.indptr[span.start : span.stop + 1] - first
        self.array = sp.csc_array(
            (columns.data[first:last], local.astype(np.int32), starts.astype(np.int32)),
            (len(self.rows), len(self.ridge)),
        )
        ids = np.arange(len(self.ridge))
        self.hessian = ColumnHessian(
            Submatrix(LocalMatrix(self.array, whole.n_threads), ids),
            None if whole.weights is None else whole.weights[self.rows],
            whole.diagonal[span],
            None if whole.intercepts is None else whole.intercepts.restrict(span.start + ids),
        )
        #: Where the block's own state lies in the state of the whole.
        self.places = np.concatenate([self.rows, np.arange(whole.n_rows, whole.state_size)])

    def dot(self, vector: Floats) -> Floats:
        return self.hessian.dot(vector) + self.ridge * vector

    def cholesky(self) -> Operator:
        gram = self.hessian.dense()
        diagonal = self.hessian.diagonal + self.ridge
        # The small shift makes a wide block definite; later visits correct for it.
        gram.flat[:: len(gram) + 1] += self.ridge + np.where(diagonal > 0, 1e-9 * diagonal, 1)
        factor = cho_factor(gram, overwrite_a=True, check_finite=False)
        return lambda vector: cho_solve(factor, vector, check_finite=False)

    def preconditioner(self, linking: Indices) -> Operator:
        weights = self.hessian.weights
        roots = ~np.isin(self.rows, linking) * (1.0 if weights is None else np.sqrt(weights))
        own = sp.csr_array(self.array.multiply(roots[:, None]))
        own.eliminate_zeros()
        return incomplete_inverse(own, self.ridge, self.hessian.diagonal + self.ridge)


class BlockSolves:
    """A kernel like the compiled ones. The blocks and their factors are kept with the Hessian."""

    def __init__(
        self,
        settings: Settings,
        hessian: ColumnHessian,
        penalty: Penalty,
        x: Floats,
        linear: Floats,
        seen: Floats,
        state: Floats,
    ) -> None:
        self._settings = settings
        self._hessian = hessian
        self._starts = penalty.starts
        self._ridge = penalty.face(np.ones(len(x)))[3]
        self._x, self._linear, self._seen, self._state = x, linear, seen, state
        if not np.array_equal(hessian.cache.get("ridge", ()), self._ridge):
            hessian.cache = {"ridge": self._ridge, "blocks": {}}
        self._prepared: dict[int, tuple[_Block, str, Operator]] = hessian.cache["blocks"]
        size = 8 * (np.diff(self._starts).astype(float) ** 2).sum()
        if settings.block_solver == "cholesky" and size > _MAX_FACTOR_BYTES:
            raise ValueError(
                f"block_solver='cholesky' would need {size / 1e9:.0f} GB for the factors. Use "
                "'cg', 'pcg' or 'auto', or smaller blocks."
            )

    @cached_property
    def _columns(self) -> sp.csc_array:
        return sp.csc_array(
            unpack(self._hessian.columns.columns), (self._hessian.n_rows, len(self._x))
        )

    @cached_property
    def _linking(self) -> Indices:
        given = self._settings.linking_rows
        return find_linking_rows(self._columns, self._starts) if given is None else given

    def _prepare(self, index: int) -> tuple[_Block, str, Operator]:
        span = slice(self._starts[index], self._starts[index + 1])
        block = _Block(self._hessian, self._columns, span, self._ridge)
        kind = self._settings.block_solver
        if kind == "auto":
            iterative = (
                self._settings.inner_tol is not None or self._settings.linking_rows is not None
            )
            kind = "pcg" if iterative or len(block.ridge) > MAX_EXACT_BLOCK else "cholesky"
        if kind == "cholesky":
            return block, kind, block.cholesky()
        return block, str(kind), block.preconditioner(self._linking) if kind == "pcg" else np.copy

    def run(self, order: Indices, set_starts: Indices, n_threads: int) -> None:
        for index in order.tolist():
            if index not in self._prepared:
                self._prepared[index] = self._prepare(index)
            block, kind, inverse = self._prepared[index]
            span = block.span
            self._seen[span] = self._linear[span] + block.hessian.product(self._state[block.places])
            gradient = self._seen[span] + block.ridge * self._x[span]
            gradient[block.hessian.diagonal + block.ridge == 0] = 0
            step = (
                -inverse(gradient)
                if kind == "cholesky"
                else self._iterate(block, inverse, gradient)
            )
            self._x[span] += step
            self._state[block.places] += block.hessian.state(step)

    def _iterate(self, block: _Block, precondition: Operator, gradient: Floats) -> Floats:
        """Stop once the error is within the tolerances. The decrease is a bound on F(x) - F*."""
        multiplicative, additive = self._settings.inner_tolerances
        step = np.zeros_like(gradient)
        steps = conjugate_gradients(block.dot, precondition, gradient)
        for step, _, decrease, remaining in islice(steps, 2 * len(gradient) + 10):  # noqa: B007
            if remaining <= additive + max(multiplicative, 1e-20) * decrease:
                break
        return step
