"""Load the OpenMP runtime, before any kernel does, with all the cores that the process was given.

Under ``OMP_PROC_BIND`` a runtime pins the thread that loads it. scikit-learn's wheels bring a
runtime of their own, after which ours would find a single core and put all its threads there.
"""

import ctypes
import os
from importlib import import_module

from threadpoolctl import ThreadpoolController

_BINDING_VARIABLES = ("OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY")


def _cores_of_loaded_runtimes() -> set[int]:
    cores: set[int] = set()
    for pool in ThreadpoolController().select(user_api="openmp").lib_controllers:
        runtime = ctypes.CDLL(pool.filepath)
        for place in range(getattr(runtime, "omp_get_num_places", lambda: 0)()):
            members = (ctypes.c_int * runtime.omp_get_place_num_procs(place))()
            runtime.omp_get_place_proc_ids(place, members)
            cores.update(members)
    return cores


if hasattr(os, "sched_setaffinity") and any(name in os.environ for name in _BINDING_VARIABLES):
    _found = os.sched_getaffinity(0)
    os.sched_setaffinity(0, _found | _cores_of_loaded_runtimes())
    try:
        import_module("skcd._kernels.team")
    finally:
        os.sched_setaffinity(0, _found)
