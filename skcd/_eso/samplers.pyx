"""Draw the sets of blocks that each iteration updates, about a pass at a time.

These stand behind `skcd.sampling`, which describes them.
"""

import numpy as np

from libc.math cimport ceil, exp, expm1, lgamma, log1p

from .._kernels.array cimport Doubles, new_doubles, new_integers, read_doubles, read_integers
from .._kernels.random cimport below, next_bits, shuffle, uniform
from .._kernels.vectors cimport total
from .._matrix.matrix cimport count_up

cdef enum:
    RUN = 16  # neighbouring short columns that share a page of memory
    FEWEST_RUNS = 250  # that still mix well

cdef double EMPTY_SHARE = 1e-3  # of the mean chance, for a block whose penalty alone may move it
cdef double LEAST_SIZE = 0.01  # counted for a set, so that a pass of nearly empty ones ends


cdef class Sampler:
    """Here the blocks are taken in order."""

    def __init__(self, str name, Py_ssize_t tau):
        self.name, self.tau, self.is_proven = name, tau, True

    cdef int arrange(
        self, const int64_t* blocks, const double* lipschitz, Py_ssize_t count
    ) except -1 nogil:
        """Draw from now on among some blocks of the problem, which have these constants."""
        self.n_blocks = count
        return 0

    cdef int draw(self, Random* random) except -1 nogil:
        count_up(&self.members, self.n_blocks)
        return self.cut_sets()

    cdef double share(self) except -1 nogil:
        """The probability that a given block is in a set."""
        return min(self.tau, self.n_blocks) / <double>self.n_blocks

    cdef double overlap(self) except -1 nogil:
        """The mean probability that a set with one block holds another given block."""
        return (min(self.tau, self.n_blocks) - 1.0) / max(1, self.n_blocks - 1)

    cdef double row_factor(self, double degree, double n_parts) except -1 nogil:
        """Bound the mean number of sampled blocks in a row, given that one is."""
        return min(degree, <double>self.tau)

    cdef double max_norm_beta(self, Py_ssize_t degree, double n_rows) noexcept nogil:
        """β′ for a loss that is smooth in the maximum norm."""
        return min(degree, self.tau, self.n_blocks)

    cdef int cut_sets(self) except -1 nogil:
        cdef Py_ssize_t k
        self.starts.resize((self.n_blocks + self.tau - 1) // self.tau + 1)
        for k in range(self.starts.size):
            self.starts[k] = min(k * self.tau, self.n_blocks)
        return 0

    cdef int add_subset(self, Random* random, Py_ssize_t size) except -1 nogil:
        """Append the head of a partial shuffle of the pool."""
        cdef Py_ssize_t k
        shuffle(random, self.pool.data, self.pool.size, size)
        for k in range(size):
            self.members.append(self.pool[k])
        return 0

    def drawn(self, Py_ssize_t n_blocks, Random seed):
        _arrange_all(self, n_blocks)
        self.draw(&seed)
        members = new_integers(self.members.data, self.members.size)
        return members, new_integers(self.starts.data, self.starts.size)

    def beta(self, Py_ssize_t n_blocks, Py_ssize_t degree, n_rows=None):
        """Return the factor for the worst row of this degree; with `n_rows`, in the max norm."""
        _arrange_all(self, n_blocks)
        if n_rows is not None:
            return self.max_norm_beta(degree, n_rows)
        return self.row_factor(
            degree, min(degree, self.parts[n_blocks - 1] + 1 if self.parts.size else 1)
        )


cdef int _arrange_all(Sampler sampler, Py_ssize_t n_blocks) except -1:
    cdef Integers every
    cdef Doubles ones
    count_up(&every, n_blocks)
    ones.fill(n_blocks, 1)
    return sampler.arrange(every.data, ones.data, n_blocks)


cdef class UniformSampler(Sampler):
    """Every block is as likely as any other, and so is every pair. Here `sizes` are drawn."""

    cdef Doubles sizes

    def __init__(self, str name, Py_ssize_t tau, sizes=None):
        Sampler.__init__(self, name, tau)
        read_doubles(&self.sizes, sizes)

    cdef Py_ssize_t _size(self, Random* random) noexcept nogil:
        cdef Py_ssize_t size = 0
        cdef double rest = uniform(random) - self.sizes[0]
        while rest >= 0 and size < self.sizes.size - 1:
            size, rest = size + 1, rest - self.sizes[size + 1]
        return size

    cdef double _moment(self, int power) noexcept nogil:
        cdef Py_ssize_t size
        cdef double result = 0
        for size in range(self.sizes.size):
            result += self.sizes[size] * (<double>min(size, self.n_blocks)) ** power
        return result

    cdef double share(self) except -1 nogil:
        return self._moment(1) / self.n_blocks if self.sizes.size else Sampler.share(self)

    cdef double overlap(self) except -1 nogil:
        if not self.sizes.size:
            return Sampler.overlap(self)
        return max(0.0, self._moment(2) / self._moment(1) - 1) / max(1, self.n_blocks - 1)

    cdef double row_factor(self, double degree, double n_parts) except -1 nogil:
        return 1 + self.overlap() * (degree - 1)

    cdef int draw(self, Random* random) except -1 nogil:
        cdef double mean_size = max(self.share() * self.n_blocks, LEAST_SIZE)
        cdef Py_ssize_t _set
        count_up(&self.pool, self.n_blocks)
        self.members.resize(0)
        self.starts.fill(1, 0)
        for _set in range(<Py_ssize_t>ceil(self.n_blocks / mean_size - 1e-9)):
            self.add_subset(random, min(self._size(random), self.n_blocks))
            self.starts.append(self.members.size)
        return 0


cdef class NiceSampler(UniformSampler):
    cdef Py_ssize_t _size(self, Random* random) noexcept nogil:
        return self.tau

    cdef double max_norm_beta(self, Py_ssize_t degree, double n_rows) noexcept nogil:
        """Formula (68) of Fercoq and Richtárik's paper on smoothing."""
        cdef Py_ssize_t k, n = self.n_blocks, tau = min(self.tau, n)
        cdef double tail = 0, result = 0
        for k in range(min(tau, degree), 0, -1):
            if k >= tau - (n - degree):
                tail += max(k / <double>degree, (tau - k) / max(1.0, n - degree)) * exp(
                    _log_choose(degree, k) + _log_choose(n - degree, tau - k) - _log_choose(n, tau)
                )
            result += min(1.0, n_rows * n / tau * tail)
        return result


cdef inline double _log_choose(double n, double k) noexcept nogil:
    return lgamma(n + 1) - lgamma(k + 1) - lgamma(n - k + 1)


cdef class IndependentSampler(UniformSampler):
    cdef Py_ssize_t _size(self, Random* random) noexcept nogil:
        cdef Py_ssize_t _pick, size = 0
        for _pick in range(self.tau):
            size += below(random, self.n_blocks) >= size
        return size

    cdef double share(self) except -1 nogil:
        return -expm1(self.tau * log1p(-1.0 / self.n_blocks))

    cdef double overlap(self) except -1 nogil:
        if self.n_blocks == 1 or self.tau == 1:
            return 0
        return max(0.0, 2 + expm1(self.tau * log1p(-2.0 / self.n_blocks)) / self.share())


cdef class BinomialSampler(UniformSampler):
    cdef double chance

    def __init__(self, str name, Py_ssize_t tau, double chance):
        Sampler.__init__(self, name, tau)
        self.chance = chance

    cdef Py_ssize_t _size(self, Random* random) noexcept nogil:
        cdef Py_ssize_t _pick, size = 0
        for _pick in range(min(self.tau, self.n_blocks)):
            size += uniform(random) < self.chance
        return size

    cdef double share(self) except -1 nogil:
        return self.chance * Sampler.share(self)

    cdef double overlap(self) except -1 nogil:
        return self.chance * Sampler.overlap(self)


cdef class ShuffleSampler(UniformSampler):
    def __init__(self, str name, Py_ssize_t tau):
        self.name, self.tau = name, tau

    cdef int draw(self, Random* random) except -1 nogil:
        cdef Py_ssize_t k, block, offset, n = self.n_blocks
        if not self.keeps_runs or n < FEWEST_RUNS * RUN:
            count_up(&self.members, n)
            shuffle(random, self.members.data, n, n)
            return self.cut_sets()
        # The runs begin at a random place, so that no two blocks are always visited together.
        count_up(&self.pool, n // RUN + 2)
        shuffle(random, self.pool.data, self.pool.size, self.pool.size)
        offset = below(random, RUN)
        self.members.resize(0)
        for k in range(self.pool.size):
            for block in range(
                max(0, RUN * self.pool[k] - offset), min(n, RUN * (self.pool[k] + 1) - offset)
            ):
                self.members.append(block)
        return self.cut_sets()


cdef class PartSampler(Sampler):
    """Each set is one part: a run of `tau` blocks, or those with one of the `labels`."""

    cdef Integers labels, firsts

    def __init__(self, str name, Py_ssize_t tau, labels):
        Sampler.__init__(self, name, tau)
        self.draws_parts = True
        read_integers(&self.labels, labels)

    cdef int arrange(
        self, const int64_t* blocks, const double* lipschitz, Py_ssize_t count
    ) except -1 nogil:
        cdef Py_ssize_t k, label
        cdef Integers places
        self.n_blocks = count
        self.parts.resize(count)
        self.firsts.fill(1, 0)
        places.fill(max(self.labels.size, count), -1)
        for k in range(count):
            label = self.labels[blocks[k]] if self.labels.size else k // self.tau
            if places[label] < 0:
                places[label] = self.firsts.size - 1
                self.firsts.append(0)
            self.parts[k] = places[label]
            self.firsts[self.parts[k] + 1] += 1
        for k in range(1, self.firsts.size):
            self.firsts[k] += self.firsts[k - 1]
        places.copy(self.firsts)
        self.pool.resize(count)  # the blocks, part by part
        for k in range(count):
            self.pool[places[self.parts[k]]] = k
            places[self.parts[k]] += 1
        return 0

    cdef double share(self) except -1 nogil:
        return 1.0 / (self.firsts.size - 1)

    cdef int draw(self, Random* random) except -1 nogil:
        cdef Py_ssize_t _set, part, k
        self.members.resize(0)
        self.starts.fill(1, 0)
        for _set in range(self.firsts.size - 1):
            part = below(random, self.firsts.size - 1)
            for k in range(self.firsts[part], self.firsts[part + 1]):
                self.members.append(self.pool[k])
            self.starts.append(self.members.size)
        return 0


cdef class DistributedSampler(Sampler):
    """Without `n_parts`, the fewest machines that share tau evenly."""

    cdef Py_ssize_t given_parts, n_parts, length, per_part

    def __init__(self, str name, Py_ssize_t tau, Py_ssize_t n_parts):
        Sampler.__init__(self, name, tau)
        self.given_parts = n_parts

    cdef int arrange(
        self, const int64_t* blocks, const double* lipschitz, Py_ssize_t count
    ) except -1 nogil:
        cdef Py_ssize_t k
        self.n_blocks, self.n_parts = count, self.given_parts or min(2, self.tau)
        while self.tau % self.n_parts and not self.given_parts:
            self.n_parts += 1
        self.length = (count + self.n_parts - 1) // self.n_parts
        self.per_part = max(1, min(self.tau // self.n_parts, self.length))
        self.parts.resize(count)
        for k in range(count):
            self.parts[k] = k // self.length
        return 0

    cdef double share(self) except -1 nogil:
        return self.per_part / <double>self.length

    cdef double row_factor(self, double degree, double n_parts) except -1 nogil:
        return distributed_factor(degree, n_parts, self.length, self.per_part)

    cdef int draw(self, Random* random) except -1 nogil:
        cdef Py_ssize_t _set, part, k
        count_up(&self.pool, self.length)
        self.members.resize(0)
        self.starts.fill(1, 0)
        for _set in range((self.length + self.per_part - 1) // self.per_part):
            for part in range(self.n_parts):
                shuffle(random, self.pool.data, self.length, self.per_part)
                for k in range(self.per_part):
                    if part * self.length + self.pool[k] < self.n_blocks:
                        self.members.append(part * self.length + self.pool[k])
            self.starts.append(self.members.size)
        return 0


cdef double distributed_factor(
    double degree, double n_parts, Py_ssize_t length, Py_ssize_t drawn
) noexcept nogil:
    """A row's factor when each part draws some of its `length`, and the row touches `n_parts`."""
    cdef double within = (drawn - 1.0) / max(1, length - 1)
    return (
        1 + within * (degree - 1) + (drawn / <double>length - within) * degree * (1 - 1 / n_parts)
    )


cdef class AliasSampler(Sampler):
    """One block at a time, from Walker's table: draw a slot, keep it with its chance, or else take
    its alias. Without `weights`, blocks count by their Lipschitz constants."""

    cdef Doubles weights, chances

    def __init__(self, str name, weights):
        Sampler.__init__(self, name, 1)
        read_doubles(&self.weights, weights)

    cdef int arrange(
        self, const int64_t* blocks, const double* lipschitz, Py_ssize_t count
    ) except -1 nogil:
        cdef Py_ssize_t k, light, heavy, n_light = 0, first_heavy = count
        cdef double mean = total(count, lipschitz) / count
        cdef Integers stacks
        self.n_blocks = count
        self.chances.resize(count)
        for k in range(count):
            if self.weights.size:
                self.chances[k] = self.weights[blocks[k]]
            else:
                self.chances[k] = lipschitz[k] or EMPTY_SHARE * mean or 1
        mean = total(count, self.chances.data) / count
        count_up(&self.pool, count)
        stacks.resize(count)
        for k in range(count):
            self.chances[k] /= mean
            if self.chances[k] < 1:
                stacks[n_light], n_light = k, n_light + 1
            else:
                stacks[first_heavy - 1], first_heavy = k, first_heavy - 1
        while n_light and first_heavy < count:
            n_light -= 1
            light, heavy = stacks[n_light], stacks[first_heavy]
            self.pool[light] = heavy
            self.chances[heavy] -= 1 - self.chances[light]
            if self.chances[heavy] < 1:
                stacks[n_light], n_light, first_heavy = heavy, n_light + 1, first_heavy + 1
        return 0

    cdef int draw(self, Random* random) except -1 nogil:
        cdef Py_ssize_t k, slot
        self.members.resize(self.n_blocks)
        for k in range(self.n_blocks):
            slot = below(random, self.n_blocks)
            self.members[k] = slot if uniform(random) < self.chances[slot] else self.pool[slot]
        return count_up(&self.starts, self.n_blocks + 1)


cdef class CustomSampler(Sampler):
    """A user's sampling, behind the checks of `skcd.sampling._Checked`. It takes the GIL."""

    cdef object checked, rng
    cdef double known_overlap
    cdef bint is_uniform

    def __init__(self, str name, Py_ssize_t tau, checked, bint is_uniform):
        self.name, self.tau, self.checked, self.is_uniform = name, tau, checked, is_uniform

    cdef int arrange(
        self, const int64_t* blocks, const double* lipschitz, Py_ssize_t count
    ) except -1 nogil:
        self.n_blocks, self.known_overlap = count, -1
        with gil:
            self.checked.arrange(new_integers(blocks, count), new_doubles(lipschitz, count))
        return 0

    cdef int draw(self, Random* random) except -1 nogil:
        with gil:
            self.rng = self.rng or np.random.default_rng(next_bits(random))
            members, starts = self.checked.draw(self.n_blocks, self.rng)
            read_integers(&self.members, members)
            return read_integers(&self.starts, starts)

    cdef double share(self) except -1 nogil:
        with gil:
            return self.checked.share(self.n_blocks)

    cdef double overlap(self) except -1 nogil:
        if self.known_overlap < 0:
            with gil:
                self.known_overlap = max(0, self.checked.overlap(self.n_blocks))
        return self.known_overlap

    cdef double row_factor(self, double degree, double n_parts) except -1 nogil:
        return 1 + self.overlap() * (degree - 1) if self.is_uniform else min(degree, self.tau)
