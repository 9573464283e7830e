"""The multinomial loss: the weighted sum of log Σ_k exp(prediction_k) - prediction_label."""

from libc.math cimport INFINITY, fabs, log, log1p

from .._kernels.array cimport Doubles
from .._kernels.dense cimport Factor
from .._kernels.sample_loss cimport CHUNK
from .._kernels.simd cimport vectorised
from .._kernels.vectors cimport (
    add_constant, dot, dot3, exp_all, log1p_all, log_all, total, total_size,
)
from .data_fit cimport VANISHED, Curvature, DataFit

cdef enum:
    MAX_STEPS = 200  # towards the best intercepts


cdef struct Samples:
    Py_ssize_t count, n_classes
    const double* labels
    const double* weights


cdef class MultinomialFit(DataFit):
    """The targets are the places of the labels."""

    cdef Factor factor

    def __init__(self, labels, Py_ssize_t n_classes, weights, int n_threads):
        DataFit.__init__(self, labels, weights, n_threads, n_classes)
        self.by_sample, self.is_softmax, self.factor = True, True, Factor()

    cdef double on_rows(
        self, Py_ssize_t first, Py_ssize_t last, const double* predictions, double* slopes,
        double* bends,
    ) noexcept nogil:
        cdef double result = 0
        cdef Samples samples = Samples(self.n_samples, self.n_outputs, self.targets, self.weights)
        while first < last:
            vectorised(
                _add_chunk, samples, first, min(CHUNK, last - first), predictions, slopes, bends,
                &result,
            )
            first += CHUNK
        return result

    cdef double evaluate(
        self, const double* predictions, double* slopes, Curvature* curvature
    ) except? -1 nogil:
        cdef double value = DataFit.evaluate(self, predictions, slopes, curvature)
        cdef Py_ssize_t i
        if curvature != NULL:
            curvature.probabilities.copy(curvature.weights)
            for i in range(self.size if self.weights != NULL else 0):
                curvature.probabilities[i] /= max(self.weights[i], 1e-300)
        return value

    cdef double conjugate(self, const double* slopes, double scale) except? -1 nogil:
        cdef Py_ssize_t i, k, chunk, first, count, n = self.n_samples
        cdef double[CHUNK] chances, logs
        cdef double result = 0, lowest = 0, label
        for k in range(self.n_outputs):
            for chunk in range((n + CHUNK - 1) // CHUNK):
                first, count, label = chunk * CHUNK, min(CHUNK, n - chunk * CHUNK), k
                for i in range(count):
                    chances[i] = scale * slopes[k * n + first + i]
                for i in range(count if self.weights != NULL else 0):
                    chances[i] /= max(self.weights[first + i], 1e-300)
                for i in range(count):
                    chances[i] += 1.0 if self.targets[first + i] == label else 0.0
                    logs[i] = min(chances[i] + 1e-15, 0.0)
                lowest += total(count, logs)
                for i in range(count):
                    logs[i] = chances[i] = max(chances[i], 0.0)
                log_all(count, logs)
                result += dot3(count, chances, logs, self.weights + first if self.weights else NULL)
        return result if lowest == 0 else INFINITY

    cdef double balance(
        self, double* predictions, double* intercepts, double* slopes, double accuracy
    ) except? -1 nogil:
        """The shifts sum to zero."""
        cdef Py_ssize_t a, b, _step, n = self.n_samples, count = self.n_outputs
        cdef double value, largest, size, low, high, mean, trace
        cdef Doubles step, hessian
        step.resize(count)
        hessian.fill(count * count, 0)
        low, high = 0, INFINITY
        for _step in range(MAX_STEPS + 1):
            value, largest = self.evaluate(predictions, slopes, &self.spare), 0
            for a in range(count):
                step[a] = -total(n, slopes + a * n)
                largest = max(largest, fabs(step[a]))
            size = total_size(count * n, slopes, NULL)
            if not largest > accuracy * size or high - low < 1e-9 or _step == MAX_STEPS:
                return value
            trace = 1e-300
            for a in range(count):
                for b in range(a, count):
                    hessian[a * count + b] = -dot(
                        n, &self.spare.weights[a * n], &self.spare.probabilities[b * n]
                    )
                hessian[a * count + a] += (
                    total(n, &self.spare.weights[a * n]) * (1 + 1e-13) + 1e-300
                )
                trace += hessian[a * count + a]
            add_constant(count * count, trace / count, hessian.data)
            if not self.factor.set(hessian.data, count, count):
                return value
            self.factor.solve(step.data)
            low, high, mean = step[0], step[0], total(count, step.data) / count
            for a in range(count):
                low, high = min(low, step[a]), max(high, step[a])
            for a in range(count):
                # Curvature changes by at most exp(spread), so a step of this spread descends.
                step[a] -= mean
                step[a] *= log1p(high - low) / (high - low) if high - low > 1e-4 else 1
                intercepts[a] += step[a]
                add_constant(n, step[a], predictions + a * n)
        return value

    cdef bint separates(self, const double* predictions) noexcept nogil:
        cdef Py_ssize_t i, k, own, n = self.n_samples
        for i in range(n):
            own = <Py_ssize_t>self.targets[i]
            for k in range(self.n_outputs if not self.weights or self.weights[i] > 0 else 0):
                if k != own and predictions[k * n + i] >= predictions[own * n + i]:
                    return False
        return True

    cdef bint saturate(self, double* predictions, double level) except -1 nogil:
        cdef Py_ssize_t i, k, n = self.n_samples
        cdef double lowest
        cdef bint has_moved = False
        for i in range(n):
            lowest = predictions[<Py_ssize_t>self.targets[i] * n + i] + log(level)
            for k in range(self.n_outputs):
                if predictions[k * n + i] < lowest:
                    predictions[k * n + i], has_moved = lowest - VANISHED, True
        return has_moved


cdef inline void _add_chunk(
    Samples samples, Py_ssize_t first, Py_ssize_t count, const double* predictions,
    double* slopes, double* bends, double* loss,
) noexcept nogil:
    cdef double[CHUNK] top, own, own_odds, others, shares
    cdef const double* labels = samples.labels + first
    cdef const double* scores
    cdef double* odds
    cdef double label, value, rest
    cdef Py_ssize_t i, k, n = samples.count
    for i in range(count):
        top[i], others[i] = predictions[first + i], 0
    for k in range(1, samples.n_classes):
        scores = predictions + k * n + first
        for i in range(count):
            top[i] = max(top[i], scores[i])
    for k in range(samples.n_classes):
        scores, odds, label = predictions + k * n + first, slopes + k * n + first, k
        for i in range(count):
            odds[i] = scores[i] - top[i]
        exp_all(count, odds)
        for i in range(count):
            value = odds[i]
            others[i] += 0.0 if labels[i] == label else value
    # The other classes are summed apart, which keeps the digits of a tiny loss.
    for i in range(count):
        k = <Py_ssize_t>labels[i] * n + first + i
        own[i], own_odds[i] = predictions[k] - top[i], slopes[k]
    for i in range(count):
        shares[i], top[i] = 1 / (own_odds[i] + others[i]), own_odds[i] - 1 + others[i]
    for i in range(count if samples.weights != NULL else 0):
        shares[i] *= samples.weights[first + i]
    log1p_all(count, top)
    for k in range(samples.n_classes):
        odds, label = slopes + k * n + first, k
        for i in range(count if bends != NULL else 0):
            bends[k * n + first + i] = odds[i] * shares[i]
        for i in range(count):
            value, rest = odds[i], -others[i]
            odds[i] = shares[i] * (rest if labels[i] == label else value)
    for i in range(count):
        top[i] -= own[i]
    loss[0] += (
        dot(count, top, samples.weights + first) if samples.weights else total(count, top)
    )
