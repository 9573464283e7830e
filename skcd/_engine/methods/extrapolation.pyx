"""Minimise a quadratic plus a penalty over the span of recent moves, on the penalty's current face.

Coordinate descent finds that face quickly and then crawls across it. This is like Anderson
acceleration, but in the objective's own norm, so the order of visits may vary. The moves' states
make it nearly free.
"""

cimport cython
from libc.string cimport memcpy, memset

from ..._kernels.vectors cimport axpy, clip, dot, dot3, set_sum

cdef enum:
    MEMORY = 5  # moves

# The share of held coordinates that moved, if the face is not found yet.
cdef double CHANGING = 0.125
cdef double DAMPING = 1e-10  # relative to each move's curvature, as moves grow parallel
cdef double SHORTER = 0.3  # the second length to try


@cython.final
cdef class Extrapolation:
    def __init__(self, Iterate iterate):
        self.iterate, self.factor = iterate, Factor()

    cdef int restart(self) except -1 nogil:
        self.count = 0
        self.moves.resize((MEMORY + 1) * self.iterate.size)
        self.states.resize((MEMORY + 1) * self.iterate.state.size)
        return _mark(self)

    cdef int follow(self, const double* direction) except -1 nogil:
        """Begin the span with a direction, and go to the best point along it."""
        self.count = 1
        memcpy(_move(self, 1), direction, self.iterate.size * sizeof(double))
        memset(_state(self, 1), 0, self.iterate.state.size * sizeof(double))
        self.iterate.model.add_state(direction, _state(self, 1))
        _minimise(self, 1)
        return _mark(self)

    cdef int step(self) except -1 nogil:
        """Add the move since the last call to the span, and go to the best point in it."""
        cdef Py_ssize_t newest = 1 + self.count % MEMORY
        self.count += 1
        _add_last_move(self, newest, 0)
        if self.count > 1 and _minimise(self, min(self.count, <Py_ssize_t>MEMORY)):
            _add_last_move(self, newest, 1)
        return 0


cdef inline double* _move(Extrapolation self, Py_ssize_t row) noexcept nogil:
    return self.moves.data + row * self.iterate.size


cdef inline double* _state(Extrapolation self, Py_ssize_t row) noexcept nogil:
    return self.states.data + row * self.iterate.state.size


cdef int _mark(Extrapolation self) noexcept nogil:
    set_sum(self.iterate.size, self.iterate.x.data, -1, self.iterate.origin.data, _move(self, 0))
    memcpy(_state(self, 0), self.iterate.state.data, self.iterate.state.size * sizeof(double))
    return 0


cdef void _add_last_move(Extrapolation self, Py_ssize_t row, bint keeps) noexcept nogil:
    cdef Py_ssize_t size = self.iterate.size, length = self.iterate.state.size
    if not keeps:
        memset(_move(self, row), 0, size * sizeof(double))
        memset(_state(self, row), 0, length * sizeof(double))
    set_sum(size, self.iterate.x.data, -1, self.iterate.origin.data, self.iterate.displacement.data)
    set_sum(size, self.iterate.displacement.data, -1, _move(self, 0), _move(self, 0))
    set_sum(length, self.iterate.state.data, -1, _state(self, 0), _state(self, 0))
    axpy(size, 1, _move(self, 0), _move(self, row))
    axpy(length, 1, _state(self, 0), _state(self, row))
    _mark(self)


cdef bint _keep_to_face(Extrapolation self, Py_ssize_t row, bint may_refuse) except -1 nogil:
    """Take the held coordinates out of a move, unless they are many."""
    cdef Py_ssize_t j, n_held = 0, size = self.iterate.size
    cdef double* move = _move(self, row)
    for j in range(size):
        self.work[j] = -move[j] if self.face.lower[j] == self.face.upper[j] else 0
        n_held += self.work[j] != 0
    if may_refuse and n_held > CHANGING * size:
        return False
    if n_held:
        axpy(size, 1, self.work.data, move)
        self.iterate.model.add_state(self.work.data, _state(self, row))
    return True


cdef bint _minimise(Extrapolation self, Py_ssize_t count) except -1 nogil:
    cdef Py_ssize_t a, b, j, block, first, width, size = self.iterate.size
    cdef double[MEMORY * MEMORY] reduced
    cdef double[MEMORY] mix, along
    cdef double length = 1, moved
    self.iterate.penalty.face(self.iterate.x.data, &self.face)
    self.work.resize(size)
    for a in range(count, 0, -1):
        if not _keep_to_face(self, a, a == count):
            self.count = 0
            return False
    for a in range(count):
        mix[a] = -self.iterate.model.inner(_move(self, a + 1), _state(self, a + 1), _state(self, 0))
        mix[a] -= dot(size, _move(self, a + 1), self.iterate.linear.data)
        mix[a] -= dot(size, _move(self, a + 1), self.face.slope.data)
        for b in range(a, count):
            reduced[a * count + b] = self.iterate.model.inner(
                _move(self, a + 1), _state(self, a + 1), _state(self, b + 1)
            ) + dot3(size, _move(self, a + 1), _move(self, b + 1), self.face.curvature.data)
    for block in range(self.iterate.penalty.n_blocks if self.face.bend.size else 0):
        first = self.iterate.penalty.starts[block]
        width = self.iterate.penalty.starts[block + 1] - first
        for a in range(count if self.face.curvature[first] else 0):
            along[a] = dot(width, _move(self, a + 1) + first, self.face.bend.data + first)
            for b in range(a + 1):
                reduced[b * count + a] -= along[a] * along[b]
    for a in range(count):
        reduced[a * count + a] *= 1 + DAMPING
    if not self.factor.set(reduced, count, count):
        return False
    self.factor.solve(mix)
    while length >= SHORTER:
        self.trial.copy(self.iterate.x)
        self.trial_state.copy(self.iterate.state)
        for a in range(count):
            axpy(size, length * mix[a], _move(self, a + 1), self.trial.data)
            axpy(self.trial_state.size, length * mix[a], _state(self, a + 1), self.trial_state.data)
        for j in range(size):
            moved = clip(self.trial[j], self.face.lower[j], self.face.upper[j])
            self.work[j], self.trial[j] = moved - self.trial[j], moved
        self.iterate.model.add_state(self.work.data, self.trial_state.data)
        if self.iterate.try_point(self.trial.data, self.trial_state.data):
            return True
        length *= SHORTER
    return False
