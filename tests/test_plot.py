"""The displays draw the numbers that they were given."""

import sys

import numpy as np
import pandas as pd
import pytest
from catalogue import each
from numpy.testing import assert_allclose, assert_array_equal
from problems import classes, data_for, regression
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

import skcd
from skcd.plot import ConvergenceDisplay, CVDisplay, PathDisplay, SpeedupDisplay
from skcd.theory import predicted_speedup

plt = pytest.importorskip("matplotlib.pyplot")
pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def headless():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def legend(display):
    return [text.get_text() for text in display.ax_.get_legend().get_texts()]


@each("not smoothed")
def test_convergence_ends_below_tol(entry):
    model = entry.make(tol=1e-6).fit(*data_for(entry))
    display = ConvergenceDisplay.from_estimator(model)
    passes, gaps = display.lines_[0].get_data()
    assert_array_equal(passes, model.history_["passes"])
    assert 0 < gaps[-1] <= 1e-6
    assert legend(display) == [type(model).__name__, "tol = 1e-06"]


def test_wrappers_and_criteria_are_drawn():
    X, y = regression()
    concave, relaxed = skcd.Reweighted(skcd.ParallelLasso(0.1)), skcd.Relaxed(skcd.ParallelLasso())
    path = skcd.regularization_path(concave, X, y, alphas=5)
    lines = PathDisplay.from_estimator(concave, X, y, alphas=5).lines_
    assert_allclose(np.sort([line.get_ydata() for line in lines], 0), np.sort(path.coefs.T, 0))
    search = skcd.PathSearchIC(relaxed, alphas=5, gammas=[0, 1]).fit(X, y)
    display = CVDisplay.from_estimator(search)
    assert_allclose([line.get_ydata() for line in display.lines_], search.criterion_[::-1])
    assert (display.ax_.get_ylabel(), display.chosen_.get_xdata()[0]) == ("BIC", search.alpha_)
    display = CVDisplay.from_estimator(
        skcd.PathSearchCV(relaxed, alphas=5, gammas=[0, 1]).fit(X, y)
    )
    assert legend(display)[:2] == ["gamma = 0", "gamma = 1"]
    display = ConvergenceDisplay.from_estimator(concave.fit(X, y))
    assert_array_equal(display.lines_[0].get_xdata(), concave.history_["passes"])


def test_convergence_of_several_problems_on_given_axes():
    model, (figure, ax) = skcd.AcceleratedSVMDual().fit(*classes(3)), plt.subplots()
    for name in ("first", "second"):
        display = ConvergenceDisplay.from_estimator(model, name=name, ax=ax, x="seconds", c="red")
    assert (display.ax_, display.figure_) == (ax, figure)
    assert [line.get_color() for line in display.lines_] == ["red"] * 3
    seconds = np.concatenate([line.get_xdata() for line in display.lines_])
    assert_array_equal(seconds, model.history_["seconds"])
    assert legend(display).count("tol = 0.0001") == 1


def test_convergence_without_a_gap_shows_the_objective():
    model = skcd.GroupLassoBCD(0.05, loss="biweight").fit(*regression())
    display = ConvergenceDisplay.from_estimator(model)
    assert_array_equal(display.lines_[0].get_ydata(), model.history_["objective"])
    with pytest.raises(ValueError, match="no duality gap"):
        display.plot(y="gap")
    with pytest.raises(ValueError, match="x must be one of"):
        display.plot(x="epochs")


def test_a_path_names_its_largest_features():
    X, y = regression()
    frame, model = pd.DataFrame(X, columns=list("abcdefgh")).assign(h=0), skcd.ParallelLasso()
    path = skcd.regularization_path(model, frame, y, alphas=5)
    display = PathDisplay.from_estimator(model, frame, y, alphas=5, max_labels=3)
    sizes = pd.DataFrame(path.coefs, columns=frame.columns).abs().mean()
    assert legend(display) == sizes.nlargest(3).index.tolist()
    for line in display.lines_:
        column = frame.columns.get_loc(line.get_label())
        assert_array_equal(line.get_data(), [path.alphas, path.coefs[:, column]])
    assert len(display.others_.get_segments()) == 4
    assert (display.ax_.get_xscale(), display.ax_.get_xlabel()) == ("log", "alpha")
    with pytest.raises(ValueError, match="2 names for 8"):
        PathDisplay.from_path(path, feature_names=["a", "b"])


def test_a_path_of_several_classes_needs_a_choice():
    path = skcd.regularization_path(skcd.SparseLogisticRegression(), *classes(3), alphas=[0.5, 2])
    with pytest.raises(ValueError, match="output must be one of 0 to 2"):
        PathDisplay.from_path(path)
    display = PathDisplay.from_path(path, output=2)
    line = display.lines_[0]
    assert_array_equal(line.get_ydata(), path.coefs[:, 2, int(line.get_label()[1:])])
    assert display.ax_.get_xlabel() == "C"


@pytest.mark.parametrize(("alphas", "n_lines"), [([1, 0.1, 0], 8), ([100, 10], 0)])
def test_a_path_to_no_penalty_or_of_no_features(alphas, n_lines):
    display = PathDisplay.from_estimator(skcd.ParallelLasso(), *regression(), alphas=alphas)
    display.figure_.canvas.draw()
    assert len(display.lines_) == n_lines
    assert display.ax_.get_xlim()[0] <= min(alphas)


def test_the_cv_curve_shows_errors_and_the_choice():
    search = skcd.ParallelElasticNetCV(l1_ratio=[0.2, 0.9], alphas=4, cv=3)
    display = CVDisplay.from_estimator(make_pipeline(search).fit(*regression()))
    for line, alphas, errors in zip(display.lines_, search.alphas_, search.mse_path_, strict=True):
        assert_allclose(line.get_data(), [alphas, errors.mean(axis=1)])
    top = errors.mean(axis=1) + errors.std(axis=1, ddof=1) / np.sqrt(3)
    assert_allclose(display.fill_between_[1].get_paths()[0].vertices[:, 1].max(), top.max())
    assert display.chosen_.get_xdata()[0] == search.alpha_
    assert display.ax_.get_ylabel() == "Mean squared error"
    assert legend(display)[:2] == ["l1_ratio = 0.2", "l1_ratio = 0.9"]


@pytest.mark.parametrize(
    ("model", "label"),
    [
        (skcd.ParallelLasso, "R²"),
        (skcd.SparseGammaRegressor, "D²"),
        (skcd.SparseCoxRegressor, "Concordance"),
    ],
)
def test_the_cv_curve_names_the_default_score(model, label):
    X, y = regression()
    search = skcd.PathSearchCV(model(), alphas=3, cv=2).fit(X, 1 + np.abs(y))
    assert CVDisplay.from_estimator(search).ax_.get_ylabel() == label


def test_the_cv_curve_of_a_classifier_with_one_split():
    search = skcd.SparseLogisticRegressionCV(Cs=3, cv=[(np.arange(30), np.arange(30, 40))])
    display = CVDisplay.from_estimator(search.fit(*classes(2)))
    assert_array_equal(display.lines_[0].get_ydata(), search.scores_.ravel())
    assert (display.ax_.get_xlabel(), display.ax_.get_ylabel()) == ("C", "Accuracy")
    assert display.fill_between_ == []


def test_the_wrong_estimator():
    with pytest.raises(NotFittedError):
        ConvergenceDisplay.from_estimator(skcd.ParallelLasso())
    with pytest.raises(ValueError, match="Pass a search"):
        CVDisplay.from_estimator(skcd.ParallelLasso().fit(*regression()))
    with pytest.raises(ValueError, match="solver='pcdm' or 'approx'"):
        SpeedupDisplay.from_estimator(skcd.ParallelLasso(), *regression(), [2])


def test_the_predicted_speedup():
    X = regression()[0]
    display = SpeedupDisplay.from_data(X, [4, 1, 8], eso="row_degree")
    expected = predicted_speedup(X, [1, 4, 8], eso="row_degree")
    assert_allclose(display.lines_[0].get_data(), [[1, 4, 8], expected])


def test_the_measured_speedup_in_iterations_follows_the_prediction():
    X, y = regression(200, 32, density=0.1)
    options = {"solver": "pcdm", "sampling": "nice", "eso": "row_degree", "working_set": False}
    model = skcd.ParallelLasso(1e-3, fit_intercept=False, tol=1e-10, **options)
    display = SpeedupDisplay.from_estimator(model, X, y, [4, 32])
    predicted, measured = (line.get_ydata() for line in display.lines_)
    assert_allclose(predicted, predicted_speedup(X, [4, 32], eso="row_degree"), rtol=1e-6)
    assert_allclose(measured, predicted, rtol=0.6)


def test_a_missing_matplotlib_is_named(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "matplotlib.pyplot", None)
        with pytest.raises(ImportError, match="pip install matplotlib"):
            SpeedupDisplay([1, 2], [1, 2]).plot()


@pytest.mark.parametrize("n_outputs", [1, 3])
def test_a_sparse_path_is_drawn_as_the_dense_one(n_outputs):
    X, y = regression()
    X, y = np.column_stack([0 * y, X]), np.column_stack([y, X[:, 2], -y])[:, :n_outputs]
    model, output = skcd.ParallelLasso(), n_outputs - 1
    coefs = skcd.regularization_path(model, X, y, alphas=5).coefs.reshape(5, n_outputs, -1)
    display = PathDisplay.from_estimator(model, X, y, alphas=5, sparse=True, output=output)
    assert len(display.lines_) == coefs[:, output].any(axis=0).sum()
    for line in display.lines_:
        assert_array_equal(line.get_ydata(), coefs[:, output, int(line.get_label()[1:])])
