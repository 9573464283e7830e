"""Gram matrices, A' diag(weights) A, summed over the rows whose weight is not zero.

Each thread sums its own share of the rows: dense ones tile by tile as a matrix product, and sparse
ones as outer products. Entries just above the diagonal are overwritten with arbitrary values.
"""

from cython.parallel cimport prange
from libc.math cimport sqrt
from libc.stdint cimport int32_t, intptr_t, uint8_t
from libc.string cimport memset

from .array cimport Arena, Doubles, Integers
from .dense cimport PACK, Panel, add_product, padded, stride_for
from .gather cimport Choice, choose, transpose
from .lines cimport (
    Segment, Segments, listed_lines, parts_for, position_at, request, segment_of, value_at,
)
from .team cimport cut, hear_interrupt, team_for
from .vectors cimport axpy

ctypedef fused real:
    float
    double

cdef double PRODUCT_COST = 0.04  # of a multiply-add within a matrix product
cdef double PACKING_COST = 0.6  # of copying an entry into a tile
cdef double PAIR_COST = 2.5  # of a sparse pair, with an allowance for rows of uneven length
cdef double CACHED_SIZE = 700  # columns, at which half of the scattered sums miss the cache
cdef double ENTRY_COST = 1.5  # of clearing, adding up and mirroring an entry of the result
cdef double SHARING_COST = 3  # times that of a pass, as a thread brings sums and a tile of its own
cdef double PIECE_COST = 5e7  # between two chances to hear Ctrl-C

cdef enum:
    TILE_ENTRIES = 4096  # a tile of this size stays in the nearest cache
    LEAST_HEIGHT = 160  # rows of a wide tile, enough to repay a pass over the result
    SPARE_BYTES = 100_000_000  # for the threads' own sums


cdef double dense_gram_cost(double n_rows, Py_ssize_t size, Py_ssize_t known) noexcept nogil:
    cdef double n_pairs = (<double>size * size - <double>known * known) / 2
    return n_rows * (PACKING_COST * size + PRODUCT_COST * n_pairs) + ENTRY_COST * n_pairs


cdef double sparse_gram_cost(
    double n_rows, double row_entries, Py_ssize_t size, Py_ssize_t known
) noexcept nogil:
    cdef double n_pairs = (<double>size * size - <double>known * known) / 2
    cdef double density = row_entries / max(size, 1)
    cdef double pair = PAIR_COST * (1 + min(size / CACHED_SIZE, 2.0))
    return n_rows * (3 * row_entries + pair * density**2 * n_pairs) + ENTRY_COST * n_pairs


cdef int write_gram(GramSource source, GramTask task) except -1 nogil:
    cdef Py_ssize_t i, count = 0
    cdef Integers rows
    cdef Doubles roots
    cdef Arena memory
    cdef Segments table
    cdef int64_t[2] bounds = [0, task.size]
    cdef int index_size
    rows.resize(source.n_rows + 1)
    roots.resize(source.n_rows + 1)
    for i in range(source.n_rows):
        rows[count], roots[count] = i, task.weights[i] if task.weights != NULL else 1
        count += roots[count] > 0
    cdef bint is_sparse = source.lines.index_size and source.factors == NULL
    for i in range(count if task.weights != NULL and not is_sparse else 0):
        roots[i] = sqrt(roots[i])
    rows.resize(count)
    if is_sparse and source.chosen == NULL:
        table.resize(count + 1)
        index_size = transpose(&source.lines, rows.data, count, bounds, 1, &memory, table.data, 1)
        source.lines = listed_lines(
            table.data, count, 1, task.size, source.lines.value_size, index_size
        )
        rows.resize(max(count, task.size))
        for i in range(rows.size):
            rows[i] = i
        source.chosen = rows.data
    return _sum_over_rows(&source, task, rows.data, roots.data, count)


cdef int _sum_over_rows(
    const GramSource* source, GramTask task, const int64_t* rows, const double* roots,
    Py_ssize_t count,
) except -1 nogil:
    """Sparse rows come with their weights in place of the roots of those."""
    cdef bint is_sparse = source.lines.index_size and source.factors == NULL
    cdef Py_ssize_t i, part, first = 0, last, begin, fresh = task.size - task.known
    cdef Py_ssize_t stride = stride_for(task.size), share = fresh * stride
    cdef Py_ssize_t height = min(count, max(LEAST_HEIGHT, TILE_ENTRIES // stride))
    cdef Py_ssize_t room = (2 if is_sparse else height) * (stride + 8)
    cdef double cost = dense_gram_cost(count, task.size, task.known)
    cdef Choice choice
    cdef Doubles sums, work
    if is_sparse:
        choose(&choice, source.chosen, task.size, source.lines.length)
        cost = sparse_gram_cost(
            count, min(source.lines.n_entries / (source.lines.count + 1.0), task.size), task.size,
            task.known,
        )
    cdef int n_parts = parts_for(cost / SHARING_COST, task.n_threads)
    n_parts = min(n_parts, 2 + SPARE_BYTES // (8 * share + 1))
    cdef Py_ssize_t piece = max(n_parts * height, <Py_ssize_t>(count * PIECE_COST / (cost + 1)))
    cdef GramTask own
    sums.fill((n_parts - 1) * share, 0)
    work.fill(n_parts * room, 0)
    for i in range(fresh):
        memset(task.out + i * task.stride, 0, padded(task.size) * sizeof(double))
    while first < count:
        last = min(first + piece, count)
        for part in prange(n_parts, num_threads=team_for(n_parts)):
            own = task
            if part:
                own = GramTask(task.known, task.size, NULL, &sums[(part - 1) * share], stride, 1)
            begin = first + cut(last - first, part, n_parts)
            i = first + cut(last - first, part + 1, n_parts) - begin
            if is_sparse:
                _add_rows(
                    &source.lines, &choice, own, rows + begin, roots + begin, i, &work[part * room]
                )
            else:
                _add_tiles(source, own, rows + begin, roots + begin, i, height, &work[part * room])
        first = last
        if first < count:
            hear_interrupt()
    for part in range(n_parts - 1):
        for i in range(fresh):
            axpy(task.size, 1, &sums[part * share + i * stride], task.out + i * task.stride)
    if is_sparse:  # a pair of new columns was added on one side of the diagonal or the other
        for i in range(fresh):
            for part in range(i):
                task.out[i * task.stride + task.known + part] += (
                    task.out[part * task.stride + task.known + i]
                )
    return 0


cdef void _add_tiles(
    const GramSource* source, GramTask task, const int64_t* rows, const double* roots,
    Py_ssize_t count, Py_ssize_t height, double* tile,
) noexcept nogil:
    cdef Py_ssize_t i, k, stride = stride_for(task.size), width = task.size - source.n_border
    while count > 0:
        height = min(height, count)
        if source.lines.index_size:
            _scatter_columns(source, width, rows, roots, height, tile, stride)
        elif source.lines.value_size == 4:
            _pack(source, width, rows, roots, height, tile, stride, <float*>NULL)
        else:
            _pack(source, width, rows, roots, height, tile, stride, <double*>NULL)
        for k in range(source.n_border):
            for i in range(height):
                tile[i * stride + width + k] = roots[i] * source.border[k * source.n_rows + rows[i]]
        add_product(
            Panel(tile + task.known, 8, task.size - task.known, height, 1, stride), tile, stride,
            task.size, task.out, task.stride, 1, task.known,
        )
        rows, roots, count = rows + height, roots + height, count - height


cdef void _pack(
    const GramSource* source, Py_ssize_t width, const int64_t* rows, const double* roots,
    Py_ssize_t height, double* tile, Py_ssize_t stride, real* values,
) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef Segment line
    cdef const int64_t* chosen = source.chosen
    cdef bint is_whole = chosen != NULL and width == source.lines.length
    cdef double root
    for k in range(width if is_whole else 0):
        is_whole = is_whole and chosen[k] == k
    for i in range(height if chosen != NULL else 0):
        request(&source.lines, rows[min(i + 6, height - 1)], 0)
        line, root = segment_of(&source.lines, rows[i], 0), roots[i]
        values = <real*><intptr_t>line.values
        if is_whole:
            for k in range(width):
                tile[i * stride + k] = root * values[k]
        else:
            for k in range(width):
                tile[i * stride + k] = root * values[chosen[k]]
    for k in range((width + PACK - 1) // PACK if chosen == NULL else 0):
        _pack_columns(
            source, k * PACK, min(PACK, width - k * PACK), rows, roots, height, tile + k * PACK,
            stride, values,
        )


cdef inline void _pack_columns(
    const GramSource* source, Py_ssize_t first, Py_ssize_t count, const int64_t* rows,
    const double* roots, Py_ssize_t height, double* tile, Py_ssize_t stride, real* values,
) noexcept nogil:
    """Fill a cache line of each row of the tile, with zeros after the last column."""
    cdef Py_ssize_t i, k
    cdef Segment line
    cdef real* columns[PACK]
    cdef const double* factors[PACK]
    for k in range(PACK):
        line = segment_of(&source.lines, first + min(k, count - 1), 0)  # its slabs are adjacent
        columns[k], factors[k] = <real*><intptr_t>line.values, source.factors + line.offset
    for i in range(height if source.factors == NULL else 0):
        for k in range(PACK):
            tile[i * stride + k] = roots[i] * columns[k][rows[i]]
    for i in range(height if source.factors != NULL else 0):
        for k in range(PACK):
            tile[i * stride + k] = roots[i] * columns[k][rows[i]] * factors[k][rows[i]]
    for i in range(height if count < PACK else 0):
        memset(tile + i * stride + count, 0, (PACK - count) * sizeof(double))


cdef void _scatter_columns(
    const GramSource* source, Py_ssize_t width, const int64_t* rows, const double* roots,
    Py_ssize_t height, double* tile, Py_ssize_t stride,
) noexcept nogil:
    """Fill a tile from sparse columns that have factors, by merging them with the rows."""
    cdef Py_ssize_t i, k, slab, low, high, position, origin
    cdef Segment line
    memset(tile, 0, height * stride * sizeof(double))
    for k in range(width):
        origin = segment_of(&source.lines, k, 0).offset // source.n_rows * source.n_rows
        for slab in range(source.lines.n_slabs):
            line = segment_of(&source.lines, k, slab)
            low, high, i = 0, line.size, 0
            while low < high:
                if position_at(&source.lines, &line, (low + high) // 2) < origin + rows[0]:
                    low = (low + high) // 2 + 1
                else:
                    high = (low + high) // 2
            while low < line.size and i < height:
                position = position_at(&source.lines, &line, low)
                if position == origin + rows[i]:
                    tile[i * stride + k] = (
                        roots[i] * source.factors[position] * value_at(&source.lines, &line, low)
                    )
                low, i = low + (position <= origin + rows[i]), i + (position >= origin + rows[i])


cdef void _add_rows(
    const Lines* source, Choice* choice, GramTask task, const int64_t* rows, const double* weights,
    Py_ssize_t count, double* values,
) noexcept nogil:
    cdef Lines lines = source[0]
    cdef int32_t* slots = <int32_t*>(values + task.size + 1)
    cdef Py_ssize_t i, a, b, n_old, found
    cdef Segment segment
    cdef double* first
    cdef double* second
    cdef double left, right, value
    cdef const uint8_t* marks = choice.marks.data if task.size < lines.length else NULL
    for i in range(count):
        segment, n_old = segment_of(&lines, rows[i], 0), 0
        found = lines.ops.extract(&segment, marks, choice.places.data, slots, values)
        for a in range(found if task.known else 0):
            if slots[a] < task.known:
                slots[a], slots[n_old] = slots[n_old], slots[a]
                values[a], values[n_old] = values[n_old], values[a]
                n_old += 1
        # Two rows of the result at a time share the reading of the entries.
        while found - n_old >= 2:
            found -= 2
            first = task.out + (slots[found] - task.known) * task.stride
            second = task.out + (slots[found + 1] - task.known) * task.stride
            left, right = weights[i] * values[found], weights[i] * values[found + 1]
            for b in range(found + 1):
                a, value = slots[b], values[b]
                first[a] += left * value
                second[a] += right * value
            second[slots[found + 1]] += right * values[found + 1]
        for b in range(found if found > n_old else 0):
            task.out[(slots[n_old] - task.known) * task.stride + slots[b]] += (
                weights[i] * values[n_old] * values[b]
            )


cdef void mirror(
    double* matrix, Py_ssize_t stride, Py_ssize_t known, Py_ssize_t size
) noexcept nogil:
    """Copy rows `known` to `size` of a lower triangle into the upper one."""
    cdef Py_ssize_t band, i, k
    for band in range((size + 15) // 16):
        for i in range(max(known, 16 * band), size):
            for k in range(16 * band, min(16 * band + 16, i)):
                matrix[k * stride + i] = matrix[i * stride + k]
