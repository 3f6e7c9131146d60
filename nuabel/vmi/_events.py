"""The public inversion of lists of hits."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from nuabel._labelled import units
from nuabel._labelled.inputs import in_units, unwrapped
from nuabel._spectral.threads import single_threaded
from nuabel._support.typing import Floats
from nuabel.vmi import _options, _result
from nuabel.vmi._rings.center import Center, find
from nuabel.vmi._rings.hits import FEWEST_HITS, Tally

_BLOCK = 1 << 18  # hits in memory at once, unless the caller's chunks are larger
_SAMPLE = 1 << 20  # hits from which the centre is found
_PIXELS = 512  # across the picture in which it is found
_MARGIN = 1.05  # on the farthest hit of a sample, for those that are still to come


def invert_events(
    x: ArrayLike | Iterable[ArrayLike],
    y: ArrayLike | Iterable[ArrayLike],
    *,
    center: ArrayLike | Literal["auto"] = "auto",
    orders: ArrayLike = (0, 2),
    at: ArrayLike | None = None,
    radius: float | None = None,
    calibration: float | None = None,
) -> xr.Dataset:
    """Invert the hits on a counting detector, without binning them.

    Parameters
    ----------
    x, y : array_like, or iterables of chunks
        The position of each hit. The axis is along y, and θ is 0 towards larger y. Dask arrays,
        memory maps and iterables stream in constant memory.
    center : (x, y) or "auto"
    orders, at, calibration
        As for `invert`. By default the result is given at 513 radii.
    radius : float, optional
        Of a disc that the detector sees whole, and that holds the source. By default a little
        beyond the farthest hit, strays apart. An iterator can be read only once, so its first
        million hits give the centre and the radius.

    Returns
    -------
    Dataset
        As from `invert`, with the number of ``hits`` used in place of the pictures.
    """
    terms = _options.check_orders(orders)
    length = None if isinstance(x, Iterator) else units.text(unwrapped(x)[1])
    place = _options.check_center(center, ("auto",), "(x, y)", length)
    radii, radius = _options.check_radii(at, length), _options.positive(radius, "radius", length)
    calibration = _options.positive(calibration, "calibration")
    blocks, once = _blocks(x, y, length), isinstance(x, Iterator) or isinstance(y, Iterator)
    sample: Floats = np.empty((2, 0))
    if isinstance(place, str) or radius is None:
        first = _first(blocks) if once else []
        sample = np.hstack([sample, *first]) if once else _thinned(_blocks(x, y, length))
        blocks, sample = itertools.chain(first, blocks), sample[:, np.isfinite(sample).all(axis=0)]
        if sample.shape[1] < FEWEST_HITS or not np.ptp(sample, axis=1).all():
            raise ValueError(
                f"at least {FEWEST_HITS} hits are needed, spread in x and y, but there are "
                f"{sample.shape[1]}"
            )
    with single_threaded():
        found = _center(sample, terms.odd) if isinstance(place, str) else Center(place, np.zeros(2))
        reach = radius or _reach(sample - found.place[:, None])
        tally = Tally(reach, terms)
        for block in blocks:
            tally.add(*(block - found.place[:, None]))
        frame = _result.Frame(found, tally.invert().about(found.std[1], found.std[0], terms))
        labels = _result.Labels(xr.DataArray(0), "1", length, ("x", "y"))
        result = _result.assemble([frame], terms, radii, reach / 512, labels, calibration)
    return result.assign(
        hits=((), float(tally.inside), units.attributes("number of hits used", "1"))
    )


def _pieces(values: Any, name: str, length: Any) -> Iterator[Floats]:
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
            held.append(np.asarray(in_units(chunk[start:stop], name, length)))
            size += len(held[-1])
            if size >= _BLOCK:
                joined, whole = np.concatenate(held), size // _BLOCK * _BLOCK
                yield from joined[:whole].reshape(-1, _BLOCK)
                held, size = [joined[whole:]], size - whole
    if size:
        yield np.concatenate(held)


def _blocks(x: Any, y: Any, length: Any) -> Iterator[Floats]:
    for pair in itertools.zip_longest(
        _pieces(x, "x", length), _pieces(y, "y", length), fillvalue=()
    ):
        if len(pair[0]) != len(pair[1]):
            raise ValueError("x and y must hold the same number of hits")
        if np.isinf(block := np.array(pair)).any():
            raise ValueError("x and y must be finite; mark bad hits with NaN")
        yield block


def _first(blocks: Iterator[Floats]) -> list[Floats]:
    return list(itertools.islice(blocks, _SAMPLE // _BLOCK))


def _thinned(blocks: Iterator[Floats]) -> Floats:
    """Hits from all through the list, which may be sorted."""
    sample, stride = np.empty((2, 0)), 1
    for block in blocks:
        sample = np.hstack([sample, block[:, ::stride]])
        if sample.shape[1] > _SAMPLE:
            sample, stride = sample[:, ::3], 3 * stride
    return sample


def _reach(offsets: Floats) -> float:
    """Just beyond the farthest hit, unless that is a stray which would cost the resolution."""
    distances = np.sqrt(np.sum(offsets**2, axis=0))
    bulk = np.quantile(distances, 1 - 0.5 / np.sqrt(len(distances)), method="lower")
    return float(min(_MARGIN * distances.max(), 2 * bulk))


def _center(sample: Floats, odd: bool) -> Center:
    low, high = np.quantile(sample[:, :: 1 + sample.shape[1] // 50_000], [0.002, 0.998], axis=1)
    side = min(_PIXELS, 4 * int(np.sqrt(sample.shape[1])))
    step = 1.2 * np.max(high - low) / side or 1.0
    corner = (low + high - step * side) / 2
    cells = np.floor((sample - corner[:, None]) / step)
    cells = cells[:, ((cells >= 0) & (cells < side)).all(axis=0)].astype(int)
    picture = np.bincount(cells[0] * side + cells[1], None, side**2).reshape(side, side)
    found = find(picture.T.astype(float), odd)
    return Center(corner + step * (found.place[::-1] + 0.5), step * found.std[::-1])
