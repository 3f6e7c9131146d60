"""The retrieval of electron density from calibrated total electron content."""

import numpy as np

from nuabel._support.typing import Floats
from nuabel.ro._physics.body import Body, surface_radius
from nuabel.ro._physics.ionosphere import errors, faults, gradients, peak
from nuabel.ro._physics.ionosphere.inversion import Inversion
from nuabel.ro._physics.levels import GRIDDED, Levels, Place, Record, has, scalar
from nuabel.ro._physics.options import Options
from nuabel.ro._physics.status import Status

_F_REGION = 150e3  # m: on Earth, peaks below this are E layers, and thin ones are sporadic E
# Smaller faults and negative densities are carried in the errors, with no flag.
_FLAGGED_FAULT = 1e16  # m⁻²: 1 TECU, where a slip of one cycle on either carrier is 1.8 or 2.3
_FLAGGED_LOW_FAULT = 3e16  # below the F region, where weak thin layers look like steps
_FLAGGED_SHARE = 0.05  # of the largest content or density; an arbitrary round figure


def retrieve(record: Record, options: Options) -> Record:
    body = options.body
    impact, orbit = record["impact_parameter"], scalar(record, "orbit_radius", np.inf)
    levels = Levels(
        impact, np.where(impact < orbit, record["tec"], np.nan), "tec below the orbit", body
    )
    radius, tec = levels.impact, levels.merged(record["tec"])
    if 0 < np.abs(tec).max() < 1e6:
        raise ValueError(f"tec peaks at {np.abs(tec).max():g}; give it in m-2 (1 TECU is 1e16)")
    altitude, orbit, status = _geometry(record, levels, tec, orbit, body)

    invert, length = Inversion(radius, orbit), options.correlation_length or 0.0
    on_earth, low = body.name == "Earth", altitude <= _F_REGION
    roughness = errors.Roughness(invert.half_chords)
    noise = roughness.noise(tec)
    found = faults.find(invert.half_chords, tec, noise, low | (not on_earth))
    sound = tec - found.tec
    sigma = levels.errors(record, "tec_std", np.full(len(tec), noise), independent=length == 0)
    invert.cut_off(options.cutoff, tec, sigma)
    sigma = roughness.widened(sigma, sound)

    density = invert(tec)
    spoilt = invert(found.tec) if found.largest else np.zeros(len(tec))
    mended, responses = density - spoilt, invert.responses(sigma, length)
    random = np.sqrt(np.einsum("ri,ri->i", responses, responses))
    gradient = gradients.std(altitude, mended, options.gradient_error, on_earth)
    negative = -mended * gradients.too_negative(mended, np.hypot(random, spoilt), gradient)
    gradient = np.maximum(gradient, negative * bool(options.gradient_error))
    systematic = np.hypot(spoilt, gradient)
    scalars = peak.describe(
        altitude, mended, responses, random, spoilt, gradient, ~(low & on_earth)
    )
    scalars = dict.fromkeys(peak.NAMES, np.nan) | scalars
    scalars |= _position(record, levels, altitude, scalars["hmf2"])

    limit = _FLAGGED_LOW_FAULT if low[found.level] else _FLAGGED_FAULT
    jump = found.largest > min(limit, _FLAGGED_SHARE * np.abs(sound).max())
    status |= Status.TEC_JUMP * bool(jump) | Status.POOR_TOP * _wild_top(density)
    status |= Status.NEGATIVE_DENSITY * bool(negative.max() > _FLAGGED_SHARE * abs(mended.max()))
    profiles = {
        "altitude": altitude,
        "electron_density": density,
        "tec": tec,
        "tec_std": sigma,
        "tec_fault": found.tec,
    }
    if options.uncertainties:
        profiles["electron_density_std"] = np.hypot(random, systematic)
        profiles["electron_density_systematic_std"] = systematic
        profiles["electron_density_gradient_std"] = gradient
        profiles["altitude_std"] = np.zeros(len(tec))  # rays are straight, so altitudes are given
    gridded = {}
    if options.uncertainties and options.altitude is not None:
        gridded["electron_density_std"] = errors.std_between(
            options.altitude, altitude, np.vstack([responses, systematic])
        )
    return {
        GRIDDED: gridded,
        **{name: levels.restored(values) for name, values in profiles.items()},
        **{k: v for k, v in scalars.items() if options.uncertainties or not k.endswith("_std")},
        "tec_jump_altitude": altitude[: found.level + 1][-2:].mean() if jump else np.nan,
        "cutoff": invert.kept - 1,
        "status": int(status),
    }


def _geometry(
    record: Record, levels: Levels, tec: Floats, orbit: float, body: Body
) -> tuple[Floats, float, Status]:
    """The levels' altitudes, the orbit's radius, and what is doubtful about them."""
    place, radius = Place(record, body), levels.impact
    status = levels.status | levels.gaps(30e3, radius[0])
    surface = np.full(len(radius), place.sea_level)
    if has(record, "tangent_latitude") and not has(record, "radius_of_curvature"):
        latitude = levels.merged(record["tangent_latitude"])
        surface = surface_radius(body, np.where(np.isfinite(latitude), latitude, place.latitude))
    elif body.flattening and not (has(record, "latitude") or has(record, "radius_of_curvature")):
        status |= Status.ASSUMED_GEOMETRY
    if np.isinf(orbit):
        orbit, status = _guess_orbit(radius, tec), status | Status.ASSUMED_GEOMETRY
    return radius - surface, orbit, status


def _position(record: Record, levels: Levels, altitude: Floats, height: float) -> Record:
    """Where the tangent point is as it passes this height."""
    position = dict.fromkeys(("peak_latitude", "peak_longitude"), np.nan)
    for name in ("latitude", "longitude"):
        track = record.get(f"tangent_{name}")
        track = np.full(len(altitude), np.nan) if track is None else levels.merged(track)
        known = np.flatnonzero(np.isfinite(track))[::-1]
        if len(known):
            # Longitude wraps, so the way is measured from the nearest level.
            start = track[known[np.abs(altitude[known] - height).argmin()]]
            way = (track[known] - start + 180) % 360 - 180
            position[f"peak_{name}"] = start + np.interp(
                height, altitude[known], way, np.nan, np.nan
            )
    return position


def _guess_orbit(radius: Floats, tec: Floats) -> float:
    """Where the content would reach zero, since its square falls linearly near the orbit."""
    slope, intercept = np.polyfit(
        radius[:5] - radius[0], (tec[:5] / np.abs(tec).max(initial=1)) ** 2, 1
    )
    step = radius[0] - radius[1]
    return radius[0] + float(
        np.clip(-intercept / slope if slope < 0 else step, step / 100, 50 * step)
    )


def _wild_top(density: Floats) -> bool:
    """Whether the density in the top tenth of the levels jumps about by a fifth of its peak."""
    top = density[: max(len(density) // 10, 5)]
    typical_peak = np.sort(density)[round(0.95 * (len(density) - 1))]
    return bool(np.abs(np.diff(top, 2)).max() > 0.4 * abs(typical_peak))
