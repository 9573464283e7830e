import numpy as np
import pytest
from sklearn.linear_model import Lasso

from skcd import datasets


@pytest.mark.parametrize("degrees", [None, 5, np.arange(60) % 7])
def test_the_lasso_solution_is_optimal(degrees):
    lasso = datasets.make_lasso(60, 40, 6, alpha=0.7, degrees=degrees)
    assert np.count_nonzero(lasso.x) == 6
    model = Lasso(0.7 / 60, fit_intercept=False, tol=1e-13, max_iter=10**5).fit(lasso.A, lasso.b)
    np.testing.assert_allclose(model.coef_, lasso.x, atol=1e-5)
    residual = lasso.b - lasso.A @ model.coef_
    assert lasso.optimum == pytest.approx(residual @ residual / 2 + 0.7 * abs(model.coef_).sum())


@pytest.mark.parametrize(
    ("pattern", "first_middle_last"),
    [("uniform", [30, 30, 30]), ("intermediate", [1, 8, 31]), ("extreme", [500, 3, 3])],
)
def test_row_patterns(pattern, first_middle_last):
    degrees = np.count_nonzero(datasets.make_row_pattern(pattern).toarray(), axis=1)
    assert degrees[[0, 499, 999]].tolist() == first_middle_last


@pytest.mark.parametrize(("rows", "columns", "n_linking"), [(30, 10, 4), (8, 10, 0)])
def test_only_linking_rows_tie_blocks_together(rows, columns, n_linking):
    system = datasets.make_block_angular(5, rows, columns, n_linking, per_column=3)
    A = system.A.toarray()
    shared = [j for j, row in enumerate(A) if len(set(system.blocks[row != 0])) > 1]
    assert shared == system.linking_rows.tolist()
    assert A.shape == (5 * rows + n_linking, 5 * columns)
    assert np.linalg.matrix_rank(A) == min(A.shape)
    np.testing.assert_allclose(A @ system.x, system.b)


def test_the_seed_decides():
    first, again, other = (datasets.make_lasso(20, 20, random_state=s).b for s in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: datasets.make_lasso(5, 4, 5), "exceeds the 4 columns"),
        (lambda: datasets.make_lasso(alpha=0), "'alpha' parameter"),
        (lambda: datasets.make_lasso(degrees=[1, 2]), "one for each"),
        (lambda: datasets.make_sparse_rows([5], 4), "from 0 to"),
        (lambda: datasets.make_row_pattern("flat"), "'uniform'"),
        (lambda: datasets.make_block_angular(0), "'n_blocks' parameter"),
    ],
)
def test_bad_arguments_are_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call()
