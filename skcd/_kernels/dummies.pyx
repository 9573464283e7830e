"""Add dense rows to a Gram matrix, where most columns take only two values.

Such a column is a string of bits, however it was scaled, and the product of two follows from the
count of their common bits. Each tile of rows is checked for itself, so a third value does no harm.
"""

from libc.stdint cimport intptr_t, uint64_t
from libc.string cimport memset

from .dense cimport Panel, add_product, padded
from .simd cimport vectorised


cdef extern from * nogil:
    """
    #include <bitset>
    #define skcd_count_bits(word) std::bitset<64>(word).count()
    """
    int count_bits "skcd_count_bits"(uint64_t word)

ctypedef fused real:
    float
    double

cdef enum:
    WORDS = 8  # of a column in a tile, which repay a pass over the result
    HEIGHT = 512
    FEWEST_TILES = 4  # that repay looking for such columns
    # The other columns meet every column, so they may be one in so many, and no more than so many.
    OTHERS_SHARE = 3
    MOST_OTHERS = 64


cdef struct Tile:
    # Entry (i, j) is `down` times i and `right` times j from the `corner`.
    intptr_t corner
    Py_ssize_t top, width, down, right
    # For each column: its two values, which are equal until a second is seen, and a word that is
    # not zero if it has others.
    double* clear
    double* set
    uint64_t* strays
    # The words of all columns side by side, and then those of each of the `dummies` in a run.
    uint64_t* words
    uint64_t* runs
    # The columns of two values, with the counts of their bits, and the others.
    int64_t* dummies
    int64_t* counts
    int64_t* others
    Py_ssize_t n_dummies, n_others
    # The others and the border, row by row, and their products with every column.
    double* packed
    double* products


cdef inline Py_ssize_t _widest_pack(GramTask task) noexcept nogil:
    return min(task.size // OTHERS_SHARE, <Py_ssize_t>MOST_OTHERS)


cdef Py_ssize_t dummy_room(
    const GramSource* source, GramTask task, Py_ssize_t count
) noexcept nogil:
    """The doubles of work that `add_dummy_tiles` needs for so many rows, or 0 if it cannot serve.

    A source with a border is a whole dense array.
    """
    if not 0 < padded(source.n_border) <= _widest_pack(task) or count < FEWEST_TILES * HEIGHT or (
        source.lines.segments != NULL
    ):
        return 0
    return padded((6 + 2 * WORDS) * task.size + (HEIGHT + task.size) * _widest_pack(task))


cdef Py_ssize_t add_dummy_tiles(
    const GramSource* source, GramTask task, const int64_t* rows, Py_ssize_t first,
    Py_ssize_t last, double* work,
) noexcept nogil:
    """Add rows as `add_tiles` does, for as long as that pays, and return where it has stopped."""
    cdef Tile tile = _lay_out(source, task, work)
    cdef Py_ssize_t j, begin = first, value_size = source.lines.value_size
    while first + HEIGHT <= last and _is_even_run(rows, task.weights, first):
        tile.top = rows[first] if rows != NULL else first
        tile.corner = source.lines.values + tile.top * tile.down * value_size
        for j in range(tile.width if first == begin else 0):
            tile.clear[j] = tile.set[j] = _entry(&tile, value_size, 0, j)
        vectorised(_classify, &tile, value_size)
        if padded(tile.n_others + source.n_border) > _widest_pack(task):
            break
        vectorised(_add_counted, &tile, task)
        _add_multiplied(&tile, source, task)
        first += HEIGHT
    return first


cdef Tile _lay_out(const GramSource* source, GramTask task, double* work) noexcept nogil:
    cdef Tile tile
    cdef Py_ssize_t width = task.size - source.n_border
    cdef bint by_rows = source.chosen != NULL
    tile.width, tile.down = width, width if by_rows else 1
    tile.right = 1 if by_rows else source.n_rows
    tile.packed, tile.products = work, work + HEIGHT * _widest_pack(task)
    tile.clear = tile.products + task.size * _widest_pack(task)
    tile.set, tile.strays = tile.clear + width, <uint64_t*>(tile.clear + 2 * width)
    tile.words, tile.runs = tile.strays + width, tile.strays + (1 + WORDS) * width
    tile.dummies = <int64_t*>(tile.runs + WORDS * width)
    tile.counts, tile.others = tile.dummies + width, tile.dummies + 2 * width
    return tile


cdef bint _is_even_run(const int64_t* rows, const double* weights, Py_ssize_t first) noexcept nogil:
    """Whether a tile's rows are neighbours of one weight, as those of a fold are."""
    cdef Py_ssize_t i, n_unlike = 0, top = rows[first] if rows != NULL else first
    if rows != NULL and rows[first + HEIGHT - 1] != top + HEIGHT - 1:
        return False
    for i in range(HEIGHT if weights != NULL else 0):
        n_unlike += weights[top + i] != weights[top]
    return n_unlike == 0


cdef inline double _entry(
    const Tile* tile, Py_ssize_t value_size, Py_ssize_t i, Py_ssize_t j
) noexcept nogil:
    if value_size == 4:
        return (<const float*>tile.corner)[i * tile.down + j * tile.right]
    return (<const double*>tile.corner)[i * tile.down + j * tile.right]


cdef inline void _classify(Tile* tile, Py_ssize_t value_size) noexcept nogil:
    """Find the bits, and list the columns of either kind."""
    cdef Py_ssize_t i, j, k
    memset(tile.strays, 0, (1 + WORDS) * tile.width * sizeof(uint64_t))
    if value_size == 4:
        _find_bits(tile[0], <const float*>tile.corner)
    else:
        _find_bits(tile[0], <const double*>tile.corner)
    tile.n_dummies = tile.n_others = 0
    for j in range(tile.width):
        if tile.strays[j] and tile.set[j] == tile.clear[j]:  # it may only have shown its second
            tile.strays[j] = 0
            for i in range(HEIGHT):
                if tile.set[j] == tile.clear[j]:
                    tile.set[j] = _entry(tile, value_size, i, j)
                if _entry(tile, value_size, i, j) not in (tile.clear[j], tile.set[j]):
                    tile.strays[j] = 1
                    break
        if tile.strays[j]:
            tile.others[tile.n_others] = j
            tile.n_others += 1
            continue
        tile.dummies[tile.n_dummies], tile.counts[tile.n_dummies] = j, 0
        for k in range(WORDS):
            tile.runs[tile.n_dummies * WORDS + k] = tile.words[k * tile.width + j]
            tile.counts[tile.n_dummies] += count_bits(tile.words[k * tile.width + j])
        tile.n_dummies += 1


cdef inline void _find_bits(Tile tile, const real* values) noexcept nogil:
    """A bit is set unless its entry is `clear`. Entries are read in the order that they lie in."""
    cdef Py_ssize_t i, j, k
    cdef uint64_t word, strays, bit
    cdef uint64_t* words
    cdef double value
    for k in range(HEIGHT // 4 if tile.right == 1 else 0):
        words = tile.words + k // 16 * tile.width
        for j in range(tile.width):
            word, strays = words[j], tile.strays[j]
            for i in range(4):
                value = values[(4 * k + i) * tile.width + j]
                bit = value != tile.clear[j]
                word, strays = 2 * word + bit, strays | (bit & (value != tile.set[j]))
            words[j], tile.strays[j] = word, strays
    for j in range(0 if tile.right == 1 else tile.width):
        for k in range(WORDS):
            word = strays = 0
            for i in range(64):
                value = values[j * tile.right + 64 * k + i]
                bit = value != tile.clear[j]
                word, strays = word | bit << i, strays | (bit & (value != tile.set[j]))
            tile.words[k * tile.width + j] = word
            tile.strays[j] |= strays


cdef inline double _weight(const Tile* tile, GramTask task) noexcept nogil:
    return task.weights[tile.top] if task.weights != NULL else 1


cdef inline void _add_counted(const Tile* tile, GramTask task) noexcept nogil:
    """Sum over the four kinds of row that two columns have, which cancels no more than they do."""
    cdef Py_ssize_t a, b, k, other, both, only_other
    cdef double* out
    cdef double clear, set
    for a in range(tile.n_dummies):
        out = task.out + tile.dummies[a] * task.stride
        clear = _weight(tile, task) * tile.clear[tile.dummies[a]]
        set = _weight(tile, task) * tile.set[tile.dummies[a]]
        for b in range(a + 1):
            both, other = 0, tile.dummies[b]
            for k in range(WORDS):
                both += count_bits(tile.runs[a * WORDS + k] & tile.runs[b * WORDS + k])
            only_other = tile.counts[b] - both
            out[other] += (both * set + only_other * clear) * tile.set[other] + (
                (tile.counts[a] - both) * set + (HEIGHT - tile.counts[a] - only_other) * clear
            ) * tile.clear[other]


cdef void _add_multiplied(const Tile* tile, const GramSource* source, GramTask task) noexcept nogil:
    """Add the products of the other columns and the border, with everything."""
    cdef Py_ssize_t i, j, k, own, value_size = source.lines.value_size
    cdef Py_ssize_t count = tile.n_others + source.n_border, stride = padded(count)
    cdef double* packed
    for i in range(HEIGHT):
        packed = tile.packed + i * stride
        for k in range(tile.n_others):
            packed[k] = _entry(tile, value_size, i, tile.others[k])
        for k in range(source.n_border - 1):
            packed[tile.n_others + k] = source.border[k * source.n_rows + tile.top + i]
        packed[count - 1] = 1
    memset(tile.products, 0, task.size * stride * sizeof(double))
    cdef Py_ssize_t n_bytes = HEIGHT * tile.width * value_size * (tile.right == 1)
    add_product(
        Panel(<void*>tile.corner, value_size, tile.width, HEIGHT, tile.right, tile.down,
              tile.corner + n_bytes, n_bytes),
        tile.packed, stride, count, tile.products, stride, _weight(tile, task), count,
    )
    add_product(
        Panel(tile.packed + tile.n_others, 8, source.n_border, HEIGHT, 1, stride, 0, 0),
        tile.packed, stride, count, tile.products + tile.width * stride, stride,
        _weight(tile, task), count,
    )
    for k in range(count):
        own = tile.others[k] if k < tile.n_others else tile.width + k - tile.n_others
        for j in range(task.size):
            if j <= own:
                task.out[own * task.stride + j] += tile.products[j * stride + k]
            elif j < tile.width and not tile.strays[j]:
                task.out[j * task.stride + own] += tile.products[j * stride + k]
