"""The exact Newton step on the face of the penalty where the current point lies.

It walks towards the Newton point of the free coordinates. One that meets a kink or a bound on the
way stays there and leaves the Cholesky factor, at O(k²), and the walk turns. A pass of coordinate
descent then frees those that are pulled, and together they are an active-set method. The factor is
kept for as long as the Hessian is, so along a path only the changes are paid for.

A walk goes on to its end. On collinear columns a pass after half a walk would only free them again.
"""

cimport cython
from libc.math cimport INFINITY

from ..._kernels.vectors cimport clip
from ..._models.gram_hessian cimport Bends
from ..._models.iterate cimport Iterate
from .. cimport costs

cdef double LONGEST_WALK = 1.5e8  # as a cost, after which it pauses so that Ctrl-C is heard


@cython.final
cdef class ActiveSet(FaceStep):
    def __init__(self, Iterate iterate):
        FaceStep.__init__(self, iterate)
        self.gram = iterate.model

    cdef double survey(self) except -1 nogil:
        """Also compare the face with the factor."""
        cdef Py_ssize_t j, k, size = self.iterate.size, n_kept = 0
        cdef const int64_t* ids = self.gram.submatrix.ids.data
        self.iterate.penalty.face(self.iterate.x.data, &self.face)
        cdef bint may_keep = self.gram.extends_factors and not self.face.bend.size
        if self.version != self.gram.version + self.gram.n_revisions or not may_keep:
            self.version, self.factor.size = self.gram.version + self.gram.n_revisions, 0
        if self.place_of.size != self.design.size:
            self.place_of.fill(self.design.size, -1)
        for j in range(size):
            if self.gram.diagonal[j] + self.face.curvature[j] > 0:
                self.place_of[ids[j]] = j if self.face.lower[j] < self.face.upper[j] else -1
        self.places.resize(self.factor.size)
        for k in range(self.factor.size):
            self.places[k] = j = self.place_of[self.members[k]]
            n_kept += j >= 0
            if j >= 0 and self.face.curvature[j] != self.curvatures[k]:
                n_kept = -size
        self.n_leaving = self.factor.size - n_kept
        cdef double anew = costs.factor_cost(n_kept, n_kept, 0)
        if n_kept < 0 or costs.factor_cost(n_kept, 0, self.n_leaving) > anew:
            self.factor.size = self.n_leaving = n_kept = 0
        for k in range(self.factor.size):
            self.place_of[self.members[k]] = -1
        self.entering.resize(0)
        for j in range(size):
            if self.place_of[ids[j]] >= 0:
                self.entering.append(j)
                self.place_of[ids[j]] = -1
        if n_kept + self.entering.size > self.design.matrix.gram_capacity:
            return INFINITY
        return costs.factor_cost(n_kept + self.entering.size, self.entering.size, self.n_leaving)

    cdef double step(self, double loss, double null_loss) except -1 nogil:
        cdef double ridge = self.gram.least_ridge(self.iterate.x.data, loss, null_loss)
        self.has_paused = False
        if not _update_factor(self, ridge) or self.factor.size == 0:
            return 0
        cdef Py_ssize_t n_turns = _walk(self)
        self.approach_trial()
        return n_turns * costs.factor_cost(self.factor.size, 0, 1)


cdef void _remove(ActiveSet self, Py_ssize_t column, double* half) noexcept nogil:
    cdef Py_ssize_t k
    self.factor.remove(column, half)
    for k in range(column, self.factor.size):
        self.members[k], self.places[k] = self.members[k + 1], self.places[k + 1]
        self.curvatures[k] = self.curvatures[k + 1]


cdef bint _update_factor(ActiveSet self, double ridge) except -1 nogil:
    cdef Py_ssize_t k
    for k in range(self.factor.size - 1, -1, -1):
        if self.places[k] < 0:
            _remove(self, k, NULL)
    self.places.resize(self.factor.size)
    self.places.extend(self.entering.data, self.entering.size)
    self.members.pick(self.gram.submatrix.ids, self.places)
    self.curvatures.pick(self.face.curvature, self.places)
    cdef Bends bends = Bends(
        self.curvatures.data, self.face.bend.or_null(), self.iterate.penalty.starts.data,
        1 - self.straightness,
    )
    return self.gram.factorise(self.factor, &self.places, bends, ridge)


cdef Py_ssize_t _walk(ActiveSet self) except -1 nogil:
    """Put the end of the walk in `trial`, and return the number of turns."""
    cdef Py_ssize_t j, k, blocker, n_turns = 0
    cdef double length, room, limit = LONGEST_WALK / costs.factor_cost(self.factor.size, 0, 1)
    self.trial.copy(self.iterate.x)
    # R'⁻¹ times minus the gradient: rotating it with R saves one triangular solve per turn.
    self.half.resize(self.factor.size)
    self.direction.resize(self.iterate.size)
    self.iterate.gradient(self.direction.data)
    for k in range(self.factor.size):
        self.half[k] = -self.direction[self.places[k]] - self.face.slope[self.places[k]]
    self.factor.forward(self.half.data)
    while self.factor.size and not self.has_paused:
        self.direction.assign(self.half.data, self.factor.size)
        self.factor.backward(self.direction.data)
        length, blocker = 1, -1
        for k in range(self.factor.size):
            j = self.places[k]
            room = self.face.upper[j] if self.direction[k] > 0 else self.face.lower[j]
            room -= self.trial[j]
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
        self.has_paused = n_turns > limit
    return n_turns
