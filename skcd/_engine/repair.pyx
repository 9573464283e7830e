"""Move slopes until their gradient is what the optimality conditions ask on some columns.

Scaling the slopes down cannot make up for a gradient on an unpenalised column. It hardly can where
the penalty is slight beside the column, or `tol` is fine, as no coefficients in double precision
then give a gradient with enough digits. Slopes that are corrected directly do, up to the rounding
of the products themselves. That much is forgiven, and charged at the coefficient's size: before the
step that the slopes have followed or after it, as the optimum may be near either.
"""

cimport cython
from libc.math cimport fabs

from .._kernels.vectors cimport axpy, clip, dot, total
from .._penalties.regulariser cimport first_of

cdef enum:
    MAX_RELEASES = 10  # rounds in which coordinates that are held may join
    WEAK = 1
    CHOSEN = 2
    BALANCED = 4


@cython.final
cdef class Repair:
    def __init__(self, Design design, Regulariser penalty, bint is_softmax):
        self.design, self.penalty, self.projection = design, penalty, Projection(design, is_softmax)

    cdef double weak_penalty(self, Point* point, Integers* weak) except? -1 nogil:
        """What a dual point would lose by treating these coordinates as unpenalised."""
        cdef Py_ssize_t k
        cdef double result = 0
        self.penalty.face(point.coef.data, &self.face)
        for k in range(weak.size):
            result += fabs(self.face.slope[weak.data[k]] * point.coef[weak.data[k]])
        return result

    cdef bint run(
        self, Point* point, Integers* weak, const double* linear, Aim aim, bint is_careful
    ) except -1 nogil:
        """Return whether the aim was met. Weak coordinates at a kink join if pulled."""
        cdef Py_ssize_t k, j, _round, n_chosen, size = self.design.size
        cdef bint has_worked = False
        self.penalty.face(point.coef.data, &self.face)
        self.kinds.fill(size, 0)
        for k in range(weak.size):
            self.kinds[weak.data[k]] = WEAK
        for j in range(size):
            if self.face.lower[j] < self.face.upper[j] and (aim == BALANCE_FREE or self.kinds[j]):
                self.kinds[j] |= CHOSEN if aim == CLEAR_WEAK else CHOSEN | BALANCED
        self.projection.prefers_root = is_careful and self.design.matrix.is_local
        self.dual.gradient.copy(point.gradient)
        for _round in range(MAX_RELEASES + 1):
            mark_pulled(
                self.penalty, point.coef.data, self.dual.gradient.data, &self.face, &self.pulled
            )
            n_chosen, self.ids.size = self.ids.size, 0
            for j in range(size):
                # Before the first repair a gradient on a dependent column is mere noise.
                if self.kinds[j] and _round and self.pulled[j]:
                    self.kinds[j] |= CHOSEN
                if self.kinds[j] & CHOSEN and self.design.squares[j] > 0:
                    self.ids.append(j)
            if _round and (self.ids.size == n_chosen or not has_worked):
                break
            self.dual.slopes.copy(point.slopes)
            _set_targets(self, linear, aim == BALANCE_FREE and self.face.bend.size)
            has_worked = self.projection.orthogonalise(
                &self.ids, self.offsets.data, self.dual.slopes.data
            )
            _differentiate(self, point.coef.data, linear)
            self.cost += _cost_of_imbalance(self, point.predictions.data)
        return has_worked

    cdef int write_change(self, Doubles* out) except -1 nogil:
        """Write the change in the predictions that the slopes have followed."""
        out.fill(self.design.n_rows, 0)
        if self.ids.size == 0:
            return 0
        cdef const double* moved = self.projection.moved.data
        return self.projection.hessian.submatrix.add_product(moved, NULL, out.data)


cdef int _set_targets(Repair self, const double* linear, bint turns_groups) except -1 nogil:
    """A group's gradient may turn with the step, where all of its free coordinates take part."""
    cdef Py_ssize_t j, k, block = 0
    self.offsets.fill(self.design.size, 0)
    self.projection.ridges.fill(self.ids.size, 0)
    self.projection.radii.fill(self.ids.size * turns_groups, 0)
    self.projection.starts.resize(0)
    for k in range(self.ids.size):
        j = self.ids[k]
        while turns_groups and first_of(self.penalty, block) <= j:
            self.projection.starts.append(k)
            block += 1
        if self.kinds[j] & BALANCED:
            self.offsets[j] = self.face.slope[j]
            self.projection.ridges[k] = self.penalty.ridge_at(j)
            if turns_groups:
                self.projection.ridges[k] = self.face.curvature[j]
                self.projection.radii[k] = self.face.bend[j]
    self.projection.starts.append(self.ids.size)
    axpy(self.design.size if linear != NULL else 0, 1, linear, self.offsets.data)
    return 0


cdef int _differentiate(Repair self, const double* coef, const double* linear) except -1 nogil:
    cdef Py_ssize_t j, k = 0
    cdef double* gradient = self.dual.gradient.data
    cdef double wanted, noise, forgiven, step
    cdef bint is_met
    self.design.correlate(&self.dual.slopes.data, 1, &gradient)
    self.design.centre(self.dual.slopes.data, gradient)
    self.cost = self.most_forgiven = 0
    for j in range(self.design.size):
        if self.kinds[j]:
            wanted, noise = -self.offsets[j], 2 * self.projection.noise(j)
            forgiven = clip(wanted - gradient[j], -noise, noise)
            is_met = forgiven == wanted - gradient[j] or self.design.squares[j] == 0
            gradient[j] = wanted if is_met else gradient[j] + forgiven
            step = 0
            if k < self.ids.size and self.ids[k] == j:
                step, k = self.projection.moved[k], k + 1
            self.cost += fabs(forgiven) * max(fabs(coef[j]), fabs(coef[j] + step))
            self.most_forgiven = max(self.most_forgiven, fabs(forgiven))
    axpy(self.design.size if linear != NULL else 0, 1, linear, gradient)
    return 0


cdef double _cost_of_imbalance(Repair self, const double* predictions) noexcept nogil:
    """What is left of the slopes' sum is charged at the intercept of the centred columns."""
    cdef Py_ssize_t k, n = self.design.n_samples
    cdef const double* sums = self.design.sum_slopes(self.dual.slopes.data)
    cdef const double* weights = self.design.weights
    cdef double cost = 0
    for k in range(self.design.n_outputs if self.design.fit_intercept else 0):
        cost += fabs(sums[k]) * fabs(
            dot(n, weights, predictions + k * n) if weights else total(n, predictions + k * n)
        )
    return cost / self.design.total_weight


cdef int mark_pulled(
    Regulariser penalty, const double* x, const double* gradient, Face* face, Doubles* out
) except -1 nogil:
    """Mark the coordinates that are free, or that the gradient pulls from where they are held."""
    cdef Py_ssize_t block, j
    cdef bint is_violated
    out.resize(penalty.size)
    penalty.violations(x, gradient, out.data)
    for block in range(penalty.n_blocks - 1, -1, -1):
        is_violated = out.data[block] > 0
        for j in range(first_of(penalty, block), first_of(penalty, block + 1)):
            out.data[j] = face.lower[j] < face.upper[j] or (
                is_violated and penalty.escapes(j, gradient[j])
            )
    return 0
