from libc.stdint cimport int64_t


cdef extern from "array.h" nogil:
    cdef cppclass Array[T]:
        T* data
        Py_ssize_t size
        T& operator[](Py_ssize_t)
        int resize(Py_ssize_t) except -1
        int fill(Py_ssize_t, T) except -1
        int assign(const T*, Py_ssize_t) except -1
        int copy(Array[T]&) except -1
        int pick[Places](Array[T]&, Places&) except -1
        int set_sum(Array[T]&, T, Array[T]&) except -1
        int extend(const T*, Py_ssize_t) except -1
        int append(T) except -1
        T* or_null()
        void release()
        void swap(Array[T]&)

    cdef cppclass Arena:
        char* take(Py_ssize_t) except NULL
        void release()


ctypedef Array[double] Doubles
ctypedef Array[int64_t] Integers

cdef const double* doubles_of(object array, Py_ssize_t size) except? NULL
cdef const int64_t* integers_of(object array, Py_ssize_t size) except? NULL
cdef void* address_of(object array) except? NULL
cdef int read_doubles(Doubles* target, object values) except -1
cdef int read_integers(Integers* target, object values) except -1
cdef object new_doubles(const double* values, Py_ssize_t size)
cdef object new_integers(const int64_t* values, Py_ssize_t size)
