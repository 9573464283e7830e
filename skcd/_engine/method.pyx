"""What the outer loop asks of a method."""

from .._kernels.vectors cimport put


cdef class Method:
    def __init__(self, WorkingSet working_set):
        self.working_set, self.problem = working_set, working_set.problem
        self.design, self.fit = self.problem.design, self.problem.fit
        self.columns = working_set.columns

    cdef void forget(self) noexcept nogil:
        """Drop what was learnt, as the data has changed."""

    cdef bint escalate(self) except -1 nogil:
        """Hear that it crawls, and return whether it has a dearer way to turn to."""
        return False

    cdef bint needs_working_set(self, Point* point) except -1 nogil:
        return not self.is_global

    cdef int begin(self, Point* point) except -1 nogil:
        """Take up a point that has been evaluated, on a working set that has been chosen."""
        self.x.pick(point.coef, self.columns.ids)
        return self.intercepts.copy(point.intercepts)

    cdef int follow_loss(self) except -1 nogil:
        """Note that the loss has changed since `begin`."""
        return 0

    cdef int improve(self, Goal goal) except -1 nogil:
        raise NotImplementedError

    cdef int lend(self, Point* out) except -1 nogil:
        """Add what it knows of the predictions to a point that it has just written."""
        return 0

    cdef int write(self, Point* base, Point* out) except -1 nogil:
        """Write the point that was reached from `base`."""
        out.coef.copy(base.coef)
        put(self.x.size, self.x.data, self.columns.ids.data, out.coef.data)
        out.has_predictions = False
        return out.intercepts.copy(self.intercepts)
