"""Add the missing fixtures to ``tests/stored``: ``python tests/store_models.py``.

A fixture is a model as a user stored it, with inputs and the outputs that it gave then. Every later
version must load it and give the same outputs, so a fixture is never written again.
"""

import pickle
from pathlib import Path

import numpy as np
from catalogue import CATALOGUE
from problems import classes, data_for, regression
from sklearn.base import BaseEstimator, is_classifier

import skcd

FOLDER = Path(__file__).parent / "stored"


def public_estimators():
    modules = (skcd, skcd.linear_model, skcd.svm)
    public = {name: getattr(module, name) for module in modules for name in module.__all__}
    return {k: v for k, v in public.items() if isinstance(v, type) and issubclass(v, BaseEstimator)}


def recipes():
    """Return an estimator and its data for each fixture, whose name starts with the class's."""
    real, labelled = regression(), (classes(3)[0], np.array(["low", "mid", "top"])[classes(3)[1]])
    censored = np.column_stack([real[1].round(), np.arange(40) % 3 > 0])
    small, groups = {"alphas": 3, "cv": 2}, {"first": [0, 7], "rest": [1, 2, 3, 4, 5, 6]}
    plain = {entry.name: (entry.make(tol=1e-4), data_for(entry)) for entry in CATALOGUE}
    tasks, sizes = (real[0], np.column_stack([real[1], -real[1]])), (real[0], np.exp(real[1] / 4))
    for name in {*skcd.linear_model.__all__, *skcd.svm.__all__} & public_estimators().keys():
        model = public_estimators()[name]()
        model.set_params(**{k: v for k, v in small.items() if k in model.get_params()})
        plain[name] = (
            model,
            labelled if is_classifier(model) else tasks if "Task" in name else sizes,
        )
    shared = [[0, 1, 2, 3], [2, 3, 4], [4, 5, 6, 7]]
    return plain | {
        "GroupLassoBCD-latent": (skcd.GroupLassoBCD(0.1, groups=shared, overlap="latent"), real),
        "Reweighted": (skcd.Reweighted(skcd.ParallelLasso(0.1), "scad"), real),
        "Relaxed": (skcd.Relaxed(skcd.SparseLogisticRegression(C=0.5), 0.5), labelled),
        "PathSearchIC": (skcd.PathSearchIC(skcd.Relaxed(skcd.ParallelLasso()), alphas=5), real),
        "ExpLossBoost-stumps": (skcd.ExpLossBoost(0.1, weak_learner="stumps"), labelled),
        "SparseCoxRegressor": (skcd.SparseCoxRegressor(), (real[0], censored)),
        "ParallelLassoCV": (skcd.ParallelLassoCV(**small), real),
        "ParallelElasticNetCV": (skcd.ParallelElasticNetCV(l1_ratio=[0.3, 0.9], **small), real),
        "GroupLassoBCDCV": (skcd.GroupLassoBCDCV(groups=groups, **small), real),
        "SparseLogisticRegressionCV": (skcd.SparseLogisticRegressionCV(Cs=[1, 3], cv=2), labelled),
        "SparseLogisticRegressionCV-format2": (
            skcd.SparseLogisticRegressionCV(Cs=[1, 3], cv=2),
            labelled,
        ),
        "PathSearchCV": (skcd.PathSearchCV(skcd.AcceleratedSVMDual(), alphas=[0.1, 1]), labelled),
    }


def outputs(model, X):
    methods = ("predict", "decision_function", "predict_proba")
    return {name: getattr(model, name)(X) for name in methods if hasattr(model, name)}


class PortablePickler(pickle.Pickler):
    """Writes arrays through NumPy's public names, as its private ones moved in version 2."""

    def reducer_override(self, value):
        if type(value) is np.ndarray:
            return np.reshape, (_Flat(value), value.shape)
        if isinstance(value, _Flat):
            return np.array, (value.array.ravel().tolist(), value.array.dtype)
        if isinstance(value, np.generic):
            return bool if isinstance(value, np.bool_) else type(value), (value.item(),)
        return NotImplemented


class _Flat:
    def __init__(self, array):
        self.array = array


def add_missing(folder=FOLDER):
    """Write the fixtures that do not exist yet, and return their names."""
    missing = {k: v for k, v in recipes().items() if not (folder / f"{k}.pickle").exists()}
    for name, (model, (X, y)) in missing.items():
        fixture = {"model": model.fit(X, y), "X": X[:6], "outputs": outputs(model, X[:6])}
        with (folder / f"{name}.pickle").open("xb") as file:
            PortablePickler(file, protocol=4).dump(fixture | {"version": skcd.__version__})
    return list(missing)


if __name__ == "__main__":
    print("Added:", ", ".join(add_missing()) or "nothing")
