"""Reports agree with what a sampling or a callback saw, and with iterates computed in NumPy."""

import numpy as np
import pytest
from catalogue import each
from numpy.testing import assert_allclose, assert_array_equal
from problems import ROUTES, classes, data_for, regression
from reference import assert_optimal, objective

import skcd

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
SCHEDULE = ("tau", "sampling", "eso", "beta")
ALPHA = 0.01


class Recorded(skcd.sampling.Nice):
    """Keeps the sets of each draw, also when it is copied."""

    name = "recorded"

    def __init__(self, tau):
        super().__init__(tau)
        self.draws, self.n_blocks = [], set()

    def draw(self, n_blocks, rng):
        members, starts = super().draw(n_blocks, rng)
        self.draws.append(np.split(members.copy(), starts[1:-1]))
        self.n_blocks.add(n_blocks)
        return members, starts

    @property
    def sets(self):
        return [members for draw in self.draws for members in draw]

    @property
    def passes(self):
        (n_blocks,) = self.n_blocks
        return sum(map(len, self.sets)) / n_blocks


def keeper_of_checks():
    class Checks(pytest.importorskip("sklearn.callback").FitCallback):
        """A scikit-learn callback that keeps the model at each check."""

        def __init__(self):
            self.models = []

        def setup(self, estimator, context):
            pass

        def teardown(self, estimator, context):
            pass

        def on_fit_task_begin(self, estimator, context):
            pass

        def on_fit_task_end(self, estimator, context, *, fitted_estimator=None):
            if context.task_name == "check":
                self.models.append(fitted_estimator)

    return Checks()


def lasso_iterates(X, y, sets, beta, accelerated):
    """Yield the iterates of PCDM or APPROX on a Lasso without intercept, from zero."""
    x = z = np.zeros(X.shape[1])
    first = theta = len(sets[0]) / len(x)
    for S in sets:
        middle = (1 - theta) * x + theta * z
        v = beta * theta / first * (X[:, S] ** 2).mean(axis=0)
        pull = v * z[S] - X[:, S].T @ (X @ middle - y) / len(y)
        moved = z.copy()
        moved[S] = np.sign(pull) * np.maximum(np.abs(pull) - ALPHA, 0) / v
        x, z = middle + theta / first * (moved - z), moved
        if accelerated:
            theta = (np.sqrt(theta**4 + 4 * theta**2) - theta**2) / 2
        yield x


def lasso_objective(X, y, coef):
    return np.mean((y - X @ coef) ** 2) / 2 + ALPHA * np.abs(coef).sum()


def recorded_lasso(solver, tau, **params):
    """Return dense data, on which β is τ, and a fit that is cut short."""
    X, y = regression(40, 12, 1.0)
    own = {"eso": "max_degree", "working_set": False, "fit_intercept": False, "tol": 0}
    model = skcd.ParallelLasso(ALPHA, solver=solver, sampling=Recorded(tau), **own | params)
    return X, y, model.fit(X, y)


@pytest.mark.parametrize("solver", ["pcdm", "approx"])
@pytest.mark.parametrize("tau", [1, 3])
def test_without_restarts_the_plan_reproduces_the_fit(solver, tau):
    X, y, model = recorded_lasso(solver, tau, restart=False, max_iter=30)
    plan, sets = model.plan_, model.sampling.sets
    assert {len(members) for members in sets} == {plan.tau} == {tau}
    assert (plan.solver, plan.sampling, plan.eso) == (solver, "recorded", "max_degree")
    assert plan.work == {solver: 1}
    assert not plan.gram
    *_, last = lasso_iterates(X, y, sets, plan.beta, plan.solver == "approx")
    assert_allclose(model.coef_, last, rtol=0, atol=1e-10)


def test_by_default_approx_is_interrupted():
    X, y, model = recorded_lasso("approx", 3, max_iter=30)
    *_, published = lasso_iterates(X, y, model.sampling.sets, 3, True)
    assert np.abs(model.coef_ - published).max() > 1e-3
    assert model.plan_.work.keys() == {"approx", "pcdm"}


@each("not smoothed")
def test_restart_reaches_the_solver(entry):
    X, y = data_for(entry)
    params = {"solver": "approx", "working_set": False, "tol": 1e-3}
    on, off = (entry.make(restart=flag, **params).fit(X, y) for flag in (True, False))
    assert not np.array_equal(on.coef_, off.coef_)
    assert_optimal(entry, off, X, y)


def test_without_restarts_approx_is_the_published_method_until_it_meets_tol():
    X, y, model = recorded_lasso("approx", 3, restart=False, tol=1e-3)
    assert model.converged_
    *_, published = lasso_iterates(X, y, model.sampling.sets, 3, True)
    assert_allclose(model.coef_, published, rtol=0, atol=1e-10)
    assert model.plan_.work == {"approx": 1}


@each()
@pytest.mark.parametrize("params", [{"working_set": False}, {"solver": "approx"}], ids=str)
def test_no_restarts_needs_a_named_solver_on_all_blocks(entry, params):
    with pytest.raises(ValueError, match="restart=False needs"):
        entry.make(restart=False, **params).fit(*data_for(entry))


@each()
@pytest.mark.parametrize("solver", ["pcdm", "approx"])
def test_plan_names_what_ran(entry, solver):
    sampling = Recorded(2)
    model = entry.make(solver=solver, sampling=sampling, working_set=False, max_iter=8)
    plan = model.fit(*data_for(entry)).plan_
    assert {len(members) for members in sampling.sets} == {plan.tau} == {2}
    assert (plan.solver, plan["sampling"]) == (solver, "recorded")
    assert solver in plan.work
    assert plan.work.keys() <= {solver, "pcdm", *["proximal_newton"] * entry.has("times")}


def test_the_history_holds_the_objectives_of_the_iterates():
    X, y, model = recorded_lasso("pcdm", 3, max_iter=60)
    ends = list(lasso_iterates(X, y, model.sampling.sets, 3, False))[3::4]
    values = np.array([lasso_objective(X, y, coef) for coef in [np.zeros(12), *ends]])
    matches = np.isclose(model.history_["objective"][:, None], values, rtol=1e-11, atol=0)
    assert (matches.sum(axis=1) == 1).all()
    sweeps = matches.argmax(axis=1)
    assert (sweeps[0], sweeps[-1]) == (0, len(ends))
    # Each check on the way may count as one more pass.
    extra = model.history_["passes"] - sweeps
    assert ((extra > -1e-9) & (extra < np.arange(len(sweeps)) + 1e-9)).all()


@each()
@pytest.mark.parametrize("solver", ["auto", "pcdm", "approx"])
def test_the_history_follows_the_models_that_a_callback_sees(entry, solver):
    X, y = data_for(entry, *ROUTES["working_set"])
    model, checks = entry.make(solver=solver, tol=1e-6, max_iter=60), keeper_of_checks()
    model.set_callbacks(checks)
    model.fit(X, y)
    seen = [objective(entry, each, X, y) for each in checks.models]
    assert_allclose(model.history_["objective"], np.minimum.accumulate(seen), rtol=1e-9)


@each()
@pytest.mark.parametrize("solver", ["pcdm", "approx"])
@pytest.mark.parametrize("max_iter", [1, 4, 20])
def test_max_iter_and_n_iter_count_the_passes_that_were_drawn(entry, solver, max_iter):
    sampling = Recorded(1)
    params = {"solver": solver, "sampling": sampling, "working_set": False, "tol": 0}
    model = entry.make(max_iter=max_iter, **params).fit(*data_for(entry, 40, 12, 1.0))
    # The pass that crosses the limit is finished, and drawn groups may differ in size.
    assert 0 < sampling.passes <= max_iter + 1
    n_checks = len(model.history_["passes"])
    assert sampling.passes - 1 <= model.n_iter_ <= np.ceil(sampling.passes) + n_checks


@pytest.mark.parametrize("solver", ["pcdm", "approx"])
def test_whole_passes_end_at_max_iter(solver):
    _, _, model = recorded_lasso(solver, 3, max_iter=4)
    assert model.sampling.passes <= model.n_iter_ == 4


@pytest.mark.parametrize("solver", ["pcdm", "approx"])
def test_minimize_counts_the_sets_that_were_drawn(solver):
    X, y = regression(40, 12, 1.0)
    sampling, counts = Recorded(3), []
    result = skcd.minimize(
        X,
        y,
        penalty=skcd.penalties.L1(0.4),
        callback=lambda state: counts.append((state.nit, len(sampling.sets))),
        **{"solver": solver, "sampling": sampling, "working_set": False, "max_iter": 20},
    )
    assert len(counts) > 10
    assert_array_equal(*np.transpose(counts))
    assert result.nit == len(sampling.sets)


def test_inner_steps_count_for_the_multinomial_loss():
    X, y = classes(3, 90, 8)
    one, many = (
        skcd.SparseLogisticRegression(solver="variable_metric", inner_steps=steps, tol=1e-8)
        for steps in (1, 50)
    )
    assert len(one.fit(X, y).history_["gap"]) > len(many.fit(X, y).history_["gap"])
    assert one.objective_ == pytest.approx(many.objective_, rel=1e-7)


@pytest.mark.parametrize(
    ("solver", "option"),
    [
        ("icd", {"inner_tol": 0.01}),
        ("variable_metric", {"metric": "fixed"}),
        ("variable_metric", {"inner_steps": 3}),
    ],
)
def test_an_implied_solver_runs_as_the_named_one(solver, option):
    X, y = regression(60, 10, 1.0, correlation=0.8)
    params = {"alpha": 0.002, "groups": 2, "tol": 1e-8, "working_set": False} | option
    implied, named = (skcd.GroupLassoBCD(solver=s, **params).fit(X, y) for s in ("auto", solver))
    assert_array_equal(implied.coef_, named.coef_)
    assert_array_equal(implied.history_["passes"], named.history_["passes"])
    assert implied.plan_.work == {solver: 1}


def test_variable_metric_keeps_to_one_block_on_two_threads():
    X = skcd.datasets.make_sparse_rows(np.full(3000, 150), 3000)
    y = X @ np.random.default_rng(0).standard_normal(3000)
    params = {"solver": "variable_metric", "working_set": False, "n_jobs": 2, "max_iter": 15}
    assert skcd.L1Regressor(1e-3, tau=1, **params).fit(X, y).plan_.tau == 1


@each()
@pytest.mark.parametrize("route", ["small", "working_set", "tall"])
def test_the_work_is_shared_out(entry, route):
    plan = entry.make(tol=1e-6).fit(*data_for(entry, *ROUTES[route])).plan_
    assert sum(plan.work.values()) == pytest.approx(1)
    assert min(plan.work.values()) > 0
    assert plan.work[plan.solver] == max(plan.work.values())
    draws_blocks = plan.solver in ("pcdm", "approx", "variable_metric", "icd")
    assert [plan[name] is not None for name in SCHEDULE] == [draws_blocks] * 4
    assert "auto" not in plan.values()


def test_a_method_without_blocks_reports_no_schedule():
    plan = skcd.SparseLogisticRegression(l1_ratio=0).fit(*classes(2, 300, 200)).plan_
    assert not plan.work.keys() & {"pcdm", "approx"}
    assert [plan[name] for name in SCHEDULE] == [None] * 4


@pytest.mark.parametrize("precompute", ["auto", False])
def test_cyclic_selection_keeps_the_other_speed_ups(precompute):
    X, y = regression(80, 300, 1.0, correlation=0.9)
    model = skcd.ParallelLasso(0.02, selection="cyclic", precompute=precompute, tol=1e-8)
    model.fit(X, y)
    assert model.converged_
    assert model.plan_.sampling == "cyclic"
    assert model.plan_.gram == (precompute == "auto")
    assert ("active_set" if precompute else "extrapolation") in model.plan_.work
    assert model.history_["working_set"].max() < 300
    # With twice the passes, the plain cyclic method is not there yet.
    assert not model.set_params(solver="pcdm", max_iter=2 * model.n_iter_).fit(X, y).converged_
