"""How far, at most, an objective is above the optimum, and what counts as near enough."""

from libc.math cimport NAN, fabs, isfinite, isnan

# Relative to the objective's scale, a gap below this is rounding error.
cdef double ROUNDING = 2e-14
cdef double MARGIN = 0.3  # of that, the rounding that is added to every gap
cdef double NOISE = 4e-15  # relative to an objective, a change that means nothing
cdef double PROGRESS = 0.99  # the share that is left of an error, in a round that was not idle
cdef double STILL = 1e-4  # of the error, a fall that cannot be what is keeping it up
cdef double NEAR_FLOOR = 1e4  # within this factor, polishing must halve the error to go on


cdef Certificate bounded(double objective, double bound, double tol, double scale) noexcept nogil:
    """`scale` is the size of the terms from which both numbers were summed."""
    cdef double floor = ROUNDING * max(scale, -objective)
    return Certificate(
        objective, bound, max(objective - bound, 0.0), max(tol * fabs(objective), floor), floor, 0,
        False,
    )


cdef Certificate unbounded(
    double objective, double decrease, double tol, double scale, Py_ssize_t size, double least
) noexcept nogil:
    """Without a bound, judge by the decrease that one step in each block would bring."""
    cdef double largest = max(scale, fabs(objective)), floor = ROUNDING**2 * largest * size
    return Certificate(
        objective, NAN, decrease, max(tol * tol * max(fabs(objective), tol * largest), floor),
        floor, 0, objective - least <= ROUNDING * scale,
    )


cdef double gap_of(Certificate certificate) noexcept nogil:
    # The objective and the bound are both rounded, so a little is added to stay a bound.
    if isnan(certificate.bound):
        return NAN
    return certificate.error + MARGIN * certificate.floor + certificate.doubt


cdef void update(Record* record, Certificate latest, double passes) noexcept nogil:
    cdef Certificate before = record.best, best = record.best
    cdef double noise = NOISE * fabs(before.objective)
    # Checks with different doubts were not made on the same data, and cannot be compared.
    cdef bint is_first = (before.doubt > 0) != (latest.doubt > 0) and isfinite(latest.objective)
    is_first |= record.n_checks == 0
    cdef int n_idle = record.idle_rounds
    record.n_checks += 1
    record.has_improved = (
        is_first or latest.objective <= before.objective + max(noise, before.doubt)
    )
    # A point that proves itself is preferred to one that needs another's dual solution.
    if latest.error <= min(latest.tolerated, before.error / 2) and not isnan(latest.bound):
        record.has_improved = True
    if is_first or latest.error < record.halved_to / 2 * fabs(latest.objective):
        record.halved_to, record.halved_at = latest.error / fabs(latest.objective), passes
    if is_first:
        record.best, record.idle_rounds, record.has_levelled_off = latest, 0, False
        record.slow_rounds = 0
        return
    if record.has_improved:
        best = latest
    if not isnan(best.bound):
        best.bound = latest.bound if latest.bound > before.bound else before.bound
        best.error = max(best.objective - best.bound, 0.0)
    if (
        best.objective < before.objective - max(noise, before.doubt)
        or best.error < PROGRESS * before.error
    ):
        record.idle_rounds = 0
    else:
        record.idle_rounds += 1
    # An exact fit whose minimiser is at infinity would creep on for ever.
    if best.is_exact_fit and isnan(best.bound) and best.error > before.error / 2:
        record.idle_rounds = n_idle + 1
    record.has_levelled_off = (
        record.idle_rounds > 1 or before.error / 2 < best.error < NEAR_FLOOR * best.floor
    )
    cdef bint is_slow = before.objective - best.objective < STILL * best.error
    is_slow &= best.error > before.error / 2
    record.slow_rounds = record.slow_rounds + 1 if is_slow else 0
    record.best = best
