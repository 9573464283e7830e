"""Groups that are given as a function of the feature names, behind an encoder."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from searches import ESTIMATORS, SEARCHES
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

import skcd

CASES = [
    pytest.param(case, parameter, id=case.name)
    for case in ESTIMATORS + SEARCHES
    for parameter in ("groups", "blocks")
    if case.entry.has(parameter)
]


def variable(name):
    return name.partition("_")[0]


def survey(entry):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"soil": rng.choice([*"abcd"], 80), "crop": rng.choice([*"uvw"], 80)})
    return frame, entry.targets(2.0 * (frame["soil"] < "c").to_numpy() + rng.standard_normal(80))


@pytest.mark.parametrize(("case", "parameter"), CASES)
def test_a_function_warns_when_there_are_no_names(case, parameter):
    pipeline = make_pipeline(OneHotEncoder(), case.make(**{parameter: variable}))
    with pytest.warns(UserWarning, match=f"{parameter} is a function.*set_output"):
        pipeline.fit(*survey(case.entry))


@pytest.mark.parametrize(("case", "parameter"), CASES)
@pytest.mark.filterwarnings("error")
def test_an_encoder_that_keeps_names_gives_a_group_per_variable(case, parameter):
    frame, y = survey(case.entry)
    encoder = OneHotEncoder(sparse_output=False).set_output(transform="pandas")
    model = make_pipeline(encoder, case.make(**{parameter: variable})).fit(frame, y)[-1]
    X = encoder.transform(frame).to_numpy()
    expected = case.make(**{parameter: [0, 0, 0, 0, 1, 1, 1]}).fit(X, y)
    assert_allclose(model.coef_, expected.coef_, atol=1e-4)


def test_a_path_warns_too():
    X = np.random.default_rng(0).standard_normal((20, 3))
    with pytest.warns(UserWarning, match="groups is a function"):
        skcd.regularization_path(skcd.GroupLassoBCD(groups=variable), X, X[:, 0], alphas=2)
