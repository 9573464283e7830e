"""Expected separable overapproximations: stepsizes that are safe for several blocks at once.

For a Hessian H and a sampling under which a given block is accompanied by any other with
probability κ (its `overlap`), stepsizes v are safe when

    (1 - κ) blockdiag(H) + κ H ⪯ diag(v).

The rules differ in how they bound H. For the τ-nice sampling, κ = (τ - 1) / max(1, n - 1).
"""

cimport cython
from libc.math cimport NAN, isnan, sqrt

from .._kernels.array cimport read_doubles
from .._kernels.random cimport shuffle
from .._kernels.vectors cimport dot, peak, rescale, sort_places, total
from .._matrix.matrix cimport count_up
from .counting cimport RowCounts, count_rows, max_degree, row_degree, row_norm
from .spectrum cimport WIDEST_DIAGONALISED, block_constants, estimate_spectrum

RULE_NAMES = (
    "auto", "max_degree", "row_degree", "row_norm", "spectral", "deflated", "unsafe", "custom"
)

cdef enum:
    TYPICAL_TAU = 16
    # Lanczos steps for a rule that was asked for, and for one that the guard may correct.
    EXACT_STEPS = 25
    ROUGH_STEPS = 4
    # The rough estimate reads one block in so many, and at least this many.
    SAMPLING_STRIDE = 16
    SMALLEST_SAMPLE = 500

cdef double DEFLATION_GAIN = 0.3  # in β at a typical τ, which repays the part of a pass it costs
cdef double OUTGROWN = 3, SHRUNK = 0.2  # sizes, relative to the measured one, that need a new look
cdef double CAUTION = 1.5  # the factor on steps that proved too long


@cython.final
cdef class Stepsizes:
    """For a bound Hessian that is cut into `blocks`. Those up to `widest` are diagonalised."""

    def __init__(
        self, Model hessian, Regulariser blocks, Sampler sampler, rule, given, Random seed,
        Py_ssize_t widest=WIDEST_DIAGONALISED, bint may_deflate=True,
    ):
        self.hessian, self.blocks, self.sampler = hessian, blocks, sampler
        self.asked, self.random = <Rule><int>RULE_NAMES.index(rule), seed
        self.widest, self.may_deflate, self.n_sides = widest, may_deflate, 1
        read_doubles(&self.given, given)
        if self.asked in (MAX_DEGREE, ROW_DEGREE):
            self.spare = ColumnHessian(hessian.submatrix)

    cdef int measure(self, double max_norm_curvature) except -1 nogil:
        """Set `lipschitz`, for a loss that is only smooth in the maximum norm if that is not 0."""
        cdef RowCounts counts
        if self.measured_edition == self.hessian.edition:
            return 0
        self.measured_edition, self.max_norm_curvature = self.hessian.edition, max_norm_curvature
        if max_norm_curvature:
            count_rows(<ColumnHessian>self.hessian, self.blocks, NULL, &counts)
            self.lipschitz.swap(counts.peaks)
            rescale(self.lipschitz.size, max_norm_curvature, self.lipschitz.data)
        elif self.widest == 0:  # the method needs no stepsizes, and takes traces as sizes
            self.lipschitz.resize(self.blocks.n_blocks)
            self.blocks.block_sums(self.hessian.diagonal.data, self.lipschitz.data)
        else:
            block_constants(self.hessian, self.blocks, self.widest, &self.lipschitz)
        return 0

    cdef double growth(self, const int64_t* blocks) except -1 nogil:
        """Estimate by how much each further block in a set raises β."""
        cdef Py_ssize_t count = self.blocks.n_blocks
        if self.max_norm_curvature or MAX_DEGREE <= self.asked <= ROW_NORM:
            self.sampler.tau = min(TYPICAL_TAU, count)
            self.set(blocks)
            return max(0.0, self.beta() - 1) / max(1, self.sampler.tau - 1)
        _estimate(self)
        return self.interference.deflated if _deflates(self) else self.interference.plain

    cdef int set(self, const int64_t* blocks) except -1 nogil:
        """Set `values`, and any `direction`, for the sampler's τ on these blocks of the problem."""
        cdef Py_ssize_t k, count = self.blocks.n_blocks
        cdef RowCounts counts
        self.sampler.arrange(blocks, self.lipschitz.data, count)
        self.rule = SPECTRAL if self.asked == AUTO else self.asked
        self.values.copy(self.lipschitz)
        self.direction.resize(0)
        if self.rule == CUSTOM:
            for k in range(count):
                self.values[k] = self.given[blocks[k]]
                if self.values[k] == 0 and self.lipschitz[k] > 0:
                    _refuse_zero(blocks[k])
        elif self.rule == UNSAFE:
            pass
        elif self.max_norm_curvature:
            self.rule = MAX_DEGREE
            count_rows(<ColumnHessian>self.hessian, self.blocks, NULL, &counts)
            k = <Py_ssize_t>max(1.0, peak(counts.degrees.size, counts.degrees.data))
            rescale(
                count, self.sampler.max_norm_beta(k, self.n_sides * (counts.degrees.size - 1)),
                self.values.data
            )
        elif self.rule == MAX_DEGREE:
            max_degree(
                <ColumnHessian>self.hessian, self.blocks, self.sampler, self.spare, &self.values
            )
        elif self.rule == ROW_DEGREE:
            row_degree(
                <ColumnHessian>self.hessian, self.blocks, self.sampler, self.spare, &self.values
            )
        elif self.rule == ROW_NORM:
            row_norm(<ColumnHessian>self.hessian, self.blocks, &self.values)
        elif min(self.sampler.tau, count) > 1:
            _set_spectral(self)
        return 0

    cdef double beta(self) noexcept nogil:
        """The mean factor by which steps are shorter than serial ones."""
        cdef Py_ssize_t k
        cdef double result = 0
        for k in range(self.values.size):
            result += self.values[k] / self.lipschitz[k] if self.lipschitz[k] > 0 else 1
        return result / self.values.size

    cdef bint is_proven(self) noexcept nogil:
        """Whether the stepsizes hold for these very blocks and this sampling."""
        return MAX_DEGREE <= self.rule <= ROW_NORM and self.sampler.is_proven

    cdef bint shorten(self) noexcept nogil:
        """Move estimated steps towards β = τ, which is always safe; return whether they did."""
        cdef Py_ssize_t k
        cdef double before = total(self.values.size, self.values.data)
        if self.sampler.tau == 1 or self.is_proven() or self.rule >= UNSAFE:
            return False
        self.interference.plain *= CAUTION
        self.interference.deflated *= CAUTION
        for k in range(self.values.size):
            self.values[k] = max(
                self.values[k], min(CAUTION * self.values[k], self.sampler.tau * self.lipschitz[k])
            )
        if total(self.values.size, self.values.data) > before:
            return True
        k, self.direction.size = self.direction.size, 0
        return k > 0


cdef int _refuse_zero(Py_ssize_t block) except -1 with gil:
    raise ValueError(f"eso is 0 for block {block}, which is not empty.")


cdef bint _deflates(Stepsizes self) noexcept nogil:
    if self.asked != AUTO:
        return self.asked == DEFLATED
    return self.may_deflate and (
        TYPICAL_TAU * (self.interference.plain - self.interference.deflated) > DEFLATION_GAIN
    )


cdef int _set_spectral(Stepsizes self) except -1 nogil:
    cdef Py_ssize_t k, first, count = self.blocks.n_blocks
    cdef double overlap = self.sampler.overlap(), others = overlap * (count - 1)
    _estimate(self)
    if not _deflates(self):
        self.rule = SPECTRAL
        rescale(count, 1 + others * self.interference.plain, self.values.data)
        return 0
    self.rule = DEFLATED
    _set_direction(self)
    for k in range(count):
        first = self.blocks.starts[k]
        self.values[k] = (1 + others * self.interference.deflated) * self.lipschitz[k]
        self.values[k] += overlap * dot(
            self.blocks.starts[k + 1] - first, &self.direction[first], &self.direction[first]
        )
    return 0


cdef int _estimate(Stepsizes self) except -1 nogil:
    """A sample overstates the interference on average, as the top eigenvalue is convex."""
    cdef Interference* own = &self.interference
    cdef Py_ssize_t k, j, count = self.blocks.n_blocks, size = self.hessian.size
    cdef bint is_exact = self.asked != AUTO
    cdef Integers drawn, chosen
    cdef Doubles scaling
    if own.edition == self.hessian.edition or (
        not is_exact and SHRUNK * own.ids.size < size < OUTGROWN * own.ids.size
    ):
        return 0
    count_up(&drawn, count)
    if not is_exact and count > 2 * SMALLEST_SAMPLE:
        count = max(count // SAMPLING_STRIDE, SMALLEST_SAMPLE)
        shuffle(&self.random, drawn.data, drawn.size, count)
        sort_places(count, drawn.data, NULL)
    for k in range(count):
        for j in range(self.blocks.starts[drawn[k]], self.blocks.starts[drawn[k] + 1]):
            chosen.append(j)
            scaling.append(
                1 / sqrt(self.lipschitz[drawn[k]]) if self.lipschitz[drawn[k]] > 0 else 0
            )
    estimate_spectrum(
        self.hessian, &chosen, scaling.data, EXACT_STEPS if is_exact else ROUGH_STEPS, &self.random,
        &own.spectrum,
    )
    own.plain = (own.spectrum.largest - 1) / max(1, count - 1)
    own.deflated = (own.spectrum.second - 1) / max(1, count - 1)
    own.edition, own.version = self.hessian.edition, -1
    return own.ids.copy(self.hessian.submatrix.ids)


cdef int _set_direction(Stepsizes self) except -1 nogil:
    """c = H u / √(u' H u) for a dominant u. Whatever u is, H - c c' is semidefinite."""
    cdef Interference* own = &self.interference
    cdef Py_ssize_t j, k = 0, n_missing = 0, size = self.hessian.size
    cdef const int64_t* ids = self.hessian.submatrix.ids.data
    cdef double curvature
    self.direction.fill(size, 0)
    if own.version != self.hessian.version:
        for j in range(size):
            while k < own.ids.size - 1 and own.ids[k] < ids[j]:
                k += 1
            self.direction[j] = own.spectrum.vector[k] * (own.ids[k] == ids[j])
        own.state.fill(self.hessian.state_size, 0)
        self.hessian.add_state(self.direction.data, own.state.data)
        curvature = 2 * self.hessian.energy(self.direction.data, own.state.data)
        rescale(own.state.size, 1 / sqrt(curvature) if curvature > 0 else 0, own.state.data)
        own.components.fill(self.hessian.submatrix.design.size, NAN)
        own.version = self.hessian.version
    for j in range(size):
        self.direction[j] = own.components[ids[j]]
        n_missing += isnan(self.direction[j])
    if 2 * n_missing > size:
        self.hessian.product(own.state.data, self.direction.data)
    for j in range(size):
        if isnan(self.direction[j]):
            self.direction[j] = self.hessian.partial(j, own.state.data)
        own.components[ids[j]] = self.direction[j]
    return 0
