"""Take a Newton model's curvature from fewer rows, for as long as its steps hold in full.

A Gram matrix skips the rows of weight zero. The gradient is always that of all rows, so this
changes the way to the solution, and not the solution.
"""

cimport cython

from ..._kernels.vectors cimport rescale, total

cdef Py_ssize_t RUN = 61, LONGEST_PERIOD = 8  # one run of rows is kept in each period
cdef double LIGHT = 0.3  # of the mean weight: most rows have less if classes are nearly separable
cdef double RETREAT = 0.3  # the factor on that, when a new pooled model has misled a step
# Pooling costs more steps than it saves, if it keeps a larger share or fewer rows to a column.
cdef double MOST_KEPT = 0.7, KEPT_PER_COLUMN = 20


@cython.final
cdef class Thinning:
    cdef void forget(self) noexcept nogil:
        self.period, self.lightness, self.has_pooled = LONGEST_PERIOD, LIGHT, False

    cdef void keep_runs(self, Py_ssize_t n, double* weights, Py_ssize_t period) noexcept nogil:
        """Keep one row in `period` at least, and twice as many each time."""
        cdef Py_ssize_t run
        period = min(self.period, period)
        self.period = max(period // 2, 1)
        for run in range((n + RUN - 1) // RUN if period > 1 else 0):
            rescale(min(RUN, n - run * RUN), 0 if run % period else period, weights + run * RUN)

    cdef void pool_light_rows(self, Py_ssize_t n, double* weights, Py_ssize_t size) noexcept nogil:
        """Keep a light row whenever their weights add up to a portion, and give it that."""
        cdef Py_ssize_t i
        cdef double pool = 0, kept = 0, portion = self.lightness * total(n, weights) / n
        for i in range(n):
            kept += min(weights[i], portion)
        if not KEPT_PER_COLUMN * size * portion < kept < MOST_KEPT * n * portion:
            return
        for i in range(n):
            if weights[i] < portion:
                pool += weights[i]
                weights[i] = portion if pool >= portion else 0
                pool -= weights[i]
        self.has_pooled = True

    cdef void hear_of_short_step(self, bint is_to_blame) noexcept nogil:
        """The rows are not to blame if the model was old, or had a forecast added."""
        self.period = 1
        if self.has_pooled and is_to_blame:
            self.lightness *= RETREAT
