"""PCDM and APPROX: minimise smooth(x) + penalty(x) by updating sampled sets of blocks.

    smooth(x) = the residual's function + linear · x + sign ‖s‖² / 2,

where s = F' d are the sums of the residual's low-rank term, which stands for intercepts.

APPROX is Algorithm 2 of Fercoq and Richtárik, with `point` for z and `lag` for u; its iterate
is point + θ² lag. PCDM is the same loop with θ fixed, which leaves `lag` at zero.

Each thread owns slabs of the residual. It forms its share of the set's partial derivatives,
meets the others once, then computes every step for itself and updates its own slabs. Shares are
added in slab order, so the result does not depend on the number of threads.
"""

cimport cython
from cython.parallel cimport parallel, threadid
from libc.math cimport exp
from libc.stdint cimport int64_t, intptr_t
from libc.string cimport memcpy, memset

from .exchange cimport Workspace, shares_of
from .lines cimport Listing, add_listed, add_listed_dots, request_place, skcd_prefetch
from .residuals cimport LowRank, channel_of, is_bundled
from .steps cimport SCRATCH_PER_COORDINATE, Sweep, next_theta
from .team cimport cut, meet, team_for, team_size
from .tiles cimport can_tile, tile_room, visit_in_tiles


cdef enum:
    LOOKAHEAD = 3  # blocks between a prefetch and its use
    CACHED_ENTRIES = 50_000  # columns with fewer entries in all need no prefetch
    HEADER = 2  # doubles before a slab's shares: its level and mass, see Residual.measure
    PADDING = 16  # doubles between the areas that different threads write


@cython.final
cdef class Descent(Kernel):
    def __init__(self, Residual residual, Step step):
        self.residual, self.step = residual, step

    cdef int prepare(self, const Sweep* sweep) except -1 nogil:
        self.sweep = sweep[0]
        self.lag = NULL
        self.step.prepare(sweep)
        return 0

    cdef int run_serially(self, const int64_t* blocks, Py_ssize_t count) except -1 nogil:
        """Visit blocks one by one: under APPROX, single coordinates."""
        cdef int64_t[2] ends = [0, count]
        _make_room(self, Sets(blocks, &ends[0], 1), 1, 1, 1)
        cdef Workspace own = _workspace(self, 0, 1)
        if self.lag == NULL and can_tile(self.residual, self.sweep.widest, 1):
            visit_in_tiles(
                self.residual, self.step, &self.sweep, blocks, count, &own, &self.exchange
            )
        else:
            _work_alone(self, own)
        return 0

    cdef int run(self, Sets sets) except -1 nogil:
        cdef Py_ssize_t k, largest = 0, first = sets.starts[0]
        cdef Py_ssize_t n_slabs = self.residual.columns.n_slabs
        cdef int team, n_threads = min(self.sweep.n_threads, n_slabs)
        for k in range(sets.count):
            largest = max(largest, sets.starts[k + 1] - sets.starts[k])
        cdef Py_ssize_t n_visits = sets.starts[sets.count] - first
        if largest == n_threads == 1 and not self.residual.normalised and (
            self.lag == NULL or self.sweep.widest == 1 and n_visits == sets.count
        ):
            return self.run_serially(sets.members + first, n_visits)
        cdef bint is_tiled = largest == 1 and n_visits == sets.count and self.lag == NULL and (
            can_tile(self.residual, self.sweep.widest, n_slabs)
        )
        _make_room(self, sets, largest, n_threads, n_slabs)
        while self.next_set < sets.count:
            self.exchange.barrier = [0, 0, 0]
            team = team_for(n_threads)
            with parallel(num_threads=team):
                _work(self, _workspace(self, threadid(), team_size()), is_tiled)
        return 0


cdef int _make_room(
    Descent self, Sets sets, Py_ssize_t largest, int n_threads, Py_ssize_t n_slabs
) except -1 nogil:
    cdef Py_ssize_t width = min(largest * self.sweep.widest, self.sweep.size)
    width = HEADER + max(width, tile_room(self.sweep.widest)) + PADDING
    self.sets, self.next_set = sets, 0
    self.residual.state, self.residual.paired = self.sweep.state, self.lag != NULL
    self.n_sums = self.residual.intercepts.size * (1 + self.residual.paired)
    self.n_copied = self.sweep.size * (n_threads > 1)
    self.workspace_width = (
        self.n_copied + self.n_sums + width + n_slabs + SCRATCH_PER_COORDINATE * self.sweep.widest
    )
    self.shares.resize(2 * n_slabs * width)
    self.exchange.shares, self.exchange.n_slabs = self.shares.data, n_slabs
    self.exchange.width = width
    return self.workspaces.resize(n_threads * self.workspace_width)


cdef inline Py_ssize_t _first_of(Descent self, Py_ssize_t block) noexcept nogil:
    return block if self.sweep.widest == 1 else self.sweep.starts[block]


cdef Workspace _workspace(Descent self, int thread, int team) noexcept nogil:
    cdef Workspace own
    cdef double* sums = self.sweep.state + self.residual.tail * (1 + self.residual.paired)
    own.leader, own.theta, own.mix = thread == 0, self.theta, self.mix
    own.team, own.first_slab = team, cut(self.exchange.n_slabs, thread, team)
    own.last_slab = cut(self.exchange.n_slabs, thread + 1, team)
    own.point = self.workspaces.data + thread * self.workspace_width
    own.sums = own.point + self.n_copied
    own.slab_weights = own.sums + self.n_sums
    own.scratch = own.slab_weights + self.exchange.n_slabs
    own.steps = own.scratch + SCRATCH_PER_COORDINATE * self.sweep.widest
    # The leader works on the originals, which it leaves alone until the first meeting.
    if own.leader:
        own.point, own.sums = self.sweep.point, sums
    else:
        memcpy(own.point, self.sweep.point, self.sweep.size * sizeof(double))
        memcpy(own.sums, sums, self.n_sums * sizeof(double))
    return own


cdef void _work(Descent self, Workspace own, bint is_tiled) noexcept nogil:
    """Make iterations until none is left, or the team disbands."""
    cdef Py_ssize_t slab, k = self.next_set
    cdef bint disband = False
    if is_tiled:
        k += visit_in_tiles(
            self.residual, self.step, &self.sweep, self.sets.members + self.sets.starts[k],
            self.sets.count - k, &own, &self.exchange,
        )
    while k < self.sets.count and not (disband or is_tiled):
        own.mix = own.theta * own.theta
        for slab in range(own.first_slab, own.last_slab):
            _form_shares(self, k, slab, &own)
        disband = meet(self.exchange.barrier, own.team)
        _compute_steps(self, k, &own)
        for slab in range(own.first_slab, own.last_slab):
            _apply_steps(self, k, slab, &own)
        if self.residual.paired:
            own.theta = next_theta(own.mix)
        k += 1
    if own.leader:
        self.next_set, self.theta, self.mix = k, own.theta, own.mix


cdef void _work_alone(Descent self, Workspace own) noexcept nogil:
    """The same iterations for τ = 1 on one thread, which has no shares to exchange."""
    cdef Py_ssize_t place, block, first, size, i, slab, n_slabs = self.residual.columns.n_slabs
    cdef bint prefetches = self.residual.columns.n_entries > CACHED_ENTRIES
    for place in range(self.sets.starts[0], self.sets.starts[self.sets.count]):
        for slab in range(n_slabs if prefetches else 0):
            _look_ahead(self, place, slab, &own)
        block = self.sets.members[place]
        first = _first_of(self, block)
        size = _first_of(self, block + 1) - first
        if size == 1:  # by far the commonest, and short enough for every call to be felt
            _visit_coordinate(self, block, first, &own)
            continue
        for i in range(size):
            own.steps[i] = self.sweep.linear[first + i] + _intercept_gradient(self, first + i, &own)
        for slab in range(n_slabs):
            self.residual.add_partials(first, size, slab, 0, own.steps)
        memcpy(self.sweep.seen + first, own.steps, size * sizeof(double))
        self.step.take(block, size, own.point + first, 1, own.steps, own.scratch)
        for i in range(size):
            own.steps[i], own.point[first + i] = own.steps[i] - own.point[first + i], own.steps[i]
            _record_step(self, first + i, own.steps[i], 0, &own)
        for slab in range(n_slabs):
            self.residual.move_block(first, size, slab, own.steps, 0)
    self.theta, self.mix = own.theta, own.mix


cdef inline void _visit_coordinate(
    Descent self, Py_ssize_t block, Py_ssize_t j, Workspace* own
) noexcept nogil:
    cdef Py_ssize_t slab, n_slabs = self.residual.columns.n_slabs
    cdef double step, lagged = 0, scale = 1, target = self.sweep.linear[j]
    if self.residual.paired:
        own.mix = own.theta * own.theta
        scale, lagged = own.theta / self.share_of_blocks, _lag_per_step(self, own)
        own.theta = next_theta(own.mix)
    for slab in range(n_slabs):
        target += self.residual.partial(j, slab, own.mix)
    self.sweep.seen[j] = target = target + _intercept_gradient(self, j, own)
    self.step.take(block, 1, own.point + j, scale, &target, own.scratch)
    step, own.point[j] = target - own.point[j], target
    if step != 0:
        _record_step(self, j, step, lagged, own)
        for slab in range(n_slabs):
            self.residual.move(j, slab, step, lagged * step)


cdef inline Listing _listing(Descent self, Py_ssize_t k, Py_ssize_t slab) noexcept nogil:
    """A set's columns, where each block has one."""
    cdef const int64_t* starts = self.sets.starts
    return Listing(
        self.residual.columns.segments + slab, self.residual.columns.n_slabs,
        self.sets.members + starts[k], starts[k + 1] - starts[k],
        starts[self.sets.count] - starts[k],
    )


cdef void _form_shares(Descent self, Py_ssize_t k, Py_ssize_t slab, Workspace* own) noexcept nogil:
    cdef double* share = shares_of(&self.exchange, k, slab) + HEADER
    cdef Py_ssize_t place, block, j, size
    if self.residual.normalised:
        self.residual.measure(slab, own.mix, share - HEADER)
    if self.sweep.widest == 1 and is_bundled(self.residual):
        memset(share, 0, (self.sets.starts[k + 1] - self.sets.starts[k]) * sizeof(double))
        add_listed_dots(&self.residual.columns, _listing(self, k, slab), self.sweep.state, share)
        return
    for place in range(self.sets.starts[k], self.sets.starts[k + 1]):
        _look_ahead(self, place, slab, own)
        block = self.sets.members[place]
        j, size = _first_of(self, block), _first_of(self, block + 1) - _first_of(self, block)
        if size == 1:
            share[0] = self.residual.partial(j, slab, own.mix)
        else:
            memset(share, 0, size * sizeof(double))
            self.residual.add_partials(j, size, slab, own.mix, share)
        share += size


cdef inline void _look_ahead(
    Descent self, Py_ssize_t place, Py_ssize_t slab, Workspace* own
) noexcept nogil:
    """In a random order, each of these would otherwise be a wait for memory."""
    cdef Py_ssize_t j, n_places = self.sets.starts[self.sets.count]
    if place + 3 * LOOKAHEAD >= n_places:
        return
    self.residual.prefetch(_first_of(self, self.sets.members[place + LOOKAHEAD]), slab)
    cdef Py_ssize_t block = self.sets.members[place + 3 * LOOKAHEAD]
    j = _first_of(self, block)
    self.step.penalty.request(block)
    skcd_prefetch(<intptr_t>(self.sweep.stepsizes + block))
    request_place(&self.residual.columns, j, slab)
    skcd_prefetch(<intptr_t>(self.sweep.linear + j))
    skcd_prefetch(<intptr_t>(own.point + j))
    if own.leader:
        skcd_prefetch(<intptr_t>(self.sweep.seen + j))
    if self.n_sums:
        skcd_prefetch(
            <intptr_t>(self.residual.intercepts.factors + j * self.residual.intercepts.width)
        )
    if self.sweep.direction != NULL:
        skcd_prefetch(<intptr_t>(self.sweep.direction + j))


cdef void _compute_steps(Descent self, Py_ssize_t k, Workspace* own) noexcept nogil:
    cdef double scale = own.theta / self.share_of_blocks if self.residual.paired else 1
    cdef double moved_along = 0, gradient, target, lagged = _lag_per_step(self, own)
    cdef const double* direction = self.sweep.direction
    cdef const double* shares = shares_of(&self.exchange, k, 0) + HEADER
    cdef double* steps = own.steps
    cdef Py_ssize_t place, block, first, size, i, j, slab
    _weigh_slabs(self, k, own.slab_weights)
    for place in range(self.sets.starts[k], self.sets.starts[k + 1]):
        block = self.sets.members[place]
        first = _first_of(self, block)
        size = _first_of(self, block + 1) - first
        for i in range(size):
            j = first + i
            gradient = self.sweep.linear[j]
            for slab in range(self.residual.columns.n_slabs):
                gradient += own.slab_weights[slab] * shares[slab * self.exchange.width + i]
            if self.n_sums:
                gradient += _intercept_gradient(self, j, own)
            if direction != NULL:
                gradient += scale * direction[j] * moved_along
            if own.leader:
                self.sweep.seen[j] = gradient
            steps[i] = gradient
        self.step.take(block, size, own.point + first, scale, steps, own.scratch)
        for i in range(size):
            target = steps[i]
            steps[i] -= own.point[first + i]
            own.point[first + i] = target  # assigned, so that zeros and bounds are exact
            if direction != NULL:
                moved_along += direction[first + i] * steps[i]
        steps, shares = steps + size, shares + size
    if self.n_sums or self.residual.paired:
        steps = own.steps
        for place in range(self.sets.starts[k], self.sets.starts[k + 1]):
            block = self.sets.members[place]
            for j in range(_first_of(self, block), _first_of(self, block + 1)):
                _record_step(self, j, steps[0], lagged, own)
                steps += 1


cdef void _weigh_slabs(Descent self, Py_ssize_t k, double* weights) noexcept nogil:
    cdef Py_ssize_t slab, n_slabs = self.residual.columns.n_slabs
    cdef double top = -1e300, mass = 0
    if not self.residual.normalised:
        for slab in range(n_slabs):
            weights[slab] = 1
        return
    for slab in range(n_slabs):
        top = max(top, shares_of(&self.exchange, k, slab)[0])
    for slab in range(n_slabs):
        weights[slab] = exp(shares_of(&self.exchange, k, slab)[0] - top)
        mass += weights[slab] * shares_of(&self.exchange, k, slab)[1]
    for slab in range(n_slabs):
        weights[slab] /= mass


cdef inline double _intercept_gradient(Descent self, Py_ssize_t j, Workspace* own) noexcept nogil:
    cdef const LowRank* term = &self.residual.intercepts
    cdef Py_ssize_t r, entry
    cdef double result = 0, value
    for r in range(term.width):
        entry = channel_of(term, j) + r
        if self.residual.paired:
            value = own.sums[2 * entry] + own.mix * own.sums[2 * entry + 1]
        else:
            value = own.sums[entry]
        result += term.factors[j * term.width + r] * value
    return term.sign * result


cdef inline double _lag_per_step(Descent self, Workspace* own) noexcept nogil:
    return (own.theta / self.share_of_blocks - 1) / own.mix if self.residual.paired else 0


cdef inline void _record_step(
    Descent self, Py_ssize_t j, double step, double lagged, Workspace* own
) noexcept nogil:
    cdef const LowRank* term = &self.residual.intercepts
    cdef bint paired = self.residual.paired
    cdef Py_ssize_t r, entry
    for r in range(term.width):
        entry = (1 + paired) * (channel_of(term, j) + r)
        own.sums[entry] += term.factors[j * term.width + r] * step
        if paired:
            own.sums[entry + 1] += term.factors[j * term.width + r] * lagged * step
    if paired and own.leader:
        self.lag[j] += lagged * step


cdef void _apply_steps(Descent self, Py_ssize_t k, Py_ssize_t slab, Workspace* own) noexcept nogil:
    cdef double lagged = _lag_per_step(self, own)
    cdef const double* step = own.steps
    cdef Py_ssize_t place, block, j, size
    if self.sweep.widest == 1 and is_bundled(self.residual):
        add_listed(
            &self.residual.columns, _listing(self, k, slab), step, self.residual.weights,
            self.sweep.state,
        )
        return
    for place in range(self.sets.starts[k], self.sets.starts[k + 1]):
        block = self.sets.members[place]
        j, size = _first_of(self, block), _first_of(self, block + 1) - _first_of(self, block)
        if size > 1:
            self.residual.move_block(j, size, slab, step, lagged)
        elif step[0] != 0:
            self.residual.move(j, slab, step[0], lagged * step[0])
        step += size
