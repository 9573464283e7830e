"""Choose the blocks to work on: those that are free to move, and those most likely to join."""

cimport cython
from libc.math cimport INFINITY

from .._kernels.array cimport Doubles
from .._kernels.lines cimport Lines, Segments
from .._kernels.simd cimport vectorised
from .._kernels.vectors cimport clip, highest, sort_places
from .._matrix.design cimport column_of
from .._matrix.matrix cimport count_up, ids_of
from . cimport costs

cdef double EMPTY = 1e100  # stands for the inverse norm of an empty block, which costs nothing
cdef double URGENT = 1e50  # times any violation, it outranks those that are yet to come
cdef double MEMORY = 0.5  # the share of an earlier round's intake that still counts


@cython.final
cdef class WorkingSet:
    def __init__(self, Problem problem, bint is_enabled):
        self.problem, self.design, self.whole = problem, problem.design, problem.penalty
        self.is_enabled = is_enabled
        self.columns, self.penalty = Submatrix(problem.design), problem.penalty.twin()

    cdef bint has_choice(self) noexcept nogil:
        return self.is_enabled and self.whole.n_blocks > 1 and costs.choosing_pays(
            self.design.matrix, self.design.size
        )

    cdef int choose(self, Point* point, double later) except -1 nogil:
        """For the problem's strength, and as far as there is room for a `later` one."""
        cdef Integers ids
        cdef bint is_choice = self.has_choice()
        if is_choice:
            _rank(self, point, later)
        else:
            self.is_complete = True
            count_up(&self.blocks, self.whole.n_blocks)
        self.whole.list_coordinates(self.blocks.data, self.blocks.size, &ids)
        self.columns.select(ids_of(&ids))
        self.inverse_norms.pick(self.problem.inverse_norms, self.blocks)
        self.squares.pick(self.design.squares, ids)
        self.linear.fill(ids.size, 0)
        if self.problem.linear.size:
            self.linear.pick(self.problem.linear, ids)
        return _prefetch(self) if is_choice else 0

    cdef int follow_strength(self) except -1 nogil:
        self.penalty.restrict(self.whole, self.blocks.data, self.blocks.size)
        if self.problem.is_stalled:  # then the estimates that trusted in a repair were too hopeful
            return self.penalty.weakly_held(self.squares.data, 0, 0, 0, &self.weak)
        return self.problem.list_weak(self.penalty, self.squares.data, &self.weak)


cdef int _rank(WorkingSet self, Point* point, double later) except -1 nogil:
    cdef Py_ssize_t k, a = 0, b = 0, n_violating = 0, n_blocks = self.whole.n_blocks
    self.scores.resize(n_blocks)
    cdef double* scores = self.scores.data
    self.whole.violations(point.coef.data, point.gradient.data, scores)
    if later != self.problem.strength:
        _look_ahead(self, point, later)
    cdef double n_freed = -self.free.size
    self.whole.free_blocks(point.coef.data, &self.free)
    n_freed += self.free.size
    self.intake = max(n_freed, MEMORY * self.intake)
    cdef double uptake = clip(n_freed / self.n_offered, 0, 1) if self.n_offered else 0
    for k in range(self.free.size):
        scores[self.free[k]] = -INFINITY
    vectorised(_rescale, n_blocks, self.problem.inverse_norms.data, scores, &n_violating)
    cdef Py_ssize_t count = costs.n_joining(
        self.free.size, n_violating, self.design.n_rows, self.design.size, n_blocks,
        self.design.n_outputs, self.problem.takes_all_violators, uptake,
    )
    cdef Py_ssize_t room = costs.room_in_gram(
        self.design.matrix, self.free.size, n_blocks, self.intake, self.problem.screen.share()
    )
    count = min(count, room)
    self.is_complete = n_violating <= count
    highest(n_blocks, scores, count, &self.joining)
    self.n_offered = self.joining.size
    self.blocks.resize(self.free.size + self.joining.size)
    for k in range(self.blocks.size):
        if b == self.joining.size or (a < self.free.size and self.free[a] < self.joining[b]):
            self.blocks[k], a = self.free[a], a + 1
        else:
            self.blocks[k], b = self.joining[b], b + 1
    if self.blocks.size == 0:  # nothing can move, but a smoothed loss may still change
        self.blocks.append(0)
    return 0


cdef int _look_ahead(WorkingSet self, Point* point, double later) except -1 nogil:
    """Rank the blocks that do not violate yet by how they will. A weaker penalty favours short
    columns, which must not crowd out those that are needed now."""
    cdef double strength = self.problem.strength
    cdef Doubles coming
    coming.resize(self.scores.size)
    self.problem.set_strength(later)
    self.whole.violations(point.coef.data, point.gradient.data, coming.data)
    vectorised(_put_first, coming.size, coming.data, self.scores.data)
    return self.problem.set_strength(strength)


cdef inline void _put_first(Py_ssize_t size, const double* coming, double* scores) noexcept nogil:
    cdef Py_ssize_t k
    cdef double now, later, urgent = URGENT
    for k in range(size):
        now, later = urgent * scores[k], coming[k]
        scores[k] = now if now > 0 else later


cdef inline void _rescale(
    Py_ssize_t size, const double* inverse_norms, double* scores, Py_ssize_t* n_violating
) noexcept nogil:
    """Divided by the norm, a violation is the root of the gain from one step on that block."""
    cdef Py_ssize_t k, count = 0
    cdef double factor, empty = EMPTY
    for k in range(size):
        factor = inverse_norms[k]
        scores[k] *= factor if factor > 0 else empty
        count += scores[k] > 0
    n_violating[0] = count


cdef int _prefetch(WorkingSet self) except -1 nogil:
    """Gather likely columns too, where each gather has a cost of its own."""
    cdef Py_ssize_t k, count = self.design.matrix.spare_columns(ids_of(&self.columns.used))
    cdef Integers wanted
    cdef Segments table
    cdef Lines lines
    if count == 0:
        return 0
    count = count * self.blocks.size // self.columns.used.size
    highest(self.scores.size, self.scores.data, count, &self.joining)
    self.whole.list_coordinates(self.joining.data, self.joining.size, &wanted)
    for k in range(wanted.size):
        wanted[k] = column_of(self.design, wanted[k])
    wanted.extend(self.columns.used.data, self.columns.used.size)
    sort_places(wanted.size, wanted.data, NULL)
    count = 1
    for k in range(1, wanted.size):
        wanted[count] = wanted[k]
        count += wanted[k] != wanted[count - 1]
    wanted.resize(count)
    if self.design.matrix.can_gather(ids_of(&wanted)):
        self.design.matrix.columns(ids_of(&wanted), &table, &lines)
    return 0
