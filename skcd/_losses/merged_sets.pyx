"""Products with a Hessian that adds up variances over sets of samples, built two at a time.

The variance of a change over a set is a sum over its merges, and so each merge is one row of the
Hessian's root.
"""

cimport cython
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from .._kernels.dense cimport PACK
from .._kernels.simd cimport vectorised
from .data_fit cimport Linkage


@cython.final
cdef class MergedSets(Linkage):
    """Nodes are the samples, the empty set, and the merges. `links` has two numbers for each merge:
    its right side's share, and the root of the curvature between its sides."""

    cdef int64_t join(self, int64_t left, int64_t right) except -1 nogil:
        if left == self.n_samples or right == self.n_samples:
            return left + right - self.n_samples
        self.merges.append(Merge(left, right))
        return self.n_samples + self.merges.size

    cdef int close(self) except -1 nogil:
        self.height = self.merges.size
        self.panel_height = self.n_samples + 1 + self.height
        return self.means.resize(self.panel_height)

    cdef Tree tree(self, const double* links) noexcept nogil:
        return Tree(self.merges.data, links, self.n_samples + 1, self.height)

    cdef double bend(self, const double* links, const double* change) noexcept nogil:
        cdef Py_ssize_t t
        cdef double result = 0
        cdef const double* means = self.average(links, change)
        for t in range(self.height):
            result += _contrast(self.tree(links), t, means, 1) ** 2
        return result

    cdef void apply_root(self, const double* links, double* vector) noexcept nogil:
        cdef Py_ssize_t t
        cdef const double* means = self.average(links, vector)
        for t in range(self.height):
            vector[t] = _contrast(self.tree(links), t, means, 1)

    cdef void apply_transposed_root(self, const double* links, double* vector) noexcept nogil:
        cdef Py_ssize_t t
        memset(self.means.data, 0, self.means.size * sizeof(double))
        for t in range(self.height - 1, -1, -1):
            _share_out(self.tree(links), t, vector + t, self.means.data, 1)
        memcpy(vector, self.means.data, self.n_samples * sizeof(double))

    cdef void apply_to_panel(self, const double* links, double* panel, double* out) noexcept nogil:
        vectorised(_apply_to_panel, self.tree(links), panel, out)

    cdef const double* average(self, const double* links, const double* vector) noexcept nogil:
        memcpy(self.means.data, vector, self.n_samples * sizeof(double))
        self.means[self.n_samples] = 0
        _average(self.tree(links), self.means.data, 1)
        return self.means.data


cdef inline void _average(Tree tree, double* means, int width) noexcept nogil:
    """From a row for each sample, write each merge's row of means."""
    cdef Py_ssize_t k, t = 0
    cdef double[PACK] own
    while t < tree.height:
        for k in range(width):
            own[k] = means[tree.merges[t].left * width + k]
        while True:
            for k in range(width):
                own[k] += tree.links[2 * t] * (means[tree.merges[t].right * width + k] - own[k])
            for k in range(width):
                means[(tree.first + t) * width + k] = own[k]
            t += 1
            if not goes_on(tree, t):
                break


cdef inline double _contrast(
    Tree tree, Py_ssize_t t, const double* means, int width
) noexcept nogil:
    """An entry of the root's product."""
    cdef Merge merge = tree.merges[t]
    return tree.links[2 * t + 1] * (means[merge.right * width] - means[merge.left * width])


cdef inline void _share_out(
    Tree tree, Py_ssize_t t, const double* contrasts, double* flows, int width
) noexcept nogil:
    """One step of the transposed root's product."""
    cdef Py_ssize_t k
    cdef double share = tree.links[2 * t], root = tree.links[2 * t + 1]
    cdef double* left = flows + tree.merges[t].left * width
    cdef double* right = flows + tree.merges[t].right * width
    cdef double[PACK] lefts, rights
    cdef double whole, part
    for k in range(width):  # all is read before anything is written, or it would not be vectorised
        whole = flows[(tree.first + t) * width + k]
        part = share * whole + root * contrasts[k]
        lefts[k], rights[k] = left[k] + (whole - part), right[k] + part
    for k in range(width):
        left[k] = lefts[k]
    for k in range(width):
        right[k] = rights[k]


cdef inline void _apply_to_panel(Tree tree, double* panel, double* out) noexcept nogil:
    cdef Py_ssize_t t, k
    cdef double[PACK] contrasts
    _average(tree, panel, PACK)
    memset(out, 0, (tree.first + tree.height) * PACK * sizeof(double))
    for t in range(tree.height - 1, -1, -1):
        for k in range(PACK):
            contrasts[k] = _contrast(tree, t, panel + k, PACK)
        _share_out(tree, t, contrasts, out, PACK)
