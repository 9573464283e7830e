"""Judge thousands of seeded fits on all cores: ``PYTHONPATH=tests python -m unscaled``."""

import argparse
import math
import sys
import traceback
from collections import Counter

from joblib import Parallel, delayed

from . import cases, judge

#: Words by which each warning is known.
CAUSES = {
    "float32": "precision of float32 coefficients",
    "stalled": "limit of floating-point precision",
    "max_iter": "reached max_iter",
    "separable": "classes are separable",
    "diverged": "iterates diverged",
}
#: A run fails if these shares of its fits warn: for any other cause, and of float32 coefficients,
#: which cannot hold a fit that all but interpolates.
WARNING_LIMIT, FLOAT32_LIMIT = 0.002, 0.005


def cause_of(warning):
    """A warning counts as the float32 one only if it gives no other cause."""
    causes = [cause for cause, words in CAUSES.items() if words in warning]
    return "+".join(causes) or ("other" if warning else "")


def examine(family, seed):
    """Return a case's fault, the cause of its warning, and whether CVXPY solved it."""
    try:
        case = cases.draw(family, seed)
        verdict = judge.judge(case)
    except Exception:
        return f"crashed\n{traceback.format_exc()}", "", False
    fault, cause = verdict.fault, cause_of(verdict.warning)
    if "float32" in cause and case.X.dtype != "float32":
        fault = f"blames float32 on {case.X.dtype} data; {fault}"
    return fault, cause, verdict.has_reference


def report(family, seeds, outcomes):
    """Print a family's results, and return their counts."""
    faults, causes, references = zip(*outcomes, strict=True)
    counts = Counter(fits=len(seeds), faults=sum(map(bool, faults)), solved=sum(references))
    print(
        f"{family}: {counts['fits']} fits, {counts['faults']} faults, "
        f"{counts['solved']} solved by CVXPY"
    )
    for seed, fault in zip(seeds, faults, strict=True):
        if fault:
            print(f"  fault at seed {seed}: {fault}")
    for cause in sorted(set(causes) - {""}):
        warned = [seed for seed, own in zip(seeds, causes, strict=True) if own == cause]
        counts["float32" if cause == "float32" else "warnings"] += len(warned)
        print(f"  {len(warned)} warned ({cause}), at seeds {warned}")
    sys.stdout.flush()
    return counts


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="python -m unscaled", description=__doc__)
    parser.add_argument("--count", type=int, default=8000, help="fits, shared among the families")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1, help="processes; all cores by default")
    options = parser.parse_args(arguments)
    if options.count < 1 or options.first_seed < 0:
        parser.error("--count must be positive, and --first-seed not negative")
    first = options.first_seed
    seeds, total = range(first, first + math.ceil(options.count / len(cases.FAMILIES))), Counter()
    # If a worker dies, joblib raises, so that a crash in compiled code fails the run too.
    with Parallel(options.jobs) as parallel:
        for family in cases.FAMILIES:
            total += report(family, seeds, parallel(delayed(examine)(family, s) for s in seeds))
    share, single = total["warnings"] / total["fits"], total["float32"] / total["fits"]
    print(f"\n{total['fits']} fits, {total['faults']} faults, {total['solved']} solved by CVXPY")
    print(f"Limited by float32 coefficients: {single:.2%}, which must be below {FLOAT32_LIMIT:.1%}")
    print(f"Warned for other causes: {share:.2%}, which must be below {WARNING_LIMIT:.1%}")
    return int(total["faults"] > 0 or share >= WARNING_LIMIT or single >= FLOAT32_LIMIT)


if __name__ == "__main__":
    sys.exit(main())
