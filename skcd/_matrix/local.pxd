from .._kernels.lines cimport Lines
from .matrix cimport ColumnStore, Matrix


cdef class LocalMatrix(Matrix):
    cdef readonly object array
    cdef object owner
    cdef Lines lines
    cdef bint by_rows
    cdef ColumnStore store
    cdef Py_ssize_t n_passes

    cdef int view(self, Lines lines, bint by_rows, int n_threads, int n_slabs) except -1 nogil
    cdef int _cut_slabs(self, int n_slabs) except -1 nogil
