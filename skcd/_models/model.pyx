"""The smooth part of a subproblem, less its linear term, as a function of the displacement d.

A displacement has a *state*, a vector linear in d from which the kernels read partial derivatives.
"""

from .._kernels.lines cimport Lines, entry_cost, line_size
from .._kernels.residuals cimport LowRank, channel_of

# A visit reads a column and often writes along it.
cdef double SPARSE_WRITING_COST = 0.5, DENSE_WRITING_COST = 0.15, VISIT_COST = 20


cdef class Model:
    """Unless a subclass says otherwise, it is d' H d / 2."""

    def __init__(self, Submatrix submatrix, Residual residual):
        self.submatrix, self.residual, self.blocks = submatrix, residual, BlockMatrices()
        self.n_threads = 1

    cdef int bind(self) except -1 nogil:
        """Make the residual ready for the kernels."""
        self.submatrix.gather()
        self.residual.columns = self.submatrix.lines
        self.n_threads = self.submatrix.design.matrix.n_threads
        return 0

    cdef int add_state(self, const double* displacement, double* state) except -1 nogil:
        raise NotImplementedError

    cdef int product(self, const double* state, double* out) except -1 nogil:
        """Write the gradient at the displacement that has this state."""
        raise NotImplementedError

    cdef double inner(
        self, const double* left, const double* left_state, const double* right_state
    ) noexcept nogil:
        """left' H right."""

    cdef double energy(self, const double* displacement, const double* state) except? -1 nogil:
        return self.inner(displacement, state, state) / 2

    cdef int settle(self, const double* state) except -1 nogil:
        """Do whatever the kernel leaves to be done between passes."""
        return 0

    cdef double noise(self) noexcept nogil:
        """The rounding error in `energy` that does not shrink with d."""
        return 0

    cdef double visit_cost(self, Py_ssize_t j) noexcept nogil:
        cdef const Lines* columns = &self.residual.columns
        cdef double each = entry_cost(columns) + (
            SPARSE_WRITING_COST if columns.index_size else DENSE_WRITING_COST
        )
        return VISIT_COST + line_size(columns, j) * each

    cdef double partial(self, Py_ssize_t j, const double* state) noexcept nogil:
        """One entry of `product`, after `bind`."""
        cdef const LowRank* term = &self.residual.intercepts
        cdef Py_ssize_t k
        cdef double result = 0
        self.residual.state, self.residual.paired = <double*>state, False
        for k in range(self.residual.columns.n_slabs):
            result += self.residual.partial(j, k, 0)
        for k in range(term.width):
            result += term.sign * term.factors[j * term.width + k] * state[
                self.residual.tail + channel_of(term, j) + k
            ]
        return result

    cdef void fill_block(
        self, Py_ssize_t first, Py_ssize_t size, double* work, double* out
    ) noexcept nogil:
        """Write a diagonal block of H, or a bound. `work` is a state of zeros, and stays so."""
