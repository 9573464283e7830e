"""The benchmarks time the objectives that they state, and write the pages that they say."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from sklearn.utils import Bunch

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT))

from benchmarks import data  # noqa: E402
from benchmarks.families import FAMILIES  # noqa: E402
from benchmarks.suite import page, races, sources  # noqa: E402
from benchmarks.suite.rows import Row  # noqa: E402

PAGES = "README.md", "doc/benchmarks.rst"


@pytest.mark.parametrize("family", FAMILIES)
def test_skcd_minimises_the_stated_objective(family):
    X, y = data.generate(150, 12, 1, seed=0)
    case = FAMILIES[family][0](X, y, 0.1)
    model = case.contenders["skcd"](1e-12).fit(X, case.y)
    coef, intercept = np.squeeze(model.coef_), np.squeeze(model.intercept_)
    least = case.objective(coef, intercept)
    for factor in (0.999, 1.001):
        assert np.all(least <= case.objective(factor * coef, intercept) + 1e-12)
    if family.endswith("path"):
        assert np.abs(coef[0]).max() < 1e-9 < np.abs(coef[1]).max()


def test_results_replace_the_last_ones_and_leave_the_rest(tmp_path):
    pytest.importorskip("matplotlib")
    (tmp_path / "doc" / "images").mkdir(parents=True)
    readme, manual = (Path(shutil.copy(ROOT / name, tmp_path / name)) for name in PAGES)
    ending = manual.read_text(encoding="utf-8").partition(".. end downloaded")[2]
    rows = [
        Row("Everyday fits", "Lasso", "3 × 2", 0.002, "scikit-learn", 0.001),
        Row("Everyday fits", "Lasso", "4 × 2", 0.001, "scikit-learn", 0.008),
        Row(races.DOWNLOADED, "svm", "far 5 × 2", 1.0, "glmnet", 15.0),
    ]
    machine = {"cores": 7, "processor": "X", "platform": "Y-1", "versions": {"skcd": "9"}}
    page.publish(rows, machine, tmp_path)
    summary, text = (each.read_text(encoding="utf-8") for each in (readme, manual))
    assert "| Everyday fits (2) | scikit-learn | 2.0× | 0.5× |" in summary
    assert races.DOWNLOADED not in summary
    assert all(part in text for part in ("**0.5×**", " 15×", "7 cores", ending))
    assert "LassoCV  " not in text
    assert (tmp_path / "doc" / "images" / "benchmarks.png").read_bytes().startswith(b"\x89PNG")


def test_a_part_of_the_suite_is_only_printed():
    before = [(ROOT / name).read_bytes() for name in PAGES]
    command = [sys.executable, "-m", "benchmarks.suite", "--only", "QuantileRegressor"]
    assert subprocess.check_output(command, cwd=ROOT).startswith(b"QuantileRegressor")
    assert before == [(ROOT / name).read_bytes() for name in PAGES]


def test_the_newsgroups_are_fetched_once(tmp_path, monkeypatch):
    posts = [Bunch(data=["red red fish", "blue fish"], target=np.array([3, 12]))]
    monkeypatch.setattr(sources.datasets, "fetch_20newsgroups", lambda **_: posts.pop())
    for _ in range(2):
        X, y = sources.newsgroups(tmp_path)
        assert (X.toarray() > 0).tolist() == [[False, True, True], [True, True, False]]
        assert y.tolist() == [1, -1]


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.skipif("ASAN_OPTIONS" in os.environ, reason="the sanitizer holds freed memory back")
def test_a_tall_svm_holds_under_twenty_vectors():
    code = "from benchmarks.scaling import *; print(measure(svm, (1_500_000, 20_000, 3))[2])"
    code = f"import sys; sys.path.append({str(ROOT)!r}); {code}"
    n_bytes = int(subprocess.check_output([sys.executable, "-c", code]))
    assert 5 < n_bytes / (8 * 1_500_000) < 20
