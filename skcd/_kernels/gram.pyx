"""Gram matrices, A' diag(h) A, summed over the rows whose weight h is not zero.

Both functions return rows `known:` of the matrix, so that a cached one can be extended. Only
entries on or below the diagonal are meaningful. Each thread sums its own share of the rows.
"""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memset
from scipy.linalg.cython_blas cimport ddot, dgemm, dsyrk

from .lines cimport Lines, Segment, position_at, request, segment_of, value_at
from .team cimport cut, team_for

from .gather import mark


cdef extern from "narrow_gram.h" nogil:
    const int SKCD_NARROW, SKCD_OVERRUN
    void skcd_narrow_gram(const double* tile, int height, int width, double* out)


def tiled_gram(
    Lines lines, const int64_t[::1] chosen, const int64_t[::1] rows, const double[::1] roots,
    Py_ssize_t known, int n_parts, const double[:, ::1] border=None,
):
    """Pack tiles of rows, scaled by the `roots` of their weights, and multiply them with BLAS.

    `lines` holds the rows of a dense matrix, from which the `chosen` columns are read, or,
    when `chosen` is None, the dense columns themselves. In the first case each row of `border`
    counts as one more column.
    """
    cdef bint by_column = chosen is None
    cdef Py_ssize_t width = lines.count if by_column else chosen.shape[0]
    if border is not None:
        width += border.shape[0]
    cdef bint narrow = width <= SKCD_NARROW and not known and not by_column
    cdef Py_ssize_t part, _tile, first, last, count, height = 128 if narrow else 256
    sums = np.zeros((n_parts, width - known, width))
    cdef double[:, :, ::1] out = sums
    cdef double[:, ::1] tiles = np.zeros((n_parts, min(height, len(rows)) * width + SKCD_OVERRUN))
    for part in prange(n_parts, nogil=True, num_threads=team_for(n_parts)):
        last = cut(rows.shape[0], part + 1, n_parts)
        first = cut(rows.shape[0], part, n_parts)
        for _tile in range((last - first + height - 1) // height):
            count = min(height, last - first)
            if by_column:
                _pack_columns(lines, &rows[first], &roots[first], count, &tiles[part, 0])
            else:
                _pack_rows(
                    lines, chosen, border, width, &rows[first], &roots[first], count,
                    &tiles[part, 0],
                )
            if narrow:
                skcd_narrow_gram(&tiles[part, 0], count, width, &out[part, 0, 0])
            else:
                _multiply(&tiles[part, 0], by_column, count, width, known, &out[part, 0, 0])
            first = first + count
    return _total(sums)


cdef void _pack_rows(
    Lines lines, const int64_t[::1] chosen, const double[:, ::1] border, Py_ssize_t width,
    const int64_t* rows, const double* roots, Py_ssize_t count, double* tile,
) noexcept nogil:
    cdef Py_ssize_t i, k, n_chosen = chosen.shape[0]
    cdef Segment row
    cdef bint whole = n_chosen == lines.length
    for k in range(n_chosen):
        whole = whole and chosen[k] == k
    if whole:
        memset(tile, 0, count * width * sizeof(double))
    for i in range(count):
        request(lines, rows[min(i + 6, count - 1)], 0)
        row = segment_of(lines, rows[i], 0)
        if whole:
            lines.ops.axpy(&row, roots[i], NULL, tile + i * width)
        else:
            for k in range(n_chosen):
                tile[i * width + k] = roots[i] * value_at(lines, &row, chosen[k])
        for k in range(n_chosen, width):
            tile[i * width + k] = roots[i] * border[k - n_chosen, rows[i]]


cdef void _pack_columns(
    Lines lines, const int64_t* rows, const double* roots, Py_ssize_t count, double* tile
) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef Segment column
    for k in range(lines.count):
        column = segment_of(lines, k, 0)  # the slabs of a dense column are adjacent
        if rows[count - 1] - rows[0] == count - 1:
            column.values += rows[0] * lines.value_size
            column.size = count
            memset(tile + k * count, 0, count * sizeof(double))
            lines.ops.axpy(&column, 1, roots, tile + k * count)
        else:
            for i in range(count):
                tile[k * count + i] = roots[i] * value_at(lines, &column, rows[i])


cdef void _multiply(
    double* tile, bint by_column, int count, int width, int known, double* out
) noexcept nogil:
    cdef int fresh = width - known
    cdef int stride = count if by_column else width
    cdef double* tail = tile + (<Py_ssize_t>known * count if by_column else known)
    cdef char left = b"T" if by_column else b"N"
    cdef char right = b"N" if by_column else b"T"
    cdef char upper = b"U"
    cdef double one = 1
    dsyrk(&upper, &left, &fresh, &count, &one, tail, &stride, &one, out + known, &width)
    if known:
        dgemm(
            &left, &right, &known, &fresh, &count, &one, tile, &stride, tail, &stride, &one,
            out, &width,
        )


def sparse_gram(
    Lines lines, chosen, const int64_t[::1] rows, const double[::1] roots, Py_ssize_t known,
    int n_parts,
):
    """Add up the outer products of sparse rows, in their `chosen` columns."""
    cdef Py_ssize_t part, i, width = len(chosen)
    cdef const uint8_t[::1] marks
    cdef const int32_t[::1] slot_of
    marks, slot_of = mark(chosen, lines.length)
    sums = np.zeros((n_parts, width - known, width))
    cdef double[:, :, ::1] out = sums
    cdef int64_t[:, ::1] entries = np.empty((n_parts, width + 16), dtype=np.int64)
    cdef int32_t[:, ::1] slots = np.empty((n_parts, width + 16), dtype=np.int32)
    cdef double[:, ::1] values = np.empty((n_parts, width + 16))
    for part in prange(n_parts, nogil=True, num_threads=team_for(n_parts)):
        for i in range(cut(rows.shape[0], part, n_parts), cut(rows.shape[0], part + 1, n_parts)):
            _add_outer_product(
                lines, rows[i], roots[i], &marks[0], &slot_of[0], width, known,
                &entries[part, 0], &slots[part, 0], &values[part, 0], &out[part, 0, 0],
            )
    result = _total(sums)
    # A pair of new columns was added on one side of the diagonal or the other.
    result[:, known:] += np.triu(result[:, known:], 1).T
    return result


cdef void _add_outer_product(
    Lines lines, Py_ssize_t row, double root, const uint8_t* marks, const int32_t* slot_of,
    Py_ssize_t width, Py_ssize_t known, int64_t* entries, int32_t* slots, double* values,
    double* out,
) noexcept nogil:
    cdef Segment segment = segment_of(lines, row, 0)
    cdef Py_ssize_t a, b, n_old = 0, found = lines.ops.select(&segment, marks, entries)
    cdef double* target
    cdef double value
    for a in range(found):
        slots[a] = slot_of[position_at(lines, &segment, entries[a])]
        values[a] = root * value_at(lines, &segment, entries[a])
        if slots[a] < known:
            slots[a], slots[n_old] = slots[n_old], slots[a]
            values[a], values[n_old] = values[n_old], values[a]
            n_old += 1
    for a in range(n_old, found):
        target = out + (slots[a] - known) * width
        value = values[a]
        for b in range(a + 1):
            target[slots[b]] += value * values[b]


cdef _total(sums):
    return sums[0] if len(sums) == 1 else sums.sum(axis=0)


def row_products(const double[:, :] left, const double[:, :] right):
    """Return left @ right.T, known to be symmetric, for a few long rows with unit stride."""
    cdef int i, k, length, one = 1
    cdef Py_ssize_t piece, first
    result = np.zeros((left.shape[0], left.shape[0]))
    cdef double[:, ::1] out = result
    with nogil:
        for piece in range((left.shape[1] + 511) // 512):  # a piece stays in the nearest cache
            first = 512 * piece
            length = min(512, left.shape[1] - first)
            for i in range(left.shape[0]):
                for k in range(i + 1):
                    out[i, k] += ddot(
                        &length, <double*>&left[i, first], &one, <double*>&right[k, first], &one
                    )
                    out[k, i] = out[i, k]
    return result


def principal_submatrix(const double[:, :] matrix, const int64_t[::1] chosen):
    """Return matrix[np.ix_(chosen, chosen)], several times faster than NumPy does."""
    cdef Py_ssize_t size = chosen.shape[0], i, k
    cdef const double* row
    result = np.empty((size, size))
    cdef double[:, ::1] out = result
    with nogil:
        for i in range(size):
            row = &matrix[chosen[i], 0]
            for k in range(size):
                out[i, k] = row[chosen[k]]
    return result


def store_symmetric(
    double[:, :] matrix, const double[:, ::1] rows, const double[::1] factors, double sign
):
    """Set the last rows and columns of a symmetric matrix to rows + sign * factors factors'."""
    cdef Py_ssize_t size = rows.shape[1], known = size - rows.shape[0], band, i, k
    cdef bint plain = factors is None
    with nogil:
        for i in range(known, size):
            for k in range(i + 1):
                matrix[i, k] = rows[i - known, k] + (0 if plain else sign * factors[i] * factors[k])
        for band in range((size + 15) // 16):
            for i in range(max(known, 16 * band), size):
                for k in range(16 * band, min(16 * band + 16, i)):
                    matrix[k, i] = matrix[i, k]
