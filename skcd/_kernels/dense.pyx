"""Dense matrix products, and a Cholesky factor that columns can enter and leave."""

cimport cython
from cython.parallel cimport prange
from libc.math cimport sqrt
from libc.string cimport memcpy

from .team cimport cut, team_for
from .vectors cimport axpy, dot, rescale


cdef extern from "dense.h" nogil:
    cdef struct Product:
        Py_ssize_t height, width, depth
        const void* a
        bint a_is_single
        Py_ssize_t across, along
        const double* b
        Py_ssize_t b_stride
        double* out
        Py_ssize_t out_stride
        double sign
        Py_ssize_t diagonal
        intptr_t upcoming, upcoming_end

    void skcd_product(const Product*)
    void skcd_forward(Py_ssize_t, const double*, Py_ssize_t, double*)
    void skcd_backward(Py_ssize_t, const double*, Py_ssize_t, double*)
    bint skcd_eliminate(
        Py_ssize_t, Py_ssize_t, Py_ssize_t, Py_ssize_t, double*, Py_ssize_t, const double*
    )
    void skcd_remove(Py_ssize_t, Py_ssize_t, double*, Py_ssize_t, double*)

cdef enum:
    BAND = 64  # rows that are updated together, enough to repay reading those above them
    FEW_COLUMNS = 3  # fewer than fill a register, and are solved for one by one
    THREADED_PRODUCT = 2_000_000  # multiply-adds that repay waking a thread


cdef void add_product(
    Panel a, const double* b, Py_ssize_t b_stride, Py_ssize_t width, double* out,
    Py_ssize_t out_stride, double sign, Py_ssize_t diagonal,
) noexcept nogil:
    """out += sign a b. Row i of the result is only needed up to entry `diagonal` + i."""
    cdef Product product = Product(
        a.height, width, a.depth, a.values, a.value_size == 4, a.across, a.along, b, b_stride, out,
        out_stride, sign, diagonal, a.upcoming, a.upcoming + a.n_upcoming,
    )
    skcd_product(&product)


@cython.final
cdef class Factor:
    """The upper triangular R with R' R = H."""

    def __cinit__(self, int n_threads=1):
        self.n_threads = n_threads

    cdef int reserve(self, Py_ssize_t size) except -1 nogil:
        """Make room for this many columns, keeping those that there are."""
        cdef Doubles wider
        cdef Py_ssize_t i, stride = stride_for(size + size // 4 * (self.size > 0) + PACK)
        if size + PACK <= self.stride:
            return 0
        wider.fill(stride * (stride - PACK), 0)
        for i in range(self.size):
            memcpy(wider.data + i * stride, row_of(self, i), self.size * sizeof(double))
        self.entries.swap(wider)
        self.stride = stride
        self.column.resize(stride)
        return self.floors.resize(stride)

    cdef bint extend(self, Py_ssize_t size, double ridge) noexcept nogil:
        """Take in the columns up to `size`, whose entries of H the caller has written in place.

        Their diagonal is raised by the share `ridge`. If H is not definite even so, the factor
        stays as it was and the result is false.
        """
        cdef Py_ssize_t i, j, known = self.size
        cdef double rest
        for j in range(known, size):
            self.floors[j] = ridge * row_of(self, j)[j] / 8
            row_of(self, j)[j] *= 1 + ridge
        if size - known > FEW_COLUMNS:
            if self._eliminate(size, 0, size, BAND):
                self.size = size
            return self.size == size
        for j in range(known, size):
            for i in range(j):
                self.column[i] = row_of(self, i)[j]
            skcd_forward(j, self.entries.data, self.stride, self.column.data)
            for i in range(j):
                row_of(self, i)[j] = self.column[i]
            rest = row_of(self, j)[j] - dot(j, self.column.data, self.column.data)
            if not rest > self.floors[j]:
                return False
            row_of(self, j)[j] = sqrt(rest)
        self.size = size
        return True

    cdef bint _eliminate(
        self, Py_ssize_t size, Py_ssize_t top, Py_ssize_t bottom, Py_ssize_t step
    ) noexcept nogil:
        """Finish some rows, `step` at a time, given that those above have been subtracted."""
        cdef Py_ssize_t first = top, last, left, n_packs, part, n_parts
        cdef bint is_definite = True
        while first < bottom and is_definite:
            last, left = min(first + step, bottom), max(first, self.size)
            n_packs = padded(size - left) // PACK
            n_parts = min(self.n_threads, (first - top) * step * (size - left) // THREADED_PRODUCT)
            if n_parts > 1:
                for part in prange(n_parts, num_threads=team_for(n_parts)):
                    self._subtract_rows(
                        top, first, last, left + PACK * cut(n_packs, part, n_parts),
                        left + PACK * cut(n_packs, part + 1, n_parts),
                    )
            else:
                self._subtract_rows(top, first, last, left, size)
            if step > PACK:
                is_definite = self._eliminate(size, first, last, PACK)
            else:
                is_definite = skcd_eliminate(
                    size, self.size, first, last, self.entries.data, self.stride, self.floors.data
                )
            first = last
        return is_definite

    cdef void _subtract_rows(
        self, Py_ssize_t first, Py_ssize_t top, Py_ssize_t bottom, Py_ssize_t left, Py_ssize_t right
    ) noexcept nogil:
        add_product(
            Panel(row_of(self, first) + top, 8, bottom - top, top - first, 1, self.stride, 0, 0),
            row_of(self, first) + left, self.stride, right - left, row_of(self, top) + left,
            self.stride, -1, right,
        )

    cdef int set(self, const double* matrix, Py_ssize_t stride, Py_ssize_t size) except -1 nogil:
        """Factorise a semidefinite matrix from its upper triangle; return whether that worked.

        A coordinate without curvature gets so much that a solve leaves it at zero.
        """
        cdef Py_ssize_t i
        cdef double ridge = next_ridge(0)
        self.size = 0
        self.reserve(size)
        while ridge < 1:
            for i in range(size):
                memcpy(row_of(self, i) + i, matrix + i * stride + i, (size - i) * sizeof(double))
                if not row_of(self, i)[i] > 0:
                    row_of(self, i)[i] = 1e300
            if self.extend(size, ridge):
                return True
            ridge = next_ridge(ridge)
        return False

    cdef bint orthogonalise(
        self, double* columns, Py_ssize_t height, Py_ssize_t size
    ) except -1 nogil:
        """Factorise A' A from A, by Gram and Schmidt. Its columns are used up."""
        cdef Py_ssize_t a, b
        cdef double* row
        self.size = 0
        self.reserve(size)
        for a in range(size):
            row = row_of(self, a)
            row[a] = sqrt(dot(height, columns, columns))
            if not row[a] > 0:
                return False
            rescale(height, 1 / row[a], columns)
            for b in range(1, size - a):
                row[a + b] = dot(height, columns, columns + b * height)
                axpy(height, -row[a + b], columns, columns + b * height)
            columns += height
        self.size = size
        return True

    cdef void forward(self, double* vector) noexcept nogil:
        """Multiply by the inverse of R'."""
        skcd_forward(self.size, self.entries.data, self.stride, vector)

    cdef void backward(self, double* vector) noexcept nogil:
        """Multiply by the inverse of R."""
        skcd_backward(self.size, self.entries.data, self.stride, vector)

    cdef void solve(self, double* vector) noexcept nogil:
        self.forward(vector)
        self.backward(vector)

    cdef void remove(self, Py_ssize_t column, double* half) noexcept nogil:
        """Delete a row and column of H. `half`, a result of `forward` or NULL, stays one."""
        skcd_remove(self.size, column, self.entries.data, self.stride, half)
        self.size -= 1
