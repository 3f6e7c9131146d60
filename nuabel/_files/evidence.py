"""What a column's values say of its role. The ratios are round numbers, set far from doubt."""

import numpy as np

from nuabel._support.typing import Floats


def _known(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def is_ordered(values: Floats) -> bool:
    steps = np.diff(_known(values))
    return len(steps) > 1 and bool((steps > 0).all() or (steps < 0).all())


def is_even(values: Floats) -> bool:
    steps = np.diff(_known(values))
    return is_ordered(values) and bool(np.ptp(steps) < 1e-3 * abs(steps[0]))


def counts_up(values: Floats) -> bool:
    """By ones, perhaps starting again for each profile."""
    steps = np.diff(values)
    counting = (steps == 1) | (values[1:] == values[0])
    return is_whole(values) and bool(counting.all() and steps.any())


def is_whole(values: Floats) -> bool:
    return bool(np.all(values == np.round(values)))


def distinct(values: Floats) -> int:
    return len(np.unique(_known(values)))


def is_axis(lines: Floats) -> bool:
    """Whether the first line of a matrix labels the others, rather than being one of them."""
    if not is_ordered(lines[0]):
        return False
    if len(lines) < 3 or (is_even(lines[0]) and not is_even(lines[1]) and len(lines[0]) > 4):
        return True
    first, second = np.nansum(np.diff(lines[:3], axis=0) ** 2, axis=1)
    return bool(first > 9 * second)


def fades(profile: Floats) -> bool:
    """Whether the values fall away towards an end, as a projection does."""
    size = np.abs(_known(profile))
    return len(size) > 2 and bool(4 * min(size[0], size[-1]) < size.max())


def scatter(positions: Floats, data: Floats, sigma: Floats) -> float:
    """The scatter between neighbours over sigma, where sigma is large. About 1 for real errors."""
    order = np.argsort(positions)
    data, sigma = data[order], sigma[order][1:-1]
    with np.errstate(divide="ignore", invalid="ignore"):
        scores = _known((np.diff(data, 2) / sigma)[sigma >= np.nanmax(sigma, initial=0) / 3])
    return float(np.sqrt(np.mean(scores**2) / 6)) if len(scores) > 4 else np.nan


def is_measurement(positions: Floats, data: Floats, other: Floats, share: float = 0.1) -> bool:
    """Whether a column that could be errors looks like more data: large, alike and unscattered."""
    large = np.nanmax(np.abs(other), initial=0) > share * np.nanmax(np.abs(data), initial=0)
    return bool(large and alike(data, other) > 0.8 and scatter(positions, data, other) < 0.4)


def alike(first: Floats, second: Floats) -> float:
    """The size of their correlation."""
    both = np.isfinite(first + second)
    if min(distinct(first[both]), distinct(second[both])) < 2:
        return 0.0
    return float(abs(np.corrcoef(first[both], second[both])[0, 1]))
