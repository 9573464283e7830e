"""Passes of PCDM, APPROX or a block method over a subproblem, guarded against going uphill."""

cimport cython
from cpython.object cimport PyObject
from libc.math cimport fabs, isfinite

from ..._eso.stepsizes cimport UNSAFE
from ..._kernels.lines cimport line_size
from ..._kernels.random cimport shuffle
from ..._kernels.steps cimport Sets
from ..._kernels.tiles cimport can_tile
from ..._kernels.vectors cimport rescale, total
from ..._matrix.matrix cimport count_up
from .. cimport costs
from ..monitor cimport APPROX, DIVERGED, Schedule

cdef double DIVERGENCE = 10  # times the objective, by which unchecked steps may rise and come back
cdef Py_ssize_t MAX_FOCUS_PASSES = 30  # after which other blocks lag instead
# Lagging blocks may well be each other's near copies, so only one in this many moves at once.
cdef Py_ssize_t LAGGING_PER_SET = 40


@cython.final
cdef class Sweeper:
    def __init__(
        self, Iterate iterate, Stepsizes stepsizes, Kernel kernel, Kernel accelerated, Random seed
    ):
        self.iterate, self.stepsizes, self.kernel, self.random = iterate, stepsizes, kernel, seed
        self.model, self.sampler, self.accelerated = iterate.model, stepsizes.sampler, accelerated

    cdef int plan(self, Goal goal, const double* linear, double max_norm_curvature) except -1 nogil:
        """Choose τ and the stepsizes for an iterate that has begun. Kernels add `linear` to what
        they read from the state."""
        cdef Py_ssize_t n_blocks = self.iterate.penalty.n_blocks, fixed = self.tactics.fixed_tau
        cdef int n_threads
        cdef double work, growth = 0
        self.model.bind()
        self.stepsizes.measure(max_norm_curvature)
        if self.sweep.edition != self.model.edition:
            _measure_blocks(self)
        work, n_threads = total(n_blocks, self.costs.data) / n_blocks, self.model.n_threads
        n_threads = min(n_threads, self.model.residual.columns.n_slabs)
        if self.tactics.asynchronous:  # as many blocks are in flight as there are threads
            fixed = fixed or self.tactics.n_threads
        cdef bint is_tiled = not (self.tactics.may_accelerate or self.tactics.must_accelerate) and (
            can_tile(self.model.residual, self.iterate.penalty.widest, 1)
        )
        if not fixed and costs.needs_growth(work, n_blocks, n_threads, is_tiled):
            growth = self.stepsizes.growth(goal.working_set.blocks.data)
        cdef costs.Team team = costs.choose_team(work, n_blocks, n_threads, is_tiled, fixed, growth)
        self.sampler.tau = team.tau
        self.sampler.keeps_runs = (
            self.tactics.may_keep_runs and costs.has_short_columns(work)
            and self.model.residual.columns.index_size
            and self.model.submatrix.design.matrix.has_unordered_columns
        )
        self.stepsizes.set(goal.working_set.blocks.data)
        self.seen.copy(self.iterate.linear)
        self.sweep = Sweep(
            n_blocks, self.iterate.size, self.iterate.penalty.widest,
            self.iterate.penalty.starts.data, self.iterate.x.data, linear, self.iterate.state.data,
            self.seen.data, self.stepsizes.lipschitz.data, self.stepsizes.values.data,
            self.stepsizes.direction.or_null(), self.stepsizes.hessian.diagonal.data,
            self.model.edition,
            self.tactics.n_threads if self.tactics.asynchronous else team.n_threads,
        )
        # A tau that was asked for stands in the report, though a late working set is smaller.
        fixed = max(min(team.tau, n_blocks), min(fixed, goal.monitor.schedule.tau))
        goal.monitor.schedule = Schedule(
            fixed, self.stepsizes.rule, self.sweep.n_threads, self.stepsizes.beta(),
            self.tactics.is_on_gram, <PyObject*>self.sampler.name,
        )
        count_up(&self.visited, n_blocks)
        self.is_arranged, self.relaxation = True, 1
        self.kernel.ceiling = goal.certificate.objective
        return self.kernel.prepare(&self.sweep)

    cdef void relax(self, Goal goal, double factor) noexcept nogil:
        """Make serial steps this many times as long as they were planned."""
        if self.sampler.tau == 1 and factor != self.relaxation:
            rescale(self.sweep.n_blocks, self.relaxation / factor, self.stepsizes.values.data)
            self.relaxation, goal.monitor.schedule.beta = factor, self.stepsizes.beta()

    cdef int visit_all(self) except -1 nogil:
        self.is_arranged &= self.visited.size == self.sweep.n_blocks
        return count_up(&self.visited, self.sweep.n_blocks)

    cdef int plain_pass(self, Goal goal) except -1 nogil:
        cdef Sets sets
        cdef Py_ssize_t k
        _draw(self, goal, &sets)
        self.before.copy(self.iterate.x)
        for k in range(sets.count if self.tactics.monotone else 0):
            _run_unless_uphill(self, Sets(sets.members, sets.starts + k, 1))
        if not self.tactics.monotone:
            self.kernel.run(sets)
        self.pass_cost = _spend(self, goal, self.tactics.name, sets)
        return _guard(self, goal)

    cdef int focus(self, Goal goal, Integers* blocks, double budget) except -1 nogil:
        """Make many passes over a few blocks."""
        cdef Py_ssize_t k, _pass
        cdef Py_ssize_t tau = max(1, min(self.sampler.tau, blocks.size // LAGGING_PER_SET))
        cdef double cost = 0
        for k in range(blocks.size):
            cost += self.costs[blocks.data[k]]
        if budget < 2 * cost:
            return 0
        self.order.resize(0)
        self.set_starts.fill(1, 0)
        for _pass in range(min(<Py_ssize_t>(budget / cost), MAX_FOCUS_PASSES)):
            shuffle(&self.random, blocks.data, blocks.size, blocks.size)
            for k in range(blocks.size // tau * tau):
                self.order.append(blocks.data[k])
                if k % tau == tau - 1:
                    self.set_starts.append(self.order.size)
        cdef Sets sets = Sets(self.order.data, self.set_starts.data, self.set_starts.size - 1)
        self.before.copy(self.iterate.x)
        self.kernel.run(sets)
        _spend(self, goal, self.tactics.name, sets)
        return _guard(self, goal)

    cdef int start_approx(self, Goal goal) except -1 nogil:
        cdef Py_ssize_t i
        cdef Sweep sweep = self.sweep
        self.z.copy(self.iterate.x)
        self.lag.fill(self.z.size, 0)
        self.pair.fill(2 * self.iterate.state.size, 0)
        for i in range(self.iterate.state.size):
            self.pair[2 * i] = self.iterate.state[i]
        sweep.point, sweep.state = self.z.data, self.pair.data
        _arrange(self, goal)
        self.accelerated.prepare(&sweep)
        self.accelerated.accelerate(self.lag.data, self.sampler.share())
        return 0

    cdef bint approx_pass(self, Goal goal, bint is_first) except -1 nogil:
        """Make a pass of APPROX, and return whether it still descends."""
        cdef Sets sets
        cdef Py_ssize_t i, size = self.iterate.state.size
        _draw(self, goal, &sets)
        self.accelerated.run(sets)
        _spend(self, goal, APPROX, sets)
        cdef double mix = self.accelerated.mix
        self.trial_state.resize(size)
        self.trial.set_sum(self.z, mix, self.lag)
        self.iterate.penalty.project(self.trial.data)
        for i in range(size):
            self.trial_state.data[i] = self.pair.data[2 * i] + mix * self.pair.data[2 * i + 1]
        if not self.tactics.restarts and isfinite(total(size, self.trial_state.data)):
            mix = self.iterate.measure(self.trial.data, self.trial_state.data)
            self.iterate.move_to(self.trial.data, self.trial_state.data, mix)
            return True
        if self.iterate.try_point(self.trial.data, self.trial_state.data):
            return True
        if is_first:
            _shorten_steps(self, goal)
        return False

    cdef int settle(self) except -1 nogil:
        """Bring the model, and what its kernels have cached, up to date with the iterate."""
        self.model.settle(self.iterate.state.data)
        self.iterate.value = self.iterate.measure(self.iterate.x.data, self.iterate.state.data)
        return 0


cdef int _measure_blocks(Sweeper self) except -1 nogil:
    """Find what a visit to each block costs, and what share of a pass it is."""
    cdef Py_ssize_t block, j, n_blocks = self.iterate.penalty.n_blocks
    cdef double whole = self.model.submatrix.design.size
    if not self.tactics.is_on_gram:
        whole = self.model.submatrix.design.matrix.n_entries * self.model.submatrix.design.n_outputs
        whole = max(whole, self.model.residual.columns.n_entries, 1)
    self.costs.fill(n_blocks, 0)
    self.shares.fill(n_blocks, 0)
    for block in range(n_blocks):
        for j in range(self.iterate.penalty.starts[block], self.iterate.penalty.starts[block + 1]):
            self.costs[block] += self.model.visit_cost(j)
            self.shares[block] += (
                1 if self.tactics.is_on_gram else line_size(&self.model.residual.columns, j)
            ) / whole
    return 0


cdef int _arrange(Sweeper self, Goal goal) except -1 nogil:
    if self.is_arranged:
        return 0
    self.order.pick(goal.working_set.blocks, self.visited)
    self.trial.pick(self.stepsizes.lipschitz, self.visited)
    self.is_arranged = True
    return self.sampler.arrange(self.order.data, self.trial.data, self.visited.size)


cdef int _draw(Sweeper self, Goal goal, Sets* out) except -1 nogil:
    cdef Py_ssize_t k
    cdef Integers* members = &self.sampler.members
    _arrange(self, goal)
    self.sampler.draw(&self.random)
    for k in range(members.size if self.visited.size < self.sweep.n_blocks else 0):
        members.data[k] = self.visited[members.data[k]]
    out[0] = Sets(members.data, self.sampler.starts.data, self.sampler.starts.size - 1)
    return 0


cdef double _spend(Sweeper self, Goal goal, Work name, Sets sets) noexcept nogil:
    cdef Py_ssize_t k
    cdef double cost = 0, share = 0
    for k in range(sets.starts[sets.count]):
        cost += self.costs.data[sets.members[k]]
        share += self.shares.data[sets.members[k]]
    share *= 1 + self.kernel.extra_cost / (cost + 1)
    cost += self.kernel.extra_cost
    goal.monitor.iterations += sets.count
    goal.spend(name, cost + costs.pass_overhead(self.iterate.size), share)
    return cost


cdef int _run_unless_uphill(Sweeper self, Sets one) except -1 nogil:
    """Make one iteration of monotone PCDM."""
    self.trial.copy(self.iterate.x)
    self.trial_state.copy(self.iterate.state)
    self.kernel.run(one)
    if not self.iterate.try_point(self.iterate.x.data, self.iterate.state.data):
        self.iterate.move_to(self.trial.data, self.trial_state.data, self.iterate.value)
        self.model.settle(self.iterate.state.data)
    return 0


cdef int _shorten_steps(Sweeper self, Goal goal) except -1 nogil:
    if self.stepsizes.shorten():
        self.sweep.direction = self.stepsizes.direction.or_null()
        goal.monitor.schedule.beta = self.stepsizes.beta()
        self.kernel.prepare(&self.sweep)
    return 0


cdef int _guard(Sweeper self, Goal goal) except -1 nogil:
    """Measure the objective after plain iterations, and take them back if it has risen."""
    cdef double value = self.iterate.value if not self.tactics.monotone else 1e300
    cdef bint is_unchecked = self.stepsizes.rule >= UNSAFE
    self.settle()
    if self.iterate.value <= value or self.iterate.value <= value + self.iterate.noise():
        return 0
    if is_unchecked and self.iterate.value <= DIVERGENCE * fabs(goal.certificate.objective):
        return 0
    if is_unchecked:
        goal.monitor.aborted = DIVERGED
    if is_unchecked or self.sampler.tau > 1:
        self.iterate.reset(self.before.data)
        self.model.settle(self.iterate.state.data)
        self.iterate.gradient(self.seen.data)
        _shorten_steps(self, goal)
    return 0
