from .._kernels.array cimport Doubles, Integers
from .._losses.data_fit cimport DataFit
from .._matrix.design cimport Design
from .._matrix.submatrix cimport Submatrix
from .._penalties.regulariser cimport Regulariser
from .certificate cimport Certificate
from .point cimport Point
from .repair cimport Aim, Repair
from .screen cimport Screen

cdef double BALANCE, ONE


cdef class Problem:
    cdef Design design
    cdef DataFit fit
    cdef Regulariser penalty
    cdef Repair repair
    cdef Screen screen
    cdef Doubles linear, inverse_norms, work
    # Losses are summed here, and `unit` turns objectives into what the user sees. `null_loss`, the
    # loss without features, sets the scale of rounding errors.
    cdef double unit, strength, null_loss
    # Steps see a further row that is all `constant`, with a slope that a point's gradient lacks.
    cdef double constant, constant_slope
    # The multiple of the gap's floor from which a point has all the digits that polishing seeks.
    cdef double polished
    # Whether its methods lower the objective itself, and not a smoothed or a dual one.
    cdef bint descends, takes_all_violators, may_screen
    # Whether a method may add its move to the last predictions, as the next check tests them.
    cdef bint takes_moves
    # The coordinates on which a dual point is repaired: those whose penalty is slight beside their
    # column, or all that are free once the solve `is_stalled`.
    cdef Integers weak, unpenalised
    cdef bint is_stalled
    # A repair could pass the last strength's solution, though a step would follow a weak penalty.
    cdef bint is_carried
    cdef bint is_far  # from the optimum, so that no repair could serve the next check
    # The square of the slopes without features, and that of the longest column.
    cdef double first_square, largest_square
    # At the last check of this strength, or NaN.
    cdef double last_objective

    cdef int set_strength(self, double strength) except -1 nogil
    cdef bint is_cheap(self) noexcept nogil
    cdef double check_cost(self) noexcept nogil
    cdef int start(self, Point* point, bint is_warm) except -1 nogil
    cdef int carry(self, Point* point) except -1 nogil
    cdef int evaluate(self, Point* points, Py_ssize_t count) except -1 nogil
    cdef int certify(self, Point* point, double tol, Certificate* out) except -1 nogil
    cdef int finish(self, Point* point, Certificate* certificate) except -1 nogil
    cdef Doubles* model_of(self, Point* point) except NULL nogil
    cdef Doubles* slopes_of(self, Point* point) except NULL nogil
    cdef double objective(self, Point* point) except? -1 nogil
    cdef double loss_of(self, const double* predictions) except? -1 nogil
    cdef double conjugate(self, Point* dual, double scale) except? -1 nogil
    cdef double regulariser(self, const double* coef) except? -1 nogil
    cdef int local_gradient(self, Point* point, Submatrix columns, Doubles* out) except -1 nogil
    cdef int differentiate(self, Point* points, Py_ssize_t count) except -1 nogil
    cdef int measure_blocks(self) except -1 nogil
    cdef int list_weak(
        self, Regulariser penalty, const double* squares, Integers* out
    ) except -1 nogil
    cdef double lower_bound(self, Point* point, double objective, double tol) except? -1 nogil
    cdef bint needs_repair(self, Point* point) noexcept nogil
    cdef bint run_repair(self, Point* point, Aim aim) except -1 nogil
    cdef double dual_value(self, Point* dual) except? -1 nogil
    cdef double best_multiple(self, Point* dual, double limit) except? -1 nogil
    cdef bint escapes(self, const double* gradient) noexcept nogil
