"""A quadratic on given columns, for Python: a worker's part of a problem, or a matrix to study."""

import numpy as np

from .._kernels.array cimport (
    Doubles, Integers, address_of, doubles_of, integers_of, new_doubles, read_doubles,
    read_integers,
)
from .._kernels.descent cimport Descent
from .._kernels.random cimport Random
from .._kernels.steps cimport Sets, Step, Sweep
from .._matrix.design cimport Design
from .._matrix.matrix cimport count_up, ids_of
from .._matrix.submatrix cimport Submatrix
from .._models.column_hessian cimport ColumnHessian
from .._penalties.regulariser cimport Regulariser
from .counting cimport RowCounts, count_rows, reweighted_constants
from .samplers cimport Sampler
from .spectrum cimport WIDEST_DIAGONALISED, Spectrum, block_constants, estimate_spectrum
from .stepsizes cimport Stepsizes


cdef class Quadratic:
    """A' diag(weights) A on the coordinates `ids` of a design, cut into the penalty's blocks.

    `probabilities` make it a softmax's Hessian. `intercepts` is the low-rank term: its factors,
    with a row for each coordinate, the number of its sums, and its sign.
    """

    cdef ColumnHessian hessian
    cdef Regulariser penalty
    cdef Descent descent
    cdef Integers every
    cdef object held

    def __init__(
        self, Design design, Regulariser penalty, weights=None, ids=None, probabilities=None,
        intercepts=None,
    ):
        cdef Integers chosen
        cdef ColumnHessian hessian = ColumnHessian(Submatrix(design), probabilities is not None)
        self.hessian, self.penalty = hessian, penalty.twin()
        self.penalty.restrict(penalty, NULL, penalty.n_blocks)
        count_up(&self.every, penalty.n_blocks)
        read_integers(&chosen, np.arange(design.size) if ids is None else ids)
        read_doubles(
            &hessian.curvature.weights, np.ones(design.n_rows) if weights is None else weights
        )
        read_doubles(&hessian.curvature.probabilities, probabilities)
        factors, size, sign = intercepts or (np.empty((chosen.size, 0)), 0, -1)
        hessian.submatrix.select(ids_of(&chosen))
        hessian.update(False, factors[0, 0] if size and sign > 0 else 0)
        hessian.bind()
        hessian.follow()
        if size and sign < 0:
            read_doubles(&hessian.factors, factors)
            hessian.set_intercepts(factors.shape[1], size, sign)
            diagonal = new_doubles(hessian.diagonal.data, hessian.size)
            centred = np.maximum(diagonal - (factors**2).sum(axis=1), 1e-14 * diagonal)
            read_doubles(&hessian.diagonal, centred)

    @property
    def state_size(self):
        return self.hessian.state_size

    def gradient(self, state):
        result = new_doubles(NULL, self.hessian.size)
        self.hessian.product(doubles_of(state, self.state_size), <double*>address_of(result))
        return result

    def rows(self):
        """Return the number of blocks that each row touches, and its squared norm."""
        cdef RowCounts counts
        count_rows(self.hessian, self.penalty, NULL, &counts)
        size = counts.degrees.size
        return new_doubles(counts.degrees.data, size), new_doubles(counts.squares.data, size)

    def lipschitz(self, row_factors=None):
        """Return the top eigenvalue of each block, or of the uncentred one with weighted rows."""
        cdef Doubles values
        if row_factors is None:
            block_constants(self.hessian, self.penalty, WIDEST_DIAGONALISED, &values)
        else:
            reweighted_constants(
                self.hessian, self.penalty, doubles_of(row_factors, self.hessian.n_rows + 1),
                ColumnHessian(self.hessian.submatrix), &values,
            )
        return new_doubles(values.data, values.size)

    def top_eigenvalue(self, scaling, Py_ssize_t n_steps):
        """Estimate it for the matrix with each coordinate multiplied by its `scaling`."""
        cdef Spectrum spectrum
        cdef Integers chosen
        cdef Random random = 0
        count_up(&chosen, self.hessian.size)
        estimate_spectrum(
            self.hessian, &chosen, doubles_of(scaling, chosen.size), n_steps, &random, &spectrum
        )
        return spectrum.largest

    def stepsizes(self, Sampler sampler, rule):
        """Return the constants of a rule, the Lipschitz constants, and the deflated direction."""
        cdef Stepsizes own = Stepsizes(self.hessian, self.penalty, sampler, rule, None, 0)
        own.measure(0)
        own.set(self.every.data)
        return (
            new_doubles(own.values.data, own.values.size),
            new_doubles(own.lipschitz.data, own.values.size),
            new_doubles(own.direction.or_null(), self.hessian.size),
        )

    def start(self, point, linear, stepsizes, int n_threads=1, share_of_blocks=None):
        """Set up a descent that moves `point` in place: PCDM or, given τ / n, APPROX.

        Returns its state and its lag, which move too.
        """
        cdef Py_ssize_t size = self.hessian.size
        state = np.zeros(self.state_size * (1 + (share_of_blocks is not None)))
        lag, seen = np.zeros((2, size))
        self.held = point, linear, stepsizes, state, lag, seen
        cdef const double* steps = doubles_of(stepsizes, self.penalty.n_blocks)
        cdef Sweep sweep = Sweep(
            self.penalty.n_blocks, size, self.penalty.widest, self.penalty.starts.data,
            <double*>doubles_of(point, size), doubles_of(linear, size), <double*>address_of(state),
            <double*>address_of(seen), steps, steps, NULL, NULL, 0, n_threads,
        )
        self.descent = Descent(self.hessian.residual, Step(self.penalty))
        self.descent.prepare(&sweep)
        if share_of_blocks is not None:
            self.descent.accelerate(<double*>address_of(lag), share_of_blocks)
        return state, lag

    def run(self, members, starts):
        """Make an iteration for each set, and return the θ² that goes with the lag."""
        cdef Sets sets = Sets(
            integers_of(members, len(members)), integers_of(starts, len(starts)), len(starts) - 1
        )
        with nogil:
            self.descent.run(sets)
        return self.descent.mix
