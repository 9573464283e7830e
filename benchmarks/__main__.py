"""Time skcd and its installed peers to a given accuracy of the objective.

Every contender gets the same float64 matrix, and the time is that of the whole fit. For
classifiers, real targets are split at their median, and the commonest of several classes is set
against the rest.
"""

import argparse
import json
import math
from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path

from . import data, report
from .families import FAMILIES
from .timing import Options, Race


def _number(kind, below=math.inf):
    def number(text):
        if not 0 < kind(text) < below:
            raise argparse.ArgumentTypeError(f"must be above 0 and below {below}, got {text}")
        return kind(text)

    return number


def _parser():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add, share = parser.add_argument, _number(float, 1)
    add("families", nargs="*", metavar="FAMILY", help=f"{', '.join(FAMILIES)} (default: all)")
    source = parser.add_mutually_exclusive_group().add_argument
    source(
        "--data",
        type=Path,
        help="an svmlight file (also .gz, .bz2, .xz), or a .npz with X and y, or with y and the "
        "data, indices, indptr and shape of a CSR matrix",
    )
    source("--scale", type=_number(float), default=1.0, help="of both sides of generated data")
    add("--accuracy", type=share, default=1e-4, help="relative error to reach (%(default)s)")
    add(
        "--ratio",
        type=share,
        default=0.01,
        help="the penalty, as a share of the one that gives all zeros (%(default)s)",
    )
    add("--repeats", type=_number(int), default=3, help="fits behind a median (%(default)s)")
    add("--timeout", type=_number(float), default=60.0, help="seconds for one fit (%(default)s)")
    add("--threads", type=_number(int), help="the most OpenMP and BLAS threads (default: all)")
    add("--json", type=Path, help="write the results, the machine and the versions here")
    add("--plot", type=Path, help="draw the times in this image")
    return parser


def _generated(family, scale):
    n_samples, n_features, density = FAMILIES[family][1]
    shape = (max(10, round(scale * side)) for side in (n_samples, n_features))
    # Sparse rows keep their length at any scale.
    return data.generate(*shape, 1 if density == 1 else min(density / scale, 0.5), seed=0)


def _run(args):
    options = Options(args.ratio, args.accuracy, args.repeats, args.timeout, args.threads)
    given = data.load(args.data) if args.data else None
    machine = report.environment()
    record = {"environment": machine, "options": asdict(options), "cases": []}
    print("{processor}, {cores} cores, {platform}".format(**machine))
    print(", ".join(f"{name} {version}" for name, version in machine["versions"].items()))
    for family in args.families or FAMILIES:
        X, y = given or _generated(family, args.scale)
        case = {
            "family": family,
            "data": args.data.name if args.data else "generated data",
            "n_samples": X.shape[0],
            "n_features": X.shape[1],
            "results": [asdict(result) for result in Race(family, X, y, options).run()],
        }
        record["cases"].append(case)
        print(f"\n{report.table(case)}", flush=True)
        if args.json:  # after each case, so that an interrupt loses little
            args.json.write_text(json.dumps(record, indent=2) + "\n")
    if args.plot:
        report.plot(record, args.plot)
    return int(any(case["results"][0]["status"] != "ok" for case in record["cases"]))


def main(arguments=None):
    """Return the exit status, which is 1 if skcd missed the accuracy in any case."""
    parser = _parser()
    args = parser.parse_intermixed_args(arguments)
    if unknown := [name for name in args.families if name not in FAMILIES]:
        parser.error(f"no family {unknown[0]!r}; choose from {', '.join(FAMILIES)}")
    if args.plot and not find_spec("matplotlib"):
        parser.error("--plot needs matplotlib")
    for path in filter(None, (args.json, args.plot)):
        if not path.parent.is_dir():
            parser.error(f"the folder of {path} does not exist")
    try:
        return _run(args)
    except ValueError as error:
        parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    raise SystemExit(main())
