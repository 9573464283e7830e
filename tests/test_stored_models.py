"""Models that earlier versions stored still load, predict and refit."""

import io
import pickle
import sys

import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from store_models import FOLDER, add_missing, outputs, public_estimators, recipes

FILES = sorted(FOLDER.glob("*.pickle"))
pytestmark = pytest.mark.filterwarnings("error")


class PublicUnpickler(pickle.Unpickler):
    """Refuses the names that may move: skcd's private modules, and NumPy's private names."""

    def __init__(self, data, portable):
        super().__init__(io.BytesIO(data))
        self.portable = portable

    def find_class(self, module, name):
        if module.startswith("skcd"):
            assert module in ("skcd", "skcd.linear_model", "skcd.svm")
            assert name in sys.modules[module].__all__
        elif self.portable:
            assert module in ("builtins", "numpy")
        return super().find_class(module, name)


def assert_gives(model, X, expected):
    for method, values in expected.items():
        compare = assert_allclose if values.dtype.kind == "f" else assert_array_equal
        compare(getattr(model, method)(X), values)


def test_every_public_estimator_has_a_fixture():
    missing = public_estimators().keys() - {file.stem.partition("-")[0] for file in FILES}
    assert not missing, "Run python tests/store_models.py, and commit what it adds."


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem)
def test_a_stored_model_predicts_as_it_did(file):
    fixture = PublicUnpickler(file.read_bytes(), portable=True).load()
    model = fixture["model"]
    assert type(model) is public_estimators()[file.stem.partition("-")[0]]
    assert "predict" in fixture["outputs"]
    assert_gives(model, fixture["X"], fixture["outputs"])

    # Its parameters still make a fit, and that fit pickles under public names too.
    X, y = recipes()[file.stem][1]
    refitted = clone(model).fit(X, y)
    assert refitted.score(X, y) == pytest.approx(model.score(X, y), abs=0.06)
    loaded = PublicUnpickler(pickle.dumps(refitted), portable=False).load()
    assert_gives(loaded, X, outputs(refitted, X))


def test_the_script_adds_what_is_missing_and_overwrites_nothing(tmp_path):
    for name in recipes().keys() - {"ParallelLasso"}:
        (tmp_path / f"{name}.pickle").write_bytes(b"kept")
    assert add_missing(tmp_path) == ["ParallelLasso"]
    assert (tmp_path / "ParallelLassoCV.pickle").read_bytes() == b"kept"
    fixture = pickle.loads((tmp_path / "ParallelLasso.pickle").read_bytes())
    assert_gives(fixture["model"], fixture["X"], fixture["outputs"])
