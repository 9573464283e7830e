"""A Hessian held as a Gram matrix, which grows with the working set while the curvature lasts."""

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY
from libc.stdint cimport intptr_t
from libc.string cimport memcpy, memset

from .._kernels.dense cimport PACK, next_ridge, padded, row_of, stride_for
from .._kernels.gram cimport GramSource, GramTask, dense_gram_cost, mirror, write_gram
from .._kernels.lines cimport Lines, Segment, Window, add_lines, combine, listed_lines, parts_for
from .._kernels.panel_gram cimport write_panel_products
from .._kernels.residuals cimport GramResidual, LowRank
from .._kernels.team cimport team_for
from .._kernels.vectors cimport axpy, dot, pick, rescale
from .._losses.data_fit cimport Linkage
from .._matrix.design cimport column_of, output_of
from .._matrix.matrix cimport ids_of, take_lines, threads_of
from .column_hessian cimport low_rank_entry

# Rows that have left the working set may return, and are kept while they are this few.
cdef double SPARE_SHARE = 0.4, SPARE_ROWS = 24
cdef double ENTRY_COST = 0.15, VISIT_COST = 12
cdef double LINK_COST = 3  # for each row of a root and each column, there and back


cdef class GramHessian(Model):
    """The H of `source`, or with links the exact one. The state is H d on every row that is held,
    for each output."""

    def __init__(self, ColumnHessian source, Summary summary=None):
        Model.__init__(self, source.submatrix, GramResidual())
        self.source, self.summary, self.is_summarised = source, summary, summary is not None
        self.extends_factors = True

    cdef double cost(self) except -1 nogil:
        """Of `serve`."""
        return _cost(self, self.version == self.source.version)

    cdef double renewal_cost(self) except -1 nogil:
        """Of `serve`, were the curvature to change."""
        return _cost(self, False)

    cdef int serve(self) except -1 nogil:
        """Follow the source, which has followed its submatrix."""
        cdef Py_ssize_t j
        if self.served_edition == self.source.edition:
            return 0
        self.served_edition, self.edition = self.source.edition, self.edition + 1
        self.size, self.is_shared = self.source.size, self.source.is_shared
        if self.is_summarised:
            self.version = self.source.version
        else:
            _extend(self)
            self.extended_edition = self.submatrix.edition
        self.slots.resize(self.size)
        for j in range(self.size):
            self.slots[j] = _key(self, j) if self.is_summarised else self.slot_of[_key(self, j)]
        if self.is_summarised:
            return self.point_at(
                self.summary.gram.data, self.summary.stride, self.summary.n_columns
            )
        return self.point_at(self.buffer.data, self.spacing, self.keys.size)

    cdef double correct(self, const double* step, const double* change) except? -1 nogil:
        """Hear how a step changed the gradient of a loss that is not quadratic, and return the
        curvature along it over what was expected."""
        return 1

    cdef int point_at(
        self, const double* entries, Py_ssize_t stride, Py_ssize_t height
    ) except -1 nogil:
        """Serve the `slots` of a matrix."""
        cdef Py_ssize_t j, size = self.size
        self.entries, self.stride, height = entries, stride, padded(height)
        self.state_size = height * (self.submatrix.design.n_outputs if self.is_shared else 1)
        self.offsets.resize(size)
        self.rows.resize(size)
        self.table.resize(size)
        self.diagonal.resize(size)
        self.image.resize(size)
        for j in range(size):
            self.offsets[j] = height * self.source.channels[j] * self.is_shared
            self.rows[j] = self.offsets[j] + self.slots[j]
            self.table[j] = Segment(
                <intptr_t>(entries + self.slots[j] * stride), 0, height, self.offsets[j]
            )
            self.diagonal[j] = max(entry_of(self, j, j), 0.0)
        self.residual.rows = self.rows.data
        self.residual.columns = listed_lines(self.table.data, size, 1, self.state_size, 8, 0)
        self.residual.shares_writing = True
        self.residual.is_shared = self.state_size == height
        if self.is_shared and size == self.submatrix.used.size * self.submatrix.design.n_outputs:
            self.residual.columns.n_copies = self.submatrix.design.n_outputs
            self.residual.is_shared = True
        return 0

    cdef double least_ridge(self, const double* x, double loss, double scale) noexcept nogil:
        """The share by which to raise the diagonal, for a step from x."""
        return next_ridge(0)

    cdef bint factorise(
        self, Factor factor, Integers* places, Bends bends, double ridge
    ) except -1 nogil:
        """Bring a factor of H plus the bends to these coordinates, of which it has the first.

        A coordinate without curvature gets so much that a solve leaves it at zero.
        """
        cdef Py_ssize_t a, b, size = places.size
        cdef const int64_t* own = places.data
        factor.ridge = factor.ridge if factor.size else ridge
        factor.reserve(size)
        while factor.ridge < 1:
            for a in range(size):
                for b in range(max(a, factor.size), size):
                    row_of(factor, a)[b] = entry_of(self, own[a], own[b])
                if a >= factor.size:
                    row_of(factor, a)[a] = self.diagonal[own[a]] + bends.curvatures[a] or 1e300
            if bends.radii != NULL:
                _bend_groups(factor, own, size, bends)
            if factor.extend(size, factor.ridge):
                return True
            factor.ridge, factor.size = next_ridge(factor.ridge), 0
        return False

    cdef int bind(self) except -1 nogil:
        return 0

    cdef int add_state(self, const double* displacement, double* state) except -1 nogil:
        cdef int n_threads = self.submatrix.design.matrix.n_threads
        return combine(&self.residual.columns, displacement, 1, NULL, state, n_threads)

    cdef int product(self, const double* state, double* out) except -1 nogil:
        pick(self.size, state, self.rows.data, out)
        return 0

    cdef double inner(
        self, const double* left, const double* left_state, const double* right_state
    ) noexcept nogil:
        pick(self.size, right_state, self.rows.data, self.image.data)
        return dot(self.size, left, self.image.data)

    cdef double visit_cost(self, Py_ssize_t j) noexcept nogil:
        return VISIT_COST + ENTRY_COST * self.table[j].size

    cdef void fill_block(
        self, Py_ssize_t first, Py_ssize_t size, double* work, double* out
    ) noexcept nogil:
        cdef Py_ssize_t a, b
        for a in range(size):
            for b in range(size):
                out[a * size + b] = entry_of(self, first + a, first + b)


cdef void _bend_groups(
    Factor factor, const int64_t* places, Py_ssize_t size, Bends bends
) noexcept nogil:
    cdef Py_ssize_t a, b, block = 0
    for a in range(size):
        while bends.starts[block + 1] <= places[a]:
            block += 1
        for b in range(a, size):
            if places[b] >= bends.starts[block + 1]:
                break
            row_of(factor, a)[b] -= bends.radii[places[a]] * bends.radii[places[b]] * bends.share


cdef inline Py_ssize_t _key(GramHessian self, Py_ssize_t j) noexcept nogil:
    if self.source.is_shared:
        return self.submatrix.used.data[self.submatrix.places.data[j]]
    return self.submatrix.ids.data[j]


cdef double _cost(GramHessian self, bint is_current) except -1 nogil:
    cdef Py_ssize_t j, known = 0, count = self.submatrix.size
    if self.is_summarised or is_current and self.extended_edition == self.submatrix.edition:
        return 0
    if self.source.is_shared:
        count = self.submatrix.used.size
    for j in range(self.submatrix.size if is_current else 0):
        known += (j == 0 or _key(self, j) != _key(self, j - 1)) and self.slot_of[_key(self, j)] >= 0
    if known == count:
        return 0
    if self.source.curvature.links.size:
        if not self.submatrix.can_gather():
            return INFINITY
        return padded(count - known) // PACK * _panel_cost(self)
    if self.submatrix.design.n_outputs == 1 or self.source.is_shared:
        return self.submatrix.design.matrix.gram_cost(
            ids_of(&self.submatrix.used), self.source.n_counted, known
        )
    if not self.submatrix.can_gather():
        return INFINITY
    return 2 * dense_gram_cost(self.source.n_counted, count, known)


cdef int _extend(GramHessian self) except -1 nogil:
    cdef Py_ssize_t j, slot, known, n_new = 0, n_used = 0, size = self.source.size
    cdef const LowRank* term = &self.source.residual.intercepts
    cdef bint is_coupled = self.submatrix.design.n_outputs > 1 and not self.is_shared
    cdef bint is_linked = self.source.curvature.links.size > 0
    cdef Integers members
    if self.slot_of.size != self.submatrix.design.size:
        self.slot_of.fill(self.submatrix.design.size, -1)
        self.keys.resize(0)
    if self.version != self.source.version:
        members.fill(self.keys.size, -1)
        _keep(self, &members)
        self.version = self.source.version
    # For each row of the matrix, a coordinate of the working set that uses it.
    members.fill(self.keys.size, -1)
    for j in range(size):
        if j == 0 or _key(self, j) != _key(self, j - 1):
            slot = self.slot_of[_key(self, j)]
            n_new, n_used = n_new + (slot < 0), n_used + 1
            if slot >= 0:
                members[slot] = j
    if n_new == 0:
        return 0
    if is_coupled or is_linked or self.keys.size + n_new > min(
        n_used + SPARE_ROWS + SPARE_SHARE * n_used, self.submatrix.design.matrix.gram_capacity
    ):
        _keep(self, &members)
    known = self.keys.size
    _reserve(self, known + n_new)
    self.factors.resize((known + n_new) * term.width)
    for j in range(size):
        if self.slot_of[_key(self, j)] < 0:
            slot = self.slot_of[_key(self, j)] = <int32_t>self.keys.size
            for n_used in range(term.width):
                self.factors[slot * term.width + n_used] = term.factors[j * term.width + n_used]
            self.keys.append(_key(self, j))
            members.append(j)
    cdef GramTask task = GramTask(
        known, self.keys.size, self.source.weights, self.buffer.data + known * self.spacing,
        self.spacing, threads_of(self.submatrix.design.matrix),
    )
    if is_coupled:
        _couple(self, task, &members)
    elif is_linked:
        _link(self, known, &members)
    else:
        for slot in range(self.keys.size):
            members[slot] = self.keys[slot]
            if not self.is_shared:
                members[slot] = column_of(self.submatrix.design, self.keys[slot])
        self.submatrix.design.matrix.gram(ids_of(&members), task)
        for slot in range(known, self.keys.size):
            _add_low_rank(self, slot)
    mirror(self.buffer.data, self.spacing, known, self.keys.size)
    return 0


cdef void _add_low_rank(GramHessian self, Py_ssize_t slot) noexcept nogil:
    cdef Py_ssize_t other, r, width = self.source.residual.intercepts.width
    cdef double* row = self.buffer.data + slot * self.spacing
    cdef double factor
    for r in range(width):
        factor = self.source.residual.intercepts.sign * self.factors[slot * width + r]
        if width == 1:
            axpy(slot + 1, factor, self.factors.data, row)
        for other in range(slot + 1 if width > 1 else 0):
            row[other] += factor * self.factors[other * width + r]


cdef int _link(GramHessian self, Py_ssize_t known, Integers* members) except -1 nogil:
    """Write the new rows by applying the curvature to their columns, several at a time."""
    cdef Py_ssize_t panel, n_panels = padded(members.size - known) // PACK
    cdef Py_ssize_t height = (<Linkage>self.source.curvature.linkage).panel_height
    cdef Py_ssize_t room = (2 * height + members.size) * PACK
    cdef Segments table
    cdef Lines lines
    self.submatrix.gather()
    take_lines(&self.submatrix.lines, ids_of(members), &table, &lines)
    cdef int n_parts = parts_for(
        n_panels * _panel_cost(self), min(threads_of(self.submatrix.design.matrix), n_panels)
    )
    self.panels.resize(n_parts * room)
    # The last panels meet the most columns, and so go first.
    for panel in prange(n_panels - 1, -1, -1, schedule="dynamic", num_threads=team_for(n_parts)):
        _link_panel(self, &lines, known + panel * PACK, self.panels.data + threadid() * room)
    return 0


cdef double _panel_cost(GramHessian self) except -1 nogil:
    return PACK * LINK_COST * self.source.room + self.submatrix.pass_cost()


cdef void _link_panel(
    GramHessian self, const Lines* lines, Py_ssize_t first, double* panel
) noexcept nogil:
    cdef Py_ssize_t k, slab, last = min(first + PACK, lines.count)
    cdef Py_ssize_t height = (<Linkage>self.source.curvature.linkage).panel_height
    cdef double* images = panel + height * PACK
    cdef double[PACK * PACK] units
    for k in range(PACK * PACK):
        units[k] = k % (PACK + 1) == 0
    memset(panel, 0, (lines.length + 1) * PACK * sizeof(double))
    for slab in range(lines.n_slabs):
        add_lines(lines, Window(first, last, 0, lines.length), slab, units, PACK, NULL, panel)
    (<Linkage>self.source.curvature.linkage).apply_to_panel(
        self.source.curvature.links.data, panel, images
    )
    write_panel_products(
        lines, first, images, images + height * PACK, self.buffer.data + first * self.spacing,
        self.spacing,
    )


cdef int _couple(GramHessian self, GramTask task, Integers* members) except -1 nogil:
    """Write the new rows when each output has weights of its own, and perhaps a softmax."""
    cdef Py_ssize_t a, b, output, known, stride, n = self.source.n_samples
    cdef GramSource coupling
    cdef Segments table
    cdef Integers slots, columns
    cdef Doubles own
    cdef bint is_softmax = self.source.curvature.probabilities.size > 0
    if is_softmax:
        self.submatrix.gather()
        coupling = GramSource(
            self.submatrix.lines, NULL, NULL, 0, n, self.source.curvature.probabilities.data
        )
        take_lines(&self.submatrix.lines, ids_of(members), &table, &coupling.lines)
        task.weights = self.source.sample_weights.data
        write_gram(coupling, task)
    for a in range(task.known, task.size):
        for b in range(0 if is_softmax else a + 1):
            self.buffer[a * self.spacing + b] = low_rank_entry(
                self.source, members[0][a], members[0][b]
            )
        if is_softmax:
            rescale(a + 1, -1, self.buffer.data + a * self.spacing)
            _add_low_rank(self, a)
    for output in range(self.submatrix.design.n_outputs):
        known = slots.size = columns.size = 0
        for a in range(task.size):
            if output_of(self.submatrix.design, self.keys[a]) == output:
                slots.append(a)
                columns.append(column_of(self.submatrix.design, self.keys[a]))
                known += a < task.known
        if known == slots.size:
            continue
        stride = stride_for(slots.size)
        own.resize(slots.size * stride)
        self.submatrix.design.matrix.gram(
            ids_of(&columns),
            GramTask(
                known, slots.size, self.source.weights + output * n, own.data + known * stride,
                stride, task.n_threads,
            ),
        )
        for a in range(known, slots.size):
            for b in range(a + 1):
                self.buffer[slots[a] * self.spacing + slots[b]] += own[a * stride + b]
    return 0


cdef int _keep(GramHessian self, Integers* members) except -1 nogil:
    """Drop the rows that have no member, here and in that list."""
    cdef Py_ssize_t a, b, width = self.source.residual.intercepts.width
    cdef Integers kept
    cdef const double* row
    for a in range(self.keys.size):
        self.slot_of[self.keys[a]] = <int32_t>kept.size if members[0][a] >= 0 else -1
        if members[0][a] >= 0:
            kept.append(a)
    for a in range(kept.size if kept.size < self.keys.size else 0):
        self.keys[a], members[0][a] = self.keys[kept[a]], members[0][kept[a]]
        row = &self.buffer[kept[a] * self.spacing]
        pick(kept.size, row, kept.data, &self.buffer[a * self.spacing])
        for b in range(width):
            self.factors[a * width + b] = self.factors[kept[a] * width + b]
    members.resize(kept.size)
    return self.keys.resize(kept.size)


cdef int _reserve(GramHessian self, Py_ssize_t count) except -1 nogil:
    cdef Doubles wider
    cdef Py_ssize_t a, stride = stride_for(count + count // 3 * (self.spacing > 0))
    if count <= self.spacing:
        return 0
    wider.fill(stride * stride, 0)
    for a in range(self.keys.size):
        memcpy(&wider[a * stride], &self.buffer[a * self.spacing], self.keys.size * sizeof(double))
    self.buffer.swap(wider)
    self.spacing = stride
    return 0
