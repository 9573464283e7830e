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


def alias_table(const double[::1] probabilities):
    """Return Walker's table: draw a slot uniformly, keep it with its chance, else its alias."""
    cdef Py_ssize_t n = probabilities.shape[0], k, n_light = 0, first_heavy = n, light, heavy
    cdef double[::1] chances = np.multiply(probabilities, n)
    cdef int64_t[::1] aliases = np.arange(n, dtype=np.int64), stacks = np.empty(n, dtype=np.int64)
    for k in range(n):
        if chances[k] < 1:
            stacks[n_light] = k
            n_light += 1
        else:
            first_heavy -= 1
            stacks[first_heavy] = k
    while n_light and first_heavy < n:
        n_light -= 1
        light, heavy = stacks[n_light], stacks[first_heavy]
        aliases[light] = heavy
        chances[heavy] -= 1 - chances[light]
        if chances[heavy] < 1:
            first_heavy += 1
            stacks[n_light] = heavy
            n_light += 1
    return np.asarray(chances), np.asarray(aliases)
