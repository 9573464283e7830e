"""The clock, the count of passes, the history and the account of who did the work.

A pass of a coordinate method counts as the share of the matrix that it visits, and so does a
product with some columns. Each check counts as one, but for those that open and close a solve.
"""

cimport cython
from libc.math cimport INFINITY, log

from .._kernels.array cimport new_doubles
from .._kernels.team cimport hear_interrupt, now

from .._kernels.team import expect_busy_cores

STOPS = (None, "max_iter", "max_time", "stalled", "cancelled", "diverged", "unbounded", "separable")
METHODS = (
    "pcdm", "approx", "variable_metric", "icd", "extrapolation", "active_set", "proximal_newton",
    "lbfgs", "conjugate_gradients", "cholesky", "interior_point",
)
HISTORY_KEYS = ("passes", "seconds", "objective", "gap", "working_set")

cdef double POLL_SECONDS = 0.1  # between chances to hear Ctrl-C, each of which takes the GIL
cdef double ENDLESS = -1e150  # an objective below this has no minimum


@cython.final
cdef class Clock:
    """What all solves of one call share. Setting `cancelled` stops them at their next pass."""

    def __init__(self):
        self.started, self.limit = now(), INFINITY
        expect_busy_cores()

    def set_limit(self, seconds):
        self.limit = INFINITY if seconds is None else seconds

    cdef bint has_run_out(self) noexcept nogil:
        return self.cancelled or now() - self.started >= self.limit


@cython.final
cdef class Monitor:
    """`listener` hears what share of the way to `tol` has been covered, and the relative gap."""

    def __init__(self, Clock clock, double max_passes, listener=None):
        self.clock, self.max_passes, self.give_up_below = clock, max_passes, ENDLESS
        self.listener, self.is_listened_to, self.share = listener, listener is not None, 1
        self.next_poll = now() + POLL_SECONDS

    def observe(self, observer, bint every_pass=False):
        """Show a function the model at each check. It returns whether to stop."""
        self.observer, self.is_observed, self.observes_passes = observer, True, every_pass

    cdef void restart(self) noexcept nogil:
        self.first_excess = 0
        if not self.is_continued:
            self.passes, self.aborted, self.history.size = 0, RUNNING, 0

    cdef int limit_reached(self) except -1 nogil:
        cdef double time = now()
        if time > self.next_poll:
            self.next_poll = time + POLL_SECONDS
            hear_interrupt()
        if self.aborted or self.clock.cancelled:
            return self.aborted or CANCELLED
        if self.passes >= self.max_passes:
            return MAX_ITER
        return MAX_TIME if time - self.clock.started >= self.clock.limit else RUNNING

    cdef int record(self, double objective, double gap, double size, double excess) except -1 nogil:
        """Note a check. `excess` is the error as a multiple of what would be accepted."""
        cdef double distance
        cdef double[5] check = [self.passes, now() - self.clock.started, objective, gap, size]
        self.history.extend(check, 5)
        if objective < self.give_up_below:
            self.aborted = UNBOUNDED
        if self.is_listened_to:
            # Convergence is roughly linear, so the logarithm of the error falls steadily.
            distance = log(min(max(excess, 1.0), 1e300))
            self.first_excess = self.first_excess or distance
            distance = min(1.0, distance / self.first_excess) if distance else 0
            with gil:
                self.listener(
                    self.covered + self.share * (1 - distance), gap / objective if objective else 0
                )
        return 0

    cdef int show(self, const Doubles* coef, const Doubles* intercepts) except -1 with gil:
        if self.observer(
            new_doubles(coef.data, coef.size), new_doubles(intercepts.data, intercepts.size)
        ):
            self.aborted = CANCELLED
        return 0
