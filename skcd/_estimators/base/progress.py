"""One progress bar for any number of solves."""

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any


class Progress:
    """Shares a bar evenly among ``n_solves`` solves, which may run in several threads."""

    def __init__(self, bar: Any, n_solves: int) -> None:
        self._bar = bar
        self._n_solves = n_solves
        self._lock = threading.Lock()

    def listener(self, weight: float) -> Callable[[float, float], None] | None:
        """Return the ``on_check`` function for one more solve, or for a share of one."""
        if self._bar is None:
            return None
        covered = 0.0

        def on_check(share: float, relative_gap: float) -> None:
            nonlocal covered
            gain, covered = max(share - covered, 0), max(share, covered)
            with self._lock:
                if relative_gap == relative_gap:
                    self._bar.set_postfix_str(f"gap {relative_gap:.1e}", refresh=False)
                self._bar.update(max(0, min(weight * gain / self._n_solves, 1 - self._bar.n)))

        return on_check


SILENT = Progress(None, 1)


def progress_bar(verbose: int, title: str, n_solves: int = 1) -> AbstractContextManager[Progress]:
    return _shown_bar(title, n_solves) if verbose else nullcontext(SILENT)


@contextmanager
def _shown_bar(title: str, n_solves: int) -> Iterator[Progress]:
    from tqdm.auto import tqdm  # slow to import, and picks a widget in notebooks

    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
    with tqdm(total=1.0, desc=title, bar_format=layout, miniters=0) as bar:
        yield Progress(bar, n_solves)
