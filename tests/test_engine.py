"""What the design promises: Python once per fit, imports that point down, and shared work."""

import gc
import os
import re
import sys
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import numpy as np
import pytest
from catalogue import each
from numpy.testing import assert_allclose
from problems import LAYOUTS, ROUTES, classes, data_for, integer_weights, regression
from scipy.signal import lfilter
from sklearn.linear_model import LassoCV, LassoLars
from sklearn.model_selection import KFold, ShuffleSplit

import skcd

cut_short = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

#: The calls by which two runs may differ, in a warning or a branch that only one of them takes.
SPARE_CALLS = 20


def count_calls(function, *arguments, **options):
    """Count the calls of Python functions, and of C functions from Python, after a warm-up."""
    function(*arguments, **options)
    count = 0

    def hear(frame, event, argument):
        nonlocal count
        count += event in ("call", "c_call")

    previous = sys.getprofile()
    gc.disable()  # finalisers are calls too
    sys.setprofile(hear)
    try:
        function(*arguments, **options)
    finally:
        sys.setprofile(previous)
        gc.enable()
    return count


@each(variants=True)
@cut_short
@pytest.mark.parametrize("solver", ["auto", "pcdm", "approx"])
def test_python_calls_do_not_grow_with_the_passes(entry, solver):
    X, y = data_for(entry, *ROUTES["working_set"], correlation=0.9)
    params = {"solver": solver, "n_jobs": 1, "tol": 0} | entry.strength(0.1)
    short, long = (entry.make(max_iter=limit, **params) for limit in (1, 100))
    few, many = (count_calls(model.fit, X, y) for model in (short, long))
    assert long.n_iter_ > short.n_iter_
    assert many <= few + 2


def path(estimator, X, y, alphas):
    skcd.regularization_path(estimator, X, y, alphas=alphas, eps=0.05)


def search(estimator, X, y, alphas):
    skcd.PathSearchCV(estimator, alphas=alphas, eps=0.05, cv=2).fit(X, y)


@each()
@pytest.mark.parametrize("run", [path, search])
@pytest.mark.parametrize("shape", [(40, 60), (500, 8)], ids=["wide", "tall"])
def test_python_calls_do_not_grow_with_the_strengths(entry, run, shape):
    arguments = entry.make(n_jobs=1, tol=1e-4), *data_for(entry, *shape)
    assert count_calls(run, *arguments, 50) <= count_calls(run, *arguments, 5) + SPARE_CALLS


@pytest.mark.parametrize(
    ("factory", "grid", "n_classes"),
    [
        (skcd.ParallelLassoCV, "alphas", 0),
        (skcd.ParallelElasticNetCV, "alphas", 0),
        (skcd.GroupLassoBCDCV, "alphas", 0),
        (skcd.SparseLogisticRegressionCV, "Cs", 2),
        (skcd.SparseLogisticRegressionCV, "Cs", 3),
    ],
)
def test_python_calls_of_named_searches_do_not_grow_with_the_strengths(factory, grid, n_classes):
    data = classes(n_classes, 300, 6) if n_classes else regression(300, 6)
    few, many = (count_calls(factory(cv=2, n_jobs=1, **{grid: n}).fit, *data) for n in (5, 50))
    assert many <= few + SPARE_CALLS


#: From the bottom up. A module may import from its own package and from earlier lines.
LAYERS = [
    "_typing _version _openmp",
    "_kernels",
    "_threads _matrix _losses _penalties",
    "_models _distributed",
    "_eso",
    "sampling",
    "_engine",
    "_estimators",
    "losses penalties eso datasets _show_versions linear_model svm",
    "_theory _minimize",
    "theory",
    "plot",
    "__init__",
]
PACKAGE = Path(__file__).parents[1] / "skcd"
IMPORT = re.compile(
    r"^[ \t]*(?:from +(\S+) +c?import +(\([^)]*\)|.*)|c?import +([\w.]+))", re.MULTILINE
)


@cache
def imports():
    """Return what each module imports or cimports anywhere: ours without "skcd.", and others."""
    files = [file for file in PACKAGE.rglob("*") if file.suffix in (".py", ".pyx", ".pxd")]
    if not any(file.suffix == ".pyx" for file in files):
        pytest.skip("needs the sources")
    names = {file: ".".join(file.relative_to(PACKAGE).with_suffix("").parts) for file in files}
    ours, others = ({name: set() for name in names.values()} for _ in range(2))
    for file, name in names.items():
        text = re.sub(r'(?s)""".*?"""|#[^\n]*', "", file.read_text(encoding="utf-8"))
        for source, members, plain in IMPORT.findall(text):
            source = source or plain
            depth, parts = len(source) - len(source.lstrip(".")), re.findall(r"\w+", source)
            if not depth and parts[0] != "skcd":
                others[name].add(parts[0])
                continue
            base = name.split(".")[:-depth] + parts if depth else parts[1:]
            for member in re.findall(r"\w+", re.sub(r"\bas \w+", "", members)) or [""]:
                options = (".".join(base + end) for end in ([member], [], ["__init__"]))
                ours[name] |= {next(option for option in options if option in ours)} - {name}
    return ours, others


def test_no_compiled_call_takes_the_gil_to_look_for_an_error():
    """Cython does so after every call of a function that has no value to signal one with."""
    headers = re.compile(r"^ *cdef [^=:]*?\w\([^:]*?\)([^():]*) nogil:", re.MULTILINE)
    clauses = [
        (file.name, clause.strip())
        for file in PACKAGE.rglob("*.pyx")
        for clause in headers.findall(file.read_text(encoding="utf-8"))
    ]
    if not clauses:
        pytest.skip("needs the sources")
    assert [entry for entry in clauses if entry[1] in ("", "except *")] == []


def package_of(module):
    return module.partition(".")[0]


def test_imports_point_down():
    ours, _ = imports()
    assert {"_engine.costs", "_engine.path", "_engine.tactics"} <= ours["_engine.route"]
    assert "_kernels.steps" in ours["_engine.tactics"]
    level = {name: k for k, line in enumerate(LAYERS) for name in line.split()}
    assert set(map(package_of, ours)) == level.keys()
    assert not [
        f"{module} imports {used}"
        for module in ours
        for used in ours[module]
        if package_of(used) != package_of(module)
        and level[package_of(used)] >= level[package_of(module)]
    ]


def test_modules_form_no_cycle():
    TopologicalSorter(imports()[0]).prepare()


def test_the_engine_and_its_parts_do_not_know_scikit_learn_or_dask():
    _, others = imports()
    assert "sklearn" in others["_estimators.base.estimator"]
    inner = ("_kernels", "_matrix", "_losses", "_penalties", "_models", "_eso", "_engine")
    outer = {"sklearn", "dask", "distributed", "pandas"}
    assert not [name for name in others if package_of(name) in inner and others[name] & outer]


def own_score(model, X, y, sample_weight=None):
    return model.score(X, y, sample_weight)


def minus_squared_error(model, X, y, sample_weight=None):
    return -np.average((y - model.predict(X)) ** 2, weights=sample_weight)


def assert_same_scores(model, scoring, X, y, layout, weighted):
    X, weights = LAYOUTS[layout](X), integer_weights(len(y)) / 2 if weighted else None
    together, one_by_one = (
        [model.cv_results_[f"split{fold}_test_score"] for fold in range(model.n_splits_)]
        for function in (None, scoring)
        if model.set_params(scoring=function).fit(X, y, weights)
    )
    assert np.ptp(one_by_one, axis=1).max() > 1e-3
    assert_allclose(together, one_by_one, rtol=1e-7, atol=1e-9)


layouts = pytest.mark.parametrize("layout", ["C", "csr"])
weightings = pytest.mark.parametrize("weighted", [False, True], ids=["plain", "weighted"])


@each(variants=True)
@layouts
@weightings
def test_default_scores_are_those_of_each_model(entry, layout, weighted):
    grid = [value for factor in (30, 3, 0.5) for value in entry.strength(factor).values()]
    model = skcd.PathSearchCV(entry.make(), alphas=grid, cv=2)
    assert_same_scores(model, own_score, *data_for(entry, 80), layout, weighted)


def two_outputs():
    X, y = regression(80)
    return X, np.column_stack([y, 10 * X[:, 2] - y])


@layouts
@weightings
@pytest.mark.parametrize(
    ("estimator", "data"),
    [
        pytest.param(skcd.SparseLogisticRegression(), classes(3, 90), id="multinomial"),
        pytest.param(skcd.AcceleratedSVMDual(class_weight={0: 3}), classes(3, 90), id="svm"),
        pytest.param(skcd.GroupLassoClassifier(groups=2), classes(3, 90), id="group_classes"),
        pytest.param(skcd.ExpLossBoost(weak_learner="stumps"), classes(3, 90), id="stumps"),
        pytest.param(skcd.ParallelLasso(standardize=True), two_outputs(), id="outputs"),
        pytest.param(skcd.GroupLassoBCD(groups=[0, 1] * 4), two_outputs(), id="group_outputs"),
        pytest.param(skcd.L1Regressor(quantile=[0.2, 0.7]), regression(80), id="quantiles"),
        pytest.param(skcd.ParallelLasso(), regression(5000), id="several_batches"),
    ],
)
def test_default_scores_of_several_outputs_and_many_rows(estimator, data, layout, weighted):
    is_svm = isinstance(estimator, skcd.AcceleratedSVMDual)
    model = skcd.PathSearchCV(estimator, alphas=[1e-3, 1] if is_svm else 3, eps=0.1, cv=2)
    assert_same_scores(model, own_score, *data, layout, weighted)


@layouts
@weightings
@pytest.mark.parametrize(
    "factory", [skcd.ParallelLassoCV, skcd.ParallelElasticNetCV, skcd.GroupLassoBCDCV]
)
def test_named_searches_score_by_the_squared_error(factory, layout, weighted):
    model = factory(alphas=4, cv=2)
    assert_same_scores(model, minus_squared_error, *regression(80), layout, weighted)


@layouts
@weightings
@pytest.mark.parametrize("flaw", ["none", "local_column", "outlier_in_X", "outlier_in_y"])
@pytest.mark.parametrize(
    "cv", [KFold(5), ShuffleSplit(3, train_size=0.7, test_size=0.2, random_state=0)], ids=["k", "s"]
)
def test_folds_of_tall_data_give_the_errors_of_scikit_learn(layout, weighted, flaw, cv):
    """A fold's Gram matrix is the whole less that of its other rows, which may cancel."""
    X, y = regression(3000, 20)
    weights = integer_weights(3000) / 2 if weighted else None
    _, test = next(cv.split(X))
    row = test[integer_weights(3000)[test].argmax()]
    if flaw == "local_column":
        X[:, 0] *= np.isin(np.arange(3000), test)
    X[row, 1] += 1e7 * (flaw == "outlier_in_X")
    y[row] += 1e7 * (flaw == "outlier_in_y")
    params = {"alphas": np.geomspace(1, 1e-3, 6), "cv": cv}
    expected = LassoCV(precompute=False, tol=1e-13, max_iter=10_000, **params).fit(X, y, weights)
    model = skcd.ParallelLassoCV(tol=1e-10, **params).fit(LAYOUTS[layout](X), y, weights)
    assert_allclose(model.mse_path_, expected.mse_path_, rtol=1e-6)


def resident_bytes():
    gc.collect()
    return 1024 * int(re.search(r"VmRSS:\s*(\d+)", Path("/proc/self/status").read_text())[1])


@each()
@cut_short
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.skipif("ASAN_OPTIONS" in os.environ, reason="the sanitizer holds freed memory back")
def test_repeated_fits_do_not_leak(entry):
    X, y = data_for(entry, 100, 200, 0.5)
    X = LAYOUTS["csr"](X)
    models = [entry.make(solver=solver, max_iter=3, n_jobs=1) for solver in ("auto", "approx")]

    def fit(n_times):
        for model in models * n_times:
            model.fit(X.copy(), y)  # so that a reference kept to the data shows too
        return resident_bytes()

    settled = fit(5)
    assert fit(50) - settled < 3e6  # 30 kB a fit, a quarter of the size of X


def test_conjugate_gradients_keep_their_rate_on_correlated_columns():
    """Rounding must not undo conjugacy: one large eigenvalue costs an iteration or two."""
    X, y = regression(3000, 1400, 1.0, correlation=0.8)
    model = skcd.ParallelElasticNet(0.02, l1_ratio=0, tol=1e-8).fit(X, y)
    assert model.plan_.solver == "conjugate_gradients"
    assert model.n_iter_ < 60


def test_a_dense_working_set_stays_small_enough_for_its_gram_matrix():
    """Which here may have 2000 rows. Passes on nearly square columns would crawl."""
    X, y = regression(1500, 5000, 1.0)
    model = skcd.ParallelLasso(0.003).fit(X, y)
    assert np.count_nonzero(model.coef_) > 1200
    assert model.history_["working_set"].max() == 2000


@pytest.mark.parametrize("seed", range(3))
def test_spectra_take_few_passes_though_most_columns_must_leave(seed):
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal((450, 25)) @ rng.standard_normal((25, 250)) / 5
    noise += 0.1 * rng.standard_normal(noise.shape)
    X, y = noise.cumsum(axis=1).cumsum(axis=1) / 15, 100 * noise[:, 100:110].mean(axis=1)
    y += 30 * rng.standard_normal(450)
    model = skcd.ParallelLasso(0.01, tol=1e-8).fit(X, y)
    exact = LassoLars(0.01, max_iter=10**5).fit(X, y)
    value = np.mean((y - exact.predict(X)) ** 2) / 2 + 0.01 * np.abs(exact.coef_).sum()
    assert model.objective_ == pytest.approx(value, rel=1e-7)
    assert model.n_iter_ < 400  # walks that stop halfway take up to 4,000


def linked_columns(n_samples, n_features, correlation):
    """Each column resembles its neighbours, as genetic markers do, and the target is noise."""
    rng = np.random.default_rng(0)
    X = lfilter([1], [1, -correlation], rng.standard_normal((n_samples, n_features)))
    return X / X.std(), rng.standard_normal(n_samples)


def test_a_dense_working_set_grows_with_what_was_needed():
    model = skcd.ParallelLasso(0.003).fit(*linked_columns(600, 4000, 0.98))
    assert model.history_["working_set"].max() < 1.7 * np.count_nonzero(model.coef_)


def test_slow_passes_over_groups_keep_their_exact_steps():
    """APPROX, whose steps ignore the correlation within a group, takes three times as many."""
    model = skcd.GroupLassoBCD(groups=20, alpha=1e-3, tol=1e-6).fit(*linked_columns(500, 6000, 0.9))
    assert model.n_iter_ < 300


def test_slow_accelerated_passes_give_way_to_the_gram_matrix():
    X, y = linked_columns(1100, 2500, 0.998)
    model = skcd.AcceleratedSVMDual(tol=1e-6).fit(X, y > 0)
    assert model.plan_.gram
    assert model.n_iter_ < 500


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("layout", ["csr", "csc"])
def test_empty_columns_change_no_ridge_fit(n_classes, layout):
    X, y = classes(n_classes, 300, 400, 0.03)
    places = np.random.default_rng(0).permutation(30_000)[:400]
    spread, weights = np.zeros((300, 30_000)), np.ones(30_000)
    spread[:, places], weights[places[:200]] = X, 5.0
    model = skcd.SparseLogisticRegression(l1_ratio=0, tol=1e-12, penalty_weights=weights[places])
    expected = model.fit(X, y).coef_
    model.set_params(penalty_weights=weights).fit(LAYOUTS[layout](spread), y)
    np.testing.assert_allclose(model.coef_[:, places], expected, atol=1e-5)
    assert not np.delete(model.coef_, places, axis=1).any()
