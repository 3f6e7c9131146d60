"""Lists of hits, read a block at a time."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from nuabel._labelled.inputs import in_units
from nuabel._support.typing import Floats
from nuabel.vmi._options import in_degrees
from nuabel.vmi._rings.hits import Block

_BLOCK = 1 << 18  # hits in memory at once, unless the caller's chunks are larger
_SAMPLE = 1 << 20  # hits from which the view is found


class Stream:
    """A `sample` of the hits, and all of them to iterate over once. NaN is no hit."""

    def __init__(self, x: Any, y: Any, weights: Any, length: Any, sky: bool) -> None:
        self.count = 0  # of those read so far, with NaN
        self._columns = {"x": (x, length), "y": (y, length)}
        self._columns |= {} if weights is None else {"weights": (weights, None)}
        self._sky, self._rest = sky, self._blocks()
        if any(isinstance(own, Iterator) for own in (x, y, weights)):
            first = list(itertools.islice(self._rest, _SAMPLE // _BLOCK))
            self.sample, self.whole = _joined(first), self.count < _SAMPLE
            self._rest = itertools.chain(first, self._rest)
        else:
            self.sample, self.whole = _thinned(self._blocks()), self.count <= _SAMPLE

    def __iter__(self) -> Iterator[Block]:
        return self._rest

    def _blocks(self) -> Iterator[Block]:
        self.count = 0
        columns: Iterator[Any] = (
            _pieces(values, name, length, self._sky and name != "weights")
            for name, (values, length) in self._columns.items()
        )
        for own in itertools.zip_longest(*columns, fillvalue=()):
            if len({np.size(column) for column in own}) > 1:
                raise ValueError(f"{' and '.join(self._columns)} must hold the same number of hits")
            if np.isinf(table := np.array(own)).any():
                raise ValueError(
                    f"{' and '.join(self._columns)} must be finite; mark bad hits with NaN"
                )
            self.count += table.shape[1]
            if (missing := np.isnan(table)).any():
                table = table[:, ~missing.any(axis=0)]
            yield Block(table[1] + 1j * table[0], table[2] if len(table) > 2 else None)


def _pieces(values: Any, name: str, length: Any, angles: bool) -> Iterator[Floats]:
    """In blocks of one size, however they were chunked."""
    listed = isinstance(values, list | tuple) and len(values) and np.ndim(values[0])
    chunked = listed or not (hasattr(values, "shape") or isinstance(values, list | tuple))
    if chunked and not isinstance(values, Iterable):
        raise ValueError(f"{name} must be a list of positions, not {values!r}")
    held: list[Floats] = []
    size = 0
    for chunk in values if chunked else [values]:
        if np.ndim(chunk) != 1:
            raise ValueError(
                f"{name} must be one-dimensional, not of shape {np.shape(chunk)}; for an image "
                "use invert"
            )
        # A dask array is read a chunk at a time, since each slice computes the whole of its chunk.
        lazy = getattr(getattr(chunk, "data", chunk), "dask", None) or getattr(chunk, "dask", None)
        ends = (
            np.cumsum(chunk.chunks[0]) if lazy else np.arange(_BLOCK, len(chunk) + _BLOCK, _BLOCK)
        )
        for start, stop in itertools.pairwise([0, *ends.tolist()]):
            own = chunk[start:stop]
            held.append(
                np.asarray(in_degrees(own, name) if angles else in_units(own, name, length))
            )
            size += len(held[-1])
            if size >= _BLOCK:
                joined, whole = np.concatenate(held), size // _BLOCK * _BLOCK
                yield from joined[:whole].reshape(-1, _BLOCK)
                held, size = [joined[whole:]], size - whole
    if size:
        yield np.concatenate(held)


def _joined(blocks: list[Block]) -> Block:
    places = np.concatenate([np.empty(0, complex), *(own.places for own in blocks)])
    weights = [own.weights for own in blocks if own.weights is not None]
    return Block(places, np.concatenate(weights) if weights else None)


def _thinned(blocks: Iterator[Block]) -> Block:
    """Hits from all through the list, which may be sorted."""
    kept, stride = [], 1
    for block in blocks:
        kept.append(block.take(np.arange(0, len(block.places), stride)))
        if sum(len(own.places) for own in kept) > _SAMPLE:
            kept, stride = [_joined(kept).take(slice(None, None, 3))], 3 * stride
    return _joined(kept)
