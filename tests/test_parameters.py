"""A parameter without a meaning raises a ``ValueError`` that names it."""

import numpy as np
import pytest
from catalogue import each, entries
from problems import data_for, regression

import skcd

BAD_VALUES = {
    "alpha": [-1, np.nan, np.inf, "1"],
    "C": [0, -1, np.nan],
    "l1_ratio": [-0.1, 1.1, np.nan],
    "quantile": [0, 1],
    "penalty_weights": [[1, 2], [-1] * 8, [np.nan] * 8, np.ones((8, 1)), "heavy"],
    "groups": [0, [[0, 1, 2, 3], [3, 4, 5, 6, 7]], [[0, 1, 2]], [[*range(8), 99]]],
    "blocks": [0, [[0, 1, 2]]],
    "group_weights": [[1], [1, -1, 1], {"unknown": 1}],
    "bounds": [3, (1, 0), ([0, 0], None), (np.nan, 1)],
    "loss": ["cubic"],
    "loss_scale": [0, np.inf],
    "class_weight": ["equal", {0: -1}, {7: 2}],
    "intercept_scaling": [0, -1],
    "weak_learner": ["trees"],
    "max_bins": [1, 2.5],
    "block_solver": ["qr"],
    "linking_rows": [[40], [-1], [0.5]],
    "smoothing": [0, -1],
    "metric": ["euclidean"],
    "inner_steps": [0],
    "inner_tol": [-1, (1, 2, 3)],
    "standardize": ["yes"],
    "orthonormalize": ["yes"],
    "positive": ["yes"],
    "fit_intercept": ["no"],
    "warm_start": ["no"],
    "working_set": ["no"],
    "copy_X": ["no"],
    "precompute": ["always"],
    "selection": ["greedy"],
    "solver": ["lbfgs", None],
    "tau": [0, 1.5, "all"],
    "sampling": ["greedy", 3],
    "eso": ["none"],
    "tol": [-1, np.nan],
    "max_iter": [0, 2.5],
    "max_time": [0, -1, np.nan],
    "n_jobs": [0, 1.5],
    "random_state": [-1, "seed"],
    "verbose": [-1],
}


@pytest.mark.parametrize(
    ("entry", "name"),
    [
        pytest.param(entry, name, id=f"{entry.name}-{name}")
        for entry in entries()
        for name in filter(entry.has, BAD_VALUES)
    ],
)
def test_bad_values(entry, name):
    for value in BAD_VALUES[name]:
        model = entry.make(**{name: value})
        with pytest.raises(ValueError, match=name):
            model.fit(*data_for(entry))


@each()
def test_an_unsafe_combination_lists_the_safe_ones(entry):
    with pytest.raises(ValueError, match=r"approx.*cyclic.*nice"):
        entry.make(solver="approx", sampling="cyclic").fit(*data_for(entry))


@each("precompute", "selection")
@pytest.mark.parametrize(
    "params", [{"precompute": True, "tau": 4}, {"selection": "cyclic", "sampling": "nice"}], ids=str
)
def test_contradictions_name_both_sides(entry, params):
    with pytest.raises(ValueError, match=".*".join(params)):
        entry.make(**params).fit(*data_for(entry))


@pytest.mark.parametrize("path", [skcd.lasso_path, skcd.enet_path])
@pytest.mark.parametrize(
    "params",
    [
        {"alphas": 0},
        {"alphas": []},
        {"alphas": [1, -1]},
        {"alphas": [np.nan]},
        {"alphas": 5, "n_alphas": 7},
        {"eps": 0},
        {"coef_init": [0, 0]},
        {"Xy": [0, 0]},
        {"fit_intercept": True},
        {"unheard_of": 1},
    ],
    ids=str,
)
def test_bad_path_arguments(path, params):
    with pytest.raises(ValueError, match=next(iter(params))):
        path(*regression(), **params)
