"""Whether an image's axis of symmetry runs down it or across it."""

import numpy as np

from nuabel._samples.center import guess
from nuabel._support.typing import Floats

_BETTER = 2.0  # how much smaller the odd part must be, in rms, to overturn the usual direction
_SYMMETRIC = 0.1  # an odd share that is no reason to look further. Both are arbitrary.
_STRIPS = 16  # into which the rows are averaged, against noise


def runs_across(image: Floats) -> bool:
    usual = _odd_share(image)
    return usual > _SYMMETRIC and _BETTER * _odd_share(image.T) < usual


def _odd_share(image: Floats) -> float:
    """The rms of the odd part about the best column over that of the even, tilts apart."""
    image, columns = (
        np.where(np.isfinite(image), image, np.nanmedian(image)),
        np.arange(image.shape[1]),
    )
    if min(image.shape) < 8:
        return 1.0
    strips = np.array(
        [part.mean(axis=0) for part in np.array_split(image, min(_STRIPS, len(image)))]
    )
    if np.isnan(center := guess(columns.astype(float), strips.mean(axis=0), tilted=True)):
        return 1.0
    offsets = np.linspace(0, min(center, columns[-1] - center), len(columns) // 2)
    left, right = (
        np.array([np.interp(center + sign * offsets, columns, row) for row in strips])
        for sign in (-1, 1)
    )
    odd, even = right - left, right + left
    odd -= np.outer(odd @ offsets / (offsets @ offsets), offsets)
    return float(np.sqrt(np.mean(odd**2) / max(np.var(even, axis=1).mean(), 1e-300)))
