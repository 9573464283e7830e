"""Rerun the papers' experiments: print what each measures, and save its plot."""

import argparse
from importlib import import_module
from pathlib import Path

from matplotlib.figure import Figure

EXPERIMENTS = (
    "stepsize_rules",
    "row_patterns",
    "l1_regression",
    "svm_dual",
    "block_updates",
    "lipschitz_sampling",
    "variable_metric",
    "speedup",
)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.reproduce", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=EXPERIMENTS, default=EXPERIMENTS)
    parser.add_argument("--output", type=Path, default=Path("build/reproductions"))
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    for name in arguments.only:
        experiment = import_module(f"{__package__}.{name}")
        print(f"\n{name}: {experiment.__doc__}", flush=True)
        figure = Figure(figsize=(9, 3.4), layout="constrained")
        experiment.run(figure)
        figure.savefig(arguments.output / f"{name}.png", dpi=80)


if __name__ == "__main__":
    main()
