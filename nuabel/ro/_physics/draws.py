"""Draws of the errors of a retrieved profile, from what its result holds.

The retrieval's model of the errors is set up again on the saved levels. Where those were put on a
grid or cut short, stand-ins take their place. That gives the correlations between levels and
between quantities, and each level's draws are then scaled to its saved standard deviation.
"""

from dataclasses import replace

import numpy as np

from nuabel._support.typing import Floats
from nuabel.ro._physics import bending, climatology
from nuabel.ro._physics.bending import Angles
from nuabel.ro._physics.errors import White
from nuabel.ro._physics.ionosphere import gradients
from nuabel.ro._physics.ionosphere.errors import std_between
from nuabel.ro._physics.ionosphere.inversion import Inversion
from nuabel.ro._physics.levels import Place, Record, between, has, scalar
from nuabel.ro._physics.options import Background, Options
from nuabel.ro._physics.propagation import Noise
from nuabel.ro._physics.solution import BIN, Solution
from nuabel.ro._physics.tail import Tail

_TEC_SPACING = 2e3  # m, as in real files, for results that do not record theirs
_DATA_TOP = 60 / 7  # scale heights at which real files end, where a result does not show it
_LEAST_LEVELS = 20


def errors(saved: Record, options: Options, gridded: bool, white: White) -> dict[str, Floats]:
    """Rows of errors of each retrieved quantity, at the record's own levels."""
    if has(saved, "electron_density_std"):
        return {"electron_density": _ionospheric(saved, options, gridded, white)}
    if has(saved, "refractivity_std"):
        return _neutral(saved, options.of(saved), gridded, white)
    return {}


def _distinct(saved: Record, *names: str) -> list[Floats]:
    """The impact parameters that have all these variables, from the top down, and the variables."""
    columns = np.array([saved[name] for name in ("impact_parameter", *names)])
    columns = columns[:, np.isfinite(columns).all(axis=0)]
    return list(columns[:, np.unique(-columns[0], return_index=True)[1]])


def _at(impact: Floats, levels: Floats, rows: Floats) -> Floats:
    upper, share = between(impact, levels)
    return rows[..., upper] * (1 - share) + rows[..., upper + 1] * share


def _even(top: float, bottom: float, step: float) -> Floats:
    """Levels from the top down to the bottom or beyond."""
    return top - step * np.arange(max(np.ceil((top - bottom) / step) + 1, _LEAST_LEVELS))


def _ionospheric(saved: Record, options: Options, gridded: bool, white: White) -> Floats:
    radius, sigma = _distinct(saved, "tec_std")
    step = scalar(saved, "level_spacing", _TEC_SPACING)
    if gridded or len(radius) < _LEAST_LEVELS:
        levels = _even(radius[0], radius[-1], step)
        radius, sigma = levels, np.interp(-levels, -radius, sigma)
    invert = Inversion(radius, max(scalar(saved, "orbit_radius", radius[0] + step), radius[0] + 1))
    if options.cutoff is not None:
        invert.kept = int(saved["cutoff"]) + 1
    length, places = options.correlation_length or 0.0, saved["impact_parameter"]
    gradient = np.nan_to_num(saved.get("electron_density_gradient_std", 0.0))
    shapes = gradients.shapes(saved["altitude"]) if gradient.any() else np.empty((0, len(places)))
    unit, smooth = np.split(white(len(radius) + 1 + len(shapes)), [len(radius) + 1], axis=1)
    noise = _at(places, radius, invert.of_noise(unit[:, 1:], sigma, length))
    noise /= std_between(places, radius, invert.responses(sigma, length))
    shared = np.nan_to_num(saved.get("electron_density_systematic_std", 0.0))
    random = np.sqrt(np.maximum(saved["electron_density_std"] ** 2 - shared**2, 0))
    shared = np.sqrt(np.maximum(shared**2 - gradient**2, 0))
    return noise * random + unit[:, :1] * shared + smooth @ shapes * gradient


def _neutral(saved: Record, options: Options, gridded: bool, white: White) -> dict[str, Floats]:
    place = Place(saved, options.body)
    tail = Tail(
        *(saved[f"tail_{n}"] for n in ("impact_parameter", "bending_angle", "scale_height"))
    )
    angles = _stand_in(saved, tail, place, options, gridded)
    options = replace(options, cutoff=None)  # the errors ignore its smoothing
    solution = Solution(angles, place, options, tail.base if options.background is None else np.inf)
    budget = solution.budget(solution.bins(0))
    stds, places = budget.standard_deviations(gridded), saved["impact_parameter"]
    result = {}
    for name, rows in budget.draws(white, gridded).items():
        if not has(saved, f"{name}_std"):
            continue
        known = stds[name] > 0  # the stand-in may lack a temperature where the result has one
        if known.sum() > 1:
            levels = angles.impact[known]
            inside = np.clip(places, levels[-1], levels[0])
            scale = saved[f"{name}_std"] / _at(inside, levels, stds[name][known])
            result[name] = _at(inside, levels, rows[:, known]) * scale
        else:
            result[name] = np.nan * rows[:, :1]
    return result


def _stand_in(saved: Record, tail: Tail, place: Place, options: Options, gridded: bool) -> Angles:
    """Angles up to the tail's base, with the errors that the retrieval gave them."""
    own, values, sigma = _distinct(saved, "bending_angle", "bending_angle_std")
    height, length = options.body.scale_height, options.angle_correlation_length
    step = max(scalar(saved, "level_spacing", BIN * height), min(BIN * height, length / 5))
    impact = _even(max(own[0], tail.base), min(own[-1], min(own[0], tail.base) - height), step)
    if not gridded:
        impact = np.concatenate(
            [impact[impact > own[0] + step / 2], own, impact[impact < own[-1] - step]]
        )
    sigma = np.interp(-impact, -own, sigma)
    # Angles are joined as multiples of an exponential, since noisy ones may be negative.
    nodes, usual = np.append(tail.base, own[own < tail.base]), Tail(tail.base, 1.0, height)
    ratios = np.append(tail.amplitude, values[own < tail.base] / usual.angle(nodes[1:]))
    below = usual.angle(impact) * np.interp(-impact, -nodes, ratios)
    values = np.where(impact > tail.base, tail.angle(np.maximum(impact, tail.base)), below)
    if options.background is None:
        return Angles.measured(impact, values, Noise(sigma, length))

    expected = np.maximum(values, max(abs(tail.amplitude) / 100, 1e-30))
    background = Background(impact[::-1], expected[::-1], relative=False)
    cut_short = np.isfinite(saved["impact_parameter"][saved["altitude"].argmax()]) and gridded
    top = max(own[0], place.sea_level + _DATA_TOP * height) if cut_short else own[0]
    data = impact <= top + step / 2
    if isinstance(options.background, str):
        measured = Angles.measured(impact[data], values[data], Noise(sigma[data], length))
        return climatology.blend(
            measured, background, place.sea_level, options.background_error, judge=False
        ).angles
    # What is saved is the error of the blend, whose inverse variance is the sum of its parts'.
    trust = np.maximum(1 - (sigma / (options.background_error * expected)) ** 2, 1e-4)
    noise = Noise((sigma / np.sqrt(trust))[data], length)
    measured = Angles.measured(impact[data], values[data], noise)
    return bending.optimise(measured, background, 0.0, options.background_error, height)
