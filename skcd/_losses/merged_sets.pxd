cimport cython
from libc.stdint cimport int64_t

from .._kernels.array cimport Array, Doubles
from .data_fit cimport Linkage


cdef struct Merge:
    int64_t left, right


cdef struct Tree:
    # Merge t is node `first` + t.
    const Merge* merges
    const double* links
    Py_ssize_t first, height


@cython.final
cdef class MergedSets(Linkage):
    cdef Array[Merge] merges
    cdef Py_ssize_t n_samples
    cdef Doubles means

    cdef int64_t join(self, int64_t left, int64_t right) except -1 nogil
    cdef int close(self) except -1 nogil
    cdef Tree tree(self, const double* links) noexcept nogil
    cdef const double* average(self, const double* links, const double* vector) noexcept nogil


cdef inline bint goes_on(Tree tree, Py_ssize_t t) noexcept nogil:
    """Whether a merge adds to the one before it. Along such a chain, loops keep the running value
    in a register, as each would else wait for the last one's store."""
    return t < tree.height and tree.merges[t].left == tree.first + t - 1
