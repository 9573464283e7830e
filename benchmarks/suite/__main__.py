"""Measure every case of doc/benchmarks.rst. Then rewrite its tables, its plot and the README's
summary. Run it in a clone, on an idle machine."""

import argparse
from importlib.util import find_spec
from pathlib import Path

from ..report import environment
from . import defaults, page, races

ROOT = Path(__file__).parents[2]


def _parser():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.suite", description=__doc__)
    parser.add_argument(
        "--downloads",
        type=Path,
        metavar="FOLDER",
        help="also run on the data in this folder: a9a from the LIBSVM collection, "
        "and the 20 newsgroups, which are fetched into it",
    )
    parser.add_argument(
        "--only", metavar="WORD", help="print the problems whose name has it, and write nothing"
    )
    return parser


def _chosen(args):
    return [
        (section, case)
        for section, cases in (defaults.SECTIONS | races.SECTIONS).items()
        for case in cases
        if (args.downloads or section != races.DOWNLOADED) and (args.only or "") in case.problem
    ]


def main(arguments=None):
    parser = _parser()
    args = parser.parse_args(arguments)
    if args.downloads and not (args.downloads / "a9a").is_file():
        parser.error(f"{args.downloads} has no file a9a")
    if not (chosen := _chosen(args)):
        parser.error(f"no problem's name has {args.only!r}")
    if missing := [name for name in ("glmnet", "matplotlib") if not (args.only or find_spec(name))]:
        parser.error(f'the page needs {missing[0]}; run pip install ".[benchmark]"')
    rows = []
    try:
        for section, case in chosen:
            rows.append(case.run(section, args.downloads))
            print("{:26}{:36}{:>8} ms  {:20}{:>8} ms  {}".format(*page.cells(rows[-1])), flush=True)
        if not args.only:
            page.publish(rows, environment(), ROOT)
    except ValueError as error:
        parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    main()
