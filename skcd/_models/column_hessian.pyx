"""The quadratic model of a loss, held as columns, with the intercepts minimised out.

With C the loss's curvature, it is H = A' C A - F F', for the F of `free_directions`. The state is
C's diagonal times A d, then for a softmax each sample's mean of A d, then F' d.

A curvature with links enters H by its diagonal bound. `apply` and the roots are exact even then.
"""

cimport cython
from libc.math cimport sqrt

from .._kernels.blocks cimport fill_gram
from .._kernels.residuals cimport LowRank, Residual, SoftmaxResidual, channel_of
from .._kernels.vectors cimport axpy, copy, count_nonzero, dot, dot3, peak, rescale
from .._losses.data_fit cimport Linkage
from .._matrix.design cimport output_of
from .._matrix.matrix cimport find_places, ids_of
from .._matrix.submatrix cimport Submatrix
from .free_directions cimport apply_bound, remove_class_means, remove_class_sums

cdef double LARGEST_INVERSE = 1e100  # of a weight whose products are far from underflow
cdef double CANCELLED = 1e-14  # the least share of a diagonal entry that centring leaves


@cython.final
cdef class ColumnHessian(Model):
    def __init__(self, Submatrix submatrix, bint is_softmax=False):
        Model.__init__(self, submatrix, SoftmaxResidual() if is_softmax else Residual())
        self.free = FreeDirections()

    cdef int fix(self, const double* weights, double constant) except -1 nogil:
        """Become the Hessian of least squares: centred, or else with a constant row."""
        if self.is_fixed and constant == self.constant:
            return 0
        self.is_fixed = self.is_shared = True
        self.constant = constant
        return _weigh(self, weights)

    cdef int update(self, bint eliminates, double constant) except -1 nogil:
        """Take up a new `curvature`, with the design's intercepts if it `eliminates` them."""
        cdef Py_ssize_t k, n = self.submatrix.design.n_samples
        self.constant = constant
        _weigh(self, self.curvature.weights.data)
        if self.curvature.probabilities.size:
            self.sample_weights.fill(n, 0)
            for k in range(self.n_rows // n):
                axpy(n, 1, self.weights + k * n, self.sample_weights.data)
            (<SoftmaxResidual>self.residual).probabilities = self.curvature.probabilities.data
            (<SoftmaxResidual>self.residual).n_samples = n
        eliminates &= self.submatrix.design.fit_intercept
        return self.free.follow(&self.curvature, n, eliminates * self.submatrix.design.n_outputs)

    cdef int follow(self, bint needs_diagonal=True) except -1 nogil:
        """Measure the coordinates that the submatrix now has. A Gram matrix has its own diagonal,
        so without intercepts the columns need not be read for it."""
        cdef Py_ssize_t j, size = self.submatrix.size
        cdef bint has_same_curvature = self.followed_version == self.version
        if has_same_curvature and self.followed_edition == self.submatrix.edition:
            return self.measure_diagonal() if needs_diagonal else 0
        self.followed_version, self.followed_edition = self.version, self.submatrix.edition
        self.size, self.edition = size, self.edition + 1
        self.residual.is_shared = self.n_rows == self.n_samples or (
            self.is_shared and size == self.submatrix.used.size * self.submatrix.design.n_outputs
        )
        self.channels.resize(size)
        for j in range(size):
            self.channels[j] = output_of(self.submatrix.design, self.submatrix.ids[j])
        if self.is_fixed:
            self.diagonal.pick(self.submatrix.design.squares, self.submatrix.ids)
        elif self.free.width or self.constant or needs_diagonal:
            _follow_curvature(self, has_same_curvature and not self.lacks_diagonal)
        self.lacks_diagonal = not (
            self.is_fixed or self.free.width or self.constant or needs_diagonal
        )
        if self.constant:
            self.factors.fill(size, self.constant)
            return self.set_intercepts(1, 1, 1)
        if self.is_fixed and self.submatrix.design.fit_intercept:
            self.factors.pick(self.submatrix.design.means, self.submatrix.ids)
            rescale(size, sqrt(self.submatrix.design.total_weight), self.factors.data)
            return self.set_intercepts(1, self.submatrix.design.n_outputs, -1)
        return self.set_intercepts(self.free.width, self.free.rank, -1)

    cdef int measure_diagonal(self) except -1 nogil:
        """Make up for what `follow` has left out."""
        if self.lacks_diagonal:
            _follow_curvature(self, False)
        self.lacks_diagonal = False
        return 0

    cdef int set_intercepts(self, Py_ssize_t width, Py_ssize_t size, double sign) except -1 nogil:
        self.residual.intercepts = LowRank(self.factors.data, NULL, width, size, sign)
        if size > width:
            self.residual.intercepts.channels = self.channels.data
        self.residual.tail = self.n_rows + self.n_samples * (self.curvature.probabilities.size > 0)
        self.state_size = self.residual.tail + size
        return 0

    cdef int add_state(self, const double* displacement, double* state) except -1 nogil:
        cdef Py_ssize_t i, k, n = self.n_samples
        _add_sums(self, displacement, state + self.residual.tail)
        if not self.curvature.probabilities.size:
            return self.submatrix.add_product(displacement, self.weights, state)
        self.work.fill(self.n_rows, 0)
        self.submatrix.add_product(displacement, NULL, self.work.data)
        for k in range(self.n_rows // n):
            for i in range(k * n, (k + 1) * n):
                state[i] += self.weights[i] * self.work[i]
                state[self.n_rows + i - k * n] += self.curvature.probabilities[i] * self.work[i]
        return 0

    cdef int product(self, const double* state, double* out) except -1 nogil:
        cdef Py_ssize_t i, k, n = self.n_samples
        if self.curvature.probabilities.size:
            self.work.resize(self.n_rows)
            for k in range(self.n_rows // n):
                for i in range(k * n, (k + 1) * n):
                    self.work[i] = state[i] - self.weights[i] * state[self.n_rows + i - k * n]
        self.submatrix.correlate(
            <const double*>self.work.data if self.curvature.probabilities.size else state, out
        )
        _add_images(self, state + self.residual.tail, out)
        return 0

    cdef double inner(
        self, const double* left, const double* left_state, const double* right_state
    ) noexcept nogil:
        cdef Py_ssize_t tail = self.residual.tail
        cdef double result = dot3(self.n_rows, left_state, right_state, _inverse_weights(self))
        if self.curvature.probabilities.size:
            result -= dot3(
                self.n_samples, left_state + self.n_rows, right_state + self.n_rows,
                self.sample_weights.data,
            )
        return result + self.residual.intercepts.sign * dot(
            self.state_size - tail, left_state + tail, right_state + tail
        )

    cdef void fill_block(
        self, Py_ssize_t first, Py_ssize_t size, double* work, double* out
    ) noexcept nogil:
        cdef Py_ssize_t a, b
        fill_gram(&self.residual.columns, first, size, self.weights, work, out)
        for a in range(size if self.residual.intercepts.size else 0):
            for b in range(size):
                out[a * size + b] += low_rank_entry(self, first + a, first + b)

    cdef bint unweigh(self, const double* state, double* out) noexcept nogil:
        """Write A d from its state, unless a row has lost it to a vanishing weight."""
        cdef Py_ssize_t i
        cdef const double* inverses = _inverse_weights(self)
        if inverses == NULL:
            copy(self.n_rows, state, out)
            return True
        if self.n_counted < self.n_samples or not peak(self.n_rows, inverses) < LARGEST_INVERSE:
            return False
        for i in range(self.n_rows):
            out[i] = state[i] * inverses[i]
        return True

    cdef int apply(self, double* change) except -1 nogil:
        """Multiply a change in the predictions by the curvature."""
        if not self.curvature.links.size:
            apply_bound(&self.curvature, self.n_samples, change)
            return 0
        self.apply_root(change)
        return self.apply_transposed_root(change)

    cdef int apply_root(self, double* change) except -1 nogil:
        """Multiply by an R whose R' R is the curvature."""
        cdef Py_ssize_t i
        cdef const double* links = self.curvature.links.or_null()
        if links != NULL:
            (<Linkage>self.curvature.linkage).apply_root(links, change)
            return 0
        remove_class_means(&self.curvature, self.n_samples, change)
        for i in range(self.n_rows if self.weights != NULL else 0):
            change[i] *= sqrt(self.weights[i])
        return 0

    cdef int apply_transposed_root(self, double* vector) except -1 nogil:
        cdef Py_ssize_t i
        cdef const double* links = self.curvature.links.or_null()
        if links != NULL:
            (<Linkage>self.curvature.linkage).apply_transposed_root(links, vector)
            return 0
        for i in range(self.n_rows):
            vector[i] *= sqrt(self.weights[i])
        remove_class_sums(&self.curvature, self.n_samples, vector)
        return 0

    cdef int adjust(self, const double* slopes, double* gradient) except -1 nogil:
        """Make a gradient what it will be once the intercepts have taken their own step."""
        cdef Doubles imbalance
        if self.free.n_intercepts:
            self.free.imbalance(slopes, NULL, &imbalance)
            _add_images(self, imbalance.data, gradient)
        return 0

    cdef int intercept_step(
        self, const double* displacement, const double* slopes, double* out
    ) except -1 nogil:
        """Write the move of the intercepts that goes with a displacement."""
        cdef Doubles sums
        self.free.imbalance(slopes, NULL, &sums)
        _add_sums(self, displacement, sums.data)
        self.free.write_step(sums.data, out)
        return 0


cdef int _follow_curvature(ColumnHessian self, bint keeps_known) except -1 nogil:
    """Set the diagonal and the factors, for which only new columns may need to be read."""
    cdef Py_ssize_t j, k, width = self.free.width
    cdef Doubles diagonal, factors, rows, squares
    cdef Integers old, fresh
    self.followed_ids.size *= keeps_known
    find_places(ids_of(&self.submatrix.ids), ids_of(&self.followed_ids), &old)
    diagonal.resize(self.size)
    factors.fill(self.size * width, 0)
    for j in range(self.size):
        if old[j] < 0:
            fresh.append(j)
            continue
        diagonal[j] = self.diagonal[old[j]]
        axpy(width, 1, self.factors.data + old[j] * width, factors.data + j * width)
    _measure(self, &fresh, &rows, &squares)
    cdef double* own
    for k in range(fresh.size):
        j, own = fresh[k], rows.data + k * width
        axpy(width, 1, own, factors.data + j * width)
        diagonal[j] = max(squares[k] - dot(width, own, own), CANCELLED * squares[k])
        diagonal[j] = squares[k] + self.constant**2 if self.constant else diagonal[j]
    self.diagonal.swap(diagonal)
    self.factors.swap(factors)
    return self.followed_ids.copy(self.submatrix.ids)


cdef int _measure(
    ColumnHessian self, Integers* places, Doubles* rows, Doubles* squares
) except -1 nogil:
    """Write some rows of F, and of A' C A's diagonal."""
    cdef Py_ssize_t i
    cdef const double* weights = self.weights
    cdef Doubles sums
    if self.curvature.probabilities.size:
        self.work.resize(self.n_rows)
        for i in range(self.n_rows):
            self.work[i] = self.weights[i] * (1 - self.curvature.probabilities[i])
        weights = self.work.data
    sums.resize(places.size)
    squares.resize(places.size)
    self.submatrix.moments(ids_of(places), weights, sums.data, squares.data)
    return self.free.write_factors(self.submatrix, places, &sums, rows)


cdef int _weigh(ColumnHessian self, const double* weights) except -1 nogil:
    self.n_rows, self.n_samples = self.submatrix.design.n_rows, self.submatrix.design.n_samples
    self.weights = self.residual.weights = weights
    self.root_height = self.n_rows
    if self.curvature.links.size:
        self.root_height = (<Linkage>self.curvature.linkage).height
    self.room = max(self.n_rows, self.root_height)
    self.residual.shares_reading = self.curvature.probabilities.size == 0
    self.residual.shares_writing = weights == NULL
    self.n_counted, self.version = self.n_samples, self.version + 1
    self.inverse_weights.resize(0)
    if weights != NULL:
        self.n_counted *= count_nonzero(self.n_rows, weights) / <double>self.n_rows
        self.inverse_weights.resize(self.n_rows)
    self.has_inverses = False
    return 0


cdef const double* _inverse_weights(ColumnHessian self) noexcept nogil:
    """A Gram matrix has no use for them, so they wait to be asked for."""
    cdef Py_ssize_t i
    cdef double* inverses = self.inverse_weights.or_null()
    cdef const double* weights = self.weights
    for i in range(0 if self.has_inverses else self.inverse_weights.size):
        inverses[i] = (weights[i] > 0) / max(weights[i], 1e-300)
    self.has_inverses = True
    return inverses


cdef void _add_sums(ColumnHessian self, const double* displacement, double* sums) noexcept nogil:
    """Add F' displacement."""
    cdef LowRank term = self.residual.intercepts
    cdef Py_ssize_t j, r
    if term.size == 1:
        sums[0] += dot(self.size, term.factors, displacement)
    for j in range(self.size if term.size > 1 else 0):
        for r in range(term.width if displacement[j] != 0 else 0):
            sums[channel_of(&term, j) + r] += term.factors[j * term.width + r] * displacement[j]


cdef void _add_images(ColumnHessian self, const double* sums, double* out) noexcept nogil:
    """Add sign F sums."""
    cdef LowRank term = self.residual.intercepts
    cdef Py_ssize_t j, r
    if term.size == 1:
        axpy(self.size, term.sign * sums[0], term.factors, out)
    for j in range(self.size if term.size > 1 else 0):
        for r in range(term.width):
            out[j] += term.sign * term.factors[j * term.width + r] * sums[channel_of(&term, j) + r]


cdef double low_rank_entry(ColumnHessian hessian, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
    cdef const LowRank* term = &hessian.residual.intercepts
    cdef Py_ssize_t r
    cdef double result = 0
    for r in range(term.width if channel_of(term, a) == channel_of(term, b) else 0):
        result += term.factors[a * term.width + r] * term.factors[b * term.width + r]
    return term.sign * result
