"""Report the build and its surroundings."""

import platform
from importlib.metadata import version

from threadpoolctl import threadpool_info

from ._kernels.team import HAS_OPENMP
from ._threads import count_threads
from ._version import __version__


def show_versions() -> None:
    """Print the versions of skcd and its dependencies, and whether it was built with OpenMP."""
    rows = {
        "skcd": __version__,
        "OpenMP": "yes" if HAS_OPENMP else "no: built without it, so fits run on one thread",
        "threads": count_threads(None),
        "python": platform.python_version(),
        "platform": platform.platform(),
        **{name: version(name) for name in ("numpy", "scipy", "scikit-learn", "joblib")},
    }
    for name, value in rows.items():
        print(f"{name:>13}: {value}")
    for pool in threadpool_info():
        print(f"{'thread pool':>13}: {pool['prefix']}, {pool['num_threads']} threads")
