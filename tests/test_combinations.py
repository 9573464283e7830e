"""Each solver, sampling and stepsize rule together: one optimum, or the documented refusal."""

from itertools import cycle, product

import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV

import skcd
from skcd import datasets, sampling

SOLVERS = ("auto", "pcdm", "approx", "variable_metric", "icd")
SAMPLINGS = (
    "auto", "nice", "independent", "binomial", "nonoverlapping", "distributed", "lipschitz",
    "shuffle", "cyclic",
)  # fmt: skip
RULES = ("auto", "max_degree", "row_degree", "row_norm", "spectral", "deflated")
LASSO = datasets.make_lasso(60, 14, 5, degrees=4)
COMMON = {"alpha": LASSO.alpha / 60, "fit_intercept": False, "tol": 1e-8}


def refusal(solver, drawn, rule, tau):
    """Return the error that the manual promises, or None."""
    if solver in ("variable_metric", "icd") and (rule != "auto" or tau > 1):
        return "updates one block at a time"
    if drawn == "lipschitz" and tau > 1:
        return "draws one block at a time"
    if solver == "approx" and drawn in ("lipschitz", "cyclic"):
        return "no safe stepsize"
    if drawn in ("nonoverlapping", "distributed") and rule in ("spectral", "deflated"):
        return "no safe stepsize"
    return None


@pytest.mark.parametrize(("solver", "drawn"), list(product(SOLVERS, SAMPLINGS)))
def test_every_combination_is_solved_or_refused(solver, drawn):
    for rule, (tau, working_set) in product(RULES, [(1, False), (4, True)]):
        choices = {"solver": solver, "sampling": drawn, "eso": rule, "tau": tau}
        model = skcd.ParallelLasso(**COMMON, **choices, working_set=working_set)
        if message := refusal(solver, drawn, rule, tau):
            with pytest.raises(ValueError, match=message):
                model.fit(LASSO.A, LASSO.b)
            continue
        model.fit(LASSO.A, LASSO.b)
        assert 60 * model.objective_ == pytest.approx(LASSO.optimum, rel=2e-8), choices
        for name, choice in choices.items():
            assert choice in ("auto", getattr(model.plan_, name)), choices


@pytest.mark.parametrize("solver", ["auto", "pcdm", "approx"])
@pytest.mark.parametrize(
    "estimator",
    [
        skcd.SparseLogisticRegression(C=3.0),
        skcd.GroupLassoBCD(groups=2, alpha=0.01),
        skcd.AcceleratedSVMDual(C=0.3),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_other_estimators_agree_across_combinations(estimator, solver):
    y = np.sign(LASSO.b)
    model = type(estimator)(**estimator.get_params() | {"tol": 1e-4})
    optimum = model.fit(LASSO.A, y).objective_
    for drawn, rule in zip(SAMPLINGS[1:], cycle(RULES[1:])):
        if not refusal(solver, drawn, rule, 3):
            model.set_params(solver=solver, sampling=drawn, eso=rule, tau=3).fit(LASSO.A, y)
            assert model.objective_ == pytest.approx(optimum, rel=2e-4), (drawn, rule)


def test_grid_search_over_combinations():
    objects = [
        sampling.DoublyUniform([0.1, 0.4, 0.5]),
        sampling.NonOverlapping(labels=np.arange(14) % 3),
        sampling.Distributed(2, 3),
    ]
    grid = [
        {"solver": ["pcdm", "approx"], "sampling": ["nice"], "tau": [4], "eso": list(RULES)},
        {"solver": ["pcdm", "approx"], "sampling": objects},
        {"solver": ["pcdm", "icd"], "sampling": [sampling.Serial(np.arange(1, 15) / 105)]},
    ]
    search = GridSearchCV(skcd.ParallelLasso(**COMMON), grid, cv=2, error_score="raise")
    scores = search.fit(LASSO.A, LASSO.b).cv_results_["mean_test_score"]
    assert len(scores) == 20
    assert np.ptp(scores) < 1e-3
