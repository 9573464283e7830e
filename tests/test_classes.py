"""The public classes as Python objects: subclasses, source code and names in pickles."""

import inspect
import io
import pickle

import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from problems import classes, data_for
from searches import each_class
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import skcd

MODULES = (skcd, skcd.losses, skcd.penalties, skcd.sampling, skcd.plot, skcd.theory, skcd.datasets)
CLASSES = [
    getattr(module, name)
    for module in MODULES
    for name in module.__all__
    if inspect.isclass(getattr(module, name))
]


@pytest.mark.parametrize("kind", CLASSES)
def test_the_source_can_be_found(kind):
    assert f"class {kind.__name__}" in inspect.getsource(kind)


class Recording(pickle.Unpickler):
    def find_class(self, module, name):
        if module.startswith("skcd"):
            self.modules.add(module)
        return super().find_class(module, name)


@each_class()
def test_pickles_name_only_the_package(case):
    X, y = data_for(case.entry)
    model = case.make().fit(X, y)
    for protocol in range(pickle.HIGHEST_PROTOCOL + 1):
        stored = pickle.dumps(model, protocol)
        reader = Recording(io.BytesIO(stored))
        reader.modules = set()
        assert_array_equal(reader.load().predict(X), model.predict(X))
        assert reader.modules == {"skcd"}
        assert b"skcd._" not in stored


@each_class()
def test_a_subclass_keeps_its_attributes(case):
    base = case.make()
    penalty = base.get_params().get("penalty", "its own")

    class Shifted(type(base)):
        def fit(self, X, y):
            self.shift_, self._note, self.penalty = X[0], "kept", penalty
            return super().fit(X - self.shift_, y)

        def predict(self, X):
            return super().predict(X - self.shift_)

    X, y = data_for(case.entry)
    model = Shifted(**base.get_params(deep=False)).fit(X, y).fit(X, y)
    assert (model._note, model.penalty) == ("kept", penalty)
    assert_array_equal(model.predict(X), base.fit(X - X[0], y).predict(X - X[0]))
    assert type(clone(model)) is Shifted


@each_class()
def test_coefficients_can_be_deleted(case):
    X, y = data_for(case.entry)
    model = case.make().fit(X, y)
    expected = model.coef_
    del model.coef_
    assert not hasattr(model, "coef_")
    with pytest.raises(NotFittedError):
        model.predict(X)
    assert_array_equal(model.fit(X, y).coef_, expected)


@pytest.mark.parametrize(
    ("model", "change"),
    [
        (skcd.ExpLossBoost(0.1, weak_learner="stumps"), {"weak_learner": "linear"}),
        (skcd.L1Regressor(0.1, solver="approx", tol=0.5), {"solver": "auto"}),
        (skcd.ParallelLassoCV(alphas=2, store_paths=True), {"store_paths": False, "scoring": "r2"}),
        (skcd.SparseLogisticRegressionCV(Cs=[1]), {"refit": False}),
        (
            skcd.PathSearchCV(skcd.AcceleratedSVMDual(), alphas=[1], cv=2),
            {"estimator": skcd.ParallelLasso()},
        ),
    ],
)
def test_a_new_fit_leaves_nothing_of_the_last(model, change):
    X, y = classes(2)
    model = clone(model).fit(pd.DataFrame(X, columns=list("abcdefgh")), y).set_params(**change)
    assert vars(model.fit(X, y)).keys() == vars(clone(model).fit(X, y)).keys()
