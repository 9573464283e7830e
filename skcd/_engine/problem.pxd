from .._kernels.array cimport Doubles, Integers
from .._losses.data_fit cimport DataFit
from .._matrix.design cimport Design
from .._matrix.submatrix cimport Submatrix
from .._penalties.regulariser cimport Regulariser
from .certificate cimport Certificate
from .point cimport Point
from .projection cimport Projection
from .screen cimport Screen


cdef class Problem:
    cdef Design design
    cdef DataFit fit
    cdef Regulariser penalty
    cdef Projection projection
    cdef Screen screen
    cdef Doubles linear, inverse_norms, work
    # Losses are summed here, and `unit` turns objectives into what the user sees. `null_loss`, the
    # loss without features, sets the scale of rounding errors. `constant` is a further row.
    cdef double unit, strength, null_loss, constant
    # Whether working sets are sets of columns, and then should take every block that would move.
    cdef bint chooses_columns, takes_all_violators, may_screen
    # A dual point: slopes, and their gradient.
    cdef Point dual
    cdef Integers unpenalised

    cdef int set_strength(self, double strength) except -1 nogil
    cdef bint is_cheap(self) noexcept nogil
    cdef double check_cost(self) noexcept nogil
    cdef int start(self, Point* point, bint is_warm) except -1 nogil
    cdef int carry(self, Point* point) except -1 nogil
    cdef int evaluate(self, Point* points, Py_ssize_t count) except -1 nogil
    cdef int certify(self, Point* point, double tol, Certificate* out) except -1 nogil
    cdef int finish(self, Point* point, Certificate* certificate) except -1 nogil
    cdef Doubles* model_of(self, Point* point) except NULL nogil
    cdef double objective(self, Point* point) except? -1 nogil
    cdef double loss_of(self, const double* predictions) except? -1 nogil
    cdef double conjugate(self, const double* slopes, double scale) except? -1 nogil
    cdef double regulariser(self, const double* coef) except? -1 nogil
    cdef int local_gradient(self, Point* point, Submatrix columns, Doubles* out) except -1 nogil
    cdef int differentiate(self, Point* points, Py_ssize_t count) except -1 nogil
    cdef int measure_blocks(self) except -1 nogil
    cdef bint free_dual(self, Point* point) except -1 nogil
    cdef double best_bound(self, Point* point, Point* dual, double limit) except? -1 nogil
