"""The distributed sampling on real workers, each of which holds a run of a subproblem's blocks."""

from functools import partial
from itertools import pairwise

import numpy as np

from .._kernels.array cimport integers_of, new_doubles, new_integers
from .._kernels.residuals cimport LowRank
from .._models.column_hessian cimport ColumnHessian
from .._models.iterate cimport Iterate
from .._penalties.regulariser cimport Regulariser
from .samplers cimport distributed_factor

from .._matrix.design import Design
from .quadratic import Quadratic
from .samplers import DistributedSampler

cdef int LOCAL_PASSES = 8  # in a round, which take about as long as the round trip


class Part:
    """What a worker needs besides its columns."""

    def __init__(self, penalty, linear, n_outputs, *hessian):
        self.penalty, self.linear, self.n_outputs, self.hessian = (
            penalty, linear, n_outputs, hessian
        )
        self.stepsizes = None

    def on(self, matrix, double strength=1):
        cdef Regulariser penalty = _rebuild(*self.penalty)
        penalty.set_strength(strength)
        return Quadratic(Design(matrix, None, False, None, self.n_outputs), penalty, *self.hessian)


def _rebuild(kind, arguments):
    return kind(*arguments)


def _degrees(part, matrix):
    return part.on(matrix).rows()[0]


def _stepsizes(part, row_factors, matrix):
    return part.on(matrix).lipschitz(row_factors)


def _step(part, z, state, scale, sample, seed, matrix):
    """Return the part's new z, the state of that move, and the gradient at the given state."""
    # Dividing the rest by the scale is the same as multiplying the Hessian by it.
    quadratic = part.on(matrix, 1 / scale)
    gradient, z = part.linear + quadratic.gradient(np.ascontiguousarray(state)), z.copy()
    stepsizes = quadratic.lipschitz() if part.stepsizes is None else part.stepsizes.copy()
    moved, _ = quadratic.start(z, gradient / scale, stepsizes)
    if sample is not None:
        quadratic.run(sample.copy(), np.array([0, len(sample)]))
    else:
        passes = np.tile(np.arange(len(stepsizes)), (LOCAL_PASSES, 1))
        order = np.random.default_rng(seed).permuted(passes, axis=1).ravel()
        quadratic.run(order, np.arange(len(order) + 1))
    return z, moved, gradient


class Workers:
    """If `is_sampled`, a step is one of `tau` blocks in all. Otherwise it is several passes."""

    def __init__(self, Iterate iterate, tau, is_sampled, rng):
        cdef ColumnHessian hessian = iterate.model
        source, n_blocks = hessian.submatrix.design.matrix.source, iterate.penalty.n_blocks
        n_parts = source.count_parts()
        length = (n_blocks + n_parts - 1) // n_parts
        drawn = min(max(1, (tau or 2 * n_blocks) // n_parts), length)
        self.sampler = DistributedSampler("distributed", drawn * n_parts, n_parts)
        self.is_sampled, self.rng, self.share = is_sampled, rng, drawn / <double>length
        self.passes = self.share if is_sampled else LOCAL_PASSES
        # Extrapolation needs every round to be the same map, so the local order stays the same.
        self.seed = int(rng.integers(2**31))
        self.ends = np.append(np.arange(0, n_blocks, length), n_blocks)
        starts = new_integers(iterate.penalty.starts.data, n_blocks + 1)
        self.spans = [slice(*ends) for ends in pairwise(starts[self.ends])]
        columns, self.parts = zip(*[
            _cut(iterate, np.arange(*ends), span)
            for ends, span in zip(pairwise(self.ends), self.spans)
        ])
        self.run, self.beta = source.partition(list(columns)), len(self.parts)
        self.tau = min(drawn * len(self.parts), n_blocks)
        if is_sampled:
            counts = np.array(self.run([partial(_degrees, part) for part in self.parts]))
            degrees, touched = np.maximum([counts.sum(axis=0), (counts > 0).sum(axis=0)], 1)
            factors = np.array(
                [distributed_factor(a, b, length, drawn) for a, b in zip(degrees, touched)]
            )
            results = self.run([partial(_stepsizes, part, factors) for part in self.parts])
            for part, stepsizes in zip(self.parts, results):
                part.stepsizes = stepsizes
            self.beta = factors.mean()

    def step(self, z, state, theta):
        """Make a round. Return the new z, the state of that move, and the gradient at `state`."""
        samples = [None] * len(self.parts)
        if self.is_sampled:
            members, starts = self.sampler.drawn(self.ends[-1], self.rng.integers(2**63))
            chosen = members[:starts[1]]
            samples = [chosen[(a <= chosen) & (chosen < b)] - a for a, b in pairwise(self.ends)]
        scale = theta / self.share * (1 if self.is_sampled else len(self.parts))
        points, moves, gradients = zip(*self.run([
            partial(_step, part, z[span], state, scale, sample, self.seed)
            for part, span, sample in zip(self.parts, self.spans, samples)
        ]))
        return np.concatenate(points), np.sum(moves, axis=0), np.concatenate(gradients)


cdef tuple _cut(Iterate iterate, blocks, span):
    """Return the columns that some blocks use, and their part."""
    cdef ColumnHessian hessian = iterate.model
    cdef LowRank term = hessian.residual.intercepts
    cdef Regulariser penalty = iterate.penalty.twin()
    cdef Py_ssize_t size = hessian.size, n_outputs = hessian.submatrix.design.n_outputs
    penalty.restrict(iterate.penalty, integers_of(blocks, len(blocks)), len(blocks))
    places = new_integers(hessian.submatrix.places.data, size)[span]
    used = new_integers(hessian.submatrix.used.data, hessian.submatrix.used.size)
    outputs = new_integers(hessian.channels.data, size)[span]
    factors = new_doubles(term.factors, size * term.width).reshape(size, term.width)[span]
    weights = probabilities = None
    if hessian.weights != NULL:
        weights = new_doubles(hessian.weights, hessian.n_rows)
    if hessian.curvature.probabilities.size:
        probabilities = new_doubles(hessian.curvature.probabilities.data, hessian.n_rows)
    return used[places[0]:places[-1] + 1], Part(
        penalty.__reduce__(), new_doubles(iterate.linear.data, size)[span], n_outputs, weights,
        (places - places[0]) * n_outputs + outputs, probabilities, (factors, term.size, term.sign),
    )
