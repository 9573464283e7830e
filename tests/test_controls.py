"""Limits, warm starts, seeds and pickles, which work alike on every estimator.

``test_reports.py`` compares histories, counts of passes and plans with what was seen to run.
"""

import pickle
import pickletools

import numpy as np
import pandas as pd
import pytest
from catalogue import each
from numpy.testing import assert_array_equal
from problems import ROUTES, data_for
from reference import assert_optimal, assert_true_gap, optimum
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

import skcd

solvers = pytest.mark.parametrize("solver", ["auto", "pcdm", "approx"])
cut_short = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


@each()
@solvers
def test_history(entry, solver):
    is_slow = entry.has("smoothed") and solver != "auto"
    X, y = data_for(entry, *((24, 5) if is_slow else ROUTES["working_set"]))
    model = entry.make(solver=solver, tol=entry.reachable(1e-6, solver)).fit(X, y)
    history = pd.DataFrame(model.history_)
    assert list(history) == ["passes", "seconds", "objective", "gap", "working_set"]
    assert len(history) > 1
    assert (np.diff(history.passes) > 0).all()
    assert history.seconds.is_monotonic_increasing
    assert (history.objective - history.gap <= optimum(entry, model, X, y) * (1 + 1e-13)).all()
    assert history.objective.iloc[-1] == pytest.approx(model.objective_)
    assert history.gap.iloc[-1] == pytest.approx(model.dual_gap_, rel=1e-6, abs=0)
    assert model.n_iter_ == np.ceil(history.passes.iloc[-1])


@each("sparse", "not groups")
def test_working_set_can_be_turned_off(entry):
    X, y = data_for(entry, 60, 400)
    on, off = (entry.make(working_set=flag, tol=1e-4).fit(X, y) for flag in (True, False))
    assert 0 < on.history_["working_set"].max() < 400
    assert set(off.history_["working_set"][1:]) == {400}
    assert off.objective_ == pytest.approx(on.objective_, rel=1e-4)


def test_beta_is_the_published_one():
    X = np.kron(np.eye(4), np.random.default_rng(0).standard_normal((5, 3)))
    params = {"tau": 6, "sampling": "nice", "eso": "max_degree", "working_set": False}
    model = skcd.ParallelLasso(0.01, solver="pcdm", fit_intercept=False, **params)
    assert model.fit(X, X.sum(axis=1)).plan_.beta == pytest.approx(1 + (3 - 1) * (6 - 1) / (12 - 1))


@each()
@cut_short
def test_thread_counts_are_obeyed(entry, capsys):
    X, y = data_for(entry, *ROUTES["threaded"])
    skcd.show_versions()
    available = 2 if "OpenMP: yes" in capsys.readouterr().out else 1
    model = entry.make(solver="pcdm", tau=2, max_iter=2, working_set=False)
    with threadpool_limits(1):
        assert model.fit(X, y).plan_.n_threads == 1
    assert model.set_params(n_jobs=1).fit(X, y).plan_.n_threads == 1
    assert model.set_params(n_jobs=2).fit(X, y).plan_.n_threads == available


@each()
@pytest.mark.parametrize(
    ("solver", "limit", "value"),
    [
        ("auto", "max_iter", 1),
        ("auto", "max_time", 1e-9),
        ("pcdm", "max_iter", 1),
        ("approx", "max_iter", 4),
    ],
)
def test_a_limit_warns_and_keeps_a_certified_point(entry, solver, limit, value):
    X, y = data_for(entry, *ROUTES["working_set"])
    model = entry.make(solver=solver, **entry.strength(0.1), **{limit: value})
    if entry.has("blocks") and solver == "auto":
        model.set_params(solver="icd")  # "auto" would solve it in one step
    with pytest.warns(ConvergenceWarning, match=f"duality gap.*{limit}") as caught:
        model.fit(X, y)
    assert caught[0].filename == __file__
    assert not model.converged_
    assert model.objective_ == pytest.approx(model.history_["objective"].min())
    assert_true_gap(entry, model, X, y)


@each(variants=True)
@pytest.mark.parametrize("route", ["small", "working_set", "tall"])
def test_a_warm_start_from_the_optimum_ends_at_the_first_check(entry, route):
    X, y = data_for(entry, *ROUTES[route])
    model = entry.make(warm_start=True).fit(X, y)
    assert len(model.set_params(tol=1e-6).fit(X, y).history_["gap"]) == 1
    assert len(model.set_params(warm_start=False).fit(X, y).history_["gap"]) > 1


@each()
def test_a_warm_start_after_a_change_of_shape_starts_afresh(entry):
    model = entry.make(warm_start=True).fit(*data_for(entry))
    X, y = data_for(entry, 30, 11)
    assert_array_equal(model.fit(X, y).coef_, entry.make().fit(X, y).coef_)


@each()
def test_a_warm_start_after_a_change_of_parameters(entry):
    X, y = data_for(entry)
    model = entry.make(warm_start=True).fit(X, y)
    first, copy = model.coef_, model.coef_.copy()
    changes = entry.strength(2) | {
        "positive": True,
        "penalty_weights": [np.inf] + [1] * 7,
        "fit_intercept": False,
    }
    for name in filter(entry.has, changes):
        assert_optimal(entry, model.set_params(**{name: changes[name]}).fit(X, y), X, y)
    assert_array_equal(first, copy)


@each()
@solvers
@cut_short
@pytest.mark.parametrize("route", ["working_set", "threaded"])
def test_the_seed_decides_the_bits(entry, solver, route):
    X, y = data_for(entry, *ROUTES[route])
    params = {"solver": solver, "sampling": "nice", "tau": 2, "max_iter": 4, "n_jobs": 2}
    first, again, other = (entry.make(random_state=s, **params).fit(X, y) for s in (0, 0, 1))
    assert_array_equal(again.coef_, first.coef_)
    assert_array_equal(again.history_["gap"], first.history_["gap"])
    assert not np.array_equal(other.coef_, first.coef_)


@each("not smoothed")
@pytest.mark.parametrize("generator", [np.random.default_rng, np.random.RandomState])
def test_a_generator_as_the_seed(entry, generator):
    X, y = data_for(entry)
    models = [entry.make(solver="pcdm", tol=1e-2, random_state=generator(s)) for s in (0, 0, 1)]
    first, again, other = (model.fit(X, y).coef_ for model in models)
    assert_array_equal(again, first)
    assert not np.array_equal(other, first)


@each()
def test_verbose_shows_a_bar_and_changes_nothing(entry, capsys):
    X, y = data_for(entry)
    quiet = entry.make().fit(X, y)
    assert capsys.readouterr() == ("", "")
    assert_array_equal(entry.make(verbose=1).fit(X, y).coef_, quiet.coef_)
    assert f"{type(quiet).__name__}: 100%" in capsys.readouterr().err


def test_a_path_shows_one_bar(capsys):
    rng = np.random.default_rng(0)
    skcd.lasso_path(rng.random((20, 4)), rng.random(20), alphas=7, verbose=1)
    shown = capsys.readouterr().err
    assert "100%" in shown
    assert shown.count("\n") == 1


@each()
def test_pickles_hold_only_public_names(entry):
    X, y = data_for(entry)
    model = entry.make().fit(X, y)
    stored = pickle.dumps(model, protocol=2)
    names = [name.split() for op, name, _ in pickletools.genops(stored) if op.name == "GLOBAL"]
    ours = [(module, name) for module, name in names if module.startswith("skcd")]
    assert ("skcd", type(model).__name__) in ours
    assert all(module == "skcd" and name in skcd.__all__ for module, name in ours)
    loaded = pickle.loads(stored)
    assert_array_equal(loaded.predict(X), model.predict(X))
    assert loaded.plan_ == model.plan_


@each()
def test_a_pickle_from_a_later_format_is_refused(entry):
    state = entry.make().__getstate__()
    state["_skcd_format"] += 1
    with pytest.raises(ValueError, match="Upgrade"):
        entry.factory().__setstate__(state)
