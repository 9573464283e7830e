"""Safe screening: skip the columns that a bound proves to stay at zero.

A column's gradient is within its norm times the slopes' change of what the last full pass found. On
dense data a rounded copy gives a far closer bound, for a quarter of a pass. Where a bound is within
the penalty it stands in for the gradient, and the gap is the same.
"""

cimport cython
from libc.math cimport fabs, sqrt

from .._kernels.simd cimport vectorised
from .._kernels.vectors cimport count_nonzero, put, set_sum
from .._matrix.design cimport Design
from .._matrix.local cimport LocalMatrix
from .._matrix.matrix cimport find_places, ids_of
from . cimport costs
from .costs cimport MAX_DEPTH

cdef double MOST_SURVIVING = 0.5  # the share of a pass beyond which a full one is made
cdef double MOST_IN_USE = 0.25  # of the coordinates, for a rounded check to be worth trying
cdef double MOST_GATHERED = 0.08  # of them: survivors at zero, which may have to be copied
# A rounded copy is repaid by so many checks. They will come if the data is wide, so that the set in
# use stays small, and the penalty resists less than this share of the strongest pull.
cdef Py_ssize_t REPAYING = 5
cdef double FAR = 0.25
cdef double CLEARLY = 8  # times its doubt: a violation beside which the bounds hardly widen the gap
cdef double ROUNDED_SHARE = 0.4  # of a full check, with the survivors
cdef Py_ssize_t MOST_FAILURES = 2
cdef double IN_USE = 1e150  # stands for the gradient of a coordinate that is not zero


@cython.final
cdef class Screen:
    """For a penalty that depends on sizes alone."""

    def __init__(self, Design design, Regulariser penalty, bint has_gap):
        self.survivors, self.penalty, self.has_gap = Submatrix(design), penalty, has_gap
        if type(design.matrix) is LocalMatrix and costs.rounding_pays(design.matrix):
            self.rounded = RoundedCopy(design)

    cdef double share(self) noexcept nogil:
        """Of a full check's cost, what the next is likely to take."""
        return ROUNDED_SHARE if self.rounded is not None and self.rounded.words.size else 1

    cdef bint differentiate(self, Point* points, Py_ssize_t count) except -1 nogil:
        """Write the gradients, or bounds where those will do. Or return that a pass is needed."""
        if not self.survivors.design.is_surveyed:
            return False
        self.n_checks, self.edition = self.n_checks + count, self.edition + 1
        if count == 1 and self.gradient.size and _bound_by_drift(self, points):
            return _resolve(self, points, 1)
        if not _may_round(self, points + count - 1):
            return False
        if not _bound_by_rounding(self, points, count):
            self.n_failures += 1
            if self.n_failures == MOST_FAILURES:
                self.rounded.words.release()
            return False
        self.n_failures = 0
        return True

    cdef int complete(self, Point* point, Submatrix columns, Doubles* out) except -1 nogil:
        """Write the gradient of a point that was screened, on some columns."""
        cdef Py_ssize_t k
        cdef Integers places, missing, ids
        self.ids.size *= point.screening == self.edition
        find_places(ids_of(&columns.ids), ids_of(&self.ids), &places)
        for k in range(places.size):
            if places[k] < 0:
                missing.append(k)
        ids.pick(columns.ids, missing)
        out.pick(point.gradient, columns.ids)
        if ids.size:
            self.survivors.select(ids_of(&ids))
            self.work.resize(ids.size)
            self.survivors.correlate(point.slopes.data, self.work.data)
            self.survivors.centre(point.slopes.data, self.work.data)
            put(ids.size, self.work.data, missing.data, out.data)
        return 0

    cdef int remember(self, Point* point) except -1 nogil:
        cdef bint is_wide = point.coef.size > 2 * point.slopes.size
        if self.n_checks < REPAYING and self.rounded is not None and is_wide and (
            self.penalty.dual_scales(point.gradient.data).cautious < FAR
        ):
            self.n_checks = REPAYING
        if self.penalty.widest > 1 or self.survivors.design.n_outputs > 1 or not (
            costs.screening_pays(self.survivors.design.matrix)
        ):
            return 0
        self.slopes.copy(point.slopes)
        return self.gradient.copy(point.gradient)


cdef bint _bound_by_drift(Screen self, Point* point) except -1 nogil:
    """Return whether the survivors are few, and at hand."""
    cdef Py_ssize_t j, size = self.gradient.size, n = self.slopes.size
    if self.norms.size == 0:
        self.norms.copy(self.survivors.design.squares)
        for j in range(size):
            self.norms[j] = sqrt(self.norms[j])
    self.work.resize(n)
    set_sum(n, point.slopes.data, -1, self.slopes.data, self.work.data)
    cdef double drift = sqrt(self.survivors.design.slope_square(self.work.data))
    for j in range(size):
        point.gradient[j] = fabs(self.gradient[j]) + drift * self.norms[j]
    return _select(self, point, 1) and (
        self.survivors.design.matrix.holds(ids_of(&self.survivors.used))
        and self.survivors.pass_cost() <= MOST_SURVIVING * self.survivors.design.matrix.pass_cost
    )


cdef bint _may_round(Screen self, Point* last) noexcept nogil:
    return (
        self.rounded is not None and self.n_checks >= REPAYING and self.n_failures < MOST_FAILURES
        and count_nonzero(last.coef.size, last.coef.data) <= MOST_IN_USE * last.coef.size
    )


cdef bint _bound_by_rounding(Screen self, Point* points, Py_ssize_t count) except -1 nogil:
    cdef double* slopes[<int>MAX_DEPTH]
    cdef Py_ssize_t k, size = points.coef.size
    if self.rounded.words.size == 0:
        self.rounded.fill()
    for k in range(count):
        slopes[k] = points[k].slopes.data
    if not self.rounded.correlate(slopes, count):
        return False
    for k in range(count):
        self.rounded.write_sizes(k, 1, points[k].gradient.data)
    self.ids.size = 0
    if count > 1 or not self.has_gap or not _is_far(self, points):
        if not _select(self, points, count):
            return False
        if self.ids.size - count_nonzero(size, points[count - 1].coef.data) > MOST_GATHERED * size:
            if not self.survivors.design.matrix.holds(ids_of(&self.survivors.used)):
                return False
        _resolve(self, points, count)
    self.remember(points + count - 1)
    return True


cdef bint _is_far(Screen self, Point* point) except -1 nogil:
    """Whether a coordinate at zero is clearly pulled off it. The check then fails in any case."""
    self.sizes.resize(point.coef.size)
    self.rounded.write_sizes(0, -CLEARLY, self.sizes.data)
    vectorised(_keep_unused, self.sizes.size, point.coef.data, self.sizes.data)
    return self.penalty.dual_scales(self.sizes.data).cautious < 1


cdef bint _select(Screen self, Point* points, Py_ssize_t count) except -1 nogil:
    """Choose the blocks that some point uses or may pull on, if they are few enough."""
    cdef Py_ssize_t k, size = points.coef.size
    if self.zeros.size == 0:
        self.zeros.fill(size, 0)
    self.sizes.fill(size, 0)
    for k in range(count):
        vectorised(
            _raise_sizes, size, points[k].coef.data, points[k].gradient.data,
            1 / points[k].weakening if k else 1.0, self.sizes.data,
        )
    self.work.resize(self.penalty.n_blocks)
    self.penalty.violations(self.zeros.data, self.sizes.data, self.work.data)
    self.blocks.resize(0)
    for k in range(self.work.size):
        if not self.work.data[k] < 0:
            self.blocks.append(k)
    if self.blocks.size > MOST_SURVIVING * self.work.size:
        return False
    self.penalty.list_coordinates(self.blocks.data, self.blocks.size, &self.ids)
    self.survivors.select(ids_of(&self.ids))
    return True


cdef bint _resolve(Screen self, Point* points, Py_ssize_t count) except -1 nogil:
    """Put the survivors' gradients in the place of their bounds."""
    cdef double* slopes[<int>MAX_DEPTH]
    cdef Py_ssize_t k, size = self.ids.size
    for k in range(count):
        slopes[k] = points[k].slopes.data
    self.work.resize(count * size)
    self.survivors.correlate_each(slopes, count, self.work.data)
    for k in range(count):
        self.survivors.centre(slopes[k], self.work.data + k * size)
        put(size, self.work.data + k * size, self.ids.data, points[k].gradient.data)
    return True


cdef inline void _keep_unused(Py_ssize_t size, const double* coef, double* sizes) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(size):
        sizes[j] = sizes[j] if coef[j] == 0 else 0.0


cdef inline void _raise_sizes(
    Py_ssize_t size, const double* coef, const double* bounds, double factor, double* sizes
) noexcept nogil:
    """A bound that is not a number counts as the highest."""
    cdef Py_ssize_t j
    cdef double own, highest = IN_USE
    for j in range(size):
        own = factor * bounds[j]
        sizes[j] = max(sizes[j], own if (coef[j] == 0) & (own < highest) else highest)
