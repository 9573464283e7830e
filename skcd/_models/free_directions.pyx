"""Intercepts, and a direction along which the loss is flat: what follows the columns at no cost.

With N those directions and C the loss's curvature, `root` root' is the inverse of N' C N. Columns A
then lose F F' of their Hessian, where F = A' C N root.
"""

cimport cython
from cython.parallel cimport prange, threadid
from libc.math cimport sqrt
from libc.string cimport memset

from .._kernels.eigen cimport diagonalise
from .._kernels.lines cimport parts_for
from .._kernels.sample_loss cimport CHUNK
from .._kernels.team cimport team_for
from .._kernels.tiles cimport add_dots_with_each
from .._kernels.vectors cimport add_constant, axpy, dot, total
from .._matrix.design cimport output_of
from .._matrix.matrix cimport threads_of

cdef double FLAT = 1e-12  # a direction with less than this share of the top curvature has none
cdef int MOST_IMAGES = 4  # held at once by threads, as each is as large as the predictions


@cython.final
cdef class FreeDirections:
    cdef int follow(
        self, Curvature* curvature, Py_ssize_t n_samples, Py_ssize_t n_intercepts
    ) except -1 nogil:
        cdef Py_ssize_t r, k, rank = n_intercepts + (curvature.flat.size > 0)
        cdef Doubles unit, values
        cdef double weight
        self.curvature, self.n_samples, self.n_rows = curvature, n_samples, curvature.weights.size
        self.n_intercepts, self.rank = n_intercepts, rank
        self.has_channels = curvature.probabilities.size == curvature.flat.size == 0
        self.width = min(rank, 1) if self.has_channels else rank
        self.root.fill(rank * rank, 0)
        if self.has_channels or rank == 0:
            for k in range(rank):
                weight = total(n_samples, curvature.weights.data + k * n_samples)
                self.root[k * rank + k] = 1 / sqrt(weight) if weight > 0 else 0
            return 0
        _curve(self)
        values.resize((5 + rank) * rank)
        diagonalise(rank, self.root.data, values.data, values.data + rank)
        unit.copy(self.root)
        for r in range(rank):
            weight = 1 / sqrt(values[r]) if values[r] > FLAT * values[rank - 1] > 0 else 0
            for k in range(rank):
                self.root[k * rank + r] = weight * unit[r * rank + k]
        return 0

    cdef bint are_curved(self) noexcept nogil:
        """Whether the loss is curved along every intercept, as a Newton step needs."""
        cdef Py_ssize_t r, k, n_flat = 0
        cdef bint is_flat
        for r in range(self.rank):
            is_flat = True
            for k in range(self.rank):
                is_flat &= self.root[k * self.rank + r] == 0
            n_flat += is_flat
        return n_flat <= (self.curvature.probabilities.size > 0)

    cdef int write_factors(
        self, Submatrix submatrix, Integers* places, Doubles* sums, Doubles* out
    ) except -1 nogil:
        """Write some rows of F. With channels they follow from those columns' weighted `sums`."""
        cdef Py_ssize_t k, r, width = self.width
        out.fill(places.size * width, 0)
        if self.has_channels or width == 0:
            for k in range(out.size):
                r = output_of(submatrix.design, submatrix.ids[places.data[k]])
                out.data[k] = sums.data[k] * self.root[r * (self.rank + 1)]
            return 0
        _correlate_images(self, submatrix, places, sums)
        for k in range(places.size):
            for r in range(width):
                axpy(width, sums.data[k * width + r], &self.root[r * width], out.data + k * width)
        return 0

    cdef int imbalance(
        self, const double* slopes, const double* original, Doubles* out
    ) except -1 nogil:
        """Write root' N' slopes, counting along the flat only their change from any `original`."""
        cdef Doubles sums
        cdef Py_ssize_t r
        sums.resize(self.rank)
        _components(self, slopes, sums.data)
        if self.curvature.flat.size:
            sums[self.n_intercepts] -= dot(
                self.n_rows, self.curvature.flat.data, original if original != NULL else slopes
            )
        out.fill(self.rank, 0)
        for r in range(self.rank):
            axpy(self.rank, sums[r], self.root.data + r * self.rank, out.data)
        return 0

    cdef void write_step(self, const double* sums, double* out) noexcept nogil:
        """Write the move of the intercepts that cancels an imbalance."""
        cdef Py_ssize_t k
        for k in range(self.n_intercepts):
            out[k] = -dot(self.rank, self.root.data + k * self.rank, sums)

    cdef int centre(self, double* slopes, const double* original) except -1 nogil:
        """Move slopes along C N until they sum to zero, and match `original` along the flat."""
        cdef Doubles sums
        cdef Py_ssize_t r
        self.imbalance(slopes, original, &sums)
        self.work.fill(self.n_rows, 0)
        for r in range(self.rank):
            _add_direction(self, r, dot(self.rank, self.root.data + r * self.rank, sums.data))
        apply_bound(self.curvature, self.n_samples, self.work.data)
        axpy(self.n_rows, -1, self.work.data, slopes)
        # A long step leaves its rounding in each sample's sum, and a softmax has no such slopes.
        remove_class_sums(self.curvature, self.n_samples, slopes)
        return 0


cdef void apply_bound(Curvature* curvature, Py_ssize_t n_samples, double* change) noexcept nogil:
    """Multiply by the curvature or, if it has links, by its diagonal bound."""
    cdef Py_ssize_t i
    cdef const double* weights = curvature.weights.data
    remove_class_means(curvature, n_samples, change)
    for i in range(curvature.weights.size):
        change[i] *= weights[i]


cdef void remove_class_means(
    Curvature* curvature, Py_ssize_t n_samples, double* change
) noexcept nogil:
    cdef Py_ssize_t i, k, chunk, first, count, n_classes = curvature.probabilities.size // n_samples
    cdef const double* chances = curvature.probabilities.data
    cdef double[CHUNK] means
    for chunk in range((n_samples + CHUNK - 1) // CHUNK if n_classes else 0):
        count = min(CHUNK, n_samples - chunk * CHUNK)
        memset(means, 0, sizeof(means))
        for k in range(n_classes):
            first = k * n_samples + chunk * CHUNK
            for i in range(count):
                means[i] += chances[first + i] * change[first + i]
        for k in range(n_classes):
            axpy(count, -1, means, change + k * n_samples + chunk * CHUNK)


cdef void remove_class_sums(
    Curvature* curvature, Py_ssize_t n_samples, double* slopes
) noexcept nogil:
    """The transpose of `remove_class_means`."""
    cdef Py_ssize_t i, k, n_classes = curvature.probabilities.size // n_samples
    cdef double across
    for i in range(n_samples if n_classes else 0):
        across = 0
        for k in range(n_classes):
            across += slopes[k * n_samples + i]
        for k in range(n_classes):
            slopes[k * n_samples + i] -= across * curvature.probabilities[k * n_samples + i]


cdef void _add_direction(FreeDirections self, Py_ssize_t r, double amount) noexcept nogil:
    if r < self.n_intercepts:
        add_constant(self.n_samples, amount, self.work.data + r * self.n_samples)
    else:
        axpy(self.n_rows, amount, self.curvature.flat.data, self.work.data)


cdef void _components(FreeDirections self, const double* slopes, double* out) noexcept nogil:
    """Write N' slopes."""
    cdef Py_ssize_t k
    for k in range(self.n_intercepts):
        out[k] = total(self.n_samples, slopes + k * self.n_samples)
    if self.curvature.flat.size:
        out[self.n_intercepts] = dot(self.n_rows, self.curvature.flat.data, slopes)


cdef void _write_class_image(FreeDirections self, Py_ssize_t r, double* image) noexcept nogil:
    cdef Py_ssize_t i, k, n = self.n_samples
    cdef const double* chances = self.curvature.probabilities.data
    cdef const double* weights = self.curvature.weights.data
    for k in range(self.n_rows // n):
        for i in range(n):
            image[k * n + i] = weights[k * n + i] * ((k == r) - chances[r * n + i])


cdef double* _image(FreeDirections self, Py_ssize_t r) except NULL nogil:
    """Return column r of C N, which is kept in `work`."""
    if self.curvature.probabilities.size and r < self.n_intercepts:
        self.work.resize(self.n_rows)
        _write_class_image(self, r, self.work.data)
    else:
        self.work.fill(self.n_rows, 0)
        _add_direction(self, r, 1)
        apply_bound(self.curvature, self.n_samples, self.work.data)
    return self.work.data


cdef int _curve(FreeDirections self) except -1 nogil:
    """Put N' C N in `root`."""
    cdef Py_ssize_t r, k, rank = self.rank, n = self.n_samples
    cdef const double* chances = self.curvature.probabilities.or_null()
    cdef double shared
    for r in range(rank if chances == NULL else 0):
        _components(self, _image(self, r), self.root.data + r * rank)
    for r in range(rank if chances != NULL else 0):  # each row sums to zero
        for k in range(r):
            shared = dot(n, self.curvature.weights.data + r * n, chances + k * n)
            self.root[r * rank + k] = self.root[k * rank + r] = -shared
            self.root[r * (rank + 1)] += shared
            self.root[k * (rank + 1)] += shared
    return 0


cdef int _correlate_images(
    FreeDirections self, Submatrix submatrix, Integers* places, Doubles* out
) except -1 nogil:
    """Write some rows of A' C N."""
    cdef Py_ssize_t k, r, rank = self.rank
    cdef Doubles sums
    out.resize(places.size * rank)
    if submatrix.is_gathered and self.curvature.probabilities.size:
        return _correlate_class_images(self, submatrix, places, out)
    sums.resize(submatrix.size)
    for r in range(rank):
        submatrix.correlate(_image(self, r), sums.data)
        for k in range(places.size):
            out.data[k * rank + r] = sums[places.data[k]]
    return 0


cdef int _correlate_class_images(
    FreeDirections self, Submatrix submatrix, Integers* places, Doubles* out
) except -1 nogil:
    """A softmax's curvature is symmetric, so image r also holds the rows of output r in the others.

    The classes are therefore independent, and each reads only its own columns.
    """
    cdef Py_ssize_t k, r, count, rank = self.rank, n = self.n_samples
    cdef Integers rows, chosen, starts
    cdef Doubles sums
    cdef double* image
    for r in range(rank):
        starts.append(rows.size)
        for k in range(places.size):
            if output_of(submatrix.design, submatrix.ids[places.data[k]]) == r:
                rows.append(k)
    starts.append(rows.size)
    chosen.pick(places[0], rows)
    sums.fill(rows.size * rank, 0)
    cdef double cost = submatrix.pass_cost() * rank * places.size / max(submatrix.size, 1)
    cdef int n_parts = parts_for(cost, min(threads_of(submatrix.design.matrix), MOST_IMAGES))
    self.work.resize(n_parts * self.n_rows)
    for r in prange(rank, schedule="dynamic", num_threads=team_for(n_parts)):
        count = starts[r + 1] - starts[r]
        if count:
            image = self.work.data + threadid() * self.n_rows
            _write_class_image(self, r, image)
            add_dots_with_each(
                &submatrix.lines, chosen.data + starts[r], count, image - r * n, n, rank,
                sums.data + starts[r] * rank,
            )
    for k in range(sums.size):
        out.data[rows[k // rank] * rank + k % rank] = sums[k]
    return 0
