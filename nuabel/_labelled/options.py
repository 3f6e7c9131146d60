"""Checking the options of `invert`, and choosing the output positions."""

import numbers
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from nuabel._labelled.inputs import Labelled, in_units, positions_argument
from nuabel._samples.geometry import Geometry
from nuabel._samples.rows import distinct
from nuabel._samples.settings import Settings, Side
from nuabel._spectral.design import MOST_DENSE_MODES, MOST_TABLE_SAMPLES
from nuabel._support.typing import Floats

MOST_COVARIANCE_SAMPLES = 10_000
MOST_OUTPUT_VALUES = 1 << 30


class _Unsaid(int):
    """A False that `auto` can tell from the same given by the caller."""

    def __repr__(self) -> str:
        return "False"


UNSAID: Any = _Unsaid()


class StatedNoise(NamedTuple):
    source: str
    sigma: Any  # as the caller gave it, or None
    length: float | None
    correlation: Floats | None


def noise(labelled: Labelled, sigma: Any, length: Any, covariance: Any) -> StatedNoise:
    samples = labelled.values.shape[-1]
    if samples < 3:
        raise ValueError(f"too few samples: at least 3 are needed, but data have {samples}")
    poisson, checked = word(sigma, "sigma", "poisson", "numbers"), check_length(length, labelled)
    if covariance is None:
        source = "poisson" if poisson else "estimated" if sigma is None else "given"
        return StatedNoise(source, None if poisson else sigma, checked, None)
    if sigma is not None or length is not None:
        raise ValueError("covariance holds sigma and correlation_length; give it alone")
    sigma, correlation = split_covariance(covariance, samples, labelled.value_units)
    return StatedNoise("covariance", sigma, None, correlation)


def word(value: Any, name: str, allowed: str, otherwise: str) -> bool:
    """Whether an argument is the one word that it may be instead of numbers."""
    if isinstance(value, str) and value != allowed:
        raise ValueError(f"{name} must be {allowed!r} or {otherwise}, not {value!r}")
    return isinstance(value, str)


def switch(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_ | numbers.Integral):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def check_side(side: Any, geometry: Geometry) -> Side:
    if not isinstance(side, str) or side not in ("both", "left", "right"):
        raise ValueError(f"side must be 'both', 'left' or 'right', not {side!r}")
    if side != "both" and not geometry.has_axis:
        raise ValueError(f"side={side!r} needs an axis, which an Interval does not have")
    return side  # type: ignore[return-value]


def check_length(length: Any, labelled: Labelled) -> float | None:
    if length is None:
        return None
    value = in_units(length, "correlation_length", labelled.position_units)
    if value.ndim or not 0 <= value < np.inf:
        raise ValueError(f"correlation_length must be one number, 0 or more, not {length!r}")
    return float(value)


def check_level(level: Any, labelled: Labelled) -> float | None:
    if level is None:
        return None
    value = in_units(level, "saturation", labelled.value_units)
    if value.ndim or np.isnan(value):
        raise ValueError(f"saturation must be one number, or inf for none, not {level!r}")
    return float(value)


def split_covariance(covariance: Any, samples: int, data_units: Any) -> tuple[Floats, Floats]:
    """Sigma and the correlation matrix of a covariance matrix."""
    if samples > MOST_COVARIANCE_SAMPLES:
        raise ValueError(
            f"covariance is limited to {MOST_COVARIANCE_SAMPLES:,} samples, not {samples:,}; "
            "give correlation_length instead"
        )
    matrix = np.asarray(in_units(covariance, "covariance", data_units, power=2))
    if matrix.shape != (samples, samples):
        raise ValueError(
            f"covariance has shape {matrix.shape}, but {samples} samples need {(samples, samples)}"
        )
    variance = np.diag(matrix)
    if not (np.isfinite(matrix).all() and (variance > 0).all()):
        raise ValueError("covariance must be finite, with a positive diagonal")
    sigma = np.sqrt(variance)
    correlation = matrix / sigma / sigma[:, None]
    if np.abs(correlation - correlation.T).max() > 1e-6:
        raise ValueError("covariance must be symmetric")
    if linalg.lapack.dpotrf(correlation + 5e-10 * np.eye(samples), lower=1)[1]:
        raise ValueError(
            "covariance must be positive semi-definite; if it was rounded, add a little to its "
            "diagonal"
        )
    return sigma, correlation


def check_together(labelled: Labelled, settings: Settings) -> None:
    """Refuse options that contradict each other, or that would take too long together."""
    if settings.sigma_source == "poisson" and settings.odd:
        raise ValueError(
            "sigma='poisson' cannot go with measured='deflection', since deflections are not "
            "counts; give sigma as numbers, or leave it out"
        )
    samples, cutoff, nonnegative = labelled.values.shape[-1], settings.cutoff, settings.nonnegative
    tabulated = settings.measurement.tabulated or settings.correlation.correlates
    if tabulated and samples > MOST_TABLE_SAMPLES:
        raise ValueError(
            f"width, blur, deflections and correlated noise are limited to {MOST_TABLE_SAMPLES:,} "
            f"samples a profile, not {samples:,}; average neighbouring samples first"
        )
    if (tabulated or nonnegative) and isinstance(cutoff, int) and cutoff >= MOST_DENSE_MODES:
        raise ValueError(
            f"cutoff={cutoff} is too high: width, blur, deflections, correlated noise and "
            f"nonnegative are limited to {MOST_DENSE_MODES} modes"
        )


def check_places(at: Any, geometry: Geometry, wanted: Any) -> Floats:
    """Output positions that a user gave."""
    places = positions_argument(at, "at", wanted)
    outside = places[geometry.outside(places)]
    if len(outside):
        kind = "positions" if not geometry.has_axis else "radii, measured from the centre,"
        raise ValueError(f"at holds {outside[0]:g}, but must hold {kind} within {geometry}")
    return places


def own_places(positions: Floats, geometry: Geometry, center: float, side: Side) -> Floats:
    """The samples' distinct places, or an even grid where the rows have too many between them."""
    samples, low = positions.shape[1], geometry.lowest
    if np.isnan(center):
        span = np.ptp(positions[np.isfinite(positions)]) if np.isfinite(positions).any() else 1.0
        edge = (geometry.has_rim and geometry.given) or span
        return np.linspace(low, edge, int(np.clip(samples * edge / (span or 1), 2, 4 * samples)))
    if side != "both":
        positions = positions[(positions - center) * (1 if side == "right" else -1) >= 0]
    places = distinct(geometry.places(positions, center))
    places = places[places >= low]
    return places if len(places) <= 4 * samples else np.linspace(places[0], places[-1], samples)


def check_output_size(labelled: Labelled, points: int, modes: int) -> None:
    size = int(np.prod(labelled.values.shape[:-1])) * (points + modes)
    if size > MOST_OUTPUT_VALUES and not labelled.lazy:
        raise ValueError(
            f"the result would hold {size:,} values and the limit is {MOST_OUTPUT_VALUES:,}; give "
            "fewer positions in `at`, or pass a dask-backed DataArray"
        )
