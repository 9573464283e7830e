"""Measure the time that each contender needs to come within an accuracy of the optimum.

A ``tol`` means something different in every library, so each contender's is lowered until the
objective, recomputed from its coefficients, is close enough to the best one known. That fit is
then repeated. Contenders run one after another, each in a process that can be stopped.
"""

import multiprocessing
import statistics
import time
import warnings
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from .case import is_installed
from .families import FAMILIES

TOLERANCES = [10.0**-power for power in range(15)]
#: Added to the time limit of a first fit, which pays for imports and just-in-time compilation.
STARTUP_SECONDS = 120
#: No limit is shorter, so that a hiccup of the machine stops nobody.
LEAST_TIMEOUT = 1.0


@dataclass
class Options:
    ratio: float
    accuracy: float
    repeats: int
    timeout: float
    threads: int | None
    #: If given, a peer is also stopped once a fit takes this many times the best peer's so far.
    patience: float | None = None


@dataclass
class Result:
    contender: str
    #: "ok", "timed out", "inaccurate" or "failed: " and the reason.
    status: str
    seconds: float | None = None
    tol: float | None = None
    #: The objective's relative excess over the best one known.
    error: float | None = None


def _serve(pipe, family, contender, X, y, options):
    """Answer each tolerance with the seconds and the objective of a fit, or with an error."""
    warnings.simplefilter("ignore")  # a fit is judged by its objective alone
    try:
        case = FAMILIES[family][0](X, y, options.ratio)
        while True:
            model = case.contenders[contender](pipe.recv())
            given = X.copy(), case.y.copy()
            with threadpool_limits(options.threads):
                start = time.perf_counter()
                model.fit(*given)
                seconds = time.perf_counter() - start
            coef = np.asarray(model.coef_, dtype=float)
            coef = coef.ravel() if coef.size == X.shape[1] else coef
            pipe.send((seconds, case.objective(coef, np.squeeze(model.intercept_))))
    except Exception as error:
        pipe.send(f"{type(error).__name__}: {error}".splitlines()[0])


@contextmanager
def _worker(family, contender, X, y, options):
    """Yield a function from a tolerance to the seconds and the objective of a warmed-up fit."""
    context = multiprocessing.get_context("spawn")
    pipe, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs, family, contender, X, y, options))
    process.start()
    theirs.close()

    def fit(tol, grace=0):
        try:
            pipe.send(tol)
            if not pipe.poll(options.timeout + grace):
                raise TimeoutError
            answer = pipe.recv()
        except (EOFError, ConnectionError):
            answer = "its process died"
        if isinstance(answer, str):
            raise RuntimeError(answer)
        return answer

    try:
        fit(1e-2, STARTUP_SECONDS)  # tight enough to reach the code that must be compiled
        yield fit
    finally:
        process.kill()
        process.join()
        pipe.close()


class Race:
    """One family on one data set."""

    def __init__(self, family, X, y, options):
        self._family, self._data, self._options = family, (X, y), options
        names = FAMILIES[family][0](X, y, options.ratio).contenders
        self._names = [name for name in names if is_installed(name)]
        self._best = np.inf

    def run(self):
        """Return every contender's result, judged against the lowest objective that any found."""
        while True:
            outcomes = list(self._time_each())
            for result, objective in outcomes:
                result.error = None if objective is None else self._error(objective)
            results = [result for result, _ in outcomes]
            # Someone who finished early may have been measured against a poor optimum.
            if all(r.error <= self._options.accuracy for r in results if r.status == "ok"):
                return results

    def _time_each(self):
        options = self._options
        for name in self._names:
            result, objective = self._time(name, options)
            yield result, objective
            if options.patience and name != "skcd" and result.status == "ok":
                limit = max(options.patience * result.seconds, LEAST_TIMEOUT)
                options = replace(options, timeout=min(options.timeout, limit))

    def _error(self, objective):
        self._best = np.fmin(self._best, objective)
        error = float(np.max((objective - self._best) / np.maximum(self._best, 1e-300)))
        return error if np.isfinite(error) else 1e300

    def _time(self, name, options):
        objective = None
        try:
            with _worker(self._family, name, *self._data, options) as fit:
                if np.isinf(self._best).any():  # the first contender supplies the first optimum
                    self._error(fit(max(options.accuracy * 1e-3, 1e-14), 9 * options.timeout)[1])
                for tol in TOLERANCES:
                    seconds, objective = fit(tol)
                    if self._error(objective) <= options.accuracy:
                        times = [seconds] + [fit(tol)[0] for _ in range(options.repeats - 1)]
                        return Result(name, "ok", statistics.median(times), tol), objective
            return Result(name, "inaccurate"), objective
        except TimeoutError:
            return Result(name, "timed out"), objective
        except RuntimeError as error:
            return Result(name, f"failed: {error}"), objective
