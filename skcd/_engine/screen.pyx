"""Safe screening: skip the columns that a bound proves to stay at zero.

A column's gradient is within its norm times the slopes' change of what the last full pass found.
Where even that leaves it within the penalty, the bound stands in for it, and the gap is the same.
"""

cimport cython
from libc.math cimport fabs, sqrt

from .._kernels.vectors cimport set_sum
from .._matrix.design cimport Design
from .._matrix.matrix cimport ids_of

cdef double MOST_SURVIVING = 0.5  # the share of a pass beyond which a full one renews the bounds


@cython.final
cdef class Screen:
    """For one output, and a penalty that depends on sizes alone."""

    def __init__(self, Design design):
        self.survivors = Submatrix(design)

    cdef int remember(self, Point* point) except -1 nogil:
        self.slopes.copy(point.slopes)
        return self.gradient.copy(point.gradient)

    cdef bint differentiate(self, Point* point, Regulariser penalty) except -1 nogil:
        """Write the gradient from a few columns that are at hand, or return that there are none."""
        cdef Py_ssize_t j, size = self.gradient.size, n = self.slopes.size
        if size == 0:
            return False
        if self.norms.size == 0:
            self.norms.copy(self.survivors.design.squares)
            for j in range(size):
                self.norms[j] = sqrt(self.norms[j])
        self.work.resize(max(n, size))
        set_sum(n, point.slopes.data, -1, self.slopes.data, self.work.data)
        cdef double drift = sqrt(self.survivors.design.slope_square(self.work.data))
        for j in range(size):
            point.gradient[j] = fabs(self.gradient[j]) + drift * self.norms[j]
        penalty.violations(point.coef.data, point.gradient.data, self.work.data)
        self.ids.resize(0)
        for j in range(size):
            if point.coef[j] != 0 or not self.work[j] < 0:
                self.ids.append(j)
        if self.ids.size > MOST_SURVIVING * size:
            return False
        self.survivors.select(ids_of(&self.ids))
        if not self.survivors.design.matrix.holds(ids_of(&self.survivors.used)) or (
            self.survivors.pass_cost() > MOST_SURVIVING * self.survivors.design.matrix.pass_cost
        ):
            return False
        self.survivors.correlate(point.slopes.data, self.work.data)
        self.survivors.centre(point.slopes.data, self.work.data)
        for j in range(self.ids.size):
            point.gradient[self.ids[j]] = self.work[j]
        return True
