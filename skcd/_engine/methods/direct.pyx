"""The methods that run on a loss itself: the squared loss, whose quadratic model it is, and any
other under a solver that was named."""

cimport cython
from libc.math cimport INFINITY

from ..._kernels.array cimport Doubles
from ..._kernels.vectors cimport axpy
from ..._models.loss_model cimport LossModel
from ..costs cimport Budget
from ..goal cimport Goal
from ..method cimport Method
from ..point cimport Point
from ..working_set cimport WorkingSet
from .phases cimport Phases
from .subproblem cimport Subproblem


@cython.final
cdef class QuadraticMethod(Method):
    """Its Hessian never changes, so a Gram matrix and its factor serve a whole path."""

    cdef Subproblem subproblem
    cdef Doubles gradient
    cdef bint has_moved

    def __init__(self, WorkingSet working_set, Subproblem subproblem, bint looks_ahead):
        Method.__init__(self, working_set)
        self.subproblem, self.resumes, self.looks_ahead = subproblem, True, looks_ahead

    cdef int begin(self, Point* point) except -1 nogil:
        Method.begin(self, point)
        self.has_moved = False
        self.subproblem.hessian.fix(self.fit.weights, self.problem.constant)
        self.subproblem.hessian.follow()
        return self.problem.local_gradient(point, self.columns, &self.gradient)

    cdef int improve(self, Goal goal) except -1 nogil:
        if self.has_moved:
            self.subproblem.gradient(self.gradient.data)
        self.has_moved = True
        return self.subproblem.minimise(self.x.data, self.gradient.data, goal)

    cdef int write(self, Point* base, Point* out) except -1 nogil:
        Method.write(self, base, out)
        if self.problem.takes_moves:
            out.predictions.resize(base.predictions.size)
            out.has_predictions = self.subproblem.write_change(out.predictions.data)
        if out.has_predictions:
            axpy(base.predictions.size, 1, base.predictions.data, out.predictions.data)
        return 0


@cython.final
cdef class DirectMethod(Method):
    cdef Phases phases
    cdef LossModel model
    cdef Doubles gradient

    def __init__(self, WorkingSet working_set, Phases phases):
        Method.__init__(self, working_set)
        self.phases, self.model = phases, phases.iterate.model

    cdef int improve(self, Goal goal) except -1 nogil:
        self.model.begin(goal.point.predictions.data, goal.certificate.objective)
        self.gradient.set_sum(self.working_set.linear, 1, self.model.first_gradient)
        self.phases.iterate.begin(self.x.data, self.gradient.data)
        self.phases.descend(
            goal, Budget(INFINITY, 0), self.working_set.linear.data, self.model.max_norm_curvature
        )
        axpy(self.intercepts.size, 1, self.model.shifts.data, self.intercepts.data)
        return self.x.copy(self.phases.iterate.x)
