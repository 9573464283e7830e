"""The exact Newton step on the face of the penalty where the current point lies.

It walks towards the Newton point of the free coordinates. One that meets a kink or a bound on the
way stays there and leaves the Cholesky factor, at O(k²), and the walk turns. A pass of coordinate
descent then frees those that are pulled, and together they are an active-set method. The factor is
kept for as long as the Hessian is, so along a path only the changes are paid for.
"""

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.string cimport memcpy

from ..._kernels.dense cimport next_ridge, row_of
from ..._kernels.vectors cimport clip, sort_places
from ..._models.gram_hessian cimport entry_of
from .. cimport costs

cdef double TURNS = 50, TURNS_PER_COORDINATE = 0.25  # beyond these, the face was the wrong one
cdef double LONGEST_WALK = 1.5e8  # as a cost, since it cannot hear Ctrl-C
cdef double SHORTER = 0.3, SHORTEST = 0.01  # lengths to try on a curved face
cdef double FIRST_STRAIGHTNESS = 1e-3, RELIEF = 0.2
cdef double LARGEST_RIDGE = 1e-4


@cython.final
cdef class ActiveSet:
    def __init__(self, Iterate iterate):
        self.iterate, self.gram = iterate, iterate.model
        self.root = iterate.model if isinstance(iterate.model, RootHessian) else None
        self.factor = Factor(self.gram.submatrix.design.matrix.n_threads)

    cdef double survey(self) except -1 nogil:
        """Find the face and compare it with the factor. Return the cost of a step."""
        cdef Py_ssize_t j, k, size = self.iterate.size, n_kept = 0
        cdef const int64_t* ids = self.gram.submatrix.ids.data
        self.iterate.penalty.face(self.iterate.x.data, &self.face)
        if self.version != self.gram.version or self.face.bend.size or self.root is not None:
            self.version, self.ridge, self.factor.size = self.gram.version, next_ridge(0), 0
        if self.place_of.size != self.gram.submatrix.design.size:
            self.place_of.fill(self.gram.submatrix.design.size, -1)
        for j in range(size):
            if (
                self.face.lower[j] < self.face.upper[j]
                and self.gram.diagonal[j] + self.face.curvature[j] > 0
            ):
                self.place_of[ids[j]] = j
        self.places.resize(self.factor.size)
        for k in range(self.factor.size):
            self.places[k] = j = self.place_of[self.members[k]]
            n_kept += j >= 0
            if j >= 0 and self.face.curvature[j] != self.curvatures[k]:
                n_kept = -size
        self.n_leaving = self.factor.size - n_kept
        if (
            n_kept < 0
            or costs.factor_cost(n_kept, 0, self.n_leaving) > costs.factor_cost(n_kept, n_kept, 0)
        ):
            self.factor.size = self.n_leaving = n_kept = 0
        for k in range(self.factor.size):
            self.place_of[self.members[k]] = -1
        self.entering.resize(0)
        for j in range(size):
            if self.place_of[ids[j]] >= 0:
                self.entering.append(j)
                self.place_of[ids[j]] = -1
        if n_kept + self.entering.size > self.gram.submatrix.design.matrix.gram_capacity:
            return INFINITY
        return costs.factor_cost(n_kept + self.entering.size, self.entering.size, self.n_leaving)

    cdef double step(self, double loss, double null_loss) except -1 nogil:
        """Walk on the face that `survey` found, and return the cost of its turns."""
        cdef Py_ssize_t j, n_turns
        cdef double length = 1
        if self.root is not None:
            self.ridge = self.root.least_ridge(self.iterate.x.data, loss, null_loss)
        if not _update_factor(self) or self.factor.size == 0:
            return 0
        n_turns = _walk(self)
        self.direction.resize(self.iterate.size)
        while length >= SHORTEST:
            for j in range(self.iterate.size):
                if length < 1:
                    self.trial[j] = (
                        self.iterate.x[j] + SHORTER * (self.trial[j] - self.iterate.x[j])
                    )
                self.direction[j] = self.trial[j] - self.iterate.x[j]
            self.trial_state.copy(self.iterate.state)
            self.gram.add_state(self.direction.data, self.trial_state.data)
            if self.iterate.try_point(self.trial.data, self.trial_state.data):
                break
            length *= SHORTER
        # A norm has no curvature along its radius, so a step may send a group far through zero.
        # With all of it there, the model lies above the norm and cannot fail.
        self.straightness *= RELIEF if length == 1 else 1 / RELIEF
        self.straightness = clip(self.straightness, FIRST_STRAIGHTNESS * (length < 1), 1)
        return n_turns * costs.factor_cost(self.factor.size, 0, 1)


cdef void _remove(ActiveSet self, Py_ssize_t column, double* half) noexcept nogil:
    cdef Py_ssize_t k
    self.factor.remove(column, half)
    for k in range(column, self.factor.size):
        self.members[k], self.places[k] = self.members[k + 1], self.places[k + 1]
        self.curvatures[k] = self.curvatures[k + 1]


cdef bint _update_factor(ActiveSet self) except -1 nogil:
    cdef Py_ssize_t j, k, a, known, size
    for k in range(self.factor.size - 1, -1, -1):
        if self.places[k] < 0:
            _remove(self, k, NULL)
    # Removing a late column of the factor is cheap, so those nearest their limits go last.
    self.room.resize(self.iterate.size)
    for k in range(self.entering.size):
        j = self.entering[k]
        self.room[j] = sqrt(self.gram.diagonal[j] + self.face.curvature[j]) * min(
            self.iterate.x[j] - self.face.lower[j], self.face.upper[j] - self.iterate.x[j], 1e100
        )
    if not self.face.bend.size:
        sort_places(self.entering.size, self.entering.data, self.room.data)
    self.members.size = self.places.size = self.curvatures.size = known = self.factor.size
    for k in range(self.entering.size):
        self.places.append(self.entering[k])
        self.members.append(self.gram.submatrix.ids[self.entering[k]])
        self.curvatures.append(self.face.curvature[self.entering[k]])
    size = self.places.size
    if self.root is not None:
        return _factorise_root(self)
    self.factor.reserve(size)
    while self.ridge <= LARGEST_RIDGE:
        for a in range(size):
            for k in range(max(a, known), size):
                row_of(self.factor, a)[k] = entry_of(self.gram, self.places[a], self.places[k])
            if a >= known:
                row_of(self.factor, a)[a] = self.gram.diagonal[self.places[a]] + self.curvatures[a]
        if self.face.bend.size:
            _bend_groups(self)
        if self.factor.extend(size, self.ridge):
            return True
        self.ridge, self.factor.size, known = next_ridge(self.ridge), 0, 0
    return False


cdef void _bend_groups(ActiveSet self) noexcept nogil:
    """The columns are in the order of the coordinates here."""
    cdef Py_ssize_t a, k, block = 0
    cdef double share = 1 - self.straightness
    for a in range(self.places.size):
        while self.iterate.penalty.starts[block + 1] <= self.places[a]:
            block += 1
        for k in range(a, self.places.size):
            if self.places[k] >= self.iterate.penalty.starts[block + 1]:
                break
            row_of(self.factor, a)[k] -= (
                self.face.bend[self.places[a]] * self.face.bend[self.places[k]] * share
            )


cdef bint _factorise_root(ActiveSet self) except -1 nogil:
    """Stack the Hessian's root over those of the penalty's curvature and of the ridge."""
    cdef Py_ssize_t a, j, size = self.places.size, n = self.root.state_size, height = n + 2 * size
    cdef double* column
    self.stack.fill(size * height, 0)
    for a in range(size):
        j, column = self.places[a], self.stack.data + a * height
        memcpy(column, &self.root.buffer[j * n], n * sizeof(double))
        column[n + a] = sqrt(self.curvatures[a])
        column[n + size + a] = sqrt(self.ridge * self.root.diagonal[j])
    if self.face.bend.size:
        _bend_roots(self, self.stack.data + n, height)
    return self.factor.orthogonalise(self.stack.data, height, size)


cdef void _bend_roots(ActiveSet self, double* corner, Py_ssize_t height) noexcept nogil:
    """The root of D - u u' is (I - q q' / (1 + √(1 - q' q))) √D, where √D q = u."""
    cdef Py_ssize_t a, b, block, first, last = 0
    cdef const double* bend = self.face.bend.data
    cdef const int64_t* places = self.places.data
    cdef double square, share = 1 - self.straightness
    for block in range(self.iterate.penalty.n_blocks):
        first, square = last, 0
        while last < self.places.size and places[last] < self.iterate.penalty.starts[block + 1]:
            square += share * bend[places[last]] ** 2 / (self.curvatures[last] + 1e-300)
            last += 1
        for a in range(first, last if square else first):
            for b in range(first, last):
                corner[a * height + b] -= share * bend[places[a]] * bend[places[b]] / (
                    sqrt(self.curvatures[b]) * (1 + sqrt(max(1 - square, 0.0)))
                )


cdef Py_ssize_t _walk(ActiveSet self) except -1 nogil:
    """Put the end of the walk in `trial`, and return the number of turns."""
    cdef Py_ssize_t j, k, blocker, n_turns = 0
    cdef double length, room, limit = TURNS + TURNS_PER_COORDINATE * self.factor.size
    limit = min(limit, LONGEST_WALK / costs.factor_cost(self.factor.size, 0, 1))
    self.trial.copy(self.iterate.x)
    # R'⁻¹ times minus the gradient: rotating it with R saves one triangular solve per turn.
    self.half.resize(self.factor.size)
    self.direction.resize(self.iterate.size)
    self.iterate.gradient(self.direction.data)
    for k in range(self.factor.size):
        self.half[k] = -self.direction[self.places[k]] - self.face.slope[self.places[k]]
    self.factor.forward(self.half.data)
    while self.factor.size:
        self.direction.assign(self.half.data, self.factor.size)
        self.factor.backward(self.direction.data)
        length, blocker = 1, -1
        for k in range(self.factor.size):
            j = self.places[k]
            room = (
                (self.face.upper[j] if self.direction[k] > 0 else self.face.lower[j])
                - self.trial[j]
            )
            if room * self.direction[k] < length * self.direction[k] ** 2:
                length, blocker = max(0.0, room / self.direction[k]), k
        for k in range(self.factor.size):
            j = self.places[k]
            self.trial[j] = clip(
                self.trial[j] + length * self.direction[k], self.face.lower[j], self.face.upper[j]
            )
            self.half[k] *= 1 - length
        if blocker < 0:
            break
        j, n_turns = self.places[blocker], n_turns + 1
        self.trial[j] = self.face.upper[j] if self.direction[blocker] > 0 else self.face.lower[j]
        _remove(self, blocker, self.half.data)
        if n_turns > limit:
            break
    return n_turns
