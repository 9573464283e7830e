"""Rerun the papers' experiments: print what each measures, and save its plot."""

import argparse
import time
from importlib import import_module
from pathlib import Path

from matplotlib.figure import Figure

from .sources import ENDINGS, NAMES, Sources

EXPERIMENTS = (
    "stepsize_rules",
    "svm_stepsizes",
    "speedup",
    "threads",
    "row_patterns",
    "l1_regression",
    "accelerated_lasso",
    "svm_dual",
    "smoothing_betas",
    "minimax",
    "smoothed_speedup",
    "block_updates",
    "inexact_lasso",
    "lipschitz_sampling",
    "variable_metric",
)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.reproduce", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=EXPERIMENTS, default=EXPERIMENTS)
    parser.add_argument("--output", type=Path, default=Path("build/reproductions"))
    layout = f"files named {', '.join(NAMES)}, that end in {', '.join(ENDINGS)}"
    parser.add_argument("--data", type=Path, metavar="FOLDER", help=f"real data, in {layout}")
    arguments = parser.parse_args()
    sources = Sources(arguments.data)
    if arguments.data and not (arguments.data.is_dir() and any(map(sources.path, NAMES))):
        parser.error(f"{arguments.data} is no folder with {layout}")
    arguments.output.mkdir(parents=True, exist_ok=True)
    for name in arguments.only:
        experiment = import_module(f"{__package__}.{name}")
        print(f"\n{name}: {experiment.__doc__}", flush=True)
        figure = Figure(figsize=(9, 3.4), layout="constrained")
        started = time.perf_counter()
        try:
            experiment.run(figure, sources)
        except ValueError as error:
            if not arguments.data:
                raise
            parser.error(str(error))
        print(f"({time.perf_counter() - started:.0f} s)")
        figure.savefig(arguments.output / f"{name}.png", dpi=80)


if __name__ == "__main__":
    main()
