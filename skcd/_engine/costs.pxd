from .._matrix.matrix cimport Matrix


cdef enum:
    MAX_DEPTH = 8  # strengths that one pass certifies, as many as fill a vector register


cdef struct Team:
    Py_ssize_t tau
    int n_threads


cdef struct Budget:
    # Passes stop after this work, unless they are expected to end within so many more.
    double work, passes


cdef double pass_overhead(Py_ssize_t size) noexcept nogil
cdef double check_cost(Matrix matrix, Py_ssize_t n_outputs) noexcept nogil
cdef double newton_step_cost(double pass_cost, Py_ssize_t n_rows, Py_ssize_t size) noexcept nogil
cdef double factor_cost(double size, double n_added, double n_removed) noexcept nogil
cdef double joint_step_cost(Py_ssize_t n_samples, Py_ssize_t size) noexcept nogil
cdef double interior_step_cost(Matrix matrix, double gram) noexcept nogil
cdef double row_step_cost(Py_ssize_t n_rows, Py_ssize_t size) noexcept nogil
cdef bint row_steps_pay(Py_ssize_t n_rows, Py_ssize_t size) noexcept nogil
cdef double secant_cost(double size) noexcept nogil
cdef Py_ssize_t row_period(Matrix matrix, Py_ssize_t size) noexcept nogil
cdef bint is_cheap(Matrix matrix, Py_ssize_t n_outputs=*) noexcept nogil
cdef bint vertex_is_cheap(Matrix matrix) noexcept nogil
cdef bint screening_pays(Matrix matrix) noexcept nogil
cdef bint rounding_pays(Matrix matrix) noexcept nogil
cdef bint repacking_pays(Matrix matrix, double stiffness) noexcept nogil
cdef bint narrowing_pays(Matrix matrix, double n_empty) noexcept nogil
cdef bint choosing_pays(Matrix matrix, Py_ssize_t size) noexcept nogil
cdef Py_ssize_t n_joining(
    Py_ssize_t n_free, Py_ssize_t n_violating, Py_ssize_t n_rows, Py_ssize_t size,
    Py_ssize_t n_blocks, Py_ssize_t n_outputs, bint takes_all, double uptake,
) noexcept nogil
cdef Py_ssize_t room_in_gram(
    Matrix matrix, Py_ssize_t n_free, Py_ssize_t n_blocks, double intake, double share
) noexcept nogil
cdef Py_ssize_t largest_set(Py_ssize_t n_blocks) noexcept nogil
cdef Py_ssize_t depth_for(double check, Py_ssize_t n_outputs, double solve) noexcept nogil
cdef Budget column_budget(
    double gram, double column_pass, Py_ssize_t size, Py_ssize_t n_keys, double reuse, double spent,
    double left, bint lasts,
) noexcept nogil
cdef bint exact_model_pays(double gram, double column_pass) noexcept nogil
cdef bint needs_growth(
    double work, Py_ssize_t n_blocks, int n_threads, bint is_tiled
) noexcept nogil
cdef Team choose_team(
    double work, Py_ssize_t n_blocks, int n_threads, bint is_tiled, Py_ssize_t fixed_tau,
    double growth,
) noexcept nogil
cdef bint has_short_columns(double work) noexcept nogil
cdef double expected_iterations(double n_rows, double n_columns) noexcept nogil
cdef double stiffest_dual(Matrix matrix, bint settles_soon) noexcept nogil
cdef Py_ssize_t row_batch(Py_ssize_t n_rows, Py_ssize_t size, bint is_sum) noexcept nogil
cdef bint summary_pays(Matrix matrix, double n_fits, bint is_dense_fit) except -1
