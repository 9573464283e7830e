cdef extern from "simd.h" nogil:
    # Call a function of this module, given with its arguments, compiled for the widest registers.
    void vectorised "SKCD_VECTORISED"(...)
