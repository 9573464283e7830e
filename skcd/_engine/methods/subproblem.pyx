"""Minimise gradient · d + d' H d / 2 + penalty(x + d) on a working set: from the columns, from
their Gram matrix, or on the workers that hold them."""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcpy

from ..._matrix.submatrix cimport share_of
from .. cimport costs
from ..costs cimport Budget

cdef double FINER_ON_GRAM = 0.01  # there a model's last digits cost far less than the next model
# A visit, in products with its column. Dense columns share theirs, and stay in the cache.
cdef double SPARSE_VISIT = 1.6, DENSE_VISIT = 0.8
cdef double GATHERING = 4  # such products, for a copy of columns that are read from rows so far
cdef double MEMORY = 0.7  # the share of earlier subproblems' work on columns that still counts


@cython.final
cdef class Subproblem:
    def __init__(self, Phases on_columns, Phases on_gram, Hydra hydra, bint must_use_gram):
        self.on_columns, self.on_gram, self.hydra = on_columns, on_gram, hydra
        self.hessian, self.must_use_gram = on_columns.iterate.model, must_use_gram
        self.gram = None if on_gram is None else on_gram.iterate.model

    cdef int minimise(self, double* x, double* gradient, Goal goal) except -1 nogil:
        """Move x, for a Hessian that has followed its columns. The gradient is used up."""
        cdef Budget budget
        cdef double spent = goal.spent
        cdef Py_ssize_t size = self.hessian.size
        cdef bint is_done = True
        _budget_columns(self, goal, &budget)
        self.ended_on_gram = False
        if budget.work > 0 or self.on_columns.passes_left(_left(goal)) < budget.passes:
            self.hessian.measure_diagonal()
            self.on_columns.iterate.begin(x, gradient)
            if self.hessian.submatrix.can_gather():
                is_done = self.on_columns.descend(
                    goal, budget, self.on_columns.iterate.linear.data, 0
                )
            else:
                self.hydra.descend(goal)
            self.spent_on_columns = MEMORY * self.spent_on_columns + goal.spent - spent
            memcpy(x, self.on_columns.iterate.x.data, size * sizeof(double))
            if is_done:
                return 0
            self.gradient(gradient)
        self.spent_on_columns *= MEMORY
        self.turn_to_gram(goal)
        if goal.is_step:
            goal.final = min(goal.final, FINER_ON_GRAM * goal.interim)
        self.on_gram.iterate.begin(x, gradient)
        self.on_gram.descend(goal, Budget(INFINITY, 0), self.on_gram.iterate.linear.data, 0)
        memcpy(x, self.on_gram.iterate.x.data, size * sizeof(double))
        return 0

    cdef int turn_to_gram(self, Goal goal) except -1 nogil:
        if self.gram.cost() > 0:  # it reads the rows that have curvature
            goal.monitor.passes += (
                share_of(self.hessian.submatrix) * self.hessian.n_counted / self.hessian.n_samples
            )
        self.ended_on_gram = True
        return self.gram.serve()

    cdef int gradient(self, double* out) except -1 nogil:
        """Write the gradient at the point that `minimise` reached."""
        if self.ended_on_gram:
            return self.on_gram.iterate.gradient(out)
        return self.on_columns.iterate.gradient(out)

    cdef bint write_change(self, double* out) noexcept nogil:
        """Write what its move does to the predictions, if that needs no product."""
        return not self.ended_on_gram and self.hessian.unweigh(
            self.on_columns.iterate.state.data, out
        )


cdef inline double _left(Goal goal) noexcept nogil:
    """The factor by which the error has to fall, as far as that is known."""
    return INFINITY if goal.is_step else goal.certificate.error / goal.final


cdef int _budget_columns(Subproblem self, Goal goal, Budget* budget) except -1 nogil:
    """Set the work to spend on columns before turning to the Gram matrix."""
    cdef Budget always = Budget(INFINITY, 0), never = Budget(0, -INFINITY)
    cdef Py_ssize_t size = self.hessian.size
    cdef Py_ssize_t n_keys = self.hessian.submatrix.used.size if self.hessian.is_shared else size
    cdef bint can_hold = n_keys <= self.hessian.submatrix.design.matrix.gram_capacity
    cdef double cost = self.gram.cost() if can_hold and self.gram is not None else INFINITY
    cdef bint is_sparse = self.hessian.submatrix.design.matrix.is_sparse
    cdef double n_products = SPARSE_VISIT if is_sparse else DENSE_VISIT
    if cost == INFINITY:
        budget[0] = always
    elif self.must_use_gram or self.gram.is_summarised or not self.hessian.submatrix.can_gather():
        budget[0] = never
    elif (cost == 0 and self.ended_on_gram) or (
        costs.is_cheap(self.hessian.submatrix.design.matrix) and n_keys == size
    ):
        budget[0] = never
    elif self.hessian.curvature.links.size:  # the two are different models, and cannot take turns
        pays = costs.exact_model_pays(cost, self.hessian.submatrix.pass_cost())
        budget[0] = never if pays else always
    elif self.on_columns.tactics.may_solve_exactly and costs.row_steps_pay(
        self.hessian.n_rows, size
    ):
        budget[0] = always
    else:
        n_products *= 2 if self.hessian.curvature.probabilities.size else 1
        budget[0] = costs.column_budget(
            cost, n_products * self.hessian.submatrix.pass_cost(), size, n_keys, goal.reuse,
            self.spent_on_columns, _left(goal), goal.reuse > 1 and not goal.is_step,
        )
        budget.work -= _preparation(self, goal) * self.hessian.submatrix.pass_cost()
    return 0


cdef double _preparation(Subproblem self, Goal goal) noexcept nogil:
    """The products that come before a first pass: for the columns, and each block's Hessian."""
    cdef double width = self.hessian.size / (self.on_columns.iterate.penalty.n_blocks + 1e-300)
    cdef bint renews_blocks = goal.is_step and width > self.hessian.submatrix.design.n_outputs
    return GATHERING * self.hessian.submatrix.in_place + renews_blocks * (2 + width / 2)
