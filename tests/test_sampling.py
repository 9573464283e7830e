"""Each sampling against its law, which is enumerated here from its definition."""

from collections import Counter, defaultdict
from itertools import combinations, pairwise, product
from math import comb

import numpy as np
import pytest
from scipy.stats import chisquare

from skcd import sampling

N = 6


def law_of(weighted_sets):
    law = defaultdict(float)
    for members, weight in weighted_sets:
        law[tuple(sorted(set(members)))] += weight
    total = sum(law.values())
    return {members: weight / total for members, weight in law.items() if weight}


def equally(sets):
    return law_of((members, 1) for members in sets)


def by_size(chances):
    return law_of(
        (members, chance / comb(N, size))
        for size, chance in enumerate(chances)
        for members in combinations(range(N), size)
    )


def thinned(tau, p):
    return law_of(
        (kept, p**size * (1 - p) ** (tau - size))
        for members in combinations(range(N), tau)
        for size in range(tau + 1)
        for kept in combinations(members, size)
    )


def distributed(per_part, n_parts, length):
    parts = (combinations(range(k * length, (k + 1) * length), per_part) for k in range(n_parts))
    return equally([i for part in draw for i in part if i < N] for draw in product(*parts))


WEIGHTS = np.arange(1, N + 1)
SERIAL = law_of(([i], WEIGHTS[i]) for i in range(N))
SIZES = [0.1, 0.2, 0, 0.3, 0.4]
LAWS = {
    "nice-1": (sampling.Nice(1), equally(combinations(range(N), 1))),
    "nice-3": (sampling.Nice(3), equally(combinations(range(N), 3))),
    "nice-beyond": (sampling.Nice(9), equally([range(N)])),
    "independent": (sampling.Independent(4), equally(product(range(N), repeat=4))),
    "binomial": (sampling.Binomial(4, 0.3), thinned(4, 0.3)),
    "doubly-uniform": (sampling.DoublyUniform(SIZES), by_size(SIZES)),
    "shuffle": (sampling.Shuffle(3), equally(combinations(range(N), 3))),
    "nonoverlapping": (sampling.NonOverlapping(4), equally([range(4), [4, 5]])),
    "labelled": (sampling.NonOverlapping(labels=list("abacab")), equally([[0, 2, 4], [1, 5], [3]])),
    "distributed-1x3": (sampling.Distributed(1, 3), distributed(1, 3, 2)),
    "distributed-2x2": (sampling.Distributed(2, 2), distributed(2, 2, 3)),
    "distributed-padded": (sampling.Distributed(1, 4), distributed(1, 4, 2)),
    "serial": (sampling.Serial(WEIGHTS / WEIGHTS.sum()), SERIAL),
    "lipschitz": (sampling.Lipschitz(WEIGHTS), SERIAL),
}


def pair_probabilities(law):
    """Return the probability that blocks i and j are both drawn."""
    pairs = np.zeros((N, N))
    for members, chance in law.items():
        pairs[np.ix_(members, members)] += chance
    return pairs


@pytest.mark.parametrize("name", LAWS)
def test_stated_probabilities_are_those_of_the_law(name):
    drawn, law = LAWS[name]
    pairs = pair_probabilities(law)
    np.testing.assert_allclose(drawn.probabilities(N), pairs.diagonal())
    assert max(map(len, law)) <= drawn.tau
    if isinstance(drawn, sampling.DoublyUniform):
        sizes = np.bincount([len(members) for members in law], list(law.values()))
        np.testing.assert_allclose(drawn.size_probabilities(N), sizes, atol=1e-15)
        assert drawn.overlap(N) == pytest.approx(pairs[0, 1] / pairs[0, 0])


@pytest.mark.parametrize("name", LAWS)
def test_draws_follow_the_law(name):
    (drawn, law), rng, seen = LAWS[name], np.random.default_rng(0), Counter()
    for _ in range(800):
        members, starts = drawn.draw(N, rng)
        sets = [tuple(sorted(members[first:last])) for first, last in pairwise(starts)]
        seen.update(sets[:1] if name == "shuffle" else sets)  # its sets depend on one another
    assert seen.keys() <= law.keys()
    if len(law) > 1:
        expected = seen.total() * np.array(list(law.values()))
        assert chisquare([seen[members] for members in law], expected).pvalue > 1e-4


@pytest.mark.parametrize("kind", [sampling.Shuffle, sampling.Cyclic])
def test_a_pass_visits_every_block_once(kind):
    members, starts = kind(4).draw(10, np.random.default_rng(0))
    assert sorted(members) == list(range(10))
    assert starts.tolist() == [0, 4, 8, 10]
    assert (members == np.arange(10)).all() == (kind is sampling.Cyclic)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sampling.Nice(0), "tau must be"),
        (lambda: sampling.Nice(2.5), "tau must be"),
        (lambda: sampling.Binomial(2, 0), "p must be"),
        (lambda: sampling.DoublyUniform([1.0]), "not empty"),
        (lambda: sampling.DoublyUniform([0.5, 0.6]), "sum to 1"),
        (lambda: sampling.Serial([1, 0]), "positive probability"),
        (lambda: sampling.NonOverlapping(2, [0, 1]), "either tau or labels"),
        (lambda: sampling.Distributed(1, 0), "n_parts must be"),
    ],
)
def test_bad_parameters_are_explained(make, message):
    with pytest.raises(ValueError, match=message):
        make()
