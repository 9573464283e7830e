"""Add dense rows to a Gram matrix: a tile of them at a time is scaled by the roots of their
weights, and multiplied with itself."""

from libc.math cimport sqrt
from libc.stdint cimport intptr_t
from libc.string cimport memset

from .dense cimport PACK, Panel, add_product, padded, stride_for
from .lines cimport Segment, position_at, request, segment_of, value_at
from .simd cimport vectorised


cdef extern from "transposition.h" nogil:
    void skcd_turn_strip(Py_ssize_t height, const double* strip, double* out, Py_ssize_t stride)
    void scale_run(Py_ssize_t n, double factor, const float* values, double* out)
    void scale_run(Py_ssize_t n, double factor, const double* values, double* out)

ctypedef fused real:
    float
    double

cdef enum:
    AHEAD = 6  # rows between a prefetch and its use


cdef struct Tile:
    # The first `width` entries of a row come from the lines, and the rest from the border.
    Py_ssize_t height, width, stride
    double* entries
    int64_t* rows
    double* roots
    # Room for PACK columns, each of a padded height.
    double* strip


cdef Py_ssize_t tile_room(Py_ssize_t size, Py_ssize_t height) noexcept nogil:
    """The doubles of work that `add_tiles` needs, which must begin as zeros."""
    return padded(height) * (stride_for(size) + PACK + 2)


cdef void add_tiles(
    const GramSource* source, GramTask task, const int64_t* rows, Py_ssize_t first,
    Py_ssize_t last, Py_ssize_t height, double* work,
) noexcept nogil:
    """Add the rows at these places of a list or, if that is NULL, of the source itself."""
    cdef Py_ssize_t i, room = padded(height), fresh = task.size - task.known
    cdef Panel panel
    cdef Tile tile = Tile(
        0, task.size - source.n_border, stride_for(task.size), work + (PACK + 2) * room,
        <int64_t*>work, work + room, work + 2 * room,
    )
    while first < last:
        tile.height = min(height, last - first)
        for i in range(tile.height):
            tile.rows[i] = rows[first + i] if rows != NULL else first + i
        vectorised(_fill, source, task.weights, tile)
        first += height
        panel = Panel(tile.entries + task.known, 8, fresh, tile.height, 1, tile.stride, 0, 0)
        if source.chosen != NULL and rows == NULL and source.lines.segments == NULL:
            panel.upcoming = segment_of(&source.lines, first, 0).values
            panel.n_upcoming = height * source.lines.length * source.lines.value_size
        add_product(
            panel, tile.entries, tile.stride, task.size, task.out, task.stride, 1, task.known
        )


cdef inline void _fill(const GramSource* source, const double* weights, Tile tile) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef const double* border = source.border
    for i in range(tile.height):
        tile.roots[i] = 1
    if weights != NULL:
        _scale_column(weights, tile.roots, tile, tile.roots)
        for i in range(tile.height):
            tile.roots[i] = sqrt(tile.roots[i])
    if source.lines.index_size:
        _scatter_columns(source, tile)
    elif source.lines.value_size == 4:
        _copy_dense(source, tile, <float*>NULL)
    else:
        _copy_dense(source, tile, <double*>NULL)
    for k in range(tile.width, tile.width + source.n_border - 1):
        for i in range(tile.height):
            tile.entries[i * tile.stride + k] = tile.roots[i] * border[tile.rows[i]]
        border += source.n_rows
    for i in range(tile.height if source.n_border else 0):
        tile.entries[i * tile.stride + tile.width + source.n_border - 1] = tile.roots[i]


cdef inline bint _is_run(Tile tile) noexcept nogil:
    return tile.rows[tile.height - 1] == tile.rows[0] + tile.height - 1


cdef inline void _copy_dense(const GramSource* source, Tile tile, real* values) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef const int64_t* chosen = source.chosen
    cdef bint is_whole = tile.width == source.lines.length
    if chosen == NULL:
        for k in range(padded(tile.width) // PACK):
            _copy_columns(source, k * PACK, tile, values)
        return
    for k in range(tile.width if is_whole else 0):
        is_whole &= chosen[k] == k
    if is_whole and source.lines.segments == NULL and _is_run(tile):  # which needs no prefetch
        values = <real*><intptr_t>segment_of(&source.lines, tile.rows[0], 0).values
        for i in range(tile.height):
            scale_run(
                tile.width, tile.roots[i], values + i * tile.width, tile.entries + i * tile.stride
            )
        return
    for i in range(tile.height):
        request(&source.lines, tile.rows[min(i + AHEAD, tile.height - 1)], 0)
        values = <real*><intptr_t>segment_of(&source.lines, tile.rows[i], 0).values
        if is_whole:
            scale_run(tile.width, tile.roots[i], values, tile.entries + i * tile.stride)
        for k in range(0 if is_whole else tile.width):
            tile.entries[i * tile.stride + k] = tile.roots[i] * values[chosen[k]]


cdef inline void _copy_columns(
    const GramSource* source, Py_ssize_t first, Tile tile, real* values
) noexcept nogil:
    """Fill a cache line of each row of the tile, with zeros after the last column."""
    cdef Py_ssize_t k, height = padded(tile.height), count = min(PACK, tile.width - first)
    cdef Segment line
    cdef double* own
    for k in range(count):
        line = segment_of(&source.lines, first + k, 0)  # its slabs are adjacent
        own = tile.strip + k * height
        _scale_column(<real*><intptr_t>line.values, tile.roots, tile, own)
        if source.factors != NULL:
            _scale_column(source.factors + line.offset, own, tile, own)
    memset(tile.strip + count * height, 0, (PACK - count) * height * sizeof(double))
    skcd_turn_strip(height, tile.strip, tile.entries + first, tile.stride)


cdef inline void _scale_column(
    const real* column, const double* factors, Tile tile, double* out
) noexcept nogil:
    """Write a column's entries in the tile's rows, times the factors."""
    cdef Py_ssize_t i, top = tile.rows[0]
    if _is_run(tile):
        for i in range(tile.height):
            out[i] = factors[i] * column[top + i]
    else:
        for i in range(tile.height):
            out[i] = factors[i] * column[tile.rows[i]]


cdef void _scatter_columns(const GramSource* source, Tile tile) noexcept nogil:
    """Fill a tile from sparse columns that have factors, by merging them with the rows."""
    cdef Py_ssize_t i, k, slab, low, high, entry, position, origin
    cdef Py_ssize_t bottom = tile.rows[tile.height - 1]
    cdef Segment line
    memset(tile.entries, 0, tile.height * tile.stride * sizeof(double))
    for k in range(tile.width):
        origin = segment_of(&source.lines, k, 0).offset // source.n_rows * source.n_rows
        for slab in range(source.lines.n_slabs):
            line = segment_of(&source.lines, k, slab)
            low, high, i = 0, line.size, 0
            while low < high:
                if position_at(&source.lines, &line, (low + high) // 2) < origin + tile.rows[0]:
                    low = (low + high) // 2 + 1
                else:
                    high = (low + high) // 2
            for entry in range(low, line.size):
                position = position_at(&source.lines, &line, entry)
                if position > origin + bottom:
                    break
                # Rows rise by one at least, so without gaps this is already the row's place.
                i = max(i, tile.height - 1 - (origin + bottom - position))
                while origin + tile.rows[i] < position:
                    i += 1
                if position == origin + tile.rows[i]:
                    tile.entries[i * tile.stride + k] = (
                        tile.roots[i] * source.factors[position]
                        * value_at(&source.lines, &line, entry)
                    )
