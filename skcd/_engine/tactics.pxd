from .._models.model cimport Model
from .._penalties.regulariser cimport Regulariser
from .methods.phases cimport Phases
from .methods.subproblem cimport Subproblem
from .working_set cimport WorkingSet


cdef bint allows_gram(settings) except -1
cdef Subproblem subproblem_for(
    WorkingSet working_set, Regulariser penalty, settings, summary=*, Py_ssize_t max_passes=*
)
cdef Phases phases_for(
    Model model, Model bound, WorkingSet working_set, Regulariser penalty, settings, bint is_on_gram
)
