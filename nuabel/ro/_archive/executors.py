"""Where the batches of an archive run: in this process, or on dask workers."""

import logging
import signal
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager, suppress
from functools import partial
from typing import Any, Protocol

from nuabel._support.extras import require

Task = Callable[[list[Any]], Any]


class Executor(Protocol):
    def __call__(
        self, task: Task, batches: Iterable[list[Any]]
    ) -> Iterator[tuple[list[Any], bool]]:
        """Run the task on each batch; yield each with False if it kills the workers that try it."""


def _here(task: Task, batches: Iterable[list[Any]]) -> Iterator[tuple[list[Any], bool]]:
    for batch in batches:
        task(batch)
        yield batch, True


@contextmanager
def executor(workers: int | None, scheduler: str | None) -> Iterator[Executor]:
    if workers is None and scheduler is None:
        yield _here
        return
    distributed = require("distributed", extra="dask", purpose="--workers or --scheduler")

    if scheduler is None:
        client = _local_client(distributed, workers)
    else:
        client = distributed.Client(scheduler, set_as_default=False, timeout=15)
    with closing(client):
        if scheduler is None:  # Ctrl-C reaches the whole process group, but is this one's to handle
            client.run(_ignore_interrupts)
        elif not client.nthreads():
            print(f"waiting: the scheduler at {scheduler} has no workers yet", file=sys.stderr)
        yield partial(_spread, distributed, client)
        if scheduler is None:  # dask can hang if closed while it is replacing a dead worker
            with suppress(TimeoutError):
                client.wait_for_workers(workers, timeout=30)


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _local_client(distributed: Any, workers: int | None) -> Any:
    import dask

    # Dask has glibc return memory at once, and faulting it back in doubles a retrieval's time.
    allocator = {"MALLOC_TRIM_THRESHOLD_": 1 << 27, "MALLOC_MMAP_THRESHOLD_": 1 << 25}
    key = "distributed.nanny.pre-spawn-environ"
    # Its profiler and its watch on the event loop serve a dashboard, and this cluster has none.
    quiet = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "1s"}
    with dask.config.set({key: dask.config.get(key) | allocator} | quiet):
        return distributed.Client(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
            set_as_default=False,
        )


def _spread(
    distributed: Any, client: Any, task: Task, batches: Iterable[list[Any]]
) -> Iterator[tuple[list[Any], bool]]:
    """Only a few batches are in flight at once, so memory does not grow with the archive."""
    running: dict[Any, list[Any]] = {}
    suspects: list[Any] = []
    finished, waiting = distributed.as_completed(loop=client.loop), iter(batches)

    def submit(batch: list[Any]) -> Any:
        return client.submit(partial(task, batch), key=f"occultations-{uuid.uuid4().hex}")

    def survived(future: Any) -> bool:
        try:
            future.result()
        except distributed.KilledWorker:
            return False
        except CancelledError as error:
            raise OSError(
                "the dask cluster was lost; run the same command again to resume"
            ) from error
        return True

    while True:
        room = 2 * sum(client.nthreads().values()) + 2 - len(running)
        for _, batch in zip(range(room), waiting, strict=False):
            future = submit(batch)
            running[future] = batch
            finished.add(future)
        if not running:
            break
        future = next(finished)
        batch = running.pop(future)
        if survived(future):
            yield batch, True
        else:
            suspects += batch
    # Dask blames every task that a dead worker held, so each suspect is tried again alone.
    for item in suspects:
        yield [item], survived(submit([item]))
