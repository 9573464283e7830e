"""PCDM and APPROX: minimise smooth(x) + penalty(x) by updating sampled sets of blocks.

    smooth(x) = the residual's function + linear · x + sign ‖s‖² / 2,

where s is linear in the displacement: coordinate j adds a multiple of factors[j] to the entries
of s from channels[j] on. That term stands for intercepts. With sign -1 it centres the columns,
and with +1 it adds a constant row.

APPROX is Algorithm 2 of Fercoq and Richtárik, with `point` for z and `lag` for u; its iterate
is point + θ² lag. PCDM is the same loop with θ fixed, which leaves `lag` at zero.

Each thread owns slabs of the residual. It forms its share of the set's partial derivatives,
meets the others once, then computes every step for itself and updates its own slabs. Shares are
added in slab order, so the result does not depend on the number of threads.
"""

import numpy as np

cimport cython
from cython.parallel cimport parallel, threadid
from libc.math cimport exp, sqrt
from libc.stdint cimport int64_t, intptr_t
from libc.string cimport memcpy

from .lines cimport skcd_prefetch
from .residuals cimport Residual
from .steps cimport SCRATCH_PER_COORDINATE, Step
from .team cimport close_team_for, cut, meet, team_size

from .asynchronous import Asynchronous


cdef enum:
    LOOKAHEAD = 3  # blocks between a prefetch and its use
    HEADER = 2  # doubles before a slab's shares: its level and mass, see Residual.measure
    PADDING = 16  # doubles between the areas that different threads write


cdef struct Workspace:
    # A thread's own copy of all that changes, so that none reads what another is writing.
    double* point
    double* sums
    double* steps
    double* scratch
    double* slab_weights
    double theta
    double mix
    bint leader


@cython.final
cdef class Descent:
    """The state of a run. All arrays are shared with the caller and updated in place."""

    cdef Residual residual
    cdef Step step
    cdef const int64_t[::1] starts, channels, order, set_starts
    cdef const double[::1] linear, direction
    cdef const double[:, ::1] factors
    cdef double[::1] point, lag, sums, seen
    cdef double[:, :, ::1] shares
    cdef double[:, ::1] workspaces
    cdef double sign, share_of_blocks
    cdef Py_ssize_t block_width, set_width, next_set
    cdef bint deflated, has_factors, has_channels
    cdef int[3] barrier
    cdef double theta
    #: The θ² that goes with the current `lag`.
    cdef readonly double mix

    def __init__(
        self, Residual residual, Step step, const int64_t[::1] starts, double[::1] point,
        const double[::1] linear, double[::1] seen,
    ):
        """Block b spans starts[b]:starts[b + 1]; `seen` gets the last gradient of each visit."""
        cdef Py_ssize_t block
        self.residual = residual
        self.step = step
        self.starts = starts
        self.point = point
        self.linear = linear
        self.seen = seen
        self.sums = seen[:0]
        for block in range(starts.shape[0] - 1):
            self.block_width = max(self.block_width, starts[block + 1] - starts[block])

    def unsynchronised(self):
        """Return the lock-free kernel for the same problem, which must have no low-rank term."""
        if self.has_factors or self.residual.normalised:
            raise ValueError(
                "Asynchronous threads cannot keep a sum over all rows, which this loss needs. "
                "Use asynchronous=False."
            )
        return Asynchronous(
            self.residual, self.step, self.starts, self.point, self.linear, self.seen
        )

    def add_intercept(
        self, const double[:, ::1] factors, double sign, const int64_t[::1] channels,
        double[::1] sums,
    ):
        """Add the low-rank term; `sums` holds s, paired like the residual."""
        self.factors = factors
        self.sign = sign
        self.channels = channels
        self.sums = sums
        self.has_factors = True
        self.has_channels = sums.shape[0] > factors.shape[1] * (1 + self.residual.paired)

    def deflate(self, const double[::1] direction):
        """Treat the part direction direction' of the Hessian exactly within each set."""
        self.direction = direction
        self.deflated = True

    def accelerate(self, double[::1] lag, double share_of_blocks):
        """Start APPROX. `share_of_blocks` is τ / n."""
        self.lag = lag
        self.share_of_blocks = share_of_blocks
        self.theta = share_of_blocks
        self.mix = 0

    def run(self, const int64_t[::1] order, const int64_t[::1] set_starts, int n_threads):
        """Make one iteration for each set, order[set_starts[k]:set_starts[k + 1]]."""
        cdef Py_ssize_t k, largest = 0, n_sets = set_starts.shape[0] - 1
        cdef Py_ssize_t n_slabs = self.residual.columns.n_slabs
        cdef int team
        for k in range(n_sets):
            largest = max(largest, set_starts[k + 1] - set_starts[k])
        self.order = order
        self.set_starts = set_starts
        n_threads = min(n_threads, n_slabs)
        largest = min(largest * self.block_width, self.point.shape[0])
        if HEADER + largest + PADDING > self.set_width or len(self.workspaces) < n_threads:
            self.set_width = HEADER + largest + PADDING
            self.shares = np.empty((2, n_slabs, self.set_width))
            self.workspaces = np.empty((
                n_threads,
                self.point.shape[0] + self.sums.shape[0] + self.set_width + n_slabs
                + SCRATCH_PER_COORDINATE * self.block_width,
            ))
        self.next_set = 0
        while self.next_set < n_sets:
            self.barrier[:] = [0, 0, 0]
            team = close_team_for(n_threads)
            with nogil, parallel(num_threads=team):
                self._work(threadid(), team_size())

    cdef void _work(self, int thread, int team) noexcept nogil:
        cdef Py_ssize_t n_slabs = self.residual.columns.n_slabs
        cdef Py_ssize_t first_slab = cut(n_slabs, thread, team)
        cdef Py_ssize_t last_slab = cut(n_slabs, thread + 1, team)
        cdef Py_ssize_t slab, k = self.next_set
        cdef bint disband = False
        cdef Workspace own = self._workspace(thread)
        while k < self.set_starts.shape[0] - 1 and not disband:
            own.mix = own.theta * own.theta
            for slab in range(first_slab, last_slab):
                self._form_shares(k, slab, &own)
            disband = meet(self.barrier, team)
            self._compute_steps(k, &own)
            for slab in range(first_slab, last_slab):
                self._apply_steps(k, slab, &own)
            if self.residual.paired:
                own.theta = (sqrt(own.mix * (own.mix + 4)) - own.mix) / 2
            k += 1
        if own.leader:
            self.next_set = k
            self.theta = own.theta
            self.mix = own.mix

    cdef Workspace _workspace(self, int thread) noexcept nogil:
        cdef Workspace own
        own.leader = thread == 0
        own.theta = self.theta
        own.mix = self.mix
        own.point = &self.workspaces[thread, 0]
        own.sums = own.point + self.point.shape[0]
        own.slab_weights = own.sums + self.sums.shape[0]
        own.scratch = own.slab_weights + self.shares.shape[1]
        own.steps = own.scratch + SCRATCH_PER_COORDINATE * self.block_width
        # The leader works on the originals, which it leaves alone until the first meeting.
        if own.leader:
            own.point = &self.point[0]
        else:
            memcpy(own.point, &self.point[0], self.point.shape[0] * sizeof(double))
        if self.has_factors and own.leader:
            own.sums = &self.sums[0]
        elif self.has_factors:
            memcpy(own.sums, &self.sums[0], self.sums.shape[0] * sizeof(double))
        return own

    cdef void _form_shares(self, Py_ssize_t k, Py_ssize_t slab, Workspace* own) noexcept nogil:
        # Two buffers take turns, so that a thread may run ahead of one that is still reading.
        cdef double* share = &self.shares[k % 2, slab, HEADER]
        cdef Py_ssize_t place, block, j
        if self.residual.normalised:
            self.residual.measure(slab, own.mix, share - HEADER)
        for place in range(self.set_starts[k], self.set_starts[k + 1]):
            if place + LOOKAHEAD < self.order.shape[0]:
                self.residual.prefetch(self._first_of(self.order[place + LOOKAHEAD]), slab)
            if place + 3 * LOOKAHEAD < self.order.shape[0]:
                self._prefetch_scalars(self.order[place + 3 * LOOKAHEAD], slab, own)
            block = self.order[place]
            for j in range(self._first_of(block), self._first_of(block + 1)):
                share[0] = self.residual.partial(j, slab, own.mix)
                share += 1

    cdef inline Py_ssize_t _first_of(self, Py_ssize_t block) noexcept nogil:
        return block if self.block_width == 1 else self.starts[block]

    cdef inline Py_ssize_t _channel_of(self, Py_ssize_t j) noexcept nogil:
        return self.channels[j] if self.has_channels else 0

    cdef void _prefetch_scalars(
        self, Py_ssize_t block, Py_ssize_t slab, Workspace* own
    ) noexcept nogil:
        """In a random order, each of these would otherwise be a wait for memory."""
        cdef Py_ssize_t j = self._first_of(block)
        cdef Py_ssize_t n_slabs = self.shares.shape[1]
        skcd_prefetch(<intptr_t>(self.residual.columns.segments + j * n_slabs + slab))
        skcd_prefetch(<intptr_t>&self.linear[j])
        skcd_prefetch(<intptr_t>&own.point[j])
        if own.leader:
            skcd_prefetch(<intptr_t>&self.seen[j])
        if self.has_factors:
            skcd_prefetch(<intptr_t>&self.factors[j, 0])
        if self.deflated:
            skcd_prefetch(<intptr_t>&self.direction[j])

    cdef void _compute_steps(self, Py_ssize_t k, Workspace* own) noexcept nogil:
        cdef bint paired = self.residual.paired
        cdef double scale = own.theta / self.share_of_blocks if paired else 1
        cdef double moved_along = 0, gradient, target
        cdef double* steps
        cdef Py_ssize_t place, block, first, size, i, j, slab, shared, filled = 0
        self._weigh_slabs(k, own.slab_weights)
        for place in range(self.set_starts[k], self.set_starts[k + 1]):
            block = self.order[place]
            first = self._first_of(block)
            size = self._first_of(block + 1) - first
            steps = own.steps + filled
            shared = HEADER + filled
            for i in range(size):
                j = first + i
                gradient = self.linear[j]
                for slab in range(self.shares.shape[1]):
                    gradient += own.slab_weights[slab] * self.shares[k % 2, slab, shared + i]
                if self.has_factors:
                    gradient += self._intercept_gradient(j, own)
                if self.deflated:
                    gradient += scale * self.direction[j] * moved_along
                if own.leader:
                    self.seen[j] = gradient
                steps[i] = gradient
            self.step.take(block, size, own.point + first, scale, steps, own.scratch)
            for i in range(size):
                target = steps[i]
                steps[i] -= own.point[first + i]
                own.point[first + i] = target  # assigned, so that zeros and bounds are exact
                if self.deflated:
                    moved_along += self.direction[first + i] * steps[i]
            filled += size
        if self.has_factors or paired:
            self._record_steps(k, own)

    cdef void _weigh_slabs(self, Py_ssize_t k, double* weights) noexcept nogil:
        cdef Py_ssize_t slab, n_slabs = self.shares.shape[1]
        cdef double top = self.shares[k % 2, 0, 0], total = 0
        if not self.residual.normalised:
            for slab in range(n_slabs):
                weights[slab] = 1
            return
        for slab in range(n_slabs):
            top = max(top, self.shares[k % 2, slab, 0])
        for slab in range(n_slabs):
            weights[slab] = exp(self.shares[k % 2, slab, 0] - top)
            total += weights[slab] * self.shares[k % 2, slab, 1]
        for slab in range(n_slabs):
            weights[slab] /= total

    cdef double _intercept_gradient(self, Py_ssize_t j, Workspace* own) noexcept nogil:
        cdef Py_ssize_t r, entry
        cdef double total = 0
        for r in range(self.factors.shape[1]):
            entry = self._channel_of(j) + r
            if self.residual.paired:
                total += self.factors[j, r] * (
                    own.sums[2 * entry] + own.mix * own.sums[2 * entry + 1]
                )
            else:
                total += self.factors[j, r] * own.sums[entry]
        return self.sign * total

    cdef double _lag_per_step(self, Workspace* own) noexcept nogil:
        if self.residual.paired:
            return (own.theta / self.share_of_blocks - 1) / own.mix
        return 0

    cdef void _record_steps(self, Py_ssize_t k, Workspace* own) noexcept nogil:
        cdef bint paired = self.residual.paired
        cdef double lagged = self._lag_per_step(own)
        cdef const double* step = own.steps
        cdef Py_ssize_t place, block, j, r, entry
        for place in range(self.set_starts[k], self.set_starts[k + 1]):
            block = self.order[place]
            for j in range(self._first_of(block), self._first_of(block + 1)):
                for r in range(self.factors.shape[1] if self.has_factors else 0):
                    entry = (1 + paired) * (self._channel_of(j) + r)
                    own.sums[entry] += self.factors[j, r] * step[0]
                    if paired:
                        own.sums[entry + 1] += self.factors[j, r] * lagged * step[0]
                if paired and own.leader:
                    self.lag[j] += lagged * step[0]
                step += 1

    cdef void _apply_steps(self, Py_ssize_t k, Py_ssize_t slab, Workspace* own) noexcept nogil:
        cdef double lagged = self._lag_per_step(own)
        cdef const double* step = own.steps
        cdef Py_ssize_t place, block, j
        for place in range(self.set_starts[k], self.set_starts[k + 1]):
            block = self.order[place]
            for j in range(self._first_of(block), self._first_of(block + 1)):
                if step[0] != 0:
                    self.residual.move(j, slab, step[0], lagged * step[0])
                step += 1
