"""The solver's workspaces go back to the system, whichever thread took them."""

import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import skcd

MAPPINGS = Path("/proc/self/smaps")
REGION_KB = 16 << 10


def huge_kilobytes():
    """The size of the mappings that have asked for huge pages."""
    found = re.findall(r"^Size: +(\d+).*?^VmFlags:([^\n]*)", MAPPINGS.read_text(), re.M | re.S)
    return sum(int(size) for size, flags in found if "hg" in flags.split())


def fit(n_samples):
    X = np.random.default_rng(0).standard_normal((n_samples, 3))
    return skcd.SparseLogisticRegression(n_jobs=1).fit(X, X[:, 0] + X[:, 1] ** 2 > 1)


@pytest.mark.skipif(not MAPPINGS.exists(), reason="needs Linux")
def test_one_region_is_kept_between_fits():
    environment = {"PYTHONPATH": str(Path(skcd.__file__).parents[1]), "NUMPY_MADVISE_HUGEPAGE": "0"}
    output = subprocess.check_output([sys.executable, __file__], env=os.environ | environment)
    kept = int(output)
    if kept == 0:
        pytest.skip("this system or build has no huge pages")
    assert kept == REGION_KB


if __name__ == "__main__":
    before = huge_kilobytes()
    with ThreadPoolExecutor(3) as pool:  # with vectors that share regions, and ones that do not
        models = list(pool.map(fit, [5000, 300_000, 40_000, 1_100_000, 700_000, 9000]))
    print(huge_kilobytes() - before)
