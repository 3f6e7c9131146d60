"""Hot pixels, dead pixels and cosmic rays: short runs that stand out from a straight stretch."""

from typing import NamedTuple

import numpy as np

from nuabel._samples.survey.differences import differences, flat, quantum, typical_size
from nuabel._samples.survey.ordered import Ordered, largest, median, ratio
from nuabel._support.typing import Bools, Floats, Integers

FEWEST_SAMPLES = 30  # with fewer, a real peak may be one sample wide
_WIDEST = 3  # samples
# In standard deviations of a sample: 4.5 of its departure from the line between its neighbours,
# which Gaussian noise exceeds 7 times in a million.
_THRESHOLD = 5.5
# A ring, however thin, leaves a tail towards the axis that bends the stretch by over half the
# ring's height. A spike must be three times the bend, beyond the bend that noise gives.
_OVER_THE_BEND, _BEND_OF_NOISE = 3.0, 5.0
# Under this many standard deviations the noise hides that bend. The tail still raises the next four
# samples by a third of the ring's height, so a spike must be four times the step across it.
_BEND_SHOWS, _STEP_FLANK, _OVER_THE_STEP = 15.0, 4, 4.0
_IMAGE = 1 / 3  # of a spike's height, on the other side. Arbitrary.
_END_FLANK = 6  # samples
_OVER_THE_FLANK = 10.0  # an end's spike over the range of its flank. Set on the random chain.
_SHORT_ROW = 72  # samples: three blocks
_OVER_THE_QUIETER_HALF = 4.0  # twice what Gaussian noise gives
_BLOCK = 24  # samples that give a local noise level. The median of so many ignores one spike.


class Spikes(NamedTuple):
    """Each has the shape (rows, samples)."""

    excess: Floats  # by which each spike stands out, and 0 at the other samples
    ring_like: Bools  # it is faint and stands on a step, as a thin ring would


def find(samples: Ordered) -> Spikes:
    """The runs of up to three samples that stand out, whatever the other side shows."""
    excess = np.zeros(samples.values.shape)
    if samples.values.shape[1] < FEWEST_SAMPLES:
        return Spikes(excess, excess != 0)
    noise = _local_noise(samples)
    steps = np.abs(np.diff(samples.values, axis=1))
    abrupt = (steps > _THRESHOLD / 2 * noise[:, 1:]) & (samples.count >= FEWEST_SAMPLES)[:, None]
    rows, before = np.nonzero(abrupt)
    for width in range(1, _WIDEST + 1):
        inside = (before >= 1) & (before + width + 2 < samples.count[rows])
        row = rows[inside, None]
        run = before[inside, None] + 1 + np.arange(width)
        heights = _heights(samples, row, run, noise[row, run])
        found = heights.any(axis=1)
        if width > 1 and found.any():
            row = row[found]
            run = run[found]
            heights = _heights(samples, row, run, noise[row, run] * _rise(samples, row, width))
        spiked = heights.any(axis=1)
        excess[row[spiked], run[spiked]] = heights[spiked]
    ring_like = _on_a_step(samples, excess) & (np.abs(excess) < _BEND_SHOWS * noise)
    _add_ends(samples, noise, excess)
    return Spikes(excess, ring_like)


def _on_a_step(samples: Ordered, excess: Floats) -> Bools:
    """The spikes that are small beside the difference between the levels of their flanks."""
    row, rank = np.nonzero(excess)
    reach = 1 + np.arange(_STEP_FLANK)
    before = samples.values[row[:, None], np.maximum(rank[:, None] - reach, 0)]
    last = samples.count[row, None] - 1
    after = samples.values[row[:, None], np.minimum(rank[:, None] + reach, last)]
    step = np.abs(median(before) - median(after))
    found = np.zeros(excess.shape, bool)
    found[row, rank] = np.abs(excess[row, rank]) < _OVER_THE_STEP * step
    return found


def _rise(samples: Ordered, row: Integers, lag: int) -> Floats:
    """How much larger these rows' noise is at a lag: correlated noise has wide bumps of its own."""
    distinct, inverse = np.unique(row, return_inverse=True)
    some = samples.take(distinct)
    rise = ratio(typical_size(differences(some, lag)), typical_size(differences(some)))
    return np.clip(np.nan_to_num(rise), 1, lag)[inverse].reshape(row.shape)


def _add_ends(samples: Ordered, noise: Floats, excess: Floats) -> None:
    """Mark the spikes among the two samples at each end, which have a flank on one side only.

    That flank must be level, as a wing is. Elsewhere the source itself may turn so sharply.
    """
    row = np.flatnonzero(samples.count >= FEWEST_SAMPLES)[:, None]
    inwards = np.broadcast_to(np.arange(2 + _END_FLANK), (len(row), 2 + _END_FLANK))
    for ranks in (inwards, samples.count[row] - 1 - inwards):
        end = ranks[:, :2]
        flank = samples.values[row, ranks[:, 2:]]
        heights = samples.values[row, end] - median(flank)[:, None]
        needed = _THRESHOLD * noise[row, end] + _OVER_THE_FLANK * np.ptp(flank, axis=1)[:, None]
        excess[row, end] = np.where(np.abs(heights) > needed, heights, excess[row, end])


def _local_noise(samples: Ordered) -> Floats:
    """Each sample's sigma: the largest of its block's, the row's, and half a count."""
    scores = differences(samples)
    count, length = scores.shape
    # In a blank stretch the only differences are a spike's own, so the blanks must outvote them.
    with_blanks = np.where(flat(samples) & np.isnan(scores), 0.0, scores)
    padded = np.pad(with_blanks, ((0, 0), (0, -length % _BLOCK)), constant_values=np.nan)
    blocks = typical_size(padded.reshape(count, -1, _BLOCK))
    around = np.pad(blocks, ((0, 0), (1, 1)), mode="edge")
    # One block gives its noise only to a third. But noise that grows with the signal may be as
    # large in part of a block as in the next.
    three = np.stack([around[:, :-2], blocks, around[:, 2:]], axis=-1)
    blocks = np.fmax(median(three), largest(three) / 1.3)
    # One spike spoils five differences, so a few can spoil half of a short row's.
    quieter_half = np.where(np.abs(scores) <= median(np.abs(scores))[:, None], scores, np.nan)
    most = _OVER_THE_QUIETER_HALF * typical_size(quieter_half)[:, None]
    level = np.fmax(np.repeat(blocks, _BLOCK, axis=1)[:, :length], typical_size(scores)[:, None])
    level = np.where((samples.count < _SHORT_ROW)[:, None], np.fmin(level, most), level)
    return np.fmax(level * samples.sigma, quantum(samples)[:, None] / 2)


def _heights(samples: Ordered, row: Integers, run: Integers, noise: Floats) -> Floats:
    """Of runs of shape (candidates, width): their height over their flanks, or 0 if not spikes."""
    offsets = np.broadcast_to(samples.offsets, samples.values.shape)

    spacing = samples.spacing[row] / 2

    def line_through(first: Integers, second: Integers) -> Floats:
        rise = samples.values[row, second] - samples.values[row, first]
        gap = offsets[row, second] - offsets[row, first]
        # Two samples that nearly coincide would give a slope of mere noise.
        slope = ratio(rise * np.sign(gap), np.maximum(np.abs(gap), spacing))
        return samples.values[row, first] + slope * (offsets[row, run] - offsets[row, first])

    left = run[:, :1] - 1
    right = run[:, -1:] + 1
    between = line_through(left, right)
    heights = samples.values[row, run] - between
    from_left = line_through(left, left - 1) - between
    from_right = line_through(right, right + 1) - between
    bend = np.min(np.abs(from_left) + np.abs(from_right), axis=1, keepdims=True)
    needed = _THRESHOLD * noise + _OVER_THE_BEND * np.maximum(bend - _BEND_OF_NOISE * noise, 0)
    spiked = (heights > needed).all(axis=1) | (heights < -needed).all(axis=1)
    return heights * spiked[:, None]


def unmirrored(samples: Ordered, spikes: Spikes, *, odd: bool) -> Bools:
    """The spikes that the source cannot have made. `odd` data change sign across the axis.

    What both sides show is the source's, and so may be a narrow core on the axis. One that is like
    a ring is the source's unless the other side clearly lacks it.
    """
    excess = spikes.excess
    lone = excess != 0
    offsets = np.broadcast_to(samples.offsets, excess.shape)
    for row in np.flatnonzero(lone.any(axis=1)):
        count = samples.count[row]
        where = offsets[row, :count]
        values = samples.values[row, :count]
        ranks = np.flatnonzero(lone[row])
        opposite = np.searchsorted(where, -where[ranks])
        # The mirror image lies between two samples, which are compared with those around them.
        around = values[np.clip(opposite[:, None] + np.arange(-4, 4), 0, count - 1)]
        around -= np.outer(median(np.diff(around, axis=1)), np.arange(8))
        images = (around[:, 3:5] - median(around)[:, None]) * (-1 if odd else 1)
        share = (images / excess[row, ranks, None]).max(axis=1)
        # In data that were made symmetric, the other side is only a copy.
        copied = np.array_equal(values, values[::-1] * (-1 if odd else 1))
        has_image = (opposite > 0) & (opposite < count) & (not copied)
        mirrored = np.where(has_image, share > _IMAGE, spikes.ring_like[row, ranks])
        on_axis = np.abs(where[ranks]) <= np.abs(where).min()
        lone[row, ranks[mirrored | on_axis]] = False
    return lone
