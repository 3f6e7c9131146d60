"""The retrieval of the neutral atmosphere from bending angles."""

import numpy as np

from nuabel._samples.geometry import Cylinder, resolve
from nuabel._spectral import interpolant, series
from nuabel._spectral.cutoff import Cutoff
from nuabel._support.typing import Floats
from nuabel.ro._physics import bending, tail
from nuabel.ro._physics.column import Column
from nuabel.ro._physics.errors import Budget, Noise
from nuabel.ro._physics.levels import Levels, Place, Record, series_modes
from nuabel.ro._physics.options import Options
from nuabel.ro._physics.status import Status

_CORRELATION = 1 / 14  # scale heights: 500 m on Earth
_LOWEST_TOP = 4  # scale heights above the surface
_LARGEST_ANGLE = 1.0  # rad


def retrieve(record: Record, options: Options) -> Record:
    body, place = options.body, Place(record, options.body)
    measured = bending.corrected(record, body.scale_height)
    levels = Levels(record["impact_parameter"], measured, "bending_angle", body)
    impact, angles = levels.impact, levels.merged(measured)
    if np.abs(angles).max() > _LARGEST_ANGLE:
        raise ValueError(
            f"bending_angle reaches {angles[np.abs(angles).argmax()]:g}; give it in radians, with "
            "NaN for missing values"
        )
    length = options.correlation_length
    length = _CORRELATION * body.scale_height if length is None else length
    model = bending.error_model(impact - place.sea_level, angles, body.scale_height)
    sigma = levels.errors(record, "bending_angle_std", model, independent=length == 0)
    noises, total = [Noise(sigma, length)], sigma
    if options.background is not None:
        impact, angles, own, borrowed = bending.optimise(
            impact, angles, sigma, options.background, place.curvature, options.background_error
        )
        noises, total = (
            [Noise(own, length), Noise(borrowed, body.scale_height)],
            np.hypot(own, borrowed),
        )

    fit = tail.fit(impact, angles, total, body.scale_height)
    first = fit.first
    log_index, dropped = fit.tail.log_index(impact), np.zeros(len(impact))
    inner, dropped[first:], cutoff = _log_index(
        impact[first:], angles[first:], total[first:], options.cutoff
    )
    log_index[first:] += inner
    column = Column(impact, log_index, fit.tail, first, place, body, options.top_temperature)
    profiles = {
        "bending_angle": np.concatenate([fit.tail.angle(impact[:first]), angles[first:]]),
        "altitude": column.altitude,
        "geopotential_height": column.geopotential_height,
        "refractivity": column.refractivity,
        "dry_pressure": column.pressure,
        "dry_temperature": column.temperature,
    }
    if options.uncertainties:
        from_tail = options.top_temperature is None
        budget = Budget(column, fit, from_tail, fixed_altitude=options.altitude is not None)
        for noise in noises:
            budget.add_noise(noise)
        spread = options.tail_error
        if spread is None:
            spread = tail.height_spread(impact, angles, fit.tail.base, body.scale_height)
        budget.add_tail_error(spread)
        budget.add_change(dropped)
        budget.add_change(np.zeros(len(impact)), 0.0 if from_tail else options.top_temperature_std)
        profiles |= budget.standard_deviations()

    steep = column.super_refraction_altitude()
    low = fit.tail.base - place.sea_level < _LOWEST_TOP * body.scale_height
    status = levels.status | levels.gaps(body.scale_height / 4, fit.tail.base)
    status |= Status.SUPER_REFRACTION * bool(np.isfinite(steep))
    status |= Status.POOR_TOP * bool(low or not fit.sound) | Status.ASSUMED_GEOMETRY * place.assumed
    added = len(impact) - len(levels.impact)
    return {
        **{name: levels.restored(values[added:]) for name, values in profiles.items()},
        "bending_angle_std": levels.restored(total[added:]),
        "tail_impact_parameter": fit.tail.base,
        "tail_bending_angle": fit.tail.amplitude,
        "tail_scale_height": fit.tail.height,
        "top_temperature": column.top_temperature,
        "super_refraction_altitude": steep,
        "cutoff": cutoff,
        "status": int(status),
    }


def _log_index(
    impact: Floats, angles: Floats, sigma: Floats, rule: Cutoff | None
) -> tuple[Floats, Floats, int]:
    """ln n from the levels below the tail, what the cutoff took from it, and the cutoff.

    With g = α/(2a), ln n = √Δ ∫₀ˣ f. The value of g at the top is split off in closed form.
    """
    chart = resolve(Cylinder(inner=impact[-1])).sized(impact[0])
    t, g = chart.angles(impact), angles / (2 * impact)
    whole = interpolant.coefficients(t, g - g[0], series_modes(len(t)) - 1)  # the integral adds one
    count = interpolant.kept_modes(whole, rule, t, g - g[0], sigma / (2 * impact))

    def integral(coefficients: Floats) -> Floats:
        return chart.gain * series.evaluate(series.antiderivative(coefficients), t)

    kept = integral(whole[:count])
    dropped = integral(whole) - kept if count < len(whole) else np.zeros(len(t))
    return kept + chart.gain * 2 / np.pi * g[0] * np.sin(t / 2), dropped, count - 1
