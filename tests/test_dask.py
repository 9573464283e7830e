"""Dask input on the local scheduler. test_dask_cluster.py repeats the core on worker processes."""

import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.exceptions import NotFittedError

dask = pytest.importorskip("dask")

import dask.array as da  # noqa: E402
import dask.dataframe as dd  # noqa: E402
import pandas as pd  # noqa: E402
from dask_cases import (  # noqa: E402
    BUDGETS,
    CASES,
    LABELS,
    WEIGHTS,
    X,
    Y,
    assert_at_optimum,
    budget,
    case,
    chunked,
)

import skcd  # noqa: E402
from skcd._distributed.cluster import Cluster  # noqa: E402

NAMES = list("abcdefgh")
#: The SVM works on the transposed matrix, and the others on the matrix as it comes.
PRIMAL_AND_DUAL = ["lasso", "svm"]


@pytest.fixture(autouse=True)
def local_scheduler():
    with dask.config.set(scheduler="sync"):
        yield


def frame(array=X):
    return dd.from_pandas(pd.DataFrame(array, columns=NAMES), npartitions=3)


def unreadable():
    """Return an array of X's shape that fails the test if any of it is computed."""

    def fail(chunk):
        raise AssertionError("X was computed.")

    return chunked().map_blocks(fail, meta=X[:0])


@pytest.mark.parametrize("route", BUDGETS)
@pytest.mark.parametrize("name", CASES)
def test_chunks_of_data_targets_and_weights_need_not_line_up(name, route):
    model, y = case(name)
    with budget(route):
        model.fit(chunked(chunks=((1, 89), -1)), chunked(y, 33), chunked(WEIGHTS, 20))
    assert_at_optimum(model, y, sample_weight=WEIGHTS)


@pytest.mark.parametrize("name", CASES)
def test_chunks_of_columns_are_partitioned_whatever_the_budget(name):
    model, y = case(name)
    with dask.config.set({"skcd.worker-budget": 0}):
        model.fit(chunked(chunks=(50, 5), storage="csc"), y)
    assert_at_optimum(model, y)
    assert model.plan_.sampling == "distributed"


@pytest.mark.parametrize(
    ("route", "storage"), [("gathered", "dense"), ("gathered", "csr"), ("partitioned", "csr")]
)
@pytest.mark.parametrize("name", CASES)
def test_paths(name, route, storage):
    model, y = case(name)
    grid = {"alphas": [0.01, 0.02]} if name == "svm" else {"alphas": 3, "eps": 0.3}
    expected = skcd.regularization_path(model, X, y, **grid)
    with budget(route):
        path = skcd.regularization_path(model, chunked(storage=storage), y, **grid)
    np.testing.assert_allclose(path.alphas, expected.alphas, rtol=1e-6)
    np.testing.assert_allclose(path.objectives, expected.objectives, rtol=3 * model.tol)


@pytest.mark.parametrize("function", [skcd.lasso_path, skcd.enet_path])
def test_path_functions(function):
    found, expected = (function(A, Y, alphas=4, tol=1e-10) for A in (chunked(), X))
    np.testing.assert_allclose(found[0], expected[0])
    np.testing.assert_allclose(found[1], expected[1], atol=1e-5)


@pytest.mark.parametrize("solver", ["pcdm", "approx"])
@pytest.mark.parametrize(
    ("name", "tau"), [("lasso", 4), ("group-lasso", 2), ("logistic", 6), ("svm", 60)]
)
def test_hydra_and_its_accelerated_form(name, tau, solver):
    model, y = case(name, solver=solver, tau=tau, tol=1e-3)
    with budget("partitioned"):
        model.fit(chunked(storage="csr"), y)
    assert_at_optimum(model, y)
    plan = model.plan_
    assert (plan.solver, plan.sampling, plan.tau) == (solver, "distributed", tau)
    assert plan.beta > 1


@pytest.mark.parametrize("route", ["gathered", "partitioned"])
def test_a_wide_svm_is_solved_in_its_dual(route):
    wide = np.random.default_rng(0).standard_normal((40, 200))
    model, y = case("svm")[0], LABELS[:40]
    with budget(route):
        model.fit(chunked(wide, (25, -1), "csr"), y)
    assert_at_optimum(model, y, wide)
    assert model.plan_.solver in ("pcdm", "approx")
    assert (model.plan_.sampling == "distributed") == (route == "partitioned")


def test_many_chunks_are_summed_in_a_tree():
    model, y = case("logistic")
    assert_at_optimum(model.fit(chunked(chunks=(5, -1)), y), y)


def test_a_method_that_cannot_be_partitioned_says_so():
    with budget("partitioned"), pytest.raises(ValueError, match="client-budget"):
        skcd.ParallelLasso(0.1, solver="pcdm", sampling="cyclic").fit(chunked(), Y)


@pytest.mark.parametrize("route", BUDGETS)
@pytest.mark.parametrize(
    ("name", "parameters", "y"),
    [
        ("logistic", {"C": 0.1, "tol": 1e-4}, np.digitize(Y, [0, 2])),
        ("svm", {"loss": "squared_hinge"}, np.digitize(Y, [0, 2])),
        ("svm", {"intercept_scaling": 1.0}, LABELS),
        ("lasso", {"fit_intercept": False, "positive": True}, Y),
        ("lasso", {"standardize": True}, Y),
        ("lasso", {}, np.c_[Y, X[:, 5] - Y]),
        ("group-lasso", {}, np.c_[Y, X[:, 5] - Y]),
    ],
    ids=["multinomial", "one-vs-rest", "scaling", "positive", "standardize", "outputs", "tasks"],
)
def test_options(name, parameters, y, route):
    model, _ = case(name, **parameters)
    with budget(route):
        model.fit(chunked(), y)
    assert_at_optimum(model, y)


@pytest.mark.parametrize("route", BUDGETS)
def test_a_column_with_a_huge_mean(route):
    model, y = case("lasso")
    with budget(route):
        model.fit(chunked(X + 1e8 * (np.arange(8) == 1)), y)
    np.testing.assert_allclose(model.coef_, case("lasso")[0].fit(X, y).coef_, atol=3e-3)


@pytest.mark.parametrize("name", PRIMAL_AND_DUAL)
def test_data_frames_keep_their_names(name):
    model, y = case(name)
    model.fit(frame(), dd.from_pandas(pd.Series(y), npartitions=2))
    assert_at_optimum(model, y)
    assert model.feature_names_in_.tolist() == NAMES
    np.testing.assert_allclose(model.predict(frame()).compute(), model.predict(frame().compute()))
    with pytest.raises(ValueError, match="feature names"):
        model.predict(frame()[NAMES[::-1]])


def test_data_frames_with_mixed_and_nullable_columns():
    table = pd.DataFrame({"a": X[:, 0], "b": X[:, 1] > 0, "c": pd.array(LABELS, dtype="Int64")})
    lazy = dd.from_pandas(table, npartitions=2)
    model = case("lasso")[0].fit(lazy, Y)
    assert_at_optimum(model, Y, table.to_numpy(float))
    np.testing.assert_allclose(model.predict(lazy).compute(), model.predict(table))


def test_a_text_column_is_named():
    with pytest.raises(ValueError, match=r"'town'.*not numeric"):
        skcd.ParallelLasso().fit(frame().assign(town="Leith"), Y)


@pytest.mark.parametrize("name", PRIMAL_AND_DUAL)
def test_unknown_chunk_sizes(name):
    model, y = case(name)
    kept = WEIGHTS > 0
    array = chunked()[chunked(kept, 50)]
    model.fit(array, chunked(y, 50)[chunked(kept, 50)])
    assert_at_optimum(model, y[kept], X[kept])
    assert np.isnan(array.shape[0])
    np.testing.assert_allclose(model.predict(array).compute(), model.predict(X[kept]))


@pytest.mark.parametrize("route", ["gathered", "partitioned"])
@pytest.mark.parametrize("storage", ["dense", "coo"])
@pytest.mark.parametrize("name", PRIMAL_AND_DUAL)
def test_empty_chunks(name, storage, route):
    model, y = case(name)
    array = chunked(chunks=((0, 40, 0, 50, 0), -1), storage=storage)
    with budget(route):
        model.fit(array, y)
    assert_at_optimum(model, y)
    np.testing.assert_allclose(model.predict(array).compute(), model.predict(X))


@pytest.mark.parametrize("route", ["gathered", "partitioned"])
@pytest.mark.parametrize("name", PRIMAL_AND_DUAL)
@pytest.mark.parametrize(("dtype", "fitted"), [(np.float32, np.float32), (np.int8, np.float64)])
def test_other_dtypes(dtype, fitted, name, route):
    model, y = case(name, tol=1e-4)
    values = X.astype(dtype)
    with budget(route):
        model.fit(chunked(values), y)
    assert model.coef_.dtype == fitted
    assert_at_optimum(model, y, values.astype(float))


@pytest.mark.parametrize(("value", "message"), [(np.nan, "NaN"), (np.inf, "infinity")])
@pytest.mark.parametrize("storage", ["dense", "csr"])
@pytest.mark.parametrize("name", CASES)
def test_values_that_are_not_finite(name, storage, value, message):
    model, y = case(name)
    broken = X.copy()
    broken[70, 6] = value
    with pytest.raises(ValueError, match=message):
        model.fit(chunked(broken, storage=storage), y)
    with pytest.raises(ValueError, match=message):
        model.fit(X, y).predict(chunked(broken, storage=storage)).compute()


@pytest.mark.parametrize(
    ("array", "y", "message"),
    [
        (chunked(), Y[1:], "inconsistent numbers of samples"),
        (chunked(), chunked(Y * np.nan, 30), "NaN"),
        (chunked(Y, 30), Y, "2-D"),
        (chunked(X + 1j), Y, "numeric"),
        (chunked()[:0], Y[:0], "at least one row"),
    ],
)
def test_bad_input(array, y, message):
    with pytest.raises(ValueError, match=message):
        skcd.ParallelLasso().fit(array, y)


@pytest.mark.parametrize(
    ("name", "method"),
    [(name, "predict") for name in CASES]
    + [("logistic", "predict_proba"), ("svm", "decision_function")],
)
def test_predictions_are_lazy(name, method):
    model, y = case(name)
    with pytest.raises(NotFittedError):
        getattr(model, method)(unreadable())
    predict = getattr(model.fit(X, y), method)
    expected, lazy = predict(X), predict(unreadable())
    assert isinstance(lazy, da.Array)
    assert (lazy.shape, lazy.dtype) == (expected.shape, expected.dtype)
    for array in (chunked(), chunked(storage="csr"), chunked(chunks=(50, 5), storage="csr")):
        np.testing.assert_allclose(predict(array).compute(), expected)
    with pytest.raises(ValueError, match="features"):
        predict(unreadable()[:, 1:])


def test_a_lazy_prediction_survives_a_refit_and_keeps_text_labels():
    labels = np.array(["no", "yes"])[LABELS]
    model = skcd.SparseLogisticRegression().fit(chunked(), chunked(labels, 33))
    lazy, expected = model.predict(chunked()), model.predict(X)
    model.fit(-X, labels)
    np.testing.assert_array_equal(lazy.compute(), expected)


@pytest.mark.parametrize("name", PRIMAL_AND_DUAL)
def test_score(name):
    model, y = case(name)
    assert model.fit(X, y).score(chunked(), chunked(y, 33)) == pytest.approx(model.score(X, y))


@pytest.mark.parametrize(
    "estimator",
    [
        skcd.BlockLeastSquares(),
        skcd.ExpLossBoost(),
        skcd.GroupLassoClassifier(standardize=True),
        skcd.LInfRegressor(),
        skcd.PathSearchCV(skcd.ExpLossBoost()),
        skcd.GroupLassoBCDCV(groups=2, standardize=True),
        skcd.GroupLassoBCD(groups=2, orthonormalize=True),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_the_rest_refuse_dask_input_without_reading_it(estimator):
    with pytest.raises(ValueError, match="cannot take Dask input"):
        estimator.fit(unreadable(), unreadable()[:, 0])


def test_minimize_refuses_dask_input_without_reading_it():
    with pytest.raises(ValueError, match="cannot take Dask input"):
        skcd.minimize(unreadable(), Y, skcd.losses.Squared(), skcd.penalties.L1(1.0))


@pytest.fixture
def received(monkeypatch):
    """Record the bytes of the matrices that reach the client in each round."""
    run, sizes = Cluster.run, []

    def recording(cluster, tasks):
        results = run(cluster, tasks)
        matrices = [result for result in results if getattr(result, "ndim", 0) == 2]
        # Moments and sizes are four vectors, which come as one array.
        matrices = [matrix for matrix in matrices if matrix.shape[0] > 4]
        sizes.append(sum((m.data if sp.issparse(m) else m).nbytes for m in matrices))
        return results

    monkeypatch.setattr(Cluster, "run", recording)
    return sizes


@pytest.mark.parametrize("limit", ["2kB", "250kB"])
@pytest.mark.parametrize("name", ["lasso", "logistic"])
def test_the_client_gets_no_more_of_a_wide_matrix_than_its_budget(name, limit, received):
    rng = np.random.default_rng(0)
    wide = rng.standard_normal((100, 1000))
    y = wide[:, :3].sum(axis=1)
    model, y = (case(name, alpha=0.4)[0], y) if name == "lasso" else (case(name, C=0.08)[0], y > 0)
    with dask.config.set({"skcd.client-budget": limit}):
        model.fit(chunked(wide), y)
    assert_at_optimum(model, y, wide)
    assert max(received) <= dask.utils.parse_bytes(limit) < wide.nbytes / 3
    assert (model.plan_.sampling == "distributed") == (limit == "2kB")
    assert model.plan_.rounds == len(received)
    assert model.plan_.bytes_received >= sum(received)
    assert model.plan_.bytes_sent >= y.size * 8


@pytest.mark.parametrize("name", CASES)
def test_the_client_gets_no_more_of_a_tall_matrix_than_its_budget(name, received):
    model, y = case(name)
    with budget("gram"):
        model.fit(chunked(), y)
    assert max(received) <= BUDGETS["gram"] < X.nbytes / 2


@pytest.mark.parametrize("route", ["gathered", "partitioned"])
def test_fits_repeat_on_threads_and_leave_the_chunks_alone(route):
    array = chunked(X.copy()).persist()
    with budget(route), dask.config.set(scheduler="threads"):
        first, second = (case("group-lasso")[0].fit(array, Y).coef_ for _ in range(2))
    np.testing.assert_array_equal(first, second)
    np.testing.assert_array_equal(array.compute(), X)


@pytest.mark.parametrize("size", [0.05, 3.0], ids=["ones_first", "values_first"])
def test_columns_of_ones_are_fetched_beside_others(size):
    rng = np.random.default_rng(0)
    X = (rng.random((600, 1500)) < 0.04).astype(float)
    X[:, 0] = size * rng.standard_normal(600)
    y = X[:, :200] @ rng.standard_normal(200) + 0.1 * rng.standard_normal(600)
    lazy = da.from_array(sp.csr_array(X), chunks=(300, -1), asarray=False)
    model, expected = (skcd.ParallelLasso(0.001, tol=1e-8).fit(each, y) for each in (lazy, X))
    assert model.objective_ == pytest.approx(expected.objective_, rel=1e-7)
