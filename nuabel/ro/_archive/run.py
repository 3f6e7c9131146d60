"""An archive run: find what is not done yet, do it in batches, and merge."""

import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from tqdm import tqdm

from nuabel.ro._archive import parts
from nuabel.ro._archive.executors import Executor
from nuabel.ro._archive.merge import Tally, merge
from nuabel.ro._readers import sources
from nuabel.ro._readers.sources import Skipped, Source

_LARGEST_BATCH = 16  # files: more hold more memory, and fewer keep the scheduler busy
_BATCH_BYTES = 1 << 23


def process(
    paths: list[Path], output: Path, job: parts.Job, executor: Executor, progress: bool
) -> Tally:
    """Retrieve every occultation into `output`. Parts stay beside it until it is written."""
    folder = output.resolve().with_name(f".{output.name}.parts")
    folder.mkdir(exist_ok=True)
    done, settings = dict(parts.finished(folder)), parts.settings_digest(job)
    homes: dict[str, Path] = {}
    tally = Tally()
    archives = {path for path in paths if sources.is_archive(path)}
    size = _LARGEST_BATCH if archives else min(max(len(paths) // 32, 1), _LARGEST_BATCH)
    total = None if archives else len(paths)

    def batches(bar: tqdm) -> Iterator[list[tuple[str, Source]]]:
        batch: list[tuple[str, Source]] = []
        for path in paths:
            found = (
                sources.members(path) if path in archives else [Source(str(path), path.absolute())]
            )
            for ordinal, source in enumerate(found):
                key = parts.key(source, ordinal, settings)
                homes[key] = done.get(key, folder)  # holds the source's place in the order
                if key in done:
                    tally.resumed += 1
                    bar.update()
                    continue
                batch.append((key, source))
                if (
                    len(batch) >= size
                    or sum(len(s.content or b"") for _, s in batch) > _BATCH_BYTES
                ):
                    yield batch
                    batch = []
        if batch:
            yield batch

    with tqdm(total=total, unit=" files", disable=None if progress else True, leave=False) as bar:
        for batch, survived in executor(partial(parts.make, folder, job), batches(bar)):
            for key, source in batch:
                if survived:
                    homes[key] = parts.path_of(folder, batch)
                else:
                    del homes[key]
                    tally.skipped.append(Skipped(source.name, "every worker that tried it died"))
            bar.update(len(batch))
    merge(homes, output, job.options, tally)
    shutil.rmtree(folder, ignore_errors=True)
    return tally
