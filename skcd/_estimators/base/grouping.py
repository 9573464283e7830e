"""Read the many forms of ``groups`` and ``blocks``."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from ..._typing import Floats, Indices
from .parameters import check_penalty_weights
from .report import warn_caller


@dataclass
class Grouping:
    #: The user's name for each group.
    labels: np.ndarray
    #: The group of each column, as a place in ``labels``.
    codes: Indices
    #: For latent groups the columns lie group by group, and these are their places in X.
    origins: Indices | None = None

    @cached_property
    def sizes(self) -> Indices:
        return np.bincount(self.codes)

    @cached_property
    def starts(self) -> Indices:
        starts = np.zeros(len(self.sizes) + 1, dtype=np.int64)
        np.add.accumulate(self.sizes, out=starts[1:])
        return starts

    @property
    def order(self) -> Indices | None:
        """The columns group by group, or None if that is how they lie already."""
        is_shuffled = np.count_nonzero(self.codes[1:] < self.codes[:-1])
        return np.argsort(self.codes, kind="stable") if is_shuffled else None

    def weights(self, given: Any) -> Floats:
        """Return one weight for each group: by default, the root of its size."""
        default = np.sqrt(self.sizes)
        if given is None:
            return default
        if isinstance(given, Mapping):
            labels = self.labels.tolist()
            if unknown := given.keys() - set(labels):
                raise ValueError(f"group_weights names unknown groups: {list(unknown)}.")
            given = [given.get(*pair) for pair in zip(labels, default, strict=True)]
        return check_penalty_weights(given, len(default), "group_weights", "group")

    def active(self, coef: Floats) -> np.ndarray:
        """Return the labels of the groups that have a coefficient other than zero."""
        return self.labels[np.bincount(self.codes, np.atleast_2d(coef).any(axis=0)) > 0]

    def as_latent(self) -> "Grouping":
        order = np.argsort(self.codes, kind="stable")
        return Grouping(self.labels, self.codes[order], order) if self.origins is None else self


def read_groups(
    spec: Any, size: int, names: np.ndarray | None, parameter: str, overlap: str | None = None
) -> Grouping:
    """``overlap`` is the estimator's parameter, if it has one."""
    if isinstance(spec, int | Integral):
        codes = np.arange(size) // int(spec)
        return Grouping(np.arange(codes[-1] + 1), codes)
    if callable(spec):
        if names is None:
            warn_caller(
                f"{parameter} is a function of the feature names, but X has none, so it is given "
                "'x0', 'x1' and so on. Pass a DataFrame: in a Pipeline, call "
                "set_output(transform='pandas') on the steps before this one.",
                UserWarning,
            )
            names = np.array([f"x{j}" for j in range(size)], dtype=object)
        return _from_labels(_call(spec, names), size, parameter)
    if isinstance(spec, Mapping):
        return _from_members(list(spec), list(spec.values()), size, names, parameter, overlap)
    if not isinstance(spec, np.ndarray):
        spec = list(spec)
    if getattr(spec, "ndim", 1) == 1 and all(map(np.isscalar, spec[:1000])):
        return _from_labels(spec, size, parameter)
    return _from_members(list(range(len(spec))), spec, size, names, parameter, overlap)


def _call(function: Any, names: np.ndarray) -> Any:
    """Apply a function that takes either one name or all of them."""
    try:
        if np.isscalar(function(names[0])):
            return [function(name) for name in names]
    except (AttributeError, TypeError, IndexError, ValueError):
        pass
    return function(names)


def _as_labels(values: Any) -> np.ndarray:
    """Return an array that keeps each label as it is, even where their types differ."""
    if isinstance(values, np.ndarray) or all(isinstance(value, Integral) for value in values):
        return np.asarray(values)
    return np.fromiter(values, dtype=object, count=len(values))


def _from_labels(values: Any, size: int, parameter: str) -> Grouping:
    labels = _as_labels(values if isinstance(values, np.ndarray) else list(values))
    if labels.shape != (size,):
        raise ValueError(f"{parameter} needs one label per column ({size}), got {len(labels)}.")
    if (missing := labels != labels).any():
        raise ValueError(f"{parameter} has no label for column {int(missing.argmax())}.")
    try:
        return Grouping(*np.unique(labels, return_inverse=True))
    except TypeError:  # labels that cannot be sorted keep the order they first appear in
        places = {label: place for place, label in enumerate(dict.fromkeys(labels))}
        return Grouping(_as_labels(list(places)), np.array([places[label] for label in labels]))


def _from_members(
    labels: list, members: Any, size: int, names: Any, parameter: str, overlap: str | None
) -> Grouping:
    place_of = {} if names is None else {name: place for place, name in enumerate(names)}
    codes, origins, sizes = np.full(size, -1), [], []
    for code, (label, columns) in enumerate(zip(labels, members, strict=True)):
        columns = [columns] if np.isscalar(columns) or columns is None else list(columns)
        if not columns:
            raise ValueError(f"Group {label!r} of {parameter} is empty.")
        for column in columns:
            is_index = isinstance(column, Integral) and not isinstance(column, bool)
            place = int(column) if is_index else place_of.get(column, -1)
            if not 0 <= place < size:
                raise ValueError(
                    f"Group {label!r} of {parameter} names an unknown column, {column!r}."
                )
            if codes[place] == code and overlap == "latent":
                raise ValueError(f"Group {label!r} of {parameter} names column {column!r} twice.")
            if codes[place] >= 0 and overlap != "latent":
                raise ValueError(
                    f"{parameter} must not overlap, but column {column!r} is in group "
                    f"{labels[codes[place]]!r} and in group {label!r}."
                    + (" If they are meant to, pass overlap='latent'." if overlap else "")
                )
            codes[place] = code
            origins.append(place)
        sizes.append(len(columns))
    if (codes < 0).any():
        missing = np.flatnonzero(codes < 0)[:10]
        shown = missing if names is None else names[missing]
        raise ValueError(f"{parameter} must cover every column, but misses {shown.tolist()}.")
    if overlap == "latent":
        return Grouping(_as_labels(labels), np.arange(len(sizes)).repeat(sizes), np.array(origins))
    return Grouping(_as_labels(labels), codes)
