"""SplitMix64: a generator whose whole state is one integer, so each solve carries its own."""

from libc.math cimport M_PI, cos, log, sqrt
from libc.stdint cimport int64_t, uint64_t

ctypedef uint64_t Random


cdef inline uint64_t next_bits(Random* state) noexcept nogil:
    state[0] += 0x9E3779B97F4A7C15ULL
    cdef uint64_t bits = (state[0] ^ (state[0] >> 30)) * 0xBF58476D1CE4E5B9ULL
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBULL
    return bits ^ (bits >> 31)


cdef inline double uniform(Random* state) noexcept nogil:
    return <int64_t>(next_bits(state) >> 11) / 9007199254740992.0


cdef inline Py_ssize_t below(Random* state, Py_ssize_t limit) noexcept nogil:
    return min(limit - 1, <Py_ssize_t>(uniform(state) * limit))


cdef inline double normal(Random* state) noexcept nogil:
    cdef double radius = sqrt(-2 * log(1 - uniform(state)))
    return radius * cos(2 * M_PI * uniform(state))


cdef inline void shuffle(
    Random* state, int64_t* items, Py_ssize_t size, Py_ssize_t count
) noexcept nogil:
    """Make the first `count` items a uniform draw, without replacement, from all of them."""
    cdef Py_ssize_t place, other
    for place in range(count):
        other = place + below(state, size - place)
        items[place], items[other] = items[other], items[place]
