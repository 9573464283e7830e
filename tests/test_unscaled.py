"""A slice of the seeded unscaled problems, and proof that their judge can fail."""

import warnings

import pytest
from problems import regression
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression
from unscaled import __main__ as long_run
from unscaled import cases, judge

import skcd


@pytest.mark.parametrize("family", cases.FAMILIES)
def test_reports_are_true_and_only_float32_warns(family):
    outcomes = {seed: long_run.examine(family, seed) for seed in range(12)}
    assert {seed: fault for seed, (fault, _, _) in outcomes.items() if fault} == {}
    assert {seed: c for seed, (_, c, _) in outcomes.items() if c not in ("", "float32")} == {}
    # Without CVXPY, skcd would be held only against itself.
    assert sum(is_solved for _, _, is_solved in outcomes.values()) >= 6


@pytest.mark.parametrize(
    ("family", "seed"),
    [
        pytest.param("ridge", 906, id="gram_matrix_with_endless_descent"),
        pytest.param("group_lasso", 168, id="more_free_coordinates_than_rows"),
        pytest.param("quantile", 458, id="rounded_intercept"),
        pytest.param("svr", 5, id="predictions_mixed_by_line_searches"),
        pytest.param("ridge", 323, id="float32_with_a_huge_intercept"),
        pytest.param("ridge", 10212, id="float32_exact_fit_without_a_gap"),
        pytest.param("svm", 72, id="float32_with_hard_margins"),
        pytest.param("quantile", 2050, id="intercept_of_shifted_columns_and_targets"),
        pytest.param("svm", 238, id="hard_margin_on_huge_columns"),
        pytest.param("svr", 495, id="hard_tube_on_huge_columns"),
        pytest.param("boost", 3251, id="samples_split_off_by_weakly_penalised_columns"),
        pytest.param("lasso", 6096, id="bound_from_a_start_far_from_the_optimum"),
        pytest.param("minimax", 7255, id="gap_as_small_as_the_rounding_of_predictions"),
        pytest.param("multinomial", 7085, id="bound_from_terms_that_cancel"),
        pytest.param("group_classifier", 7212, id="rounding_of_a_bound_with_a_rare_class"),
        pytest.param("group_classifier", 13031, id="group_that_must_pass_through_zero"),
        pytest.param("tweedie", 13208, id="the_same_on_tall_data"),
        pytest.param("svm", 15096, id="weak_penalty_that_dependent_columns_could_lessen"),
        pytest.param("poisson", 16149, id="columns_that_drown_in_the_gram_matrix_of_the_rows"),
        pytest.param("svm", 17367, id="the_same_under_interior_points"),
        pytest.param("multinomial", 18461, id="intercepts_of_classes_with_tiny_slopes"),
    ],
)
def test_hard_cases_converge_with_a_true_gap(family, seed):
    assert long_run.examine(family, seed)[:2] == ("", "")


def test_the_choice_among_many_solutions_keeps_the_reported_objective():
    """The shortest of these has terms that cancel, so float32 cannot hold it."""
    assert long_run.examine("ridge", 10296)[:2] == ("", "float32")


@pytest.mark.parametrize("seed", [11210, 11240])
def test_least_squares_on_columns_dependent_up_to_float32_is_as_good_as_lapack(seed):
    case = cases.draw("lasso", seed)
    reference = LinearRegression(fit_intercept=case.fit_intercept)
    reference.fit(case.X.astype(float), case.y, case.sample_weight)
    assert case.fit().objective_ <= judge.objective(case, reference.coef_, reference.intercept_)
    assert long_run.examine("lasso", seed)[:2] == ("", "")


@pytest.mark.parametrize("seed", range(5))
def test_groups_that_must_turn_converge_from_any_seed(seed):
    verdict = judge.judge(cases.draw("group_lasso", 407), random_state=seed)
    assert (verdict.fault, verdict.warning) == ("", "")


def test_terms_that_cancel_do_not_excuse_a_wide_gap():
    """Unix times in milliseconds, no intercept, and an objective of 5e-11."""
    assert long_run.examine("svr", 2147)[0] == ""


def test_rounding_along_columns_that_add_up_to_a_constant_counts_in_the_objective():
    """With orthonormalize=True the solver has no coordinate for that direction."""
    assert long_run.examine("group_classifier", 15607)[:2] == ("", "float32")


def tampered(tamper):
    """Return a case in which ``tamper(case, model)`` follows every fit, the judge's own too."""

    class Tampered(cases.Case):
        def fit(self, **params):
            model = super().fit(**params)
            tamper(self, model)
            return model

    X, y = regression()
    case = Tampered(X, y, None, "C", True, skcd.ParallelLasso(0.05), "squared", l1=0.05)
    case.weights = case.counts / len(y)
    return case


def stop_short(case, model):
    model.coef_ = 0.9 * model.coef_
    model.objective_ = judge.objective(case, model.coef_, model.intercept_)


LIES = {
    "objective_ is": lambda case, model: setattr(model, "objective_", 0.999 * model.objective_),
    "is below the excess": stop_short,
    "converged with an excess": stop_short,
    "converged with a gap": lambda case, model: setattr(model, "dual_gap_", model.objective_),
    "contradicts the warning": lambda case, model: setattr(model, "converged_", False),
    "other warnings": lambda case, model: warnings.warn("overflow", RuntimeWarning, stacklevel=1),
}


def test_the_judge_passes_a_true_report():
    verdict = judge.judge(tampered(lambda case, model: None))
    assert (verdict.fault, verdict.warning, verdict.has_reference) == ("", "", True)


@pytest.mark.parametrize("fault", LIES)
def test_the_judge_flags_a_false_report(fault):
    assert fault in judge.judge(tampered(LIES[fault])).fault


def give_up(cause):
    def tamper(case, model):
        model.converged_ = False
        warnings.warn(long_run.CAUSES[cause], ConvergenceWarning, stacklevel=1)

    return tamper


@pytest.mark.parametrize(
    ("tamper", "status", "text"),
    [
        (lambda case, model: None, 0, "1 fits, 0 faults, 1 solved by CVXPY"),
        (stop_short, 1, "fault at seed 7"),
        (lambda case, model: 1 / 0, 1, "ZeroDivisionError"),
        (give_up("stalled"), 1, "1 warned (stalled)"),
        (give_up("float32"), 1, "blames float32 on float64 data"),
    ],
    ids=["true", "fault", "crash", "warning", "false_warning"],
)
def test_the_status_of_the_long_run(tamper, status, text, monkeypatch, capsys):
    monkeypatch.setattr(cases, "FAMILIES", ["lasso"])
    monkeypatch.setattr(cases, "draw", lambda family, seed: tampered(tamper))
    assert long_run.main(["--count=1", "--first-seed=7", "--jobs=1"]) == status
    assert text in capsys.readouterr().out
