"""How strongly the blocks of a Hessian interfere, which limits how many can move at once."""

from dataclasses import dataclass

import numpy as np

from .._eso import estimate_spectrum
from .._typing import Floats, Indices
from .hessians import ColumnHessian


@dataclass
class Coupling:
    """(σ - 1) / (n - 1) before and after deflation, which gives β = 1 + (τ - 1) times that."""

    plain: float
    deflated: float
    #: The Hessian on a sample of the blocks, and its dominant eigenvector.
    sample: ColumnHessian
    vector: Floats
    #: The number of coordinates that were sampled from.
    size: int
    _known: Floats | None = None

    def serves(self, hessian: ColumnHessian, exact: bool) -> bool:
        if exact:
            same = np.array_equal(self.sample.columns.ids, hessian.columns.ids)
            return same and self.sample.weights is hessian.weights
        return 0.2 < len(hessian.diagonal) / self.size < 3

    def direction(self, hessian: ColumnHessian) -> Floats:
        """Return c = H u / √(u' H u) for a dominant u. Whatever u is, H - c c' is semidefinite."""
        ids, sample = hessian.columns.ids, self.sample
        if sample.weights is not hessian.weights:
            _, here, there = np.intersect1d(ids, sample.columns.ids, True, True)
            vector = np.zeros(len(ids))
            vector[here] = self.vector[there]
            return _components(hessian, vector, hessian.state(vector))
        # Under the same weights the state of u means the same, so each column is read only once.
        if self._known is None:
            self._known = np.full(hessian.columns.matrix.shape[1], np.nan)
        missing = np.flatnonzero(np.isnan(self._known[ids]))
        if len(missing):
            part = hessian if len(missing) == len(ids) else hessian.restrict(missing)
            self._known[ids[missing]] = _components(part, self.vector, sample.state(self.vector))
        return self._known[ids]


def _components(hessian: ColumnHessian, vector: Floats, state: Floats) -> Floats:
    curvature = 2 * hessian.energy(vector, state)
    return hessian.product(state) / np.sqrt(curvature) if curvature > 0 else 0 * hessian.diagonal


def measure_coupling(
    hessian: ColumnHessian,
    starts: Indices,
    lipschitz: Floats,
    exact: bool,
    rng: np.random.Generator,
) -> Coupling:
    """Estimate the coupling, from a sample of the blocks unless it is to be ``exact``.

    A sample overstates it on average, because the top eigenvalue is convex in the matrix.
    """
    sizes = np.diff(starts)
    norms = np.sqrt(np.repeat(lipschitz, sizes))
    sample, n_sampled = hessian, len(sizes)
    if not exact and len(sizes) > 1000:
        n_sampled = max(len(sizes) // 16, 500)
        drawn = np.zeros(len(sizes), dtype=bool)
        drawn[rng.choice(len(sizes), n_sampled, replace=False)] = True
        chosen = np.flatnonzero(np.repeat(drawn, sizes))
        sample, norms = hessian.restrict(chosen), norms[chosen]
    spectrum = estimate_spectrum(sample.dot, norms, 25 if exact else 4, rng)
    plain, deflated = ((v - 1) / max(1, n_sampled - 1) for v in (spectrum.largest, spectrum.second))
    return Coupling(plain, deflated, sample, spectrum.vector, len(hessian.diagonal))
