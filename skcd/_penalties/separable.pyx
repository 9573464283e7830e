"""The penalty l1 |x| + l2 x² / 2 on lower <= x <= upper, summed over coordinates.

L1, the elastic net, positivity, a box and no penalty at all are all of this form.
"""

import numpy as np

cimport cython
from libc.math cimport isinf
from libc.stdint cimport int64_t, intptr_t

from .._kernels.array cimport Integers, doubles_of, new_doubles, read_doubles
from .._kernels.lines cimport skcd_prefetch
from .._kernels.simd cimport vectorised
from .._kernels.vectors cimport clip, dot, list_nonzero, peak, rescale, total, total_size
from .concavity cimport SUPPORT, Concavity, Tangent, tangent
from .regulariser cimport Face, Scales

cdef double STRONGEST = 1e300  # leaves room for products with it


cdef enum:
    BATCH = 256  # terms that are worked out in registers, and then added up


cdef struct Batch:
    double[BATCH] l1, l2, lower, upper


cdef enum Sum:
    VALUE, CHANGE, CONJUGATE


@cython.final
cdef class Separable(Regulariser):
    """Each parameter is a number or one value per coordinate.

    A concave penalty acts on the coefficients times `spreads`, by which `l1` has been multiplied.
    """

    def __init__(
        self, Py_ssize_t size, l1=0.0, l2=0.0, lower=-np.inf, upper=np.inf, spreads=None
    ):
        cdef Py_ssize_t j
        cdef Term term
        self.n_blocks, self.size, self.widest, self.strength = size, size, 1, 1
        read_doubles(&self.spreads, spreads)
        if all(
            [isinstance(value, float) or np.ndim(value) == 0 for value in (l1, l2, lower, upper)]
        ):
            self.unit_terms.append(Term(l1, l2, lower, upper))
        else:
            terms = np.empty((size, 4))
            terms[:, 0], terms[:, 1], terms[:, 2], terms[:, 3] = l1, l2, lower, upper
            self.unit_terms.assign(<const Term*>doubles_of(terms, 4 * size), size)
            self.stride = 1
        self.terms.copy(self.unit_terms)
        self.has_conjugate = self.is_ridge = True
        for j in range(self.terms.size):
            term = self.terms[j]
            self.is_ridge &= term.l1 == 0 and isinf(term.lower) and isinf(term.upper)

    def __reduce__(self):
        terms = new_doubles(<double*>self.terms.data, 4 * self.terms.size).reshape(-1, 4)
        return Separable, (self.size, *(terms.T if self.stride else terms[0]))

    def twin(self):
        return Separable.__new__(Separable)

    cdef void minimise(
        self, Py_ssize_t block, double curvature, double* pull, double* scratch
    ) noexcept nogil:
        pull[0] = shrink(term_of(self, block), curvature, pull[0])

    cdef void request(self, Py_ssize_t block) noexcept nogil:
        if self.scales.size:
            skcd_prefetch(<intptr_t>(self.scales.data + block))
        else:
            skcd_prefetch(<intptr_t>(self.terms.data + block * self.stride))

    cdef double block_value(self, Py_ssize_t block, const double* x) noexcept nogil:
        return cost(term_of(self, block), x[0])

    cdef double ridge_of(self, Py_ssize_t block) noexcept nogil:
        return term_of(self, block).l2

    cdef double ridge_at(self, Py_ssize_t j) noexcept nogil:
        return term_of(self, j).l2

    cdef int set_strength(self, double strength) except -1 nogil:
        cdef Py_ssize_t j
        cdef Term* term
        cdef double factor = 0 if isinf(strength) else strength
        self.terms.copy(self.unit_terms)
        self.stride, self.strength = self.terms.size > 1, factor
        for j in range(self.terms.size):
            term = &self.terms[j]
            if isinf(strength) and (term.l1 > 0 or term.l2 > 0):
                hold(term)
            term.l1, term.l2 = min(factor * term.l1, STRONGEST), min(factor * term.l2, STRONGEST)
        return 0

    cdef int restrict(
        self, Regulariser whole, const int64_t* blocks, Py_ssize_t count
    ) except -1 nogil:
        cdef Py_ssize_t k
        self.cut(whole, blocks, count)
        self.stride = (<Separable>whole).stride
        self.terms.resize(count if self.stride else 1)
        for k in range(self.terms.size):
            self.terms[k] = term_of(<Separable>whole, blocks[k] if blocks and self.stride else k)
        return 0

    cdef int expand(self) except -1 nogil:
        """Give each coordinate a term of its own."""
        if not self.stride:
            self.terms.fill(self.size, self.terms[0])
        self.stride = 1
        return 0

    cdef double* share(self, Term term) except NULL nogil:
        """Let all coordinates share a term, and return their `scales` to fill in. Such a penalty is
        only read and restricted."""
        self.terms.fill(1, term)
        self.scales.resize(self.size)
        self.stride = 1
        return self.scales.data

    cdef double reweigh(
        self, Regulariser whole, const int64_t* blocks, Concavity concavity, const double* x
    ) except? -1 nogil:
        cdef Py_ssize_t j, k
        cdef Array[Term]* plain = &(<Separable>whole).unit_terms
        cdef const double* spreads = (<Separable>whole).spreads.or_null()
        cdef Tangent line
        cdef double level, offset = 0, scale = concavity.scale
        if plain.size > 1 or plain.data[0].l1 > 0:
            self.expand()
        for k in range(self.terms.size):
            j = blocks[k] if blocks != NULL else k
            level = (<Separable>whole).strength * plain.data[j if plain.size > 1 else 0].l1
            concavity.scale = scale * spreads[j] ** 2 if spreads != NULL else scale
            line = tangent(concavity, min(level, STRONGEST), fabs(x[k]))
            if line.slope > STRONGEST:
                hold(&self.terms[k])
                line.slope = 0
            self.terms[k].l1, offset = line.slope, offset + line.offset
            self.terms[k].l2 *= concavity.profile != SUPPORT
        return offset

    cdef int damp(self, const double* ridges) except -1 nogil:
        cdef Py_ssize_t j
        self.expand()
        for j in range(self.size):
            self.terms[j].l2 += ridges[j]
        return 0

    cdef bint is_norm(self) noexcept nogil:
        return not self.stride and isinf(self.terms[0].lower) and isinf(self.terms[0].upper)

    cdef void project(self, double* x) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(0 if self.is_norm() else self.size):
            x[j] = clip(x[j], term_of(self, j).lower, term_of(self, j).upper)

    cdef double value(self, const double* x) except? -1 nogil:
        cdef double result = 0
        if self.stride:
            return _sum(self, VALUE, x, NULL, 1)
        if self.terms[0].l2:
            result = self.terms[0].l2 * dot(self.size, x, x) / 2
        return result + self.terms[0].l1 * total_size(self.size, x, NULL)

    cdef double change(self, const double* old, const double* new) except? -1 nogil:
        return 0 if self.is_zero() else _sum(self, CHANGE, new, old, 1)

    cdef bint is_zero(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.terms.size):
            if self.terms[j].l1 or self.terms[j].l2:
                return False
        return True

    cdef int weakly_held(
        self, const double* squares, double largest, double limit, double level, Integers* out
    ) except -1 nogil:
        cdef Py_ssize_t j
        out.resize(0)
        if self.stride or is_weak(self.terms[0], 0, limit * largest, level):
            for j in range(self.size):
                if is_weak(term_of(self, j), 0, limit * squares[j], level):
                    out.append(j)
        return 0

    cdef bint escapes(self, Py_ssize_t j, double gradient) noexcept nogil:
        return gradient != 0 and isinf(
            term_of(self, j).upper if gradient < 0 else term_of(self, j).lower
        )

    cdef Scales dual_scales(self, const double* gradient) noexcept nogil:
        cdef Py_ssize_t j
        cdef Term term
        cdef double needed = 1, cautious = 1, pull
        if self.is_norm():
            term = self.terms[0]
            cautious = min(1.0, term.l1 / peak(self.size, gradient)) if term.l1 > 0 else 1
            return Scales(1 if term.l2 else cautious, cautious)
        for j in range(self.size):
            term, pull = term_of(self, j), -gradient[j]
            if fabs(pull) > term.l1 > 0 and (term.upper > 0 if pull > 0 else term.lower < 0):
                cautious = min(cautious, term.l1 / fabs(pull))
                if is_open(term, pull):
                    needed = min(needed, term.l1 / fabs(pull))
        return Scales(needed, cautious)

    cdef double conjugate(self, const double* gradient, double scale) except? -1 nogil:
        if self.is_norm() and self.terms[0].l2 == 0:
            return 0
        if self.is_norm() and self.terms[0].l1 == 0:
            return scale * scale * dot(self.size, gradient, gradient) / (2 * self.terms[0].l2)
        return _sum(self, CONJUGATE, gradient, NULL, -scale)

    cdef int violations(self, const double* x, const double* gradient, double* out) except -1 nogil:
        cdef Py_ssize_t first = 0, count
        cdef Batch batch
        if self.is_norm():
            vectorised(_norm_violations, self.size, self.terms[0], x, gradient, out)
            return 0
        while first < self.size:
            count = _load(self, first, &batch)
            vectorised(_violations, count, &batch, x + first, gradient + first, out + first)
            first += count
        return 0

    cdef int free_blocks(self, const double* x, Integers* out) except -1 nogil:
        cdef Py_ssize_t j
        if self.is_norm() and self.terms[0].l1 > 0:
            return list_nonzero(self.size, x, out)
        out.resize(0)
        for j in range(self.size):
            out.append(j)
            out.size -= is_held(term_of(self, j), x[j])
        return 0

    cdef int face(self, const double* x, Face* out) except -1 nogil:
        cdef Py_ssize_t j
        cdef Term term
        if self.is_norm() and self.terms[0].l1 == 0:
            out.lower.fill(self.size, self.terms[0].lower)
            out.upper.fill(self.size, self.terms[0].upper)
            out.slope.assign(x, self.size)
            rescale(self.size, self.terms[0].l2, out.slope.data)
            return out.curvature.fill(self.size, self.terms[0].l2)
        out.lower.resize(self.size)
        out.upper.resize(self.size)
        out.slope.resize(self.size)
        out.curvature.resize(self.size)
        for j in range(self.size):
            term = term_of(self, j)
            if is_held(term, x[j]):
                term.lower = term.upper = x[j]
            elif term.l1 > 0 and x[j] > 0:
                term.lower = max(0.0, term.lower)
            elif term.l1 > 0:
                term.upper = min(0.0, term.upper)
            out.lower[j], out.upper[j], out.curvature[j] = term.lower, term.upper, term.l2
            out.slope[j] = term.l2 * x[j] + (term.l1 if x[j] > 0 else -term.l1)
        return 0


cdef Py_ssize_t _load(Separable self, Py_ssize_t first, Batch* out) noexcept nogil:
    """Set out the terms from `first` on, and return how many there are."""
    cdef Py_ssize_t count = min(self.size - first, <Py_ssize_t>BATCH)
    if self.scales.size:
        vectorised(_set_scaled, count, self.terms[0], self.scales.data + first, out)
    elif self.stride:
        vectorised(_set_apart, count, self.terms.data + first, 1, out)
    elif first == 0:
        vectorised(_set_apart, count, self.terms.data, 0, out)
    return count


cdef inline void _set_apart(
    Py_ssize_t count, const Term* terms, Py_ssize_t stride, Batch* out
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        _set_term(out, k, terms[k * stride])


cdef inline void _set_scaled(
    Py_ssize_t count, Term term, const double* scales, Batch* out
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        _set_term(out, k, scaled(term, scales[k]))


cdef inline void _set_term(Batch* batch, Py_ssize_t k, Term term) noexcept nogil:
    batch.l1[k], batch.l2[k] = term.l1, term.l2
    batch.lower[k], batch.upper[k] = term.lower, term.upper


cdef inline Term _term(const Batch* batch, Py_ssize_t k) noexcept nogil:
    return Term(batch.l1[k], batch.l2[k], batch.lower[k], batch.upper[k])


cdef double _sum(
    Separable self, Sum kind, const double* x, const double* old, double factor
) noexcept nogil:
    """Every term is worked out in full, as which side of a box it is on cannot be predicted."""
    cdef Py_ssize_t first = 0, count
    cdef Batch batch
    cdef double[BATCH] parts
    cdef double result = 0
    while first < self.size:
        count = _load(self, first, &batch)
        if kind == VALUE:
            vectorised(_values, count, &batch, x + first, parts)
        elif kind == CHANGE:
            vectorised(_changes, count, &batch, old + first, x + first, parts)
        else:
            vectorised(_conjugates, count, &batch, factor, x + first, parts)
        first, result = first + count, result + total(count, parts)
    return result


cdef inline void _values(
    Py_ssize_t count, const Batch* batch, const double* x, double* out
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        out[k] = cost(_term(batch, k), x[k])


cdef inline void _changes(
    Py_ssize_t count, const Batch* batch, const double* old, const double* new, double* out
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double before, after, change
    for k in range(count):
        before, after = fabs(old[k]), fabs(new[k])
        change = (after - before) * (batch.l1[k] + batch.l2[k] * (after + before) / 2)
        out[k] = change if before != after else 0.0


cdef inline void _conjugates(
    Py_ssize_t count, const Batch* batch, double factor, const double* gradient, double* out
) noexcept nogil:
    cdef Py_ssize_t k
    cdef Term term
    cdef double pull, resisted, x
    for k in range(count):
        term, pull = _term(batch, k), factor * gradient[k]
        resisted = clip(pull, -term.l1, term.l1)
        pull = resisted if is_open(term, pull) else pull
        x = shrink(term, 0, pull)
        out[k] = pull * x - cost(term, x)


cdef inline void _violations(
    Py_ssize_t count, const Batch* batch, const double* x, const double* gradient, double* out
) noexcept nogil:
    cdef Py_ssize_t k
    cdef Term term
    cdef double slope
    for k in range(count):
        term = _term(batch, k)
        slope = gradient[k] + term.l2 * x[k]
        out[k] = max(pull_up(term, x[k], slope), pull_down(term, x[k], slope))


cdef inline void _norm_violations(
    Py_ssize_t size, Term term, const double* x, const double* gradient, double* out
) noexcept nogil:
    cdef Py_ssize_t j
    cdef double slope, held, free
    for j in range(size):
        slope = gradient[j] + term.l2 * x[j]
        held, free = fabs(slope) - term.l1, fabs(slope + copysign(term.l1, x[j]))
        out[j] = held if x[j] == 0 else free
