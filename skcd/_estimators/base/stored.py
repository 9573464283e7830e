"""How an estimator keeps its state: parameters, fitted attributes and pickles."""

import inspect
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, TypeVar

from sklearn.base import BaseEstimator

#: The layout of a pickled estimator. A change to it raises this number and adds a migration.
#: Since 2, a search holds its paths sparse.
FORMAT_VERSION = 2

_IMMUTABLE = frozenset({type(None), bool, int, float, str})

Class = TypeVar("Class", bound=Callable)


class _PublicModule(str):
    """Reads as a public module, and as a key of ``sys.modules`` finds the one with the source.

    Pickles store the text of ``__module__``, which must never change, while ``inspect`` looks it
    up to find the source.
    """

    home: str

    def __eq__(self, other: object) -> bool:
        return other in (str(self), self.home)

    def __hash__(self) -> int:
        return hash(self.home)

    def __reduce__(self) -> tuple:
        return str, (str(self),)


def public(cls: Class, name: str = "skcd") -> Class:
    """Make a class or a function pickle as a member of the module ``name``, wherever it is."""
    module, first_line = _PublicModule(name), vars(cls).get("__firstlineno__")
    module.home = cls.__module__
    cls.__module__ = module
    if first_line is not None:  # Python 3.13 forgets it when the module is set
        cls.__firstlineno__ = first_line  # type: ignore[attr-defined]
    return cls


def is_ours(estimator: Any) -> bool:
    """Whether it is of a public class, and not of a user's subclass."""
    return isinstance(type(estimator).__module__, _PublicModule)


class Derived:
    """A property that gives way to an attribute of its name, which a subclass is free to set."""

    def __init__(self, getter: Callable[[Any], Any]) -> None:
        self._getter, self.__doc__ = getter, getter.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        return self if instance is None else self._getter(instance)


class Stored(BaseEstimator):
    """Pickles with a format version, and replaces one fit by the next in a single step."""

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_skcd_format": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("_skcd_format")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"This {type(self).__name__} was stored in format {version}, and this skcd reads "
                f"formats up to {FORMAT_VERSION}. Upgrade skcd."
            )
        # A parameter that is newer than the stored model takes its default.
        super().__setstate__({**defaults(self.__class__), **state})

    def __sklearn_clone__(self) -> Any:
        # The general way copies and checks each parameter, for a twentieth of a small path's time.
        cls: type = type(self)
        state = vars(self)
        is_plain = is_ours(self) and _IMMUTABLE.issuperset(map(type, state.values()))
        if is_plain and sorted(state) == _parameter_names(cls):
            return cls(**state)
        return super().__sklearn_clone__()

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters, and with ``deep`` those of any estimator among them."""
        # scikit-learn reads the signature at every call, which takes as long as a small fit.
        if not is_ours(self):
            return dict(super().get_params(deep))
        cls: type = type(self)
        params = {name: getattr(self, name) for name in _parameter_names(cls)}
        is_nested = deep and any(hasattr(value, "get_params") for value in params.values())
        return dict(super().get_params(deep)) if is_nested else params

    def _store(self, arguments: dict[str, Any]) -> None:
        """Keep the arguments of ``__init__``, given as its ``locals()``."""
        self.__dict__.update({k: v for k, v in arguments.items() if k not in ("self", "__class__")})

    def _occasional_attributes(self) -> Iterable[str]:
        """Return the fitted attributes that one fit may set and the next may not."""
        return ("feature_names_in_",)

    def _publish(self, fitted: dict[str, Any]) -> None:
        """Replace the fitted attributes at once, so that an interrupt cannot mix two fits."""
        state = dict(vars(self))
        for name in self._occasional_attributes():
            state.pop(name, None)
        self.__dict__ = state | fitted


def defaults(cls: type) -> dict[str, Any]:
    return _signature_defaults(cls)


@cache
def _signature_defaults(cls: type) -> dict[str, Any]:
    parameters = inspect.signature(cls).parameters.values()
    return {p.name: p.default for p in parameters if p.default is not p.empty}


@cache
def _parameter_names(cls: type) -> list[str]:
    return sorted(inspect.signature(cls).parameters)


def with_shared_parameters(cls: type, source: Any, **own: Any) -> Any:
    """Make an estimator from the attributes of another that are named as its parameters."""
    shared = defaults(cls).keys() & vars(source).keys()
    return cls(**{name: vars(source)[name] for name in shared} | own)
