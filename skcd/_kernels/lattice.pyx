"""Find integers k for which ‖R (k - target)‖ is small, given a triangular R.

The basis is reduced by the method of Lenstra, Lenstra and Lovász, and the target is then rounded to
Babai's nearest plane. Each is within a factor of the best that is small in practice.
"""

import numpy as np

from libc.math cimport fabs, hypot, rint

from .array cimport address_of
from .vectors cimport axpy

cdef double WORTH_SWAPPING = 0.9  # the most that a swap may leave of the first column's square
cdef double MOST_WORK = 5e7  # multiply-adds; a basis that is reduced in part still serves


def nearest_integers(factor, targets):
    """Return a row of integers for each row of `targets`. `factor` is upper triangular."""
    cdef Py_ssize_t k, size = len(factor), count = size + len(targets)
    # In memory, each column is followed by its integer coordinates. The errors follow the basis.
    table = np.hstack([np.vstack([factor.T, -targets @ factor.T]), np.eye(count, size)]).copy()
    cdef double* columns = <double*>address_of(table)
    with nogil:
        _reduce(columns, size, count)
        for k in range(size, count):
            _shorten(columns, size, k)
    return table[size:, size:]


cdef void _reduce(double* columns, Py_ssize_t size, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t k = 1, height = 2 * size
    cdef double work = 0
    cdef double* own
    while k < size and work < MOST_WORK:
        own = columns + k * height
        work += height * (2 + _shorten(columns, size, k))
        if own[k - 1] ** 2 + own[k] ** 2 < WORTH_SWAPPING * own[k - 1 - height] ** 2:
            _swap(columns, size, count, k)
            k = max(k - 1, 1)
        else:
            k += 1


cdef Py_ssize_t _shorten(double* columns, Py_ssize_t size, Py_ssize_t k) noexcept nogil:
    """Subtract whole multiples of the earlier columns from column k, and count those used."""
    cdef Py_ssize_t j, count = 0, height = 2 * size
    cdef double* own = columns + k * height
    for j in range(min(k, size) - 1, -1, -1):
        if 2 * fabs(own[j]) > fabs(columns[j * (height + 1)]):
            axpy(height, -rint(own[j] / columns[j * (height + 1)]), columns + j * height, own)
            count += 1
    return count


cdef void _swap(double* columns, Py_ssize_t size, Py_ssize_t count, Py_ssize_t k) noexcept nogil:
    """Exchange columns k - 1 and k, and rotate those two rows back into a triangle."""
    cdef Py_ssize_t j, _column, height = 2 * size
    cdef double* pair = columns + (k - 1) * height
    for j in range(height):
        pair[j], pair[height + j] = pair[height + j], pair[j]
    pair += k - 1
    cdef double length = hypot(pair[0], pair[1]), cosine = pair[0] / length, sine = pair[1] / length
    pair[0], pair[1] = length, 0
    for _column in range(k, count):
        pair += height
        pair[0], pair[1] = cosine * pair[0] + sine * pair[1], cosine * pair[1] - sine * pair[0]
