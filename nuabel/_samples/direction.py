"""Whether an image's axis of symmetry runs down it or across it."""

import numpy as np

from nuabel._samples.survey.mirror import guess
from nuabel._support.typing import Floats


def runs_across(image: Floats, slopes: bool) -> bool:
    """The usual direction stays unless its odd part is over a tenth, and twice the other's."""
    usual = _odd_share(image, slopes)
    return usual > 0.1 and 2 * _odd_share(image.T, slopes) < usual


def _odd_share(image: Floats, slopes: bool) -> float:
    """The rms of the odd part about the best column over that of the even, tilts apart.

    Deflections are integrated along the rows first. Rows are averaged in 16 strips, against noise.
    """
    image, columns = (
        np.where(np.isfinite(image), image, np.nanmedian(image)),
        np.arange(image.shape[1]),
    )
    if min(image.shape) < 8:
        return 1.0
    strips = np.array([part.mean(axis=0) for part in np.array_split(image, min(16, len(image)))])
    strips = np.cumsum(strips, axis=1) if slopes else strips
    if np.isnan(center := guess(columns.astype(float), strips.mean(axis=0))):
        return 1.0
    offsets = np.linspace(0, min(center, columns[-1] - center), len(columns) // 2)
    left, right = (
        np.array([np.interp(center + sign * offsets, columns, row) for row in strips])
        for sign in (-1, 1)
    )
    odd, even = right - left, right + left
    odd -= np.outer(odd @ offsets / (offsets @ offsets), offsets)
    return float(np.sqrt(np.mean(odd**2) / max(np.var(even, axis=1).mean(), 1e-300)))
