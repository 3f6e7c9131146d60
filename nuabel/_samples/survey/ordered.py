"""The used samples of each row in order, and running statistics along them."""

import itertools
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from nuabel._samples.rows import Rows
from nuabel._support.typing import Bools, Floats, Integers

MOST_SAMPLES = 1 << 14  # of a row that are examined, to bound the time
_GAP = 2.5  # mean spacings: two missing samples make a gap, and one does not
_TIED = 1e-9  # of the spacing: positions that differ by round-off
_WINDOWS = 256  # runs of neighbours that stand for a longer row


@dataclass(frozen=True)
class Ordered:
    """Rows whose samples come first, in order, and are followed by NaN.

    Arrays have the shape (rows, samples). All but `values` have one line if the rows agree.
    """

    columns: Integers  # where each sample lies in the arrays of `Rows`
    present: Bools  # False for the padding
    offsets: Floats  # from the row's centre
    values: Floats
    sigma: Floats  # as far as it is known, and else 1

    def __len__(self) -> int:
        return len(self.values)

    @property
    def count(self) -> Integers:
        """How many samples each row has."""
        return np.broadcast_to(self.present.sum(axis=1), len(self))

    @property
    def spacing(self) -> Floats:
        """The mean distance between each row's neighbours."""
        span = np.fmax.reduce(self.offsets, axis=1) - np.fmin.reduce(self.offsets, axis=1)
        return span / np.maximum(self.count - 1, 1)

    def take(self, rows: Integers) -> Self:
        """Some of the rows."""
        return replace(self, **{name: a[rows] for name, a in vars(self).items() if len(a) > 1})

    @property
    def tied(self) -> Bools:
        """Whether each sample but the first has the position of the one before."""
        return np.diff(self.offsets, axis=1) <= _TIED * self.spacing[: len(self.offsets), None]

    def untied(self) -> Self:
        """With only the first of the samples that share a position."""
        tied = self.tied
        if not tied.any():
            return self
        keys = np.where(np.pad(tied, ((0, 0), (1, 0))), np.inf, self.offsets)
        order, present = _sorted(keys, np.isfinite(keys))
        return replace(
            self,
            columns=np.take_along_axis(self.columns, order, axis=1),
            present=present,
            offsets=_gather(self.offsets, order, present),
            values=_gather(self.values, order, present),
            sigma=_gather(self.sigma, order, present),
        )

    def gather(self, array: Floats) -> Floats:
        """An array in the layout of `Rows`, in this order."""
        return _gather(array, self.columns, self.present)

    def scatter(self, marks: Bools, samples: int) -> Bools:
        """Marks on these samples, in the layout of `Rows`."""
        rows, ranks = np.nonzero(marks)
        scattered = np.zeros((len(self), samples), bool)
        scattered[rows, np.broadcast_to(self.columns, marks.shape)[rows, ranks]] = True
        return scattered

    def interpolate(self, curve: Floats, offsets: Floats) -> Floats:
        """A curve through these samples, at other offsets of shape (rows or 1, any)."""
        result = np.empty((len(self), offsets.shape[1]))
        for row, count in enumerate(self.count):
            known = self.offsets[row % len(self.offsets), :count]
            result[row] = np.interp(offsets[row % len(offsets)], known, curve[row, :count])
        return result

    def unmirrored(self, *, odd: bool) -> Floats:
        """Each value less its mirror image, over √2; NaN where no samples lie around that image.

        The image is the cubic through four samples. `odd` data change sign across the axis.
        """
        images = np.full(self.values.shape, np.nan)
        for line, offsets in enumerate(self.offsets):
            rows = slice(None) if len(self.offsets) == 1 else slice(line, line + 1)
            offsets = offsets[np.isfinite(offsets)]
            if len(offsets) >= 4:
                nodes, weights = _cubic_weights(offsets, -offsets)
                images[rows, : len(offsets)] = np.sum(self.values[rows, nodes] * weights, axis=2)
        return (self.values + images if odd else self.values - images) / np.sqrt(2)


def _cubic_weights(known: Floats, wanted: Floats) -> tuple[Integers, Floats]:
    """The four sorted `known` places around each wanted one, and Lagrange's weights for them.

    Both have the shape (wanted, 4). The weights are NaN beyond the ends, in gaps, and where they
    would amplify the noise.
    """
    after = np.clip(np.searchsorted(known, wanted), 2, len(known) - 2)
    nodes = after[:, None] + np.arange(-2, 2)
    places = known[nodes]
    weights = np.ones(nodes.shape)
    with np.errstate(divide="ignore", invalid="ignore"):
        for node, other in itertools.permutations(range(4), 2):
            weights[:, node] *= (wanted - places[:, other]) / (places[:, node] - places[:, other])
    inside = (wanted >= known[0]) & (wanted <= known[-1])
    close = places[:, 2] - places[:, 1] < _GAP * np.ptp(known) / len(known)
    steady = np.sum(weights**2, axis=1) < 2
    return nodes, np.where((inside & close & steady)[:, None], weights, np.nan)


def by_position(rows: Rows, *, whole: bool = False) -> Ordered:
    """The used samples from left to right. Of very many only some runs, unless `whole`."""
    return _ordered(rows, rows.positions - rows.center, whole)


def by_distance(rows: Rows) -> Ordered:
    """The used samples of both sides, from the centre outwards."""
    return _ordered(rows, np.abs(rows.positions - rows.center), whole=False)


def _ordered(rows: Rows, keys: Floats, whole: bool) -> Ordered:
    used = rows.used[:1] if (rows.used == rows.used[:1]).all() else rows.used
    if used.shape[1] > MOST_SAMPLES and not whole:
        columns, present = _sorted_windows(keys, used)
    else:
        columns, present = _sorted(keys, used)
    sigma = np.ones((1, 1)) if rows.sigma is None else rows.sigma
    return Ordered(
        columns=columns,
        present=present,
        offsets=_gather(rows.positions - rows.center, columns, present),
        values=_gather(rows.values, columns, present),
        sigma=_gather(np.broadcast_to(sigma, (len(sigma), used.shape[1])), columns, present),
    )


def _sorted(keys: Floats, used: Bools) -> tuple[Integers, Bools]:
    """The columns of the used samples by key, and which entries are not padding."""
    keys = np.where(used, keys, np.inf)
    counts = np.isfinite(keys).sum(axis=1, keepdims=True)
    order = np.argsort(keys, axis=1, kind="stable")[:, : counts.max()]
    return order, np.arange(counts.max()) < counts


def _sorted_windows(keys: Floats, used: Bools) -> tuple[Integers, Bools]:
    """As `_sorted`, of the samples in evenly spread windows, which keeps neighbours together."""
    share = MOST_SAMPLES / used.shape[1]
    phase = np.abs(keys) * used
    phase *= _WINDOWS / np.fmax.reduce(phase, axis=1, keepdims=True)
    kept = used & (phase - np.floor(phase) < share)
    if len(np.unique(phase[kept][:1000])) <= 100:  # they are repeats of a few positions
        return _sorted(keys, used)
    columns = np.flatnonzero(kept.any(axis=0))
    order, present = _sorted(keys[:, columns], kept[:, columns])
    return columns[order], present


def _gather(array: Floats, columns: Integers, present: Bools) -> Floats:
    picked = array[:, columns[0]] if len(columns) == 1 else np.take_along_axis(array, columns, 1)
    return picked if present.all() else np.where(present, picked, np.nan)


def running_sum(values: Floats | Bools, half_width: int | Integers) -> Floats:
    """The sum of each value and so many on either side, along the rows. NaN counts as zero.

    `half_width` is one number, or a column with one for each row.
    """
    length = values.shape[1]
    totals = np.zeros((len(values), length + 1))
    np.cumsum(np.where(np.isnan(values), 0.0, values), axis=1, out=totals[:, 1:])
    first = np.maximum(np.arange(length) - half_width, 0)
    last = np.minimum(np.arange(length) + half_width + 1, length)
    if first.ndim == 1:
        return totals[:, last] - totals[:, first]
    return np.take_along_axis(totals, last, 1) - np.take_along_axis(totals, first, 1)


def running_mean(values: Floats, half_width: int | Integers) -> Floats:
    """As `running_sum`, over the number of values that are not NaN; NaN if there are none."""
    counts = running_sum(np.isfinite(values), half_width)
    return running_sum(values, half_width) / np.where(counts > 0, counts, np.nan)


def mean(values: Floats) -> Floats:
    """Along the last axis, without NaN; NaN if nothing else is there."""
    finite = np.isfinite(values)
    counts = finite.sum(axis=-1)
    return np.sum(values, axis=-1, where=finite) / np.where(counts > 0, counts, np.nan)


def median(values: Floats) -> Floats:
    """As `mean`, and several times faster than NumPy's own."""
    counts = np.isfinite(values).sum(axis=-1, keepdims=True)
    middle = np.concatenate([np.maximum(counts - 1, 0) // 2, counts // 2], axis=-1)
    return np.take_along_axis(np.sort(values, axis=-1), middle, axis=-1).mean(axis=-1)


def largest(values: Floats) -> Floats:
    """Along the last axis, without NaN; 0 if that is more."""
    return np.fmax.reduce(values, axis=-1, initial=0.0)


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """The quotient, and 0 where the denominator is not positive."""
    with np.errstate(invalid="ignore"):  # an infinite numerator may meet such a denominator
        return numerator / np.where(denominator > 0, denominator, np.inf)
