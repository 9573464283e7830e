"""Inexact coordinate descent on ridge regression with large blocks.

Each visit solves (H_b + ridge) d = -gradient by Cholesky, CG or preconditioned CG. The iterative
solvers only multiply by the block's columns, so memory stays linear in its nonzeros.
"""

from libc.string cimport memset

from .array cimport read_integers
from .blocks cimport fill_gram
from .incomplete_factor cimport factorise_incompletely, solve_incompletely
from .lines cimport (
    Segment, line_axpy, line_dot, listed_lines, position_at, reading_cost, segment_of,
)
from .steps cimport Sets, Sweep
from .team cimport hear_interrupt
from .vectors cimport axpy, dot

cdef double SHIFT = 1e-9  # makes a wide block definite; later visits correct for it
cdef double FINEST = 1e-20  # multiplicative tolerance that CG is asked for
cdef double PIECE_COST = 5e7  # between two chances to hear Ctrl-C


cdef class BlockSystem(LinearSystem):
    cdef int multiply(self, const double* values, double* out) except -1 nogil:
        cdef Py_ssize_t j, slab, k
        cdef Segment segment
        for j in range(self.size):
            line_axpy(&self.columns, j, values[j], self.weights, self.work.data)
        for j in range(self.size):
            out[j] = line_dot(&self.columns, j, self.work.data) + self.ridge * values[j]
        if self.means != NULL:
            axpy(self.size, -dot(self.size, self.means, values), self.means, out)
        if self.columns.n_entries > self.work.size:
            memset(self.work.data, 0, self.work.size * sizeof(double))
            return 0
        for j in range(self.size):
            for slab in range(self.columns.n_slabs):
                segment = segment_of(&self.columns, j, slab)
                for k in range(segment.size):
                    self.work[position_at(&self.columns, &segment, k)] = 0
        return 0

    cdef int precondition(self, double* values) except -1 nogil:
        if self.factor != NULL:
            solve_incompletely(self.factor, values)
        return 0


cdef class BlockSolves(Kernel):
    """Blocks up to `widest_exact` are factorised. `sweep.diagonal` is that of the Hessian."""

    def __init__(
        self, Residual residual, Prox penalty, Py_ssize_t widest_exact, bint preconditions,
        linking_rows, double multiplicative, double additive,
    ):
        self.residual, self.penalty, self.widest_exact = residual, penalty, widest_exact
        self.system, self.factor, self.preconditions = BlockSystem(), Factor(), preconditions
        self.multiplicative, self.additive = max(multiplicative, FINEST), additive
        self.finds_links = linking_rows is None
        read_integers(&self.linking_rows, linking_rows)

    cdef int prepare(self, const Sweep* sweep) except -1 nogil:
        cdef Py_ssize_t k, length = self.residual.columns.length
        if sweep.edition != self.sweep.edition or self.penalty.ridge_of(0) != self.system.ridge:
            self.blocks.clear()
        self.sweep, self.system.ridge = sweep[0], self.penalty.ridge_of(0)
        if self.blocks.size():
            return 0
        self.blocks.resize(sweep.n_blocks)
        self.system.work.fill(length, 0)
        self.own_weights.fill(length, 1)
        if self.residual.weights != NULL:
            self.own_weights.assign(self.residual.weights, length)
        if self.finds_links and self.preconditions:
            self._drop_linking_rows()
        for k in range(self.linking_rows.size):
            self.own_weights[self.linking_rows[k]] = 0
        return 0

    cdef int _drop_linking_rows(self) except -1 nogil:
        """Those are the rows with entries in more than one block."""
        cdef const Lines* columns = &self.residual.columns
        cdef Py_ssize_t block, k, entry, i
        cdef Integers owners
        owners.fill(columns.length, -1)
        for block in range(self.sweep.n_blocks):
            for k in range(
                self.sweep.starts[block] * columns.n_slabs,
                self.sweep.starts[block + 1] * columns.n_slabs,
            ):
                for entry in range(columns.segments[k].size):
                    i = position_at(columns, columns.segments + k, entry)
                    if 0 <= owners[i] != block:
                        self.own_weights[i] = 0
                    owners[i] = block
        return 0

    cdef int run(self, Sets sets) except -1 nogil:
        cdef Py_ssize_t place
        self.extra_cost = self.heard = 0
        for place in range(sets.starts[0], sets.starts[sets.count]):
            self._visit(sets.members[place])
            self.count_products(0)
        return 0

    cdef int count_products(self, Py_ssize_t count) except -1 nogil:
        """Of the block's Hessian with a vector."""
        self.extra_cost += 2 * count * reading_cost(&self.system.columns)
        if self.extra_cost > self.heard + PIECE_COST:
            self.heard = self.extra_cost
            hear_interrupt()
        return 0

    cdef int _visit(self, Py_ssize_t block) except -1 nogil:
        cdef const Lines* whole = &self.residual.columns
        cdef Py_ssize_t j, first = self.sweep.starts[block]
        cdef Py_ssize_t size = self.sweep.starts[block + 1] - first
        cdef double* mean_sum = self.sweep.state + self.residual.tail
        cdef const double* means = NULL
        if self.residual.intercepts.size:
            means = self.residual.intercepts.factors + first
        self.system.columns = listed_lines(
            whole.segments + first * whole.n_slabs, size, whole.n_slabs, whole.length,
            whole.value_size, whole.index_size,
        )
        self.system.size, self.system.weights, self.system.means = (
            size, self.residual.weights, means
        )
        self.step.resize(size)
        for j in range(size):
            self.sweep.seen[first + j] = (
                self.sweep.linear[first + j] + line_dot(whole, first + j, self.sweep.state)
                - (means[j] * mean_sum[0] if means != NULL else 0)
            )
        self.move(block)
        for j in range(size):
            line_axpy(whole, first + j, self.step[j], self.residual.weights, self.sweep.state)
        if means != NULL:
            mean_sum[0] += dot(size, means, self.step.data)
        return 0

    cdef int move(self, Py_ssize_t block) except -1 nogil:
        """Move a block of the point, whose gradient has been seen, and leave that in `step`."""
        cdef Py_ssize_t j, first = self.sweep.starts[block], size = self.system.size
        for j in range(size):
            self.step[j] = (
                -self.sweep.seen[first + j] - self.system.ridge * self.sweep.point[first + j]
            )
            self.step[j] *= self.sweep.diagonal[first + j] + self.system.ridge > 0
        if size <= self.widest_exact:
            self._solve_exactly(&self.blocks[block], self.sweep.diagonal + first)
        else:
            self._solve_inexactly(&self.blocks[block], self.sweep.diagonal + first)
        axpy(size, 1, self.step.data, self.sweep.point + first)
        return 0

    cdef int _solve_exactly(self, Prepared* own, const double* diagonal) except -1 nogil:
        cdef Py_ssize_t j, size = self.system.size
        cdef const double* means = self.system.means
        cdef Doubles gram
        if not own.is_ready:
            gram.resize(size * size)
            fill_gram(
                &self.system.columns, 0, size, self.system.weights, self.system.work.data, gram.data
            )
            for j in range(size):
                if means != NULL:
                    axpy(size, -means[j], means, gram.data + j * size)
                gram[j * size + j] = (1 + SHIFT) * (diagonal[j] + self.system.ridge)
            self.factor.stride = 0
            self.factor.set(gram.data, size, size)
            self.factor.entries.swap(own.entries)
            own.is_ready, own.stride = True, self.factor.stride
            self.extra_cost += size * reading_cost(&self.system.columns) / 2
        self.factor.entries.swap(own.entries)
        self.factor.size, self.factor.stride = size, own.stride
        self.factor.solve(self.step.data)
        self.factor.entries.swap(own.entries)
        return 0

    cdef int _solve_inexactly(self, Prepared* own, const double* diagonal) except -1 nogil:
        if self.preconditions and not own.is_ready:
            factorise_incompletely(
                &self.system.columns, self.own_weights.data, self.system.ridge, diagonal,
                &own.incomplete,
            )
            own.is_ready = True
        self.system.factor = &own.incomplete if self.preconditions else NULL
        self.system.solve(
            self.step.data, 2 * self.system.size + 10, self.multiplicative, self.additive
        )
        return self.count_products(self.system.n_products)
