"""Samplings, penalties, stepsizes and splitters from the user are held to their contracts."""

import inspect

import numpy as np
import pytest
from catalogue import each
from numpy.testing import assert_allclose
from problems import data_for, regression
from searches import each_search
from sklearn.linear_model import Lasso

import skcd
from skcd import sampling


class Scripted(sampling.Sampling):
    def __init__(self, script):
        super().__init__(2)
        self.script = script

    def draw(self, n_blocks, rng):
        return self.script(n_blocks)


class Growing(sampling.Shuffle):
    def draw(self, n_blocks, rng):
        self.tau += 1
        return super().draw(n_blocks, rng)


class Oversized(sampling.Nice):
    def size_probabilities(self, n_blocks):
        return np.append(np.zeros(n_blocks + 1), 1.0)

    def overlap(self, n_blocks):
        return 1.0

    def probabilities(self, n_blocks):
        return np.ones(n_blocks)


def altered(instance, **attributes):
    vars(instance).update(attributes)
    return instance


BROKEN_SAMPLINGS = {
    "repeats": Scripted(lambda n: ([0, 0], [0, 2])),
    "too high": Scripted(lambda n: ([n], [0, 1])),
    "negative": Scripted(lambda n: ([-1], [0, 1])),
    "above tau": Scripted(lambda n: ([0, 1, 2], [0, 3])),
    "starts overrun": Scripted(lambda n: ([0], [0, 2])),
    "starts fall": Scripted(lambda n: ([0, 1], [0, 2, 1, 2])),
    "fractions": Scripted(lambda n: ([0.5], [0, 1])),
    "nothing": Scripted(lambda n: (np.arange(0), [0])),
    "no pair": Scripted(lambda n: None),
    "growing tau": Growing(1),
    "sizes above the blocks": Oversized(2),
    "altered tau": altered(sampling.Distributed(2, 2), tau=1),
    "altered draw": altered(sampling.Nice(2), draw=lambda n, rng: (np.array([-1]), np.arange(2))),
    "tau of zero": altered(sampling.Nice(), tau=0),
}


@each(variants=True)
@pytest.mark.parametrize("solver", ["pcdm", "approx"])
def test_a_broken_sampling_is_refused(entry, solver):
    X, y = data_for(entry, 40, 12)
    for name, broken in BROKEN_SAMPLINGS.items():
        with pytest.raises(ValueError, match="sampling"):
            entry.make(solver=solver, sampling=broken, working_set=False, max_iter=5).fit(X, y)
            pytest.fail(name)


@pytest.mark.parametrize("broken", BROKEN_SAMPLINGS.values(), ids=BROKEN_SAMPLINGS)
@pytest.mark.parametrize("option", ["monotone", "restart", "asynchronous"])
def test_minimize_refuses_a_broken_sampling(broken, option):
    with pytest.raises(ValueError, match="sampling"):
        skcd.minimize(*regression(), solver="pcdm", sampling=broken, max_iter=5, **{option: True})


@each_search()
def test_a_search_refuses_a_broken_sampling(case):
    with pytest.raises(ValueError, match="twice"):
        case.make(solver="pcdm", sampling=BROKEN_SAMPLINGS["repeats"]).fit(*data_for(case.entry))


@pytest.mark.parametrize(
    ("method", "result"),
    [
        ("overlap", np.nan),
        ("overlap", -1),
        ("probabilities", np.zeros(8)),
        ("probabilities", [0.25]),
        ("probabilities", np.linspace(0.1, 0.4, 8)),
    ],
)
def test_a_sampling_must_state_probabilities(method, result):
    kind = type("Misstated", (sampling.Shuffle,), {method: lambda self, n_blocks: result})
    with pytest.raises(ValueError, match="probabilit"):
        skcd.minimize(*regression(), solver="approx", sampling=kind(2), working_set=False)


def test_a_sound_sampling_may_draw_lists_and_empty_sets():
    X, y = regression()
    backwards = Scripted(lambda n: (list(range(n))[::-1], [0, *range(n + 1)]))
    model = skcd.ParallelLasso(0.05, solver="pcdm", sampling=backwards, tol=1e-12).fit(X, y)
    assert_allclose(model.coef_, Lasso(0.05, tol=1e-12).fit(X, y).coef_, atol=1e-5)


@pytest.mark.parametrize("working_set", [False, True])
@pytest.mark.parametrize(
    ("base", "arguments"),
    [
        (sampling.Serial, {"probabilities": np.arange(1, 9) / 36}),
        (sampling.Lipschitz, {}),
        (sampling.Lipschitz, {"constants": np.arange(1, 9)}),
        (sampling.NonOverlapping, {"labels": np.arange(8) % 3}),
    ],
)
def test_a_subclass_of_a_sampling_keeps_its_draw(base, arguments, working_set):
    class Own(base):
        name = "own"

        def __init__(self, sizes):
            super().__init__(**arguments)
            self.sizes = sizes

        def draw(self, n_blocks, rng):
            self.sizes.append(n_blocks)
            return super().draw(n_blocks, rng)

    class Broken(base):
        def draw(self, n_blocks, rng):
            return [n_blocks], [0, 1]

    X, y = regression()
    model = skcd.ParallelLasso(0.05, solver="pcdm", working_set=working_set, tol=1e-10)
    model.set_params(sampling=Own(sizes := [])).fit(X, y)
    assert sizes
    assert_allclose(model.coef_, Lasso(0.05, tol=1e-12).fit(X, y).coef_, atol=1e-4)
    with pytest.raises(ValueError, match="Broken must draw"):
        model.set_params(sampling=Broken(**arguments)).fit(X, y)


@pytest.mark.parametrize("result", [[], [1.0], np.full(8, np.nan)])
def test_a_serial_sampling_must_state_probabilities(result):
    kind = type("Misstated", (sampling.Lipschitz,), {"probabilities": lambda self, n: result})
    with pytest.raises(ValueError, match="probabilit"):
        skcd.minimize(*regression(), solver="pcdm", sampling=kind(), working_set=False)


def with_defaults():
    for name in sampling.__all__:
        kind = getattr(sampling, name)
        parameters = inspect.signature(kind).parameters.values()
        if not inspect.isabstract(kind) and all(p.default is not p.empty for p in parameters):
            yield pytest.param(kind, id=name)


@pytest.mark.parametrize("kind", list(with_defaults()))
@pytest.mark.parametrize("n_blocks", [1, 5])
def test_every_method_of_a_default_sampling(kind, n_blocks):
    built, rng = kind(), np.random.default_rng(0)
    draws = [built.draw(n_blocks, rng) for _ in range(300)]
    counts = np.bincount(np.concatenate([members for members, _ in draws]), minlength=n_blocks)
    n_sets = sum(len(starts) - 1 for _, starts in draws)
    assert_allclose(built.probabilities(n_blocks), counts / n_sets, atol=0.06)
    assert 0 <= built.overlap(n_blocks) <= 1
    assert repr(built).startswith(kind.__name__)
    for name, method in inspect.getmembers(built, inspect.ismethod):
        if not name.startswith("_") and name != "draw":
            assert np.isfinite(method(n_blocks)).all()


class Faulty(skcd.penalties.BlockPenalty):
    def __init__(self, value=lambda x: 0.0, prox=lambda x: x):
        super().__init__(2)
        self.functions = value, prox

    def value(self, x, block):
        return self.functions[0](x)

    def prox(self, x, step, block):
        return self.functions[1](x)


@pytest.mark.parametrize("solver", ["auto", "pcdm", "approx"])
@pytest.mark.parametrize(
    ("method", "function"),
    [
        ("prox", lambda x: x[:1]),
        ("prox", lambda x: np.tile(x, 50)),
        ("prox", lambda x: None),
        ("prox", lambda x: x * np.nan),
        ("prox", lambda x: "x"),
        ("value", lambda x: None),
        ("value", abs),
        ("value", lambda x: np.nan),
        ("value", lambda x: -np.inf),
        ("value", lambda x: "small"),
    ],
)
def test_a_broken_penalty_is_refused(method, function, solver):
    with pytest.raises(ValueError, match=method):
        skcd.minimize(*regression(), penalty=Faulty(**{method: function}), solver=solver)


def count_blocks(entry):
    """The SVM's blocks are the samples."""
    if entry.has("intercept_scaling"):
        return 40
    return 3 if entry.has("groups") or entry.has("blocks") else 8


@each(variants=True)
def test_broken_stepsizes_are_refused(entry):
    X, y = data_for(entry, 40, 8, 1.0)
    ones = np.ones(count_blocks(entry))
    for eso in (ones[1:], np.append(ones, 1), ones[:, None], -ones, 0 * ones, np.nan * ones):
        with pytest.raises(ValueError, match="eso"):
            entry.make(solver="pcdm", tau=2, eso=eso, working_set=False, max_iter=5).fit(X, y)


@each(variants=True)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_an_array_of_stepsizes_sets_the_length_of_the_steps(entry):
    X, y = data_for(entry)
    sizes = []
    for constant in (1e8, 1e9):
        eso = np.full(count_blocks(entry), constant)
        model = entry.make(solver="pcdm", tau=2, eso=eso, working_set=False, max_iter=2).fit(X, y)
        assert model.plan_.eso == "custom"
        sizes.append(abs(model.coef_).sum())
    assert sizes[0] == pytest.approx(10 * sizes[1], rel=0.01)
    assert sizes[1] > 0


@pytest.mark.parametrize("solver", ["pcdm", "approx"])
@pytest.mark.parametrize("rule", ["lipschitz", "max_degree", "row_degree", "row_norm", "spectral"])
@pytest.mark.parametrize("width", [1, 2])
def test_computed_stepsizes_can_be_passed_back(rule, solver, width):
    X, y = regression()
    X[:, 2:4] = 0
    drawn = sampling.Nice(1 if rule == "lipschitz" else 3)
    arguments = (X,) if rule == "lipschitz" else (X, drawn)
    eso = getattr(skcd.eso, rule)(*arguments, blocks=width)
    penalty = skcd.penalties.SparseGroup(4.0, width, l1_ratio=1.0)
    result = skcd.minimize(X, y, penalty=penalty, solver=solver, sampling=drawn, eso=eso, tol=1e-10)
    expected = Lasso(4.0 / len(y), fit_intercept=False, tol=1e-12).fit(X, y)
    assert_allclose(result.x, expected.coef_, atol=1e-4)


HEAD, TAIL = np.arange(20), np.arange(20, 40)
BROKEN_SPLITS = [
    [],
    [(HEAD, TAIL + 1)],
    [(HEAD - 41, TAIL)],
    [(HEAD + 0.5, TAIL)],
    [(HEAD.reshape(2, -1), TAIL)],
    [(HEAD > 3, TAIL)],
    [(HEAD, [])],
    [([], TAIL)],
    [(HEAD, None)],
    [(HEAD, TAIL, TAIL)],
    [None],
]


class Splitter:
    def __init__(self, splits):
        self.splits = splits

    def split(self, X, y=None, groups=None):
        return iter(self.splits)


@each_search()
def test_a_broken_splitter_is_refused(case):
    for splits in BROKEN_SPLITS:
        with pytest.raises(ValueError, match=r"Fold 0|no folds"):
            case.make(cv=Splitter(splits)).fit(*data_for(case.entry))
