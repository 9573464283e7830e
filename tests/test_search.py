"""The cross-validated estimators, against scikit-learn's and against fits made one at a time."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from catalogue import each
from numpy.testing import assert_allclose, assert_array_equal
from problems import classes, data_for, integer_weights, regression
from sklearn import config_context
from sklearn.base import clone, is_classifier
from sklearn.compose import make_column_transformer
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import ElasticNetCV, LassoCV, LogisticRegressionCV
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    LeaveOneOut,
    PredefinedSplit,
    ShuffleSplit,
    TimeSeriesSplit,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.utils.estimator_checks import parametrize_with_checks

import skcd

EXACT = {"tol": 1e-12}
REGRESSORS = [
    skcd.ParallelLassoCV(alphas=4, cv=3, **EXACT),
    skcd.ParallelElasticNetCV(alphas=3, l1_ratio=[0.3, 0.9], cv=3, **EXACT),
    skcd.GroupLassoBCDCV(alphas=4, groups=2, cv=3, **EXACT),
    skcd.PathSearchCV(skcd.ParallelLasso(**EXACT), alphas=4, cv=3),
]
CLASSIFIERS = [
    skcd.SparseLogisticRegressionCV(
        Cs=[0.1, 1, 10], cv=3, class_weight="balanced", scoring="neg_log_loss", **EXACT
    ),
    skcd.PathSearchCV(
        skcd.GroupLassoClassifier(groups=2, class_weight="balanced", **EXACT),
        alphas=3,
        eps=0.05,
        cv=3,
    ),
]


def name_of(search):
    return type(getattr(search, "estimator", search)).__name__


def over(searches):
    return pytest.mark.parametrize("search", searches, ids=name_of)


def data_of(search):
    return classes(2, 60) if is_classifier(search) else regression(60)


def grid_of(search):
    return search.Cs_ if hasattr(search, "Cs_") else search.alphas_


def assert_same_search(search, expected, atol=1e-5):
    assert_allclose(grid_of(search), grid_of(expected), rtol=atol)
    for key in ("split0_test_score", "mean_test_score"):
        assert_allclose(search.cv_results_[key], expected.cv_results_[key], rtol=atol, atol=atol)
    assert search.best_index_ == expected.best_index_
    assert_allclose(search.coef_, expected.coef_, atol=atol)


@parametrize_with_checks(
    [
        skcd.ParallelLassoCV(alphas=2, cv=2),
        skcd.ParallelElasticNetCV(alphas=2, cv=2),
        skcd.GroupLassoBCDCV(alphas=2, eps=1e-2, cv=2),
        skcd.SparseLogisticRegressionCV(Cs=[0.5], cv=2),
        skcd.PathSearchCV(skcd.ParallelLasso(), alphas=2, cv=2),
    ]
)
def test_estimator_checks(estimator, check):
    check(estimator)


def reference(cls, n_alphas, **params):
    """Before scikit-learn 1.7, a count of alphas had a parameter of its own."""
    name = "n_alphas" if cls().get_params().get("n_alphas") == 100 else "alphas"
    return cls(**{name: n_alphas}, max_iter=100_000, **EXACT, **params)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("layout", "shape", "params"),
    [
        (np.array, (60, 20), {}),
        (sp.csc_matrix, (40, 60), {"eps": 0.02}),
        (np.array, (60, 20), {"fit_intercept": False}),
    ],
    ids=["dense", "sparse-wide", "no-intercept"],
)
def test_lasso_matches_scikit_learn(layout, shape, params, weighted):
    X, y = regression(*shape)
    X, weights = layout(X), integer_weights(len(y)) if weighted else None
    expected = reference(LassoCV, 15, cv=3, **params).fit(X, y, sample_weight=weights)
    search = skcd.ParallelLassoCV(alphas=15, cv=3, **EXACT, **params).fit(X, y, weights)
    assert search.alpha_ == pytest.approx(expected.alpha_, rel=1e-10)
    for name in ("alphas_", "mse_path_", "coef_", "intercept_"):
        assert_allclose(getattr(search, name), getattr(expected, name), rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("l1_ratio", [0.5, [0.2, 0.7, 1.0]])
@pytest.mark.parametrize("alphas", [8, [0.01, 1.0, 0.1]])
def test_elastic_net_matches_scikit_learn(l1_ratio, alphas):
    X, y = regression(60, 20)
    params, weights = {"l1_ratio": l1_ratio, "cv": 3}, integer_weights(60)
    expected = reference(ElasticNetCV, 8, **params)
    if alphas != 8:
        expected.set_params(alphas=alphas)
    expected.fit(X, y, sample_weight=weights)
    search = skcd.ParallelElasticNetCV(alphas=alphas, **params, **EXACT).fit(X, y, weights)
    for name in ("alpha_", "l1_ratio_", "alphas_", "mse_path_", "coef_", "intercept_"):
        assert np.shape(getattr(search, name)) == np.shape(getattr(expected, name))
        assert_allclose(getattr(search, name), getattr(expected, name), rtol=1e-4, atol=1e-6)


@pytest.mark.skipif(
    "use_legacy_attributes" not in LogisticRegressionCV().get_params(),
    reason="this scikit-learn has only the older shapes of attributes",
)
@pytest.mark.parametrize("n_classes", [2, 3])
def test_logistic_regression_matches_scikit_learn(n_classes):
    X, y = classes(n_classes, 90, 5)
    params = {"Cs": [0.1, 0.4, 1.5], "l1_ratios": [0.0, 0.6], "cv": 3, "scoring": "neg_log_loss"}
    expected = LogisticRegressionCV(
        solver="saga", tol=1e-8, max_iter=10_000, use_legacy_attributes=False, random_state=0
    )
    expected.set_params(**params).fit(X, y)
    search = skcd.SparseLogisticRegressionCV(**params, **EXACT).fit(X, y)
    for name in ("C_", "l1_ratio_", "Cs_", "l1_ratios_", "scores_", "coef_"):
        assert_allclose(getattr(search, name), getattr(expected, name), atol=1e-4)
    assert search.n_iter_.shape == expected.n_iter_.shape
    assert search.coefs_paths_.shape == expected.coefs_paths_.shape
    assert_allclose(search.predict_proba(X), expected.predict_proba(X), atol=1e-4)


def test_without_a_refit_the_folds_are_averaged():
    X, y = classes(2, 60)
    search = clone(CLASSIFIERS[0]).fit(X, y).set_params(refit=False).fit(X, y)
    mean = search.coefs_paths_[:, 0, search.best_index_].mean(axis=0)
    assert_allclose(search.decision_function(X), X @ mean[0, :-1] + mean[0, -1])
    assert not hasattr(search, "objective_")


@each("unique")
def test_any_estimator_scores_as_in_a_grid_search(entry):
    X, y = data_for(entry, 60)
    (name,) = entry.strength(1)
    values = [entry.strength(factor)[name] for factor in (2, 0.3)]
    options = {"cv": 2, "scoring": "roc_auc" if entry.has("classifier") else None}
    search = skcd.PathSearchCV(entry.make(), alphas=values, **options).fit(X, y)
    expected = GridSearchCV(entry.make(), {name: values}, **options).fit(X, y)
    for key in ("split1_test_score", "mean_test_score", "std_test_score"):
        assert_allclose(search.cv_results_[key], expected.cv_results_[key], atol=1e-4)
    assert search.best_params_ == expected.best_params_
    assert_allclose(search.predict(X), expected.predict(X), atol=1e-4)


@pytest.mark.parametrize(
    "cv",
    [ShuffleSplit(2, random_state=0), TimeSeriesSplit(2), [(np.r_[:30, 0, 0, 1], np.r_[30:40])]],
    ids=["shuffled", "time-series", "bootstrap"],
)
def test_any_splitter_with_standardize(cv):
    X, y = regression()
    X, alphas, options = X * np.arange(1, 9), [0.5, 0.05], {"standardize": True, **EXACT}
    shared = {"cv": cv, "scoring": "neg_mean_absolute_error"}
    search = skcd.ParallelLassoCV(alphas=alphas, **shared, **options).fit(X, y)
    expected = GridSearchCV(skcd.ParallelLasso(**options), {"alpha": alphas}, **shared).fit(X, y)
    key = "mean_test_score"
    assert_allclose(search.cv_results_[key], expected.cv_results_[key], atol=1e-5)


@over([REGRESSORS[0], REGRESSORS[3], CLASSIFIERS[0]])
def test_groups_reach_the_splitter(search):
    X, y = data_of(search)
    groups, weights = np.arange(60) % 7, 1 + integer_weights(60)
    splits = list(GroupKFold(3).split(X, y, groups))
    expected = clone(search).set_params(cv=splits).fit(X, y, weights)
    search = clone(search).set_params(cv=GroupKFold(3))
    assert_same_search(clone(search).fit(X, y, weights, groups=groups), expected)
    with config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(search.set_fit_request(sample_weight=True))
        pipeline.fit(X, y, groups=groups, sample_weight=weights)
    assert_same_search(pipeline[-1], expected)


def test_unknown_metadata_is_refused():
    X, y = regression()
    with pytest.raises(ValueError, match="colour"):
        skcd.ParallelLassoCV().fit(X, y, colour=y)
    with config_context(enable_metadata_routing=True), pytest.raises(TypeError, match="colour"):
        skcd.ParallelLassoCV().fit(X, y, colour=y)


def test_one_standard_error_takes_the_strongest_penalty_within_reach():
    X, y = regression(60, 20)
    plain = skcd.ParallelLassoCV(alphas=20, cv=4).fit(X, y)
    search = clone(plain).set_params(one_standard_error=True).fit(X, y)
    errors = plain.mse_path_[plain.best_index_]
    within = plain.mse_path_.mean(axis=1) <= errors.mean() + errors.std(ddof=1) / 2
    assert search.alpha_ == plain.alphas_[within].max() > plain.alpha_
    assert_allclose(search.coef_, skcd.ParallelLasso(search.alpha_).fit(X, y).coef_)


def test_one_standard_error_lowers_c():
    X, y = classes(2, 60)
    plain = clone(CLASSIFIERS[0]).set_params(Cs=np.geomspace(0.1, 10, 8)).fit(X, y)
    assert clone(plain).set_params(one_standard_error=True).fit(X, y).C_ < plain.C_


@over(REGRESSORS + CLASSIFIERS)
def test_results_load_into_pandas(search):
    search = clone(search).fit(*data_of(search))
    table = pd.DataFrame(search.cv_results_)
    splits, best = table.filter(like="split"), table.loc[search.best_index_]
    assert splits.shape[1] == search.n_splits_ == 3
    assert_allclose(splits.mean(axis=1), table["mean_test_score"])
    assert best["rank_test_score"] == 1
    assert (best["params"], best["mean_test_score"]) == (search.best_params_, search.best_score_)
    for name, value in search.best_params_.items():
        assert best[f"param_{name}"] == value == search.best_estimator_.get_params()[name]


def test_stored_paths_are_the_fits_of_the_folds():
    X, y = regression()
    search = clone(REGRESSORS[0]).set_params(store_paths=True).fit(X, y)
    for fold, (train, _) in enumerate(KFold(3).split(X)):
        model = skcd.ParallelLasso(search.alphas_[2], **EXACT).fit(X[train], y[train])
        stored = search.coefs_paths_[fold, 0, 2, 0]
        assert_allclose(stored, np.append(model.coef_, model.intercept_), atol=1e-5)
    assert not hasattr(search.set_params(store_paths=False).fit(X, y), "coefs_paths_")


def test_whole_categorical_variables_are_selected_by_name():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({name: rng.choice(list("abc"), 120) for name in ("town", "pet", "job")})
    y = 3.0 * (frame["town"] == "a") - 2.0 * (frame["job"] == "c") + rng.standard_normal(120)
    encoder = make_column_transformer(
        (OneHotEncoder(sparse_output=False), list(frame)), verbose_feature_names_out=False
    )
    search = skcd.GroupLassoBCDCV(
        groups=lambda names: [name.split("_")[0] for name in names],
        alphas=12,
        cv=3,
        one_standard_error=True,
    )
    make_pipeline(encoder, search).set_output(transform="pandas").fit(frame, y)
    assert set(search.active_groups_) == {"town", "job"}
    assert_array_equal(search.coef_ != 0, search.groups_ != "pet")


@over(REGRESSORS + CLASSIFIERS)
def test_weights_equal_repeated_rows(search):
    X, y = data_of(search)
    weights, folds = integer_weights(60), np.arange(60) % 3
    weighted = clone(search).set_params(cv=PredefinedSplit(folds)).fit(X, y, weights)
    repeated = clone(search).set_params(cv=PredefinedSplit(folds.repeat(weights)))
    assert_same_search(weighted, repeated.fit(X.repeat(weights, axis=0), y.repeat(weights)))


@over([REGRESSORS[0], REGRESSORS[2], CLASSIFIERS[0]])
def test_storage_does_not_matter(search):
    X, y = data_of(search)
    X.flags.writeable = y.flags.writeable = False
    expected = clone(search).fit(X, y)
    for stored in (sp.csr_matrix(X), sp.coo_array(X), pd.DataFrame(X).astype("Float64")):
        assert_same_search(clone(search).fit(stored, y), expected)
    single = clone(search).set_params(tol=1e-5).fit(X.astype(np.float32), y)
    assert single.coef_.dtype == np.float32
    assert_same_search(single, expected, atol=2e-2)


@over([REGRESSORS[0], REGRESSORS[2], REGRESSORS[3]])
@pytest.mark.parametrize(("x_unit", "y_unit"), [(1e-8, 1e-8), (1e8, 1e-8), (1e8, 1e8)])
def test_units_do_not_change_the_choice(search, x_unit, y_unit):
    X, y = regression()
    expected, scaled = clone(search).fit(X, y), clone(search).fit(X * x_unit, y * y_unit)
    assert scaled.alpha_ / (x_unit * y_unit) == pytest.approx(expected.alpha_)
    assert_allclose(scaled.coef_ * x_unit / y_unit, expected.coef_, atol=1e-5)


@over(REGRESSORS)
@pytest.mark.parametrize("value", [0.0, 0.1])
@pytest.mark.filterwarnings("error")
def test_a_constant_target(search, value):
    search = clone(search).fit(regression()[0], np.full(40, value))
    assert not search.coef_.any()
    assert search.intercept_ == pytest.approx(value)
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()


@over(REGRESSORS[:3])
def test_no_intercept_and_an_uncentred_target_keep_every_alpha(search):
    X, y = regression()
    search = clone(search).set_params(fit_intercept=False, alphas=6).fit(X, y + 100)
    assert search.mse_path_.shape[-2:] == (6, 3)
    assert np.isfinite(search.mse_path_).all()
    assert (np.diff(search.alphas_) < 0).all()
    assert search.intercept_ == 0


def test_labels_and_names_are_kept():
    X, y = classes(3, 60)
    frame = pd.DataFrame(X, columns=list("abcdefgh"))
    labels = pd.Series(np.array(["low", "mid", "top"])[y], dtype="category")
    search, expected = clone(CLASSIFIERS[0]).fit(frame, labels), clone(CLASSIFIERS[0]).fit(X, y)
    assert_same_search(search, expected)
    assert_array_equal(search.predict(frame), search.classes_[expected.predict(X)])
    with pytest.raises(ValueError, match="feature names"):
        search.predict(frame.iloc[:, ::-1])


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"cv": 100}, "n_splits=100"),
        ({"cv": []}, "no folds"),
        ({"cv": [(np.arange(60), [])]}, "Fold 0 has no samples .* to test"),
        ({"cv": [([], np.arange(60))]}, "Fold 0 has no samples .* to train"),
        ({"alphas": 0}, "alphas"),
        ({"alphas": [1, -1]}, "alphas"),
        ({"eps": 2}, "eps"),
        ({"scoring": ["r2"]}, "scoring"),
        ({"one_standard_error": "yes"}, "one_standard_error"),
    ],
)
def test_an_error_names_its_cause_and_spares_the_earlier_fit(params, message):
    X, y = regression(60)
    search = clone(REGRESSORS[0]).fit(X, y)
    before = search.predict(X)
    with pytest.raises(ValueError, match=message):
        search.set_params(**params).fit(X[:, :3], y)
    assert_array_equal(search.predict(X), before)


@over(CLASSIFIERS)
def test_a_fold_that_misses_a_class(search):
    X, y = classes(3, 60)
    folds = [(np.flatnonzero(y > 0), np.arange(60))]
    fitted = clone(search).set_params(cv=folds, scoring="accuracy").fit(X, y)
    assert fitted.classes_.tolist() == [0, 1, 2]
    assert 1 / 3 < fitted.best_score_ <= 2 / 3  # the fold never predicts the class that it lacks


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.UndefinedMetricWarning")
def test_folds_too_small_for_the_scorer():
    search = skcd.ParallelLassoCV(alphas=2, cv=LeaveOneOut())
    assert np.isfinite(search.fit(*regression(6, 2)).mse_path_).all()
    with pytest.raises(ValueError, match="too small"):
        search.set_params(scoring="r2").fit(*regression(6, 2))


def test_a_foreign_estimator_is_refused():
    with pytest.raises(ValueError, match="one of skcd's"):
        skcd.PathSearchCV(LassoCV()).fit(*regression())


def test_one_warning_and_one_bar_for_the_whole_search(capsys):
    search = clone(REGRESSORS[0]).set_params(max_iter=1, solver="pcdm")
    with pytest.warns(ConvergenceWarning, match="of 13 problems") as caught:
        search.fit(*regression())
    assert len(caught) == 1
    clone(REGRESSORS[0]).set_params(verbose=1).fit(*regression())
    shown = capsys.readouterr().err
    assert shown.count("\n") == 1
    assert "ParallelLassoCV: 100%" in shown


def test_folds_on_threads_give_the_same_answer():
    X, y = regression(26_000, 40)
    serial, threaded = (clone(REGRESSORS[0]).set_params(n_jobs=n).fit(X, y) for n in (1, 2))
    assert_same_search(threaded, serial)
