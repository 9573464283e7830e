"""Scenarios that could hang or disturb a process. Run as ``process_scenarios.py NAME``."""

import multiprocessing
import signal
import sys
import threading
import warnings

import joblib
import pytest
from catalogue import entries
from numpy.testing import assert_allclose, assert_array_equal
from problems import ROUTES, data_for
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_info


def threaded_fit(entry, n_jobs=2):
    model = entry.make(solver="pcdm", tau=2, max_iter=3, n_jobs=n_jobs)
    return model.fit(*data_for(entry, *ROUTES["threaded"]))


def interrupt(entry):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # Far too ill-conditioned for this method to finish, so only the interrupt can end the fit.
    X, y = data_for(entry, 4000, 350, 1.0, correlation=1 - 1e-6)
    small = data_for(entry)
    fresh, fitted = entry.make(), entry.make().fit(*small)
    before, pools = fitted.predict(small[0]), threadpool_info()
    for model in (fresh, fitted):
        model.set_params(solver="pcdm", tau=8, eso="max_degree", tol=0.0, max_iter=10**9, n_jobs=2)
        threading.Timer(0.25, signal.raise_signal, [signal.SIGINT]).start()
        with pytest.raises(KeyboardInterrupt):
            model.set_params(**entry.strength(1e-7)).fit(X, y)
    assert not [name for name in vars(fresh) if name.endswith("_")]
    assert_array_equal(fitted.predict(small[0]), before)
    assert threadpool_info() == pools


def fork(entry):
    expected = threaded_fit(entry).coef_
    child = multiprocessing.get_context("fork").Process(
        target=lambda: assert_array_equal(threaded_fit(entry).coef_, expected), daemon=True
    )
    child.start()
    child.join(60)
    assert child.exitcode == 0


def concurrent_fits(entry):
    expected, pools = threaded_fit(entry).coef_, threadpool_info()
    jobs = [joblib.delayed(threaded_fit)(entry) for _ in range(3)]
    for model in joblib.Parallel(3, backend="threading")(jobs):
        assert_array_equal(model.coef_, expected)
    assert threadpool_info() == pools


def more_threads_than_cores(entry):
    model = threaded_fit(entry, n_jobs=8 * joblib.cpu_count())
    assert_allclose(model.objective_, threaded_fit(entry, n_jobs=1).objective_, rtol=1e-3)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ConvergenceWarning)
    for entry in entries():
        for name in sys.argv[1:]:
            print(name, entry.name, flush=True)
            globals()[name](entry)
