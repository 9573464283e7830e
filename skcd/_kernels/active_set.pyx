"""Descend on gradient · d + d' H d / 2 subject to lower <= d <= upper, from d = 0.

The walk heads for the Newton point. A variable that meets its bound on the way stays there and
leaves the Cholesky factor of H, at O(k²), and the walk turns to the new Newton point.
"""

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport int64_t
from libc.string cimport memmove
from scipy.linalg.cython_blas cimport drot, dtrsv
from scipy.linalg.cython_lapack cimport dpotrf


def factorise(double[:, ::1] matrix):
    """Overwrite the upper triangle by R, where R' R is the matrix; return whether that worked."""
    cdef int size = matrix.shape[0], info = 0
    cdef char lower = b"L"  # to Fortran, which sees the transpose
    with nogil:
        dpotrf(&lower, &size, &matrix[0, 0], &size, &info)
    return info == 0


def walk(
    double[:, ::1] factor, const double[::1] gradient, const double[::1] lower,
    const double[::1] upper, int max_turns,
):
    """Return the displacement and the number of turns. The factor is used up."""
    cdef int size = factor.shape[0], stride = size, one = 1, turns = 0, blocker, k
    cdef char triangle = b"L", plain = b"N", transposed = b"T"
    cdef double[::1] moved = np.zeros(size), direction = np.empty(size)
    # R'⁻¹ times minus the gradient: rotating it with R saves one triangular solve per turn.
    cdef double[::1] half = np.negative(gradient)
    cdef int64_t[::1] free = np.arange(size, dtype=np.int64)
    cdef double length, room
    cdef double* top = &factor[0, 0]
    with nogil:
        dtrsv(&triangle, &plain, &plain, &size, top, &stride, &half[0], &one)
        while size:
            direction[:size] = half[:size]
            dtrsv(&triangle, &transposed, &plain, &size, top, &stride, &direction[0], &one)
            length, blocker = 1, -1
            for k in range(size):
                room = (upper[free[k]] if direction[k] > 0 else lower[free[k]]) - moved[free[k]]
                if direction[k] != 0 and room / direction[k] < length:
                    length, blocker = max(0, room / direction[k]), k
            for k in range(size):
                moved[free[k]] += length * direction[k]
                half[k] *= 1 - length
            if blocker < 0:
                break
            k = free[blocker]
            moved[k] = upper[k] if direction[blocker] > 0 else lower[k]
            turns += 1
            if turns > max_turns:
                break
            remove_column(top, stride, size, blocker, &half[0])
            size -= 1
            for k in range(blocker, size):
                free[k] = free[k + 1]
    return np.asarray(moved), turns


cdef void remove_column(
    double* factor, Py_ssize_t stride, int size, int column, double* half
) noexcept nogil:
    """Delete a column of R and restore its triangle by Givens rotations, which turn `half` too."""
    cdef int row, first, rest, one = 1
    cdef double cosine, sine, norm
    cdef double* above
    for row in range(size):
        first = max(column, row - 1)
        above = factor + row * stride + first
        memmove(above, above + 1, (size - 1 - first) * sizeof(double))
        if row > column:
            above -= stride
            norm = sqrt(above[0] * above[0] + above[stride] * above[stride])
            cosine, sine = above[0] / norm, above[stride] / norm
            rest = size - row
            drot(&rest, above, &one, above + stride, &one, &cosine, &sine)
            drot(&one, half + row - 1, &one, half + row, &one, &cosine, &sine)
