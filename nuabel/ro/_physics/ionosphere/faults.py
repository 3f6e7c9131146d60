"""Steps and spikes in total electron content, such as cycle slips leave."""

from typing import NamedTuple

import numpy as np

from nuabel._support.typing import Bools, Floats

_WINDOW = 11  # gaps; a running median then ignores a step with the ringing that interpolation adds
_RINGING = 4  # gaps on each side, over which a spline's ringing falls to half a percent
# A change is abrupt at this many times the usual one between neighbouring slopes. That is seven
# sigma for white noise, and more than a Gaussian layer reaches once its sigma spans two gaps.
_ABRUPT = 6.0
_NEAR_ORBIT = 3  # gaps; real files start within one, or tens of kilometres down
_USUAL_CHANGE = 0.6745 * 6**0.5  # the median second difference of unit noise
# Two levels under a step all of its height is left, and under a spike none. Under simulated thin
# layers a share between these two is, unless a third gap takes part in the rise.
_LIKE_STEP, _LIKE_SPIKE, _GRADUAL = 0.85, 0.12, 0.1


class Faults(NamedTuple):
    tec: Floats  # the part of the content that is due to them, at each level
    largest: float  # its size, or 0
    level: int  # the level just below the largest


def find(half_chords: Floats, tec: Floats, noise: float, layers: Bools) -> Faults:
    """Faults among levels given from the top down. Thin layers are real where `layers` is true.

    The content is a smooth function of the ray's length, even at the orbit. A fault is a change
    between levels that the slopes around it do not share.
    """
    from scipy import ndimage

    # It is 0 at the orbit, which counts as a level unless the data start far below.
    start = int(half_chords[0] ** 2 > _NEAR_ORBIT * (half_chords[1] ** 2 - half_chords[0] ** 2))
    steps = np.diff(half_chords, prepend=0)[start:]
    slopes = np.diff(tec, prepend=0)[start:] / steps
    excess = (slopes - ndimage.median_filter(slopes, _WINDOW, mode="mirror")) * steps
    changes = np.abs(np.diff(slopes, append=slopes[-2]))
    usual = ndimage.median_filter(changes, _WINDOW, mode="mirror") * steps
    abrupt = np.abs(excess) > _ABRUPT * np.maximum(usual, _USUAL_CHANGE * noise)
    wrong = np.zeros(len(tec))
    if abrupt.any():
        events = ndimage.label(ndimage.maximum_filter1d(abrupt, 2 * _RINGING + 1))[0]
        for (gaps,) in ndimage.find_objects(events):
            own = excess[gaps]
            if not (layers[start + gaps.start + np.abs(own).argmax()] and _is_layer(own)):
                wrong[start:][gaps] = own
    level = int(np.abs(wrong).argmax())
    total = np.cumsum(wrong)
    near = np.append(0, total)[max(level + 1 - _RINGING, 0) : level + 1 + _RINGING]
    return Faults(total, float(np.ptp(near)), level)


def _is_layer(excess: Floats) -> bool:
    """Whether the content rises into a layer and falls partly back, as the rays pass under it."""
    steepest = int(excess.argmax())
    if excess[:steepest].min(initial=0) < -excess[steepest] / 2 or excess[steepest] <= 0:
        return False
    rises = np.sort(excess[max(steepest - 2, 0) : steepest + 3])[::-1]
    course = np.cumsum(excess[steepest:]) + excess[steepest - 1] * (steepest > 0)
    height, *below = course[course[:2].argmax() :][:3]
    if len(below) < 2:  # the data end in it
        return min(below, default=height) > _LIKE_SPIKE * height
    gradual = rises[2] > _GRADUAL * height
    return min(below) > _LIKE_SPIKE * height and (gradual or below[1] < _LIKE_STEP * height)
