"""Describe the machine, and show results as text or as a plot."""

import platform
from contextlib import suppress
from datetime import datetime, timezone
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import joblib
from threadpoolctl import threadpool_info

import skcd

from .case import OPTIONAL


def _processor():
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def environment():
    versions = {"python": platform.python_version(), "skcd": skcd.__version__}
    for package in ("numpy", "scipy", "scikit-learn", *OPTIONAL.values()):
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    keys = ("internal_api", "version", "num_threads")
    return {
        "date": datetime.now(timezone.utc).isoformat(timespec="seconds"),
        "platform": platform.platform(),
        "processor": _processor(),
        "cores": joblib.cpu_count(),
        "versions": versions,
        "thread_pools": [{key: pool.get(key) for key in keys} for pool in threadpool_info()],
    }


def table(case):
    """Return the lines for one case. Times are also given as multiples of skcd's."""
    ours = case["results"][0]["seconds"]
    lines = ["{family} on {data}, {n_samples} × {n_features}".format(**case)]
    for result in case["results"]:
        outcome = result["status"]
        if outcome == "ok":
            multiple = f"{result['seconds'] / ours:7.1f}×" if ours else " " * 8
            outcome = f"{result['seconds']:9.4f} s {multiple}  tol {result['tol']:.0e}"
        error = "" if result["error"] is None else f"  error {result['error']:.1e}"
        lines.append(f"  {result['contender']:<20}{outcome}{error}")
    return "\n".join(lines)


def plot(record, path):
    from matplotlib.figure import Figure

    rows = [(case, result) for case in record["cases"] for result in case["results"]]
    figure = Figure(figsize=(8, 1.2 + 0.27 * len(rows)), layout="constrained")
    axes = figure.subplots()
    for place, (_, result) in enumerate(rows):
        if result["status"] == "ok":
            colour = "tab:blue" if result["contender"] == "skcd" else "tab:gray"
            bars = axes.barh(place, result["seconds"], color=colour, log=True)
            axes.bar_label(bars, fmt="%.3g", padding=3)
        else:
            status = result["status"].partition(":")[0]
            axes.text(0.01, place, status, va="center", transform=axes.get_yaxis_transform())
    axes.set_yticks(range(len(rows)), [f"{c['family']}: {r['contender']}" for c, r in rows])
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.margins(x=0.15)
    axes.set_xlabel(f"Seconds to a relative error of {record['options']['accuracy']:g}")
    axes.set_title("{processor}, {cores} cores".format(**record["environment"]), fontsize="medium")
    figure.savefig(path, dpi=150)
