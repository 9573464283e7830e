"""With metadata routing, a search gives its scorer and its splitter exactly what they request."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from problems import data_for
from searches import each_search
from sklearn import config_context, get_config
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.metrics import make_scorer
from sklearn.model_selection import GroupKFold
from sklearn.pipeline import make_pipeline

import skcd

N = 40
ROWS = np.arange(N)
WEIGHTS, OTHER = 1.0 + ROWS, 100.0 - ROWS
FOLDS = [(ROWS[20:], ROWS[:20]), (ROWS[:20], ROWS[20:])]


@pytest.fixture(autouse=True)
def routing():
    with config_context(enable_metadata_routing=True):
        yield


@pytest.fixture
def heard():
    return []


@pytest.fixture
def scorer(heard):
    def metric(y, predicted, sample_weight=None, extra=None):
        heard.append({"sample_weight": sample_weight, "extra": extra})
        return 0.0

    return make_scorer(metric)


def assert_heard(heard, name, values):
    """Each of two folds is scored at two strengths."""
    for call, (_, test) in zip(heard, [FOLDS[0]] * 2 + [FOLDS[1]] * 2, strict=True):
        assert call[name] is None if values is None else np.array_equal(call[name], values[test])


@each_search()
@pytest.mark.parametrize(
    ("request_", "params", "expected"),
    [(True, {}, WEIGHTS), (False, {}, None), ("other", {"other": OTHER}, OTHER)],
    ids=["requested", "declined", "aliased"],
)
def test_the_scorers_weights_are_apart_from_the_fits(
    case, scorer, heard, request_, params, expected
):
    X, y = data_for(case.entry, N)
    search = case.make(cv=FOLDS, scoring=scorer.set_score_request(sample_weight=request_))
    search.fit(X, y, sample_weight=WEIGHTS, **params)
    assert_heard(heard, "sample_weight", expected)
    assert_heard(heard, "extra", None)
    by_hand = case.entry.make(**search.best_params_).fit(X, y, WEIGHTS)
    assert_allclose(search.objective_, by_hand.objective_, rtol=1e-8)


@each_search()
def test_other_metadata_comes_through_a_pipeline(case, scorer, heard):
    search = case.make(cv=FOLDS, scoring=scorer.set_score_request(extra=True))
    make_pipeline(search).fit(*data_for(case.entry, N), extra=OTHER)
    assert_heard(heard, "extra", OTHER)
    assert_heard(heard, "sample_weight", None)


@each_search()
def test_metadata_that_nobody_has_settled_is_refused(case, scorer):
    X, y = data_for(case.entry, N)
    unasked = dict.fromkeys(get_config().keys() & {"enable_metadata_auto_requests"}, False)
    with config_context(**unasked), pytest.raises(UnsetMetadataPassedError, match="sample_weight"):
        case.make(scoring=scorer).fit(X, y, sample_weight=WEIGHTS)
    case.make(scoring=scorer.set_score_request(sample_weight=True)).fit(X, y, WEIGHTS)
    with pytest.raises(TypeError, match="unheard_of"):
        case.make().fit(X, y, unheard_of=OTHER)


@pytest.mark.parametrize(
    ("extra", "first_fold"),
    [
        (pd.DataFrame({"cost": OTHER}, ROWS[::-1]), lambda got: got["cost"].to_numpy()),
        (sp.csr_array(OTHER[:, None]), lambda got: got.toarray().ravel()),
        ([[value] * (1 + k % 2) for k, value in enumerate(OTHER)], lambda got: [*map(max, got)]),
        ({"whole": OTHER}, lambda got: got["whole"][:20]),
    ],
    ids=["frame", "sparse", "ragged", "not per sample"],
)
def test_metadata_keeps_its_type(scorer, heard, extra, first_fold):
    search = skcd.ParallelLassoCV(alphas=1, cv=FOLDS, scoring=scorer.set_score_request(extra=True))
    search.fit(ROWS[:, None], OTHER, extra=extra)
    assert_array_equal(first_fold(heard[0]["extra"]), OTHER[:20])


class Listening(GroupKFold):
    def split(self, X, y=None, groups=None, sample_weight=None):
        self.heard = {"groups": groups, "sample_weight": sample_weight}
        return iter(FOLDS)


@each_search()
@pytest.mark.parametrize("wants_weights", [True, False])
def test_the_splitter_gets_what_it_requests(case, wants_weights):
    cv = Listening().set_split_request(groups="site", sample_weight=wants_weights)
    case.make(cv=cv).fit(*data_for(case.entry, N), sample_weight=WEIGHTS, site=ROWS // 5)
    assert_array_equal(cv.heard["groups"], ROWS // 5)
    assert_array_equal(cv.heard["sample_weight"], WEIGHTS if wants_weights else None)


@each_search()
@pytest.mark.parametrize("named", [False, True])
def test_default_and_named_scorers_are_weighted_as_without_routing(case, named):
    X, y = data_for(case.entry, N)
    name = "accuracy" if case.entry.has("classifier") else "neg_mean_absolute_error"
    search = case.make(scoring=name if named else None)
    routed = search.fit(X, y, WEIGHTS).cv_results_["mean_test_score"]
    with config_context(enable_metadata_routing=False):
        assert_array_equal(search.fit(X, y, WEIGHTS).cv_results_["mean_test_score"], routed)
