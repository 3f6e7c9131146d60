"""One occultation's phases, as bending angles."""

import numpy as np

from nuabel._support.typing import Floats
from nuabel.ro._phases import plasma, rays, signal, waves
from nuabel.ro._phases.orbits import Orbits
from nuabel.ro._phases.rays import Angles
from nuabel.ro._physics.bending import GPS_L1, GPS_L2
from nuabel.ro._physics.body import Body
from nuabel.ro._physics.levels import Record, has, scalar
from nuabel.ro._physics.profile import guarded
from nuabel.ro._physics.status import Status
from nuabel.ro._variables import PHASES

_JOIN = 20e3, 25e3  # m of impact height: waves below, rays above
_MOIST = 10e3  # m of impact height, below which rays often cross
_TOP = 17.0  # scale heights: 120 km on Earth. Above it there is only the ionosphere
_STEP = 1 / 70  # scale heights between levels, or less where the waves' filter is narrower
_QUIET = 55e3, 80e3  # m: the air bends so little here that the scatter is the error
# Of the filter's width. Noise in a derivative cancels over longer distances, so an exponential
# correlation this short gives the refractivity its error.
_MEMORY = 0.35


def angles(record: Record, body: Body) -> Record:
    """The record with angles in the place of its phases. One that has none is passed on."""
    if not has(record, "excess_phase_l1") and has(record, "impact_parameter"):
        return {name: value for name, value in record.items() if name not in PHASES} | {
            "status": 0,
            "message": "",
        }
    kept = {k: value for k, value in record.items() if k not in PHASES and not np.ndim(value)}
    found = guarded(lambda own: _angles(own, body), record)
    return kept | {"impact_parameter": np.empty(0), "phase_status": found["status"]} | found


def _angles(record: Record, body: Body) -> Record:
    if not has(record, "excess_phase_l1"):
        raise ValueError("there is no finite excess_phase_l1")
    orbits, on_earth = Orbits(record, body), body.name == "Earth"
    surface = orbits.curvature if np.isfinite(orbits.curvature) else body.radius
    defaults = (GPS_L1, GPS_L2) if on_earth else (np.nan, np.nan)
    frequencies = [scalar(record, f"frequency_l{n}", own) for n, own in enumerate(defaults, 1)]
    first, second = (
        signal.prepared(
            orbits.sign * record["sample_time"],
            record[f"excess_phase_l{n}"],
            record.get(f"amplitude_l{n}"),
            frequency,
        )
        if has(record, f"excess_phase_l{n}")
        else None
        for n, frequency in enumerate(frequencies, 1)
    )
    if first is None:
        raise ValueError("too few phases are free of fill values, noise and navigation bits")
    upper, lower = rays.invert(first, orbits, body.scale_height), None
    if on_earth and first.amplitude is not None:
        lower = waves.invert(first, orbits, surface, _JOIN[1])
    impact = _levels(upper, lower, surface, body)
    own = plain = upper.at(impact)
    if lower:
        own = _joined(plain, lower.at(impact), impact - surface)

    bending, std, others, status = own.bending, own.std, {}, Status.NAVIGATION_BITS * first.bits
    status |= Status.RAYS_ONLY * bool(on_earth and not lower and impact[0] < surface + _MOIST)
    ratio, found = frequencies[0] / frequencies[1], None
    if second and np.isfinite(ratio) and ratio != 1:
        other = rays.invert(second, orbits, body.scale_height).at(impact)
        found = plasma.bending(plain, other, ratio, surface)
    if found:
        bending, std = bending - found[0], np.hypot(std, found[1])
        others = {"bending_angle_l2": found[2], "bending_angle_l2_std": other.std + 0 * found[2]}
    elif on_earth:
        std, status = np.hypot(std, plasma.USUAL), status | Status.SINGLE_FREQUENCY
    excess, length = _scatter(impact - surface, bending, std) if found and on_earth else (0, 0)
    noise = float(np.median(std[np.isfinite(std)] ** 2)) + 1e-300
    width = waves.WIDTHS[-1] if lower else rays.WINDOW * body.scale_height / 6
    length = (_MEMORY * width * noise + length * excess) / (noise + excess)

    latitude, longitude = orbits.places(own.times, impact, np.nan_to_num(own.bending))
    grazing = np.nanargmin(np.abs(orbits.at(own.times).straight() - surface))
    return others | {
        "impact_parameter": impact,
        "bending_angle": bending,
        "bending_angle_std": np.sqrt(std**2 + excess),
        "bending_angle_correlation_length": body.scale_height
        if status & Status.SINGLE_FREQUENCY
        else length,
        "bending_angle_l1": own.bending,
        "bending_angle_l1_std": own.std,
        "tangent_latitude": latitude,
        "tangent_longitude": longitude,
        "latitude": scalar(record, "latitude", latitude[grazing]),
        "longitude": scalar(record, "longitude", longitude[grazing]),
        "radius_of_curvature": orbits.curvature,
        "status": int(status),
    }


def _levels(upper: Angles, lower: Angles | None, surface: float, body: Body) -> Floats:
    """Impact parameters, from the bottom up."""
    ends = np.concatenate([own.impact for own in (upper, lower) if own is not None]) - surface
    if len(ends) < 10 or not -5 * body.scale_height < ends.min() < _TOP * body.scale_height:
        raise ValueError(
            "the phases give no rays through the atmosphere; check that they are excess phases in "
            "m, and their orbits"
        )
    bottom = lower.impact[0] - surface if lower and len(lower.impact) else ends.min()
    fine = np.arange(bottom, min(ends.max(), _TOP * body.scale_height), body.scale_height / 700)
    steps = np.full(len(fine), _STEP * body.scale_height)
    if lower:
        steps = np.minimum(steps, np.interp(fine, waves.HEIGHTS, waves.WIDTHS))
    counts = np.cumsum(body.scale_height / 700 / steps)
    return surface + np.interp(np.arange(counts[0], counts[-1]), counts, fine)


def _joined(upper: Angles, lower: Angles, heights: Floats) -> Angles:
    share = np.sin(np.pi / 2 * np.interp(heights, _JOIN, [0, 1])) ** 2
    share = np.where(np.isnan(upper.times), 0, np.where(np.isnan(lower.times), 1, share))
    parts = (
        np.where(share > 0, share * above, 0) + np.where(share < 1, (1 - share) * below, 0)
        for above, below in zip(upper[1:], lower[1:], strict=True)
    )
    joined = Angles(upper.impact, *parts)
    # The two filters pass different noise, whose correlation is about a half.
    return joined._replace(std=joined.std * np.sqrt(1 - share * (1 - share)))


def _scatter(heights: Floats, bending: Floats, std: Floats) -> tuple[float, float]:
    """The variance beyond white noise's, as from clocks and the ionosphere; and its memory in m."""
    quiet = (heights > _QUIET[0]) & (heights < _QUIET[1]) & np.isfinite(bending + std)
    if quiet.sum() < 100:
        return 0.0, 0.0
    x = (heights[quiet] - _QUIET[0]) / 7e3
    air = np.column_stack([np.ones(len(x)), np.exp(-x), x * np.exp(-x), x * x * np.exp(-x)])
    left = bending[quiet] - air @ np.linalg.lstsq(air, bending[quiet])[0]
    products = np.correlate(left, left, "full")[len(left) - 1 :] / len(left)
    length = np.argmax(products < products[0] / np.e) * np.median(np.diff(heights[quiet]))
    # Some twenty independent values know a variance to a third.
    white = float(np.mean(std[quiet] ** 2))
    return (float(products[0]) - white if products[0] > 2 * white else 0.0), float(length)
