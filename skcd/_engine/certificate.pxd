cdef struct Certificate:
    double objective
    # A lower bound on the optimum, or NaN where there is none.
    double bound
    # The measure of optimality, in the objective's units, and the value at which it is met.
    double error, tolerated
    # The error below which nothing can be measured, and one that the bound cannot see.
    double floor, doubt
    # Whether the loss is as low as it can go, so that its slopes are rounding errors.
    bint is_exact_fit


cdef struct Record:
    # The best point and the best lower bound so far, which need not come from one round.
    Certificate best
    int n_checks, idle_rounds
    # Rounds in a row that hardly moved the objective and did not halve the error.
    int slow_rounds
    # The relative error, and the passes, when it had last fallen to a half.
    double halved_to, halved_at
    # Whether the latest point is the best, and whether polishing is as near the floor as it will
    # be.
    bint has_improved, has_levelled_off


cdef Certificate bounded(double objective, double bound, double tol, double scale) noexcept nogil
cdef Certificate unbounded(
    double objective, double decrease, double tol, double scale, Py_ssize_t size, double least
) noexcept nogil
cdef double gap_of(Certificate certificate) noexcept nogil
cdef void update(Record* record, Certificate latest, double passes) noexcept nogil
