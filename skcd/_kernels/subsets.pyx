"""Draw uniformly random subsets."""

import numpy as np

from libc.stdint cimport int64_t


def uniform_subsets(Py_ssize_t n, const int64_t[::1] set_starts, const double[::1] uniforms):
    """Return independent subsets of range(n), of the sizes that `set_starts` marks off.

    Each is the head of a partial Fisher-Yates shuffle, which uses one of `uniforms` per member.
    """
    cdef int64_t[::1] pool = np.arange(n, dtype=np.int64)
    cdef int64_t[::1] members = np.empty(uniforms.shape[0], dtype=np.int64)
    cdef Py_ssize_t k, place, drawn, pick
    for k in range(set_starts.shape[0] - 1):
        for drawn in range(set_starts[k + 1] - set_starts[k]):
            place = set_starts[k] + drawn
            pick = min(n - 1, drawn + <Py_ssize_t>(uniforms[place] * (n - drawn)))
            pool[drawn], pool[pick] = pool[pick], pool[drawn]
            members[place] = pool[drawn]
    return np.asarray(members)
