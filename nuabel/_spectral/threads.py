"""How many cores nuabel uses.

BLAS is kept to one thread while nuabel works: most of its matrices are small, and NumPy and SciPy
each bring a thread pool, which fight over the cores. The limit is process-wide, and
threadpoolctl lets only the thread that set it lift it. So of overlapping calls one holds the limit
and restores it, and the next call to start takes over. Only a large batch, in the main thread of a
main process, is spread over threads, and never over more than BLAS had.
"""

import functools
import multiprocessing
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS before the controller looks for it)
from threadpoolctl import ThreadpoolController

from nuabel._support.locks import held_across_fork

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_lock = held_across_fork(threading.Lock())
_limited = False
_users = 0
_cores = 1  # the threads that BLAS had


@functools.cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def single_threaded() -> Iterator[None]:
    """Limit BLAS to one thread inside the block."""
    global _users, _cores, _limited
    limit = ExitStack()
    with _lock:
        holds = not _limited
        if holds:
            _cores = min((pool["num_threads"] for pool in _blas().info()), default=1)
            limit.enter_context(_blas().limit(limits=1))
        _users, _limited = _users + 1, True
    try:
        yield
    finally:
        with _lock:
            _users, _limited = _users - 1, _limited and not holds
            limit.close()


def for_each(
    task: Callable[[_Item], _Result], items: Sequence[_Item], *, heavy: bool
) -> list[_Result]:
    """Run the task on each item: side by side if it is heavy and no one else may be at work."""
    main = threading.current_thread() is threading.main_thread()
    alone = main and _users == 1 and multiprocessing.parent_process() is None
    if heavy and alone and min(_cores, len(items)) > 1:
        with ThreadPoolExecutor(min(_cores, len(items))) as pool:
            return list(pool.map(task, items))
    return [task(item) for item in items]
