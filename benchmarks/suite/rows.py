"""A line of the benchmark page."""

import statistics
from typing import NamedTuple

import scipy.sparse as sp


class Row(NamedTuple):
    section: str
    problem: str
    data: str
    seconds: float
    peer: str
    peer_seconds: float

    @property
    def ratio(self):
        return self.peer_seconds / self.seconds


def describe(name, X):
    kind = " sparse" * sp.issparse(X) + " float32" * (X.dtype.itemsize == 4)
    return f"{name} {X.shape[0]:,} × {X.shape[1]:,}{kind}".strip()


def by_section(rows):
    sections = {}
    for row in rows:
        sections.setdefault(row.section, []).append(row)
    return sections


def mean_ratio(rows):
    return statistics.geometric_mean(row.ratio for row in rows)
