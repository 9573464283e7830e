"""scikit-learn's callbacks hear every check of a fit, and can stop it."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from catalogue import each
from numpy.testing import assert_allclose, assert_array_equal
from problems import classes, data_for, regression
from sklearn.base import clone

import skcd

callback = pytest.importorskip("sklearn.callback")
pytestmark = pytest.mark.filterwarnings("error")
IS_1_9 = sklearn.__version__.startswith("1.9.")


class Recorder(callback.FitCallback):
    def __init__(self, stop_at=None):
        self.events, self.models, self.stop_at = [], [], stop_at

    def setup(self, estimator, context):
        self.events.append("setup")

    def teardown(self, estimator, context):
        self.events.append("teardown")

    def on_fit_task_begin(self, estimator, context):
        self.events.append("begin")

    def on_fit_task_end(self, estimator, context, *, fitted_estimator=None):
        self.events.append("end")
        self.models.append(fitted_estimator)
        return len(self.models) == self.stop_at

    def assert_complete(self):
        """One task with at least one subtask, each of which was closed."""
        subtasks = ["begin", "end"] * (len(self.models) - 1)
        assert subtasks
        assert self.events == ["setup", "begin", *subtasks, "end", "teardown"]


@each()
def test_a_callback_sees_usable_models_and_changes_nothing(entry):
    (X, y), recorder, weights = data_for(entry), Recorder(), np.linspace(1, 2, 40)
    X = pd.DataFrame(X, columns=list("abcdefgh"))
    model = entry.make().set_callbacks(recorder).fit(X, y, weights)
    recorder.assert_complete()
    assert_array_equal(model.coef_, entry.make().fit(X, y, weights).coef_)
    assert all(seen.predict(X).shape == y.shape for seen in recorder.models)
    for seen in recorder.models[-2:]:
        assert_allclose(seen.coef_, model.coef_, atol=1e-4)
        assert_allclose(seen.intercept_, model.intercept_, atol=1e-4)


@each()
def test_a_callback_stops_the_fit_without_a_warning(entry):
    (X, y), recorder = data_for(entry), Recorder(stop_at=1)
    model = entry.make(solver="pcdm").set_callbacks(recorder).fit(X, y)
    recorder.assert_complete()
    assert len(recorder.models) <= 3
    assert not model.converged_
    assert model.objective_ - model.dual_gap_ <= entry.make().fit(X, y).objective_


@each("classifier")
def test_several_classes(entry):
    (X, y), recorder = classes(3), Recorder()
    model = entry.make(tol=1e-4).set_callbacks(recorder).fit(X, y)
    recorder.assert_complete()
    assert_array_equal(recorder.models[-1].predict(X), model.predict(X))


def test_a_failing_callback_is_torn_down_and_spares_the_earlier_fit():
    class Failing(Recorder):
        def on_fit_task_end(self, estimator, context):
            raise OSError("the log is full")

    (X, y), failing = regression(), Failing()
    model = skcd.ParallelLasso(0.1).fit(X, y)
    before = model.predict(X)
    with pytest.raises(OSError, match="the log is full"):
        model.set_callbacks(failing).fit(X, -y)
    assert failing.events[-1] == "teardown"
    assert_array_equal(model.predict(X), before)


@pytest.mark.parametrize(
    "search",
    [
        skcd.ParallelLassoCV(alphas=3, cv=2),
        skcd.SparseLogisticRegressionCV(Cs=[0.1, 1], cv=2),
        skcd.PathSearchCV(skcd.GroupLassoBCD(), alphas=3, cv=2),
    ],
    ids=lambda search: type(search).__name__,
)
def test_a_search_reports_the_checks_of_its_final_fit(search):
    (X, y), recorder = classes(2), Recorder()
    model = clone(search).set_callbacks(recorder).fit(X, y)
    recorder.assert_complete()
    assert_array_equal(model.coef_, clone(search).fit(X, y).coef_)
    for seen in recorder.models[-2:]:
        assert_allclose(seen.predict(X), model.predict(X), atol=1e-4)


def test_the_scoring_monitor_of_scikit_learn():
    (X, y), weights = regression(), np.linspace(0.1, 2, 40)
    monitor = callback.ScoringMonitor(**{"scoring" if IS_1_9 else "scoring_train": "r2"})
    model = skcd.ParallelLasso(0.05, solver="pcdm").set_callbacks(monitor).fit(X, y, weights)
    logs = monitor.get_logs()
    scores = (logs.data_as_pandas if IS_1_9 else logs.train_scores_as_pandas)["r2"]
    assert len(scores) > 2
    assert scores.min() < scores.iloc[-1] == pytest.approx(model.score(X, y, weights))
