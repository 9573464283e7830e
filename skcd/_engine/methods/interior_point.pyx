"""Turn to interior points on a programme that the method of multipliers finds hard.

On a degenerate one, or one that all but interpolates, that method meets its kinks a step at a time.
Interior points take some twenty steps whatever the data, though each is dear and none starts warm.
"""

cimport cython
from libc.math cimport INFINITY, fabs, log, sqrt

from ..._kernels.array cimport Doubles, Integers
from ..._kernels.vectors cimport clip, peak
from ..._models.barrier cimport Barrier
from ..._penalties.separable cimport Separable, Term, term_of
from .. cimport costs
from ..goal cimport Goal
from ..method cimport Method
from ..monitor cimport INTERIOR_POINT
from ..point cimport Point, swap
from ..reductions.smoothing cimport SmoothedProblem

cdef int MAX_STEPS = 100  # towards one gap
# The steps' worth of work that `inner` may spend first. Only it ends a small problem on a vertex.
cdef double WAIT = 6, CHEAP_WAIT = 100
# There is no wait if the penalty resists under this share of the strongest pull, so that most
# columns come in, and the shape leaves a working set or the merging of rows little to save.
cdef double WEAK = 0.05, FEWEST_KINKS = 32, WIDEST = 5, TALLEST = 15
cdef double FEW_STEPS = 15  # fewer than it takes, as `inner` slows down towards the end
cdef double MARGIN = 0.3  # on the gap that is wanted, for what the check may lose
cdef double FURTHER = 0.01  # of a gap that has not been enough
cdef double FINEST = 1e-12  # of the objective: a gap at which a Gram matrix has no digits left
cdef double DROWNED = 1e-8  # of the largest column's squares
cdef double HANDED_ON = 0.01  # of the coarsest smoothing, for `inner` to go on from there


@cython.final
cdef class InteriorPoint(Method):
    """`inner` goes first unless this `leads`. It also has any other penalty, and what rounding
    keeps interior points from finishing."""

    cdef Method inner
    cdef SmoothedProblem smoothed
    cdef Barrier barrier
    cdef Point reached
    cdef readonly bint leads
    # Whether the barrier has a point for this penalty, can take it no further, and has this round.
    cdef bint has_begun, is_spent, is_in_charge
    cdef Doubles l1, l2
    # What `inner` has spent at a strength, the price of a step if known, and whether to take over.
    cdef double strength, spent, price
    cdef bint is_due

    def __init__(self, Method inner, Barrier barrier, bint leads):
        Method.__init__(self, inner.working_set)
        self.inner, self.smoothed, self.barrier, self.leads = inner, inner.problem, barrier, leads

    cdef void forget(self) noexcept nogil:
        self.has_begun = self.is_spent = self.is_due = False
        self.spent = self.price = 0
        self.inner.forget()

    cdef bint escalate(self) except -1 nogil:
        self.is_due = True
        return self._applies()

    cdef bint needs_working_set(self, Point* point) except -1 nogil:
        if self.strength != self.problem.strength:
            self.strength, self.spent, self.is_due = self.problem.strength, 0, False
        self.is_due = self.is_due or self.leads or self._is_sooner(point)
        self.is_in_charge = self.is_due and self._applies()
        return not self.is_in_charge

    cdef bint _is_sooner(self, Point* point) except -1 nogil:
        """Whether `inner` has had its chance, and at its rate has more work to come than this."""
        if self.spent == 0:
            return self._will_be_crowded(point)
        cdef double wait = CHEAP_WAIT if self.problem.is_cheap() else WAIT
        # Pricing a sparse Gram matrix may gather its columns, so a bound comes first.
        if self.spent < wait * costs.interior_step_cost(self.design.matrix, 0):
            return False
        cdef double n_steps = self.spent / self._price()
        if n_steps < wait:
            return False
        cdef double objective = self.problem.loss_of(point.predictions.data)
        objective += self.problem.penalty.value(point.coef.data)
        cdef double gap = clip(1 - self.smoothed.best_bound / objective, FINEST, 1)
        return n_steps * log(gap / max(self.smoothed.tol, FINEST)) > -FEW_STEPS * log(gap)

    cdef bint _will_be_crowded(self, Point* point) except -1 nogil:
        """Whether a cold start is bound for a solution with a good share of the rows on kinks."""
        cdef double n_rows = self.design.n_rows, size = self.design.size
        if not (
            self.smoothed.exact.is_sum and min(n_rows, size) >= FEWEST_KINKS
            and size / WIDEST < n_rows < TALLEST * size
            and peak(point.coef.size, point.coef.data) == 0
        ):
            return False
        # An SVM of this shape comes here only if its C is too large for the dual.
        return self.problem.penalty.is_ridge or self.problem.penalty.is_zero() or (
            self.problem.penalty.dual_scales(point.gradient.data).cautious < WEAK
        )

    cdef double _price(self) except -1 nogil:
        if not self.price:
            self.price = costs.interior_step_cost(self.design.matrix, self.barrier.equations.cost())
        return self.price

    cdef bint _applies(self) except -1 nogil:
        cdef Py_ssize_t j
        cdef Term term
        cdef bint is_programme = True, is_wide = self.design.size > self.design.n_rows
        if self.l1.size != self.design.size:
            self.l1.fill(self.design.size, 0)
            self.l2.fill(self.design.size, 0)
        for j in range(self.design.size):
            term = term_of(<Separable>self.problem.penalty, j)
            is_programme &= term.lower == -INFINITY and term.upper == INFINITY
            is_programme &= term.l1 + term.l2 < INFINITY and (term.l1 + term.l2 > 0 or not is_wide)
            if term.l1 != self.l1[j] or term.l2 != self.l2[j]:
                self.l1[j], self.l2[j] = term.l1, term.l2
                self.has_begun = self.is_spent = False
        return is_programme and not (self.is_spent or is_wide and self._hides_rows())

    cdef bint _hides_rows(self) noexcept nogil:
        """Whether a few columns drown the others in the rows' Gram matrix. Under a ridge they keep
        their weights there throughout."""
        cdef Py_ssize_t j, n_heard = 0, n_drowned = 0
        for j in range(self.design.size):
            if self.design.squares[j] > DROWNED * self.problem.largest_square:
                n_heard += 1
            else:
                n_drowned += self.l2[j] > 0 and self.design.squares[j] > 0
        return n_drowned and n_heard < self.design.n_rows

    cdef int begin(self, Point* point) except -1 nogil:
        if self.is_in_charge:
            return 0
        self.inner.begin(point)
        if self.has_begun:
            self.smoothed.smooth(HANDED_ON * self.smoothed.coarsest, point.slopes.data)
            self.inner.forget()
            self.inner.follow_loss()
        self.has_begun = False
        return 0

    cdef int improve(self, Goal goal) except -1 nogil:
        if not self.is_in_charge:
            self.inner.improve(goal)
            self.spent += goal.spent + self.problem.check_cost()
            self.is_under_way = self.inner.is_under_way
            return 0
        cdef Point* point = goal.point
        cdef double wanted = min(MARGIN * goal.final, FURTHER * self.barrier.gap)
        if not self.has_begun:
            self.has_begun, wanted = True, MARGIN * goal.final
            self.barrier.start(
                point.coef.data, point.intercepts[0], point.predictions.data, self.l1.data,
                self.l2.data, goal.certificate.objective,
            )
        cdef double tol = self.smoothed.tol
        cdef double objective = self._reach(wanted, goal.certificate.objective, goal)
        cdef bint is_rough = goal.final > tol * goal.certificate.objective
        while not self._try_zeros(objective, goal.final):
            # Only a point that might be the last is taken on until its zeros stand out.
            if self.is_spent or is_rough and FURTHER * self.barrier.gap > tol * objective:
                self._take(&self.barrier.model)
                break
            objective = self._reach(FURTHER * self.barrier.gap, objective, goal)
        self.is_under_way = not self.is_spent
        return 0

    cdef double _reach(self, double wanted, double objective, Goal goal) except? -1 nogil:
        """From a point with this objective, step until the gap is as wanted. Return the new one."""
        cdef int _step
        wanted = max(wanted, FINEST * objective)
        for _step in range(MAX_STEPS):
            if self.barrier.gap <= wanted or goal.monitor.limit_reached():
                break
            goal.spend(INTERIOR_POINT, self._price(), 1)
            if not self.barrier.step(wanted / 2):
                break
        objective = self._take(&self.barrier.model)  # which may have fallen far
        self.is_spent = not FINEST * objective < self.barrier.gap <= wanted
        return objective

    cdef double _take(self, Doubles* model) except? -1 nogil:
        """Set `reached`, and return its objective."""
        self.reached.coef.assign(model.data, model.size - 1)
        self.reached.intercepts.assign(model.data + model.size - 1, 1)
        return self.problem.objective(&self.reached)

    cdef bint _try_zeros(self, double objective, double allowed) except -1 nogil:
        """Drop the coefficients whose part in the penalty, or in a prediction, is below their room.
        Return whether that leaves the gap as allowed, or much as it was."""
        cdef Py_ssize_t j
        cdef const double* coef = self.barrier.model.data
        cdef double part, penalty = self.problem.penalty.value(coef)
        cdef double residual = objective / self.smoothed.exact.steepness()
        cdef Integers zeros
        cdef Doubles model
        for j in range(self.design.size if penalty else 0):
            part = sqrt(self.design.squares[j] / self.design.total_weight) / residual
            if fabs(coef[j]) * min(part, self.l1[j] / penalty) < self.barrier.room(j):
                zeros.append(j)
        if zeros.size == 0:
            return True
        self.barrier.write_without(&zeros, &model)
        return self._take(&model) - objective <= max(allowed - self.barrier.gap, self.barrier.gap)

    cdef int write(self, Point* base, Point* out) except -1 nogil:
        if not self.is_in_charge:
            return self.inner.write(base, out)
        swap[Point](out[0], self.reached)
        out.loss, out.has_slopes = self.problem.loss_of(out.predictions.data), True
        return self.barrier.write_slopes(&out.slopes)
