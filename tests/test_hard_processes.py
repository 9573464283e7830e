"""Ctrl-C, ``fork`` and crowded cores, in a separate process so that a hang is a failure."""

import os
import subprocess
import sys
from pathlib import Path

from catalogue import CATALOGUE

import skcd

SCENARIOS = ["interrupt", "concurrent_fits", "more_threads_than_cores"]
if hasattr(os, "fork"):
    SCENARIOS.append("fork")


def test_process_scenarios():
    """They share one process, as starting it takes longer than they do."""
    result = subprocess.run(
        [sys.executable, Path(__file__).with_name("process_scenarios.py"), *SCENARIOS],
        env=os.environ | {"PYTHONPATH": str(Path(skcd.__file__).parents[1])},
        capture_output=True,
        text=True,
        timeout=60 + 20 * len(CATALOGUE),
    )
    assert result.returncode == 0, result.stdout + result.stderr
