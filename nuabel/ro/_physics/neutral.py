"""The retrieval of the neutral atmosphere from bending angles."""

from functools import partial

import numpy as np

from nuabel._support.typing import Bools, Floats
from nuabel.ro._physics import bending, climatology, layers, msis, spikes
from nuabel.ro._physics.bending import Angles
from nuabel.ro._physics.bins import Bins
from nuabel.ro._physics.column import Column
from nuabel.ro._physics.errors import Budget
from nuabel.ro._physics.levels import Levels, Place, Record, has, scalar
from nuabel.ro._physics.options import Options
from nuabel.ro._physics.propagation import Noise, fixed_draws
from nuabel.ro._physics.solution import BIN, Solution
from nuabel.ro._physics.status import Status

_DRAWS = 64  # for the errors of the layers, which are then good to 9%
_LOWEST_TOP = 4  # scale heights above the surface
# With MSIS, temperature at 35 km is good to about 3 K, so it helps where the error is more.
_ADVICE_ALTITUDE, _ADVICE_ERROR = 35e3, 3.0
_LARGEST_ANGLE = 1.0  # rad


def retrieve(record: Record, options: Options) -> Record:
    body, place = options.body, Place(record, options.body)
    levels, measured, wild = _measured(record, place, options)
    prepared, blend, error = measured, None, options.background_error
    if isinstance(options.background, str):
        expected = msis.background(record, body)
        blend = climatology.blend(measured, expected, place.sea_level, error, judge=True)
        prepared = blend.angles
    elif options.background is not None:
        prepared = bending.optimise(
            measured, options.background, place.curvature, error, body.scale_height
        )

    solution = Solution(prepared, place, options)
    fit, column, first = solution.fit, solution.column, solution.fit.first
    impact, angles, total = prepared.impact, prepared.values, prepared.sigma
    profiles = {
        "bending_angle": np.concatenate([fit.tail.angle(impact[:first]), angles[first:]]),
        "altitude": column.altitude,
        "geopotential_height": column.geopotential_height,
        "refractivity": column.refractivity,
        "dry_pressure": column.pressure,
        "dry_temperature": column.temperature,
    }
    bins = solution.bins(BIN * body.scale_height)
    budget = solution.budget(bins) if options.uncertainties else None
    features = _layers(column, bins, budget, place)
    if budget:
        if (
            options.angle_correlation_length < 4 * BIN * body.scale_height
            or options.cutoff is not None
        ):
            bins = solution.bins(0)
            budget = solution.budget(bins)
        for name, std in budget.standard_deviations(options.altitude is not None).items():
            profiles[f"{name}_std"] = _spread(std, impact[bins.levels], impact, profiles[name])
        features |= _advice(record, options, profiles)

    duct = scalar(record, "center_super_refraction_impact_parameter", np.nan)
    steep = np.fmax(column.super_refraction_altitude(), np.interp(-duct, -impact, column.altitude))
    top = levels.impact[0] if blend else fit.tail.base
    poor = top - place.sea_level < _LOWEST_TOP * body.scale_height or not (blend or fit).sound
    status = levels.status | levels.gaps(body.scale_height / 4, fit.tail.base)
    status |= Status.SUPER_REFRACTION * bool(np.isfinite(steep))
    status |= Status.POOR_TOP * bool(poor) | Status.ASSUMED_GEOMETRY * place.assumed
    heights = (levels.impact - place.sea_level) / body.scale_height
    status |= Status.WILD_ANGLES * (spikes.extent(heights, wild) > spikes.MANY)
    added = len(impact) - len(levels.impact)
    return {
        **{name: levels.restored(values[added:]) for name, values in profiles.items()},
        "bending_angle_std": levels.restored(measured.sigma if blend else total[added:]),
        **({"background_scale": blend.scale} if blend else {}),
        **({"wild_level": levels.restored(1.0 * wild)} if wild.any() else {}),
        "wild_count": int(wild.sum()),
        "tail_impact_parameter": fit.tail.base,
        "tail_bending_angle": fit.tail.amplitude,
        "tail_scale_height": fit.tail.height,
        "top_temperature": column.top_temperature,
        "super_refraction_altitude": steep,
        **features,
        "cutoff": solution.cutoff,
        "status": int(status),
    }


def _measured(record: Record, place: Place, options: Options) -> tuple[Levels, Angles, Bools]:
    body = options.body
    measured, marked = bending.corrected(record, place.sea_level, body.scale_height)
    levels = Levels(record["impact_parameter"], measured, "bending_angle", body)
    impact, angles, wild = levels.impact, levels.merged(measured), levels.merged(1.0 * marked) > 0
    doubt: Floats = np.zeros(len(impact))
    if wild.any():
        angles, doubt = spikes.bridged((impact - place.sea_level) / body.scale_height, angles, wild)
    if np.abs(angles).max() > _LARGEST_ANGLE:
        raise ValueError(
            f"bending_angle reaches {angles[np.abs(angles).argmax()]:g}; give it in radians, with "
            "NaN for missing values"
        )
    length = options.angle_correlation_length
    model = bending.error_model(impact - place.sea_level, angles, body)
    sigma = levels.errors(record, "bending_angle_std", model, independent=length == 0)
    return levels, Angles.measured(impact, angles, Noise(np.hypot(sigma, doubt), length)), wild


def _advice(record: Record, options: Options, profiles: Record) -> Record:
    if options.body.name != "Earth":
        return {}
    # A file's raw angle is kept apart only where its optimised one is used.
    plain = options.background is None and not has(record, "raw_bending_angle")
    level = np.abs(profiles["altitude"] - _ADVICE_ALTITUDE).argmin()
    sure = profiles["dry_temperature_std"][level] < _ADVICE_ERROR
    return {"background_advised": int(plain and not sure)}


def _layers(column: Column, bins: Bins, budget: Budget | None, place: Place) -> Record:
    if column.body.name != "Earth":
        return {}
    means = {
        "refractivity": bins.means(column.refractivity),
        "dry_temperature": bins.means(column.temperature),
    }
    errors = budget.draws(partial(fixed_draws, _DRAWS), True, list(means)) if budget else {}
    return layers.describe(bins.means(column.altitude), means, errors, place.latitude)


def _spread(std: Floats, sampled: Floats, impact: Floats, values: Floats) -> Floats:
    """A standard deviation at some impact parameters, at all those that have a value."""
    known = np.isfinite(std)
    every = np.interp(-impact, -sampled[known], std[known]) if known.any() else np.nan
    return np.where(np.isnan(values), np.nan, every)
