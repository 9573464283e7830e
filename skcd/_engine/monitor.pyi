from collections.abc import Callable
from typing import Any

STOPS: tuple[str | None, ...]
METHODS: tuple[str, ...]
HISTORY_KEYS: tuple[str, ...]

class Clock:
    cancelled: bool
    def set_limit(self, seconds: float | None) -> None: ...

class Monitor:
    clock: Clock
    max_passes: float
    passes: float
    iterations: int
    def __init__(self, clock: Clock, max_passes: float, listener: Any = None) -> None: ...
    def observe(self, observer: Callable[..., bool], every_pass: bool = False) -> None: ...
