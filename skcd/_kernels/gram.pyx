"""Gram matrices, A' diag(weights) A, summed over the rows whose weight is not zero.

Each chunk of the rows has a sum of its own: dense ones tile by tile as a matrix product, and sparse
ones as outer products. Entries just above the diagonal are overwritten with arbitrary values.
"""

from cython.parallel cimport prange, threadid
from libc.stdint cimport int64_t
from libc.string cimport memset

from .array cimport Arena, Doubles, Integers
from .dense cimport PACK, padded, stride_for
from .dummies cimport add_dummy_tiles, dummy_room
from .gather cimport Choice, choose, transpose
from .gram_rows cimport add_rows, batch_room
from .gram_tiles cimport add_tiles, tile_room
from .lines cimport Lines, Segments, line_size, listed_lines, parts_for
from .team cimport Chunks, chunks_for, chunks_of, claim, cut, hear_interrupt, team_for
from .vectors cimport axpy, count_nonzero, list_nonzero, pick

cdef double PRODUCT_COST = 0.04  # of a multiply-add within a matrix product
cdef double PACKING_COST = 0.6  # of copying an entry into a tile
cdef double PAIR_COST = 0.6, ROW_ENTRY_COST = 1.5  # of a sparse pair, and of reading one of them
cdef double UNEVEN = 1.5  # the allowance for rows whose lengths are not at hand
# Scattered sums take twice as long from so many columns on, and at worst so many times as long.
cdef double CACHED_SIZE = 150, MISSED = 11
cdef double ENTRY_COST = 1.5  # of clearing, adding up and mirroring an entry of the result
cdef double SHARING_COST = 3  # times that of a pass, as a thread brings sums and a tile of its own
cdef double PIECE_COST = 5e7  # between two chances to hear Ctrl-C

cdef enum:
    TILE_ENTRIES = 4096  # a tile of this size stays in the nearest cache
    LEAST_HEIGHT = 160  # rows of a wide tile, enough to repay a pass over the result
    SAMPLED_ROWS = 199  # a prime, so that rows in a regular pattern do not look alike
    SPARE_BYTES = 100_000_000  # for the chunks' own sums


cdef double dense_gram_cost(double n_rows, Py_ssize_t size, Py_ssize_t known) noexcept nogil:
    cdef double n_pairs = (<double>size * size - <double>known * known) / 2
    return n_rows * (PACKING_COST * size + PRODUCT_COST * n_pairs) + ENTRY_COST * n_pairs


cdef double sparse_gram_cost(
    double n_rows, double row_entries, const Lines* rows, Py_ssize_t size, Py_ssize_t known
) noexcept nogil:
    """The entries are taken to be spread as unevenly as those of `rows`, which may be NULL."""
    cdef double n_pairs = (<double>size * size - <double>known * known) / 2
    cdef double density = row_entries / max(size, 1)
    cdef double pair = PAIR_COST * _unevenness(rows) * min(1 + size / CACHED_SIZE, MISSED)
    return n_rows * (ROW_ENTRY_COST * row_entries + pair * density**2 * n_pairs) + (
        ENTRY_COST * n_pairs
    )


cdef double _unevenness(const Lines* rows) noexcept nogil:
    """The mean square of their lengths, over the square of the mean."""
    cdef Py_ssize_t k
    cdef double length, lengths = 0, squares = 0
    if rows == NULL or rows.count == 0:
        return UNEVEN
    for k in range(SAMPLED_ROWS):
        length = line_size(rows, cut(rows.count, k, SAMPLED_ROWS))
        lengths, squares = lengths + length, squares + length * length
    return SAMPLED_ROWS * squares / lengths**2 if lengths else UNEVEN


cdef int write_gram(GramSource source, GramTask task) except -1 nogil:
    cdef Py_ssize_t i, count = source.n_rows
    cdef Integers rows
    cdef Doubles weights
    cdef Arena memory
    cdef Segments table
    cdef int64_t[2] bounds = [0, task.size]
    cdef int index_size
    if task.weights != NULL and count_nonzero(count, task.weights) < count:
        list_nonzero(count, task.weights, &rows)
        count = rows.size
    if _is_sparse(&source) and source.chosen == NULL:
        for i in range(count if rows.size == 0 else 0):
            rows.append(i)
        table.resize(count + 1)
        index_size = transpose(&source.lines, rows.data, count, bounds, 1, &memory, table.data, 1)
        source.lines = listed_lines(
            table.data, count, 1, task.size, source.lines.value_size, index_size
        )
        if task.weights != NULL:
            weights.resize(count)
            pick(count, task.weights, rows.data, weights.data)
        rows.resize(task.size)
        for i in range(task.size):
            rows[i] = i
        source.chosen, task.weights = rows.data, weights.or_null()
        return _sum_over_rows(&source, task, NULL, count)
    return _sum_over_rows(&source, task, rows.or_null(), count)


cdef inline bint _is_sparse(const GramSource* source) noexcept nogil:
    return source.lines.index_size and source.factors == NULL


cdef int _sum_over_rows(
    const GramSource* source, GramTask task, const int64_t* rows, Py_ssize_t count
) except -1 nogil:
    """Without a list of `rows`, the first so many."""
    cdef bint is_sparse = _is_sparse(source)
    cdef Py_ssize_t i, _turn, part, first = 0, last, begin, end, fresh = task.size - task.known
    cdef Py_ssize_t stride = stride_for(task.size), share = fresh * stride
    cdef Py_ssize_t height = min(count, max(LEAST_HEIGHT, TILE_ENTRIES // stride // PACK * PACK))
    cdef Py_ssize_t room = batch_room(task.size) if is_sparse else tile_room(task.size, height)
    cdef Py_ssize_t room_for_dummies = dummy_room(source, task, count)
    cdef double cost = dense_gram_cost(count, task.size, task.known)
    cdef Choice choice
    cdef Doubles sums, work
    if is_sparse:
        choose(&choice, source.chosen, task.size, source.lines.length)
        cost = sparse_gram_cost(
            count, min(source.lines.n_entries / (source.lines.count + 1.0), task.size),
            &source.lines, task.size, task.known,
        )
    cdef int n_parts = parts_for(cost / SHARING_COST, task.n_threads)
    n_parts = min(n_parts, 2 + SPARE_BYTES // (8 * share + 1))
    cdef Chunks chunks = chunks_for(min(cost, PIECE_COST) / SHARING_COST, n_parts, share)
    cdef Py_ssize_t affordable = <Py_ssize_t>(count * PIECE_COST / (cost + 1))
    cdef Py_ssize_t piece = max(chunks.count * height, affordable)
    cdef GramTask own
    cdef double* tile
    sums.fill((chunks.count - 1) * share, 0)
    work.fill(n_parts * (room + room_for_dummies), 0)
    for i in range(fresh):
        memset(task.out + i * task.stride, 0, padded(task.size) * sizeof(double))
    while first < count:
        last, chunks = min(first + piece, count), chunks_of(chunks.count)
        for _turn in prange(chunks.count, schedule="dynamic", num_threads=team_for(n_parts)):
            part, own = claim(&chunks), task
            tile = work.data + threadid() * (room + room_for_dummies)
            if part:
                own = GramTask(
                    task.known, task.size, task.weights, &sums[(part - 1) * share], stride, 1
                )
            begin = first + cut(last - first, part, chunks.count)
            end = first + cut(last - first, part + 1, chunks.count)
            if is_sparse:
                add_rows(&source.lines, &choice, own, rows, begin, end, tile)
            else:
                if room_for_dummies:
                    begin = add_dummy_tiles(source, own, rows, begin, end, tile + room)
                add_tiles(source, own, rows, begin, end, height, tile)
        first = last
        if first < count:
            hear_interrupt()
    for part in range(chunks.count - 1):
        for i in range(fresh):
            axpy(task.size, 1, &sums[part * share + i * stride], task.out + i * task.stride)
    if is_sparse:  # a pair of new columns was added on one side of the diagonal or the other
        for i in range(fresh):
            for part in range(i):
                task.out[i * task.stride + task.known + part] += (
                    task.out[part * task.stride + task.known + i]
                )
    return 0


cdef void mirror(
    double* matrix, Py_ssize_t stride, Py_ssize_t known, Py_ssize_t size
) noexcept nogil:
    """Copy rows `known` to `size` of a lower triangle into the upper one."""
    cdef Py_ssize_t band, i, k
    for band in range((size + 15) // 16):
        for i in range(max(known, 16 * band), size):
            for k in range(16 * band, min(16 * band + 16, i)):
                matrix[k * stride + i] = matrix[i * stride + k]
