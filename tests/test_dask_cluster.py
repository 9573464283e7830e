"""Dask input on worker processes, which these tests start on the loopback interface."""

import os

import numpy as np
import pytest

distributed = pytest.importorskip("distributed")

import dask  # noqa: E402
import psutil  # noqa: E402
from dask_cases import CASES, X, assert_at_optimum, assert_same_search, budget, case, chunked  # noqa: E402

import skcd  # noqa: E402
from skcd._distributed.cluster import Cluster  # noqa: E402


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


pytestmark = pytest.mark.usefixtures("client")


@pytest.mark.parametrize("route", ["gathered", "partitioned"])
@pytest.mark.parametrize("storage", ["dense", "csr"])
@pytest.mark.parametrize("name", CASES)
def test_reaches_the_single_machine_objective(name, storage, route):
    model, y = case(name)
    with budget(route):
        model.fit(chunked(storage=storage).persist(), chunked(y, 33))
    assert_at_optimum(model, y)
    assert (model.plan_.sampling == "distributed") == (route == "partitioned")


@pytest.mark.parametrize("solver", ["pcdm", "approx"])
def test_hydra_on_chunks_of_columns(solver):
    model, y = case("lasso", solver=solver, tau=6, tol=1e-4)
    model.fit(chunked(chunks=(-1, 4)).persist(), y)
    assert_at_optimum(model, y)
    assert (model.plan_.solver, model.plan_.sampling) == (solver, "distributed")


def test_path_and_prediction():
    model, y = case("lasso")
    array = chunked(storage="csr").persist()
    path, expected = (skcd.regularization_path(model, A, y, alphas=4) for A in (array, X))
    np.testing.assert_allclose(path.objectives, expected.objectives, rtol=1e-6)
    np.testing.assert_allclose(model.fit(array, y).predict(array).compute(), model.predict(X))


@pytest.mark.parametrize("scoring", [None, "neg_log_loss"])
def test_a_search_picks_the_same_strength(scoring):
    model, y = case("logistic")
    search = skcd.PathSearchCV(model, alphas=6, eps=0.01, cv=2, scoring=scoring)
    assert_same_search(search, (chunked(storage="csr").persist(), chunked(y, 33)), (X, y))


def kill_a_worker(client, monkeypatch, fatal_round):
    """Return X on the workers, and a list that will hold the address of the one that is killed."""
    client.wait_for_workers(2, timeout=120)
    array = chunked().persist()
    distributed.wait(array)
    run, killed = Cluster.run, []

    def run_after_a_kill(cluster, tasks):
        if cluster.rounds == fatal_round and not killed:
            held = client.has_what()
            address = max(held, key=lambda worker: len(held[worker]))
            assert held[address]
            killed.append(address)
            psutil.Process(client.run(os.getpid, workers=[address])[address]).kill()
        return run(cluster, tasks)

    monkeypatch.setattr(Cluster, "run", run_after_a_kill)
    return array, killed


@pytest.mark.parametrize(
    ("name", "route", "fatal_round"),
    [("logistic", "gathered", 1), ("logistic", "partitioned", 6), ("l1-regression", "one", 2)],
)
def test_a_worker_killed_in_mid_fit_costs_only_time(client, monkeypatch, name, route, fatal_round):
    array, killed = kill_a_worker(client, monkeypatch, fatal_round)
    model, y = case(name)
    with dask.config.set({"skcd.client-budget": 0}) if route == "one" else budget(route):
        model.fit(array, y)
    assert len(killed) == 1
    assert killed[0] not in client.nthreads()
    assert (model.plan_.sampling == "distributed") == (route == "partitioned")
    assert_at_optimum(model, y)


def test_a_search_survives_a_killed_worker(client, monkeypatch):
    array, killed = kill_a_worker(client, monkeypatch, 3)
    search, y = skcd.ParallelLassoCV(alphas=10, cv=3, tol=1e-8), case("lasso")[1]
    assert_same_search(search, (array, y), (X, y))
    assert len(killed) == 1
    assert killed[0] not in client.nthreads()
