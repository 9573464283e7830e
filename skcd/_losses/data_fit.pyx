"""A loss summed over the samples. Predictions run over outputs and then samples."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY, NAN, copysign, fabs, isfinite

from .._kernels.array cimport doubles_of, new_doubles, read_doubles
from .._kernels.sample_loss cimport CHUNK, Terms
from .._kernels.simd cimport vectorised
from .._kernels.team cimport Chunks, chunks_of, claim, cut, team_for
from .._kernels.vectors cimport add_constant, dot, dot3, log_all, mix, set_sum, total, total_size

cdef enum:
    # Sums are cut into the same parts whatever the threads, and so many are worth waking one.
    TERMS_PER_PART = 2000
    PARTS_PER_THREAD = 3
    MAX_PARTS = 64
    MAX_STEPS = 200  # towards the best intercept, which halving a bracket would need at worst
    TYPICAL_SAMPLES = 1000

cdef double SLIGHT_FALL = 0.01  # of a loss, which can be taken off it without losing digits
cdef double SAFE_SHIFT = 0.1  # over which a smooth loss's curvature hardly changes


cdef struct Bracket:
    # Newton's method for a shift, kept within limits that are widened until they close.
    double low, high, shift, reach, last_step
    bint is_done


cdef class Linkage:
    """An R of `height` rows whose R' R is the Hessian of a loss that ties its samples together."""

    cdef double bend(self, const double* links, const double* change) noexcept nogil:
        """‖R change‖²."""

    cdef void apply_root(self, const double* links, double* vector) noexcept nogil:
        """In place, with room for the longer of the two."""

    cdef void apply_transposed_root(self, const double* links, double* vector) noexcept nogil:
        pass

    cdef void apply_to_panel(self, const double* links, double* panel, double* out) noexcept nogil:
        """Write R' R times PACK vectors that lie side by side, on any thread. Both arrays have
        `panel_height` rows, of which the samples' come first. The panel's next row is zero."""


cdef class DataFit:
    """A function of all the predictions, in which each sample counts by its weight."""

    def __init__(self, targets, weights, int n_threads, Py_ssize_t n_outputs=1):
        self.convex = self.has_gap = self.has_conjugate = True
        self.n_threads, self.n_outputs, self.max_curvature = n_threads, n_outputs, INFINITY
        if targets is not None:
            n = targets.shape[targets.ndim - 1]
            if weights is not None and n_outputs > 1:
                weights = np.tile(weights, n_outputs)
            self.owner = targets, weights
            self.load(doubles_of(targets, targets.size), doubles_of(weights, n * n_outputs), n)

    cdef void load(self, const double* targets, const double* weights, Py_ssize_t n) noexcept nogil:
        self.targets, self.weights = targets, weights
        self.n_samples, self.size = n, n * self.n_outputs

    cdef double on_rows(
        self, Py_ssize_t first, Py_ssize_t last, const double* predictions, double* slopes,
        double* bends,
    ) noexcept nogil:
        """Return the loss of some samples. Write its derivatives, and any curvature's weights."""
        return NAN

    cdef double evaluate(
        self, const double* predictions, double* slopes, Curvature* curvature
    ) except? -1 nogil:
        """Return the loss. Write its derivatives and, if asked, its Hessian's positive part."""
        cdef Py_ssize_t _turn, part, n = self.n_samples, n_parts = _count_parts(self)
        cdef Chunks chunks = chunks_of(n_parts)
        cdef double[MAX_PARTS] sums
        cdef double* bends = NULL
        if curvature != NULL:
            curvature.weights.resize(self.size)
            bends = curvature.weights.data
        if n_parts == 1:
            return self.on_rows(0, n, predictions, slopes, bends)
        for _turn in prange(n_parts, schedule="dynamic", num_threads=_team(self, n_parts)):
            part = claim(&chunks)
            sums[part] = self.on_rows(
                cut(n, part, n_parts), cut(n, part + 1, n_parts), predictions, slopes, bends
            )
        return total(n_parts, sums)

    cdef double conjugate(self, const double* slopes, double scale) except? -1 nogil:
        """Return the convex conjugate at a multiple of some slopes."""
        return NAN

    cdef double mixing_gain(self, const double* predictions, double scale) except? -1 nogil:
        """Without a conjugate: by how much, at least, the loss stays above the mixture of its
        least value and, with the share `scale`, its tangent at these predictions."""
        return 0

    cdef double scaling_cost(self, double loss, double shortfall) noexcept nogil:
        """Estimate what a dual value loses, beyond first order, if slopes shrink by this share."""
        return shortfall * shortfall * loss

    cdef double remainder(self, Curvature* curvature, const double* change) except? -1 nogil:
        """Without a conjugate: how far the loss can fall below its tangent, once the slopes of
        that have moved by the Hessian times a change."""
        return INFINITY

    cdef double balance(
        self, double* predictions, double* intercepts, double* slopes, double accuracy
    ) except? -1 nogil:
        """Shift the predictions and intercepts until each output's slopes sum to zero, within a
        share of their size. Return the loss there."""
        cdef Py_ssize_t k, n = self.n_samples, _step
        cdef double value = 0, first_value = 0, step, bend
        cdef Doubles memory
        cdef Shift shift
        cdef bint is_moving = True
        memory.resize(self.n_outputs * sizeof(Bracket) // sizeof(double))
        cdef Bracket* brackets = <Bracket*>memory.data
        for k in range(self.n_outputs):
            brackets[k] = Bracket(-INFINITY, INFINITY, 0, 0, INFINITY, False)
        for _step in range(MAX_STEPS):
            value = self.evaluate(predictions, slopes, &self.spare)
            first_value, is_moving = first_value if _step else value, False
            for k in range(self.n_outputs if _step < MAX_STEPS - 1 else 0):
                step = total(n, slopes + k * n)
                if brackets[k].is_done or not fabs(step) > accuracy * total_size(
                    n, slopes + k * n, NULL
                ):
                    continue
                bend = total(n, self.spare.weights.data + k * n)
                if self.spare.flat.size:
                    bend = bend_along(&self.spare, NULL, n)
                if self.n_outputs == 1:
                    shift = self.best_shift(step, bend)
                    if _make_shift(self, shift, predictions, slopes, &self.spare, &value):
                        intercepts[0] += brackets[0].shift + shift.step
                        return value
                    bend = -step / shift.step if isfinite(shift.step) else bend
                brackets[k].reach = brackets[k].reach or _typical_residual(self, predictions, k * n)
                step = _next_step(&brackets[k], step, bend, self.quadratic)
                add_constant(n if step else 0, step, predictions + k * n)
                is_moving |= step != 0
            if not is_moving:
                break
        for k in range(self.n_outputs):
            if self.convex or value <= first_value:
                intercepts[k] += brackets[k].shift
            else:
                add_constant(n, -brackets[k].shift, predictions + k * n)
        if self.convex or value <= first_value:
            return value
        return self.evaluate(predictions, slopes, NULL)

    cdef Shift best_shift(self, double slope, double bend) noexcept nogil:
        return Shift(NAN, 0, 0, 0, False)

    cdef bint settle(
        self, double* predictions, double* intercepts, double* slopes, Curvature* curvature,
        double* value,
    ) noexcept nogil:
        """Do what `balance` does from a loss that was evaluated, if that needs no evaluation.
        Or else return False, after a short Newton step that spares `balance` its first."""
        if self.n_outputs > 1:
            return False
        cdef Shift shift = self.best_shift(
            total(self.size, slopes), total(self.size, curvature.weights.data)
        )
        cdef bint is_settled = _make_shift(self, shift, predictions, slopes, curvature, value)
        if is_settled or self.convex and not self.piecewise and fabs(shift.step) < SAFE_SHIFT:
            add_constant(0 if is_settled else self.size, shift.step, predictions)
            intercepts[0] += shift.step
        return is_settled

    cdef bint separates(self, const double* predictions) noexcept nogil:
        """Whether a loss that never reaches zero has found a way to approach it."""
        return False

    cdef bint saturate(self, double* predictions, double level) except -1 nogil:
        """Move the predictions whose loss is fading, and below `level`, to where it has vanished.

        Returns whether there were any.
        """
        return False

    def value(self, predictions):
        slopes = new_doubles(NULL, self.size)
        return self.evaluate(
            doubles_of(predictions, self.size), <double*>doubles_of(slopes, self.size), NULL
        )


cdef inline Py_ssize_t _count_parts(DataFit fit) noexcept nogil:
    cdef Py_ssize_t count = fit.size // TERMS_PER_PART
    return min(MAX_PARTS, count) if count >= 2 * PARTS_PER_THREAD else 1


cdef inline int _team(DataFit fit, Py_ssize_t n_parts) noexcept nogil:
    return team_for(min(fit.n_threads, n_parts // PARTS_PER_THREAD))


cdef bint _make_shift(
    DataFit fit, Shift shift, double* predictions, double* slopes, Curvature* curvature,
    double* value,
) noexcept nogil:
    if not (shift.is_exact and fabs(shift.rise) < SLIGHT_FALL * value[0]):
        return False
    add_constant(fit.size, shift.step, predictions)
    mix(fit.size, shift.on_slope, slopes, shift.on_bend, curvature.weights.data, 0, slopes)
    value[0] += shift.rise
    return True


cdef double _typical_residual(
    DataFit fit, const double* predictions, Py_ssize_t first
) noexcept nogil:
    cdef Py_ssize_t i, count = 0
    cdef double result = 0
    for i in range(first, first + fit.n_samples):
        if fit.weights == NULL or fit.weights[i] > 0:
            result, count = result + fabs(predictions[i] - fit.targets[i]), count + 1
        if count == TYPICAL_SAMPLES:
            break
    return result / count if result > 0 else 1


cdef double _next_step(Bracket* own, double slope, double bend, bint is_exact) noexcept nogil:
    cdef double step = -slope / bend if bend > 0 else NAN
    if slope > 0:
        own.high = own.shift
    else:
        own.low = own.shift
    own.is_done = fabs(step) <= 4e-16 * (own.reach + fabs(own.shift))
    if isfinite(own.high - own.low):
        if not (own.low < own.shift + step < own.high and fabs(step) < 0.7 * own.last_step):
            step = (own.low + own.high) / 2 - own.shift
    elif not (fabs(step) <= own.reach or is_exact):
        step, own.reach = copysign(own.reach, -slope), 4 * own.reach
    if own.is_done or own.shift + step == own.low or own.shift + step == own.high:
        own.is_done = True
        return 0
    own.shift, own.last_step, own.is_done = own.shift + step, fabs(step), is_exact
    return step


cdef double bend_along(
    Curvature* curvature, const double* direction, Py_ssize_t n_samples
) noexcept nogil:
    """Return the second derivative along a direction. Without probabilities, NULL means ones."""
    cdef Py_ssize_t i, k, size = curvature.weights.size
    cdef const double* weights = curvature.weights.data
    cdef const double* flat = curvature.flat.data
    cdef double weighted, mean
    if curvature.links.size:
        return (<Linkage>curvature.linkage).bend(curvature.links.data, direction)
    cdef double bend = (
        dot3(size, direction, direction, weights) if direction else total(size, weights)
    )
    if curvature.flat.size:
        bend -= dot3(size, flat, weights, direction) ** 2 / dot3(size, flat, flat, weights)
    for i in range(n_samples if curvature.probabilities.size else 0):
        weighted = mean = 0
        for k in range(size // n_samples):
            weighted += weights[k * n_samples + i] * direction[k * n_samples + i]
            mean += curvature.probabilities[k * n_samples + i] * direction[k * n_samples + i]
        bend -= weighted * mean
    return bend


cdef class SeparableFit(DataFit):
    """The weighted sum of loss(prediction + offset, target), with a row of `targets` per output."""

    def __init__(self, SampleLoss loss, targets, weights, int n_threads, offsets=None):
        n_outputs = 1 if targets is None or targets.ndim == 1 else len(targets)
        DataFit.__init__(self, targets, weights, n_threads, n_outputs)
        self.loss, self.by_sample, self.max_curvature = loss, True, loss.max_curvature
        self.quadratic, self.piecewise = loss.quadratic, loss.piecewise
        self.convex = self.has_gap = loss.convex
        self.has_kernel = loss.max_curvature < INFINITY or loss.has_level_bound
        read_doubles(&self.offsets, offsets)
        if loss.takes_logs:
            read_doubles(&self.logs, np.abs(targets).ravel())
            log_all(self.logs.size, self.logs.data)

    cdef Shift best_shift(self, double slope, double bend) noexcept nogil:
        return self.loss.best_shift(slope, bend)

    cdef double on_rows(
        self, Py_ssize_t first, Py_ssize_t last, const double* predictions, double* slopes,
        double* bends,
    ) noexcept nogil:
        cdef Py_ssize_t k, chunk, start, count
        cdef double result = 0
        cdef Terms terms
        for k in range(self.n_outputs):
            for chunk in range((last - first + CHUNK - 1) // CHUNK):
                start = k * self.n_samples + first + chunk * CHUNK
                count = min(CHUNK, last - first - chunk * CHUNK)
                _terms_from(self, start, count, predictions, &terms)
                vectorised(
                    _write_weighted, count, self.weights + start if self.weights else self.weights,
                    &terms, slopes + start, bends + start if bends else bends,
                )
                result += total(count, terms.values)
        return result

    cdef double conjugate(self, const double* slopes, double scale) except? -1 nogil:
        cdef Py_ssize_t _turn, part, n_parts = _count_parts(self)
        cdef Chunks chunks = chunks_of(n_parts)
        cdef double[MAX_PARTS] sums
        cdef double shift = scale * dot(self.offsets.size, self.offsets.data, slopes)
        if n_parts == 1:
            return self._conjugate_rows(0, self.size, slopes, scale) - shift
        for _turn in prange(n_parts, schedule="dynamic", num_threads=_team(self, n_parts)):
            part = claim(&chunks)
            sums[part] = self._conjugate_rows(
                cut(self.size, part, n_parts), cut(self.size, part + 1, n_parts), slopes, scale
            )
        return total(n_parts, sums) - shift

    cdef double _conjugate_rows(
        self, Py_ssize_t first, Py_ssize_t last, const double* slopes, double scale
    ) noexcept nogil:
        cdef Py_ssize_t count
        cdef double result = 0
        cdef const double* weights
        cdef double[CHUNK] own
        cdef Terms terms
        while first < last:
            count = min(CHUNK, last - first)
            weights = self.weights + first if self.weights else self.weights
            vectorised(_write_unweighted, count, weights, scale, slopes + first, &own[0])
            terms.logs = self.logs.data + first if self.logs.size else NULL
            self.loss.conjugates(count, own, self.targets + first, &terms)
            _weigh(count if weights else 0, weights, terms.values, terms.values)
            result, first = result + total(count, terms.values), first + count
        return result

    cdef bint separates(self, const double* predictions) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.size if self.loss.never_vanishes else 0):
            if predictions[i] * self.targets[i] <= 0 and (not self.weights or self.weights[i] > 0):
                return False
        return self.loss.never_vanishes

    cdef bint saturate(self, double* predictions, double level) except -1 nogil:
        cdef Py_ssize_t i, count, first = 0
        cdef bint has_moved = False
        cdef Terms terms
        while first < self.size and not self.piecewise:
            count = min(CHUNK, self.size - first)
            _terms_from(self, first, count, predictions, &terms)
            for i in range(count):
                if terms.slopes[i] and max(terms.values[i], fabs(terms.bends[i])) < level:
                    predictions[first + i] -= copysign(VANISHED, terms.slopes[i])
                    has_moved = True
            first += count
        return has_moved


cdef inline void _terms_from(
    SeparableFit self, Py_ssize_t first, Py_ssize_t count, const double* predictions, Terms* out
) noexcept nogil:
    cdef double[CHUNK] moved
    predictions += first
    if self.offsets.size:
        set_sum(count, predictions, 1, self.offsets.data + first, moved)
        predictions = moved
    out.logs = self.logs.data + first if self.logs.size else NULL
    self.loss.terms(count, predictions, self.targets + first, out)


cdef inline void _write_weighted(
    Py_ssize_t count, const double* weights, Terms* terms, double* slopes, double* bends
) noexcept nogil:
    """The values stay where they are."""
    cdef Py_ssize_t i
    for i in range(count if bends else 0):
        bends[i] = max(terms.bends[i], 0.0)
    if weights == NULL:
        for i in range(count):
            slopes[i] = terms.slopes[i]
        return
    _weigh(count, weights, terms.values, terms.values)
    _weigh(count, weights, terms.slopes, slopes)
    _weigh(count if bends else 0, weights, bends, bends)


cdef inline void _write_unweighted(
    Py_ssize_t count, const double* weights, double scale, const double* slopes, double* out
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[i] = scale * slopes[i]
    for i in range(count if weights else 0):
        out[i] /= max(weights[i], 1e-300)


cdef inline void _weigh(
    Py_ssize_t count, const double* weights, const double* terms, double* out
) noexcept nogil:
    """A sample of weight zero counts for nothing, even if its term has overflowed."""
    cdef Py_ssize_t i
    cdef double term
    for i in range(count):
        term = weights[i] * terms[i]
        out[i] = term if weights[i] != 0 else 0.0
