"""The retrieval of electron density from calibrated total electron content."""

import numpy as np

from nuabel._support.typing import Floats
from nuabel.ro._physics.body import surface_radius
from nuabel.ro._physics.ionosphere.inversion import Inversion
from nuabel.ro._physics.levels import Levels, Place, Record, has, scalar
from nuabel.ro._physics.options import Options
from nuabel.ro._physics.status import Status

_PLASMA = 8.98  # Hz per √(m⁻³)
_F_REGION = 150e3  # m: on Earth, a peak below this is an E layer
_LEAST_NOISE = 1e14  # m⁻²: 0.01 TECU


def retrieve(record: Record, options: Options) -> Record:
    body, place = options.body, Place(record, options.body)
    impact, orbit = record["impact_parameter"], scalar(record, "orbit_radius", np.inf)
    levels = Levels(
        impact, np.where(impact < orbit, record["tec"], np.nan), "tec below the orbit", body
    )
    radius, tec = levels.impact, levels.merged(record["tec"])
    if 0 < np.abs(tec).max() < 1e6:
        raise ValueError(f"tec peaks at {np.abs(tec).max():g}; give it in m-2 (1 TECU is 1e16)")
    status = levels.status | levels.gaps(30e3, radius[0])
    surface = np.full(len(radius), place.sea_level)
    if has(record, "tangent_latitude") and not has(record, "radius_of_curvature"):
        latitude = levels.merged(record["tangent_latitude"])
        surface = surface_radius(body, np.where(np.isfinite(latitude), latitude, place.latitude))
    elif body.flattening and not (has(record, "latitude") or has(record, "radius_of_curvature")):
        status |= Status.ASSUMED_GEOMETRY
    if np.isinf(orbit):
        orbit, status = _guess_orbit(radius, tec), status | Status.ASSUMED_GEOMETRY
    altitude = radius - surface

    length = options.correlation_length or 0.0
    model = np.full(len(radius), max(_roughness(radius, tec), _LEAST_NOISE))
    sigma = levels.errors(record, "tec_std", model, independent=length == 0)

    invert = Inversion(radius, orbit)
    invert.cut_off(options.cutoff, tec, sigma)
    density = invert(tec)
    profiles = {"altitude": altitude, "electron_density": density, "tec": tec, "tec_std": sigma}
    region = altitude > (_F_REGION if body.name == "Earth" else -np.inf)
    responses = None
    if options.uncertainties:
        responses = invert.responses(sigma, length)
        profiles["electron_density_std"] = np.sqrt(np.sum(responses**2, axis=0))
        profiles["altitude_std"] = np.zeros(
            len(radius)
        )  # rays are straight, so altitudes are given
    status |= Status.POOR_TOP * _wild_top(density)
    return {
        **{name: levels.restored(values) for name, values in profiles.items()},
        **_peak(altitude, density, region, responses),
        "cutoff": invert.kept - 1,
        "status": int(status),
    }


def _guess_orbit(radius: Floats, tec: Floats) -> float:
    """Where the content would reach zero, since its square falls linearly near the orbit."""
    slope, intercept = np.polyfit(
        radius[:5] - radius[0], (tec[:5] / np.abs(tec).max(initial=1)) ** 2, 1
    )
    step = radius[0] - radius[1]
    return radius[0] + float(
        np.clip(-intercept / slope if slope < 0 else step, step / 100, 50 * step)
    )


def _roughness(radius: Floats, tec: Floats) -> float:
    """White noise that would explain how far levels lie from the cubic through four neighbours."""
    nodes = np.lib.stride_tricks.sliding_window_view(radius, 5)
    weights = 1 / (nodes[:, :, None] - nodes[:, None] + np.eye(5)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    departures = np.sum(weights * np.lib.stride_tricks.sliding_window_view(tec, 5), axis=1)
    return 1.48 * float(np.median(np.abs(departures)))


def _wild_top(density: Floats) -> bool:
    """Whether the density in the top tenth of the levels jumps about by a fifth of its peak."""
    top = density[: max(len(density) // 10, 5)]
    typical_peak = np.quantile(density, 0.95)
    return bool(np.abs(np.diff(top, 2)).max() > 0.4 * abs(typical_peak))


def _peak(
    altitude: Floats, density: Floats, region: np.ndarray, responses: Floats | None
) -> Record:
    """The highest density in the region, if that is a true maximum.

    A maximum is not linear in the noise, so its errors are the scatter over 400 fixed draws.
    """
    inside = np.flatnonzero(region)
    if len(inside) < 3:
        return {}
    # The region's lower edge may lie on the flank of a stronger E layer.
    rising = np.flatnonzero(np.diff(density[inside]) < 0)
    inside = inside[: rising[-1] + 2] if len(rising) else inside[:0]
    if len(inside) < 3 or density[inside].max() <= 0 or density[inside].argmax() == 0:
        return {}
    trials = density[None, inside]
    if responses is not None:
        draws = np.random.default_rng(0).standard_normal((400, len(responses)))
        trials = np.vstack([trials, trials + draws @ responses[:, inside]])
    best = np.clip(trials.argmax(axis=1), 1, len(inside) - 2)
    around = best[:, None] + np.array([-1, 0, 1])
    z, values = altitude[inside][around], np.take_along_axis(trials, around, axis=1)
    slopes, middles = np.diff(values) / np.diff(z), (z[:, 1:] + z[:, :-1]) / 2
    # The height is the vertex of the parabola through the three highest levels.
    share = np.divide(
        slopes[:, 0],
        slopes[:, 0] - slopes[:, 1],
        out=np.full(len(z), 0.5),
        where=slopes[:, 0] != slopes[:, 1],
    )
    found = {
        "nmf2": values[:, 1],
        "hmf2": middles[:, 0] + np.clip(share, 0, 1) * (middles[:, 1] - middles[:, 0]),
        "fof2": _PLASMA * np.sqrt(np.maximum(values[:, 1], 0)),
    }
    peak = {name: float(value[0]) for name, value in found.items()}
    if responses is not None:
        peak |= {f"{name}_std": float(value[1:].std()) for name, value in found.items()}
    return peak
