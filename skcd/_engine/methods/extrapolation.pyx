"""Minimise a quadratic plus a penalty over the span of recent moves, on the penalty's current face.

Coordinate descent finds that face quickly and then crawls across it. This is like Anderson
acceleration, but in the objective's own norm, so the order of visits may vary. The moves' states
make it nearly free.
"""

cimport cython
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from ..._kernels.simd cimport vectorised
from ..._kernels.vectors cimport add_dot_each, axpy, clip, copy, count_nonzero, peak, set_sum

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
        _write_last_move(self, newest)
        _mark(self)
        if self.count > 1 and _minimise(self, min(self.count, <Py_ssize_t>MEMORY)):
            _write_last_move(self, 0)
            axpy(self.iterate.size, 1, _move(self, 0), _move(self, newest))
            axpy(self.iterate.state.size, 1, _state(self, 0), _state(self, newest))
            _mark(self)
        return 0


cdef inline double* _move(Extrapolation self, Py_ssize_t row) noexcept nogil:
    return self.moves.data + row * self.iterate.size


cdef inline double* _state(Extrapolation self, Py_ssize_t row) noexcept nogil:
    return self.states.data + row * self.iterate.state.size


cdef int _mark(Extrapolation self) noexcept nogil:
    set_sum(self.iterate.size, self.iterate.x.data, -1, self.iterate.origin.data, _move(self, 0))
    copy(self.iterate.state.size, self.iterate.state.data, _state(self, 0))
    return 0


cdef void _write_last_move(Extrapolation self, Py_ssize_t row) noexcept nogil:
    """From the mark, which is in row 0."""
    cdef Py_ssize_t size = self.iterate.size, length = self.iterate.state.size
    self.iterate.displacement.set_sum(self.iterate.x, -1, self.iterate.origin)
    set_sum(size, self.iterate.displacement.data, -1, _move(self, 0), _move(self, row))
    set_sum(length, self.iterate.state.data, -1, _state(self, 0), _state(self, row))


cdef bint _keep_to_face(Extrapolation self, Py_ssize_t row, bint may_refuse) except -1 nogil:
    """Take the held coordinates out of a move, unless they are many."""
    cdef Py_ssize_t size = self.iterate.size
    cdef double* move = _move(self, row)
    vectorised(_undo_held, size, move, self.face.lower.data, self.face.upper.data, self.work.data)
    cdef Py_ssize_t n_held = count_nonzero(size, self.work.data)
    if may_refuse and n_held > CHANGING * size:
        return False
    if n_held:
        axpy(size, 1, self.work.data, move)
        self.iterate.model.add_state(self.work.data, _state(self, row))
    return True


cdef inline void _undo_held(
    Py_ssize_t size, const double* move, const double* lower, const double* upper, double* out
) noexcept nogil:
    cdef Py_ssize_t j
    cdef double back
    for j in range(size):
        back = -move[j]
        out[j] = back if lower[j] == upper[j] else 0.0


cdef void _reduce(
    Extrapolation self, Py_ssize_t count, double* reduced, double* pull
) noexcept nogil:
    """Add the Hessian within the span, above its diagonal, and the gradient."""
    cdef Py_ssize_t a, b, j, first, size = self.iterate.size
    cdef const int64_t* starts = self.iterate.penalty.starts.data
    cdef double* work = self.work.data
    cdef double[MEMORY] along
    set_sum(size, self.iterate.linear.data, 1, self.face.slope.data, work)
    add_dot_each(size, work, _move(self, 1), size, count, pull)
    for a in range(count):
        pull[a] += _inner(self, a + 1, 0)
        for b in range(a, count):
            reduced[a * count + b] += _inner(self, a + 1, b + 1)
        for j in range(size):
            work[j] = self.face.curvature.data[j] * _move(self, a + 1)[j]
        add_dot_each(size, work, _move(self, a + 1), size, count - a, reduced + a * count + a)
    for j in range(self.iterate.penalty.n_blocks if self.face.bend.size else 0):
        first = starts[j]
        if self.face.curvature[first]:
            memset(along, 0, sizeof(along))
            add_dot_each(
                starts[j + 1] - first, &self.face.bend[first], _move(self, 1) + first, size, count,
                along,
            )
            for a in range(count):
                for b in range(a, count):
                    reduced[a * count + b] -= along[a] * along[b]


cdef inline double _inner(Extrapolation self, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
    return self.iterate.model.inner(_move(self, a), _state(self, a), _state(self, b))


cdef bint _minimise(Extrapolation self, Py_ssize_t count) except -1 nogil:
    cdef Py_ssize_t a, j, size = self.iterate.size
    cdef double[MEMORY * MEMORY] reduced
    cdef double[MEMORY] mix
    cdef double length = -1, moved  # against the gradient
    self.iterate.penalty.face(self.iterate.x.data, &self.face)
    self.work.resize(size)
    for a in range(count, 0, -1):
        if not _keep_to_face(self, a, a == count):
            self.count = 0
            return False
    memset(reduced, 0, sizeof(reduced))
    memset(mix, 0, sizeof(mix))
    _reduce(self, count, reduced, mix)
    for a in range(count):
        reduced[a * count + a] *= 1 + DAMPING
    if not self.factor.set(reduced, count, count):
        return False
    self.factor.solve(mix)
    while length <= -SHORTER:
        self.trial.copy(self.iterate.x)
        self.trial_state.resize(self.iterate.state.size)
        for a in range(count):
            axpy(size, length * mix[a], _move(self, a + 1), self.trial.data)
            set_sum(
                self.trial_state.size, self.trial_state.data if a else self.iterate.state.data,
                length * mix[a], _state(self, a + 1), self.trial_state.data,
            )
        for j in range(size):
            moved = clip(self.trial[j], self.face.lower[j], self.face.upper[j])
            self.work[j], self.trial[j] = moved - self.trial[j], moved
        if peak(size, self.work.data):
            self.iterate.model.add_state(self.work.data, self.trial_state.data)
        if self.iterate.try_point(self.trial.data, self.trial_state.data):
            return True
        length *= SHORTER
    return False
