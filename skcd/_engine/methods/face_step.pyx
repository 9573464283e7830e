"""What Newton steps have in common that keep to the face of the penalty where the point lies."""

from ..._kernels.vectors cimport clip, dot

cdef double SHORTER = 0.3, SHORTEST = 0.01  # lengths to try on a curved face
cdef double FIRST_STRAIGHTNESS = 1e-3, RELIEF = 0.2  # after a short step, and after a full one


cdef class FaceStep:
    def __init__(self, Iterate iterate):
        self.iterate, self.design = iterate, iterate.model.submatrix.design
        self.factor = Factor(self.design.matrix.n_threads)

    cdef double survey(self) except -1 nogil:
        """Find the face, and return the cost of a step on it."""

    cdef double step(self, double loss, double null_loss) except -1 nogil:
        """Move on the face that `survey` found, and return what that cost beyond its price."""

    cdef int approach_trial(self) except -1 nogil:
        """Move to `trial`, or as far towards it as is downhill."""
        cdef double length = 1
        cdef bint has_moved
        self.direction.set_sum(self.trial, -1, self.iterate.x)
        while length >= SHORTEST:
            if length < 1:
                self.trial.set_sum(self.iterate.x, length, self.direction)
            has_moved = _try_trial(self)
            if (_stop_groups_at_zero(self) and _try_trial(self)) or has_moved:
                break
            length *= SHORTER
        # With all of its curvature along the radius, the model lies above a norm and cannot fail.
        self.straightness *= RELIEF if length == 1 else 1 / RELIEF
        self.straightness = clip(self.straightness, FIRST_STRAIGHTNESS * (length < 1), 1)
        return 0


cdef bint _stop_groups_at_zero(FaceStep self) noexcept nogil:
    """A norm has no curvature along its radius, so the trial may have sent groups through zero.
    Return whether it has."""
    cdef Py_ssize_t block, j, first, last
    cdef bint has_crossed = False
    for block in range(self.iterate.penalty.n_blocks if self.face.bend.size else 0):
        first, last = self.iterate.penalty.starts[block], self.iterate.penalty.starts[block + 1]
        if dot(last - first, self.face.bend.data + first, self.trial.data + first) < 0:
            has_crossed = True
            for j in range(first, last):
                self.trial[j] = clip(0, self.face.lower[j], self.face.upper[j])
    return has_crossed


cdef bint _try_trial(FaceStep self) except -1 nogil:
    self.move.set_sum(self.trial, -1, self.iterate.x)
    self.trial_state.copy(self.iterate.state)
    self.iterate.model.add_state(self.move.data, self.trial_state.data)
    return self.iterate.try_point(self.trial.data, self.trial_state.data)
