"""skcd beside the fastest installed peer, each at the tolerance that reaches one objective."""

from collections.abc import Callable
from typing import NamedTuple

from ..timing import Options, Race
from .rows import Row, describe
from .sources import a9a, bundled, dense, newsgroups, sparse

ACCURACY, SVM_ACCURACY = 1e-6, 1e-4
REPEATS, TIMEOUT, PATIENCE = 3, 15.0, 2.0


class Contest(NamedTuple):
    problem: str
    source: Callable
    data: str = ""
    ratio: float = 0.01

    def run(self, section, folder):
        X, y = self.source(folder) if section == DOWNLOADED else self.source()
        accuracy = SVM_ACCURACY if self.problem == "svm" else ACCURACY
        options = Options(self.ratio, accuracy, REPEATS, TIMEOUT, None, PATIENCE)
        ours, *peers = Race(self.problem, X, y, options).run()
        if ours.status != "ok":
            raise ValueError(f"{self.problem}: skcd's fit ended as {ours.status!r}.")
        if not peers:
            raise ValueError(f'{self.problem} has no peer. Run pip install ".[benchmark]".')
        ours = section, f"{self.problem}, {self.ratio:g}", describe(self.data, X), ours.seconds
        if finished := [peer for peer in peers if peer.status == "ok"]:
            best = min(finished, key=lambda peer: peer.seconds)
            return Row(*ours, best.contender.partition(",")[0], best.seconds)
        raise ValueError(f"{self.problem}: no peer reached the accuracy: {peers}")


TEXT_LIKE = sparse(30_000, 60_000, 80)
DOWNLOADED = "Downloaded data"

SECTIONS = {
    "Paths": [
        Contest("path", bundled("diabetes", 2), "diabetes²", 0.001),
        Contest("path", dense(100, 5000)),
        Contest("path", dense(50_000, 30), ratio=0.001),
        Contest("path", TEXT_LIKE, ratio=0.05),
        Contest("logistic-path", dense(100, 5000)),
        Contest("logistic-path", bundled("breast_cancer"), "cancer"),
        Contest("multinomial-path", bundled("digits"), "digits"),
        Contest("cox-path", dense(120, 500), ratio=0.1),
    ],
    "Single fits": [
        Contest("lasso", dense(2000, 10_000), ratio=0.05),
        Contest("lasso", TEXT_LIKE),
        Contest("logistic", TEXT_LIKE, ratio=0.05),
        Contest("svm", TEXT_LIKE, ratio=1.0),
        Contest("group-lasso", dense(1000, 10_000), ratio=0.1),
        Contest("ridge", TEXT_LIKE, ratio=0.1),
        Contest("ridge", sparse(2000, 19_000, 40)),
        Contest("poisson", dense(100_000, 100)),
    ],
    "Quantile, minimax and boosting": [
        Contest("quantile", dense(2000, 50)),
        Contest("minimax", dense(2000, 50)),
        Contest("boost", dense(500, 2000), ratio=0.05),
    ],
    DOWNLOADED: [
        Contest("logistic-path", a9a, "a9a", 0.001),
        Contest("svm", a9a, "a9a", 0.1),
        Contest("path", newsgroups, "newsgroups"),
        Contest("svm", newsgroups, "newsgroups", 1.0),
    ],
}
