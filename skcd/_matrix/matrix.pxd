from libc.stdint cimport int32_t, int64_t

from .._kernels.array cimport Arena, Array, Integers
from .._kernels.gram cimport GramTask
from .._kernels.lines cimport Lines, Segments


cdef struct Ids:
    const int64_t* first
    Py_ssize_t count


cdef inline Ids ids_of(Integers* array) noexcept nogil:
    return Ids(array.data, array.size)


cdef class Matrix:
    cdef readonly Py_ssize_t n_rows, n_columns, gram_capacity
    # The threads that a pass is worth, and if it is more, what heavier work may use.
    cdef readonly int n_threads, most_threads
    cdef readonly double pass_cost, n_bytes, n_entries
    cdef readonly bint is_local, is_sparse
    # Rows whose products can be formed while they stay in the cache, or 0 if rows cannot be cut.
    cdef Py_ssize_t tile_height
    # Whether neighbouring columns may follow each other in a random order.
    cdef bint has_unordered_columns
    # The first row of each slab of `columns`, then the number of rows.
    cdef Integers slab_bounds

    cdef int multiply(self, const double* coefs, Py_ssize_t width, double* out) except -1 nogil
    cdef int correlate(self, const double* vectors, Py_ssize_t width, double* out) except -1 nogil
    cdef void multiply_rows(
        self, Py_ssize_t first, Py_ssize_t last, const double* coefs, Py_ssize_t width, double* out
    ) noexcept nogil
    cdef void correlate_rows(
        self, Py_ssize_t first, Py_ssize_t last, const double* vectors, Py_ssize_t width,
        double* out,
    ) noexcept nogil
    cdef int moments(
        self, const double* weights, const double* vector, double* sums, double* squares,
        double* products,
    ) except -1 nogil
    cdef int row_squares(self, const double* column_weights, double* out) except -1 nogil
    cdef int columns(self, Ids ids, Segments* table, Lines* out) except -1 nogil
    cdef int rows(self, Ids ids, Arena* memory, Segments* table, Lines* out) except -1 nogil
    cdef int gram(self, Ids ids, GramTask task) except -1 nogil
    cdef double gram_cost(self, Ids ids, double n_rows, Py_ssize_t known) except -1 nogil
    cdef bint holds(self, Ids ids) noexcept nogil
    cdef bint can_gather(self, Ids ids) noexcept nogil
    cdef bint can_take_rows(self, Py_ssize_t count) noexcept nogil
    cdef bint serves_in_place(self, Ids ids) noexcept nogil
    cdef Py_ssize_t spare_columns(self, Ids ids) noexcept nogil
    cdef void set_size(self, Py_ssize_t n_rows, Py_ssize_t n_columns, double n_bytes) noexcept nogil


cdef inline int threads_of(Matrix matrix) noexcept nogil:
    return max(matrix.n_threads, matrix.most_threads)


cdef class ColumnStore:
    # For each column: its place here or -1, and in each slab its number of entries.
    cdef Array[int32_t] slot_of, counts
    cdef Segments table
    cdef Arena memory
    cdef Lines lines
    cdef Py_ssize_t n_gathers

    cdef int clear(self) except -1 nogil
    cdef bint holds(self, Ids ids) noexcept nogil
    cdef int missing(self, Ids ids, Integers* out) except -1 nogil
    cdef int add(self, Matrix matrix, Ids ids, const Lines* rows, Ids places) except -1 nogil
    cdef int take(self, Ids ids, Segments* table, Lines* out) except -1 nogil


cdef bint multiply_support(
    Matrix matrix, const double* coefs, Py_ssize_t width, double* out
) except -1 nogil
cdef int take_lines(const Lines* lines, Ids ids, Segments* table, Lines* out) except -1 nogil
cdef int count_up(Integers* out, Py_ssize_t count) except -1 nogil
cdef int find_places(Ids ids, Ids among, Integers* out) except -1 nogil
cdef double columns_gram_cost(const Lines* columns, double n_rows, Py_ssize_t known) noexcept nogil
