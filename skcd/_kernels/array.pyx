"""The border between NumPy's arrays and the kernels' pointers. None and NULL both mean absent."""

cimport numpy as cnp
from cpython.pycapsule cimport PyCapsule_New
from libc.string cimport memcpy


cdef extern from "heap.h":
    void* skcd_choose_heap()

cnp.import_array()
#: Where every module's arrays find their memory.
HEAP = PyCapsule_New(<void*>skcd_choose_heap(), "skcd._kernels.array.HEAP", NULL)


cdef void* _checked(object array, int kind, Py_ssize_t size) except? NULL:
    if array is None:
        return NULL
    if not (
        cnp.PyArray_Check(array) and cnp.PyArray_EquivTypenums(cnp.PyArray_TYPE(array), kind)
        and cnp.PyArray_ISCARRAY_RO(array) and cnp.PyArray_SIZE(array) == size
    ):
        raise ValueError(f"Expected a contiguous array of {size} 64-bit entries, got {array!r}.")
    return cnp.PyArray_DATA(array)


cdef const double* doubles_of(object array, Py_ssize_t size) except? NULL:
    """Borrow an array's entries. The caller keeps the array alive."""
    return <const double*>_checked(array, cnp.NPY_FLOAT64, size)


cdef const int64_t* integers_of(object array, Py_ssize_t size) except? NULL:
    return <const int64_t*>_checked(array, cnp.NPY_INT64, size)


cdef void* address_of(object array) except? NULL:
    return cnp.PyArray_DATA(<cnp.ndarray?>array)


cdef int read_doubles(Doubles* target, object values) except -1:
    if values is None:
        return target.resize(0)
    cdef cnp.ndarray array = cnp.PyArray_FROM_OTF(values, cnp.NPY_FLOAT64, cnp.NPY_ARRAY_IN_ARRAY)
    return target.assign(<double*>cnp.PyArray_DATA(array), cnp.PyArray_SIZE(array))


cdef int read_integers(Integers* target, object values) except -1:
    if values is None:
        return target.resize(0)
    cdef cnp.ndarray array = cnp.PyArray_FROM_OTF(values, cnp.NPY_INT64, cnp.NPY_ARRAY_IN_ARRAY)
    return target.assign(<int64_t*>cnp.PyArray_DATA(array), cnp.PyArray_SIZE(array))


cdef object _new(const void* values, cnp.npy_intp size, int kind):
    if values == NULL:
        return cnp.PyArray_ZEROS(1, &size, kind, 0)
    cdef cnp.ndarray array = cnp.PyArray_EMPTY(1, &size, kind, 0)
    memcpy(cnp.PyArray_DATA(array), values, 8 * size)
    return array


cdef object new_doubles(const double* values, Py_ssize_t size):
    """Return a copy of some values or, for NULL, zeros."""
    return _new(values, size, cnp.NPY_FLOAT64)


cdef object new_integers(const int64_t* values, Py_ssize_t size):
    return _new(values, size, cnp.NPY_INT64)
