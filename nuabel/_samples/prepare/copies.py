"""Samples that are exact copies of others, as in an image that was made symmetric."""

from dataclasses import replace

import numpy as np

from nuabel._samples.rows import Rows, alike, line
from nuabel._samples.settings import Settings

_SAME_PLACE = 1e-3  # of the mean spacing: allows for a centre that was found, not given
_FEW = 4096  # samples, that take no time to sort


def without_copies(rows: Rows, settings: Settings) -> Rows:
    """Use each place once, in rows whose repeats all agree exactly.

    Mirror images that agree are one measurement. So are repeats of one position if the noise is to
    be estimated, since that estimate would otherwise be zero.
    """
    estimated, (count, samples) = settings.sigma_source == "estimated", rows.used.shape
    if not estimated and not (settings.geometry.has_axis and np.any(rows.positions < rows.center)):
        return rows
    probe = (
        rows.values[np.arange(count), rows.used.argmax(axis=1), None] if samples > _FEW else None
    )
    if probe is not None and rows.used.sum() == np.sum(rows.used & (rows.values != probe)) + count:
        return rows  # a first sample has no twin
    offsets, used = rows.positions - rows.center, rows.used.copy()
    for members in alike(count, offsets):
        own = line(offsets, members[0], samples)
        at = np.abs(own) if settings.geometry.has_axis else own
        order = np.argsort(at, kind="stable")
        tied = np.flatnonzero(np.diff(at[order]) <= _SAME_PLACE * np.nanmax(at) / samples)
        pairs = np.stack([order[tied], order[tied + 1]])
        pairs = np.where(own[pairs[0]] < own[pairs[1]], pairs[::-1], pairs)  # the right side stays
        pairs = pairs[:, estimated | (own[pairs[0]] * own[pairs[1]] < 0)]
        first, second = np.ix_(members, pairs[0]), np.ix_(members, pairs[1])
        both, values = used[first] & used[second], rows.values[first]
        flipped = settings.odd & (own[pairs[0]] * own[pairs[1]] < 0)
        differ = ~np.isclose(values, rows.values[second] * (1 - 2 * flipped), rtol=1e-12, atol=0)
        # Zeros, or a few counts, agree by themselves.
        telling = np.sum(both & (values != np.roll(values, 1, axis=1)), axis=1, keepdims=True) > 2
        used[second] &= ~(both & telling & ~np.any(both & differ, axis=1, keepdims=True))
    # The centre of a mirrored row is exact, though the half that is left cannot show it.
    copied = (used != rows.used).any(axis=1, keepdims=True) & rows.center_free
    if copied.any():
        exact = np.where(copied, _SAME_PLACE * rows.span() / samples, rows.center_std)
        rows = replace(rows, center_std=exact, center_free=rows.center_free & ~copied)
    return replace(rows, used=used)
