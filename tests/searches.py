"""The searches that generic tests run on, beside the estimators of the catalogue."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import pytest
from catalogue import Entry, entries

import skcd


@dataclass(frozen=True)
class Case:
    name: str
    #: Takes parameters, and returns an estimator with a tolerance at which fits can be compared.
    make: Callable
    #: The entry of the estimator, or of the one that the search tunes.
    entry: Entry
    is_search: bool = True


def grid_for(entry):
    """Return a strong and a moderate value of ``alpha`` or ``C``."""
    return [value for factor in (3, 1) for value in entry.strength(factor).values()]


def around(holder, entry, **params):
    """Return a search or a wrapper. Parameters that are not its own go to the estimator."""
    model = holder(entry.make())
    own = model.get_params(deep=False)
    return model.set_params(**{k if k in own else f"estimator__{k}": v for k, v in params.items()})


def path_search(entry, **params):
    return around(partial(skcd.PathSearchCV, alphas=grid_for(entry), cv=2), entry, **params)


def _named(search, estimator, grid_name, **params):
    entry = next(entry for entry in entries(variants=True) if entry.factory is estimator)
    make = partial(search, cv=2, tol=1e-10, **{grid_name: grid_for(entry)}, **params)
    return Case(search.__name__, make, entry)


ESTIMATORS = [Case(entry.name, entry.make, entry, False) for entry in entries(variants=True)]
SEARCHES = [
    _named(skcd.ParallelLassoCV, skcd.ParallelLasso, "alphas"),
    _named(skcd.ParallelElasticNetCV, skcd.ParallelElasticNet, "alphas"),
    _named(skcd.GroupLassoBCDCV, skcd.GroupLassoBCD, "alphas", groups=3),
    _named(skcd.SparseLogisticRegressionCV, skcd.SparseLogisticRegression, "Cs"),
    *(Case(f"PathSearchCV-{e.name}", partial(path_search, e), e) for e in entries()),
]
_HOLDERS = {
    "Reweighted": skcd.Reweighted,
    "Reweighted-adaptive": partial(skcd.Reweighted, penalty="adaptive"),
    "Relaxed": partial(skcd.Relaxed, gamma=0.25),
    "PathSearchIC": partial(skcd.PathSearchIC, criterion="aic", alphas=6, eps=0.05),
}
#: What chooses features, around a regressor and a classifier.
CHOOSERS = [
    Case(f"{name}-{entry.name}", partial(around, holder, entry), entry, False)
    for name, holder in _HOLDERS.items()
    for entry in entries()
    if entry.factory in (skcd.ParallelLasso, skcd.SparseLogisticRegression)
]


#: A few samples are easily separated, and a classifier that stops shrinking then rightly says so.
may_separate = pytest.mark.filterwarnings("ignore:Re(weighted|laxed) .* separate the classes")


def _over(cases, flags):
    chosen = [case for case in cases if all(map(case.entry.has, flags))]
    return pytest.mark.parametrize("case", chosen, ids=[case.name for case in chosen])


def each_search(*flags):
    """Run a test with ``case`` set to each search whose entry has these flags."""
    return _over(SEARCHES, flags)


def each_chooser(*flags):
    return _over(CHOOSERS, flags)


def each_class(*flags):
    """Like ``each_model``, with one case for each class that is a regressor or a classifier."""
    cases = reversed(ESTIMATORS + SEARCHES + CHOOSERS)
    firsts = {(type(case.make()), case.entry.has("classifier")): case for case in cases}
    return _over(firsts.values(), flags)


def each_model(*flags):
    """Run a test with ``case`` set to each estimator and search whose entry has these flags."""
    return _over(ESTIMATORS + SEARCHES + CHOOSERS, flags)
