"""A progress bar, for long work on a terminal."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_DELAY = 2.0  # seconds of work before the bar appears
_shown: dict[str, Callable[[int], object]] = {}  # by title; only the main thread touches it


@contextmanager
def progress(total: int, title: str) -> Iterator[Callable[[int], object]]:
    """Yields a function to call with each number of profiles done. Workers show nothing.

    Work inside other work of the same title counts towards its bar.
    """
    watched = getattr(sys.stderr, "isatty", bool)()
    if total < 2 or not watched or threading.current_thread() is not threading.main_thread():
        yield lambda count: None
        return
    if title in _shown:
        yield _shown[title]
        return
    from tqdm import tqdm

    quiet = type("Bar", (tqdm,), {"monitor_interval": 0})  # tqdm would leave a thread behind
    with quiet(total=total, desc=title, unit=" profiles", delay=_DELAY, leave=False) as bar:
        _shown[title] = bar.update
        try:
            yield bar.update
        finally:
            del _shown[title]
