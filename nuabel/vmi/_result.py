"""The result Dataset of `nuabel.vmi`."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from nuabel._labelled import units
from nuabel._labelled.inputs import MOST_VALUES
from nuabel._samples.status import Status
from nuabel._support import provenance
from nuabel._support.status import flag_attributes, warn
from nuabel._support.typing import Floats
from nuabel.vmi._energy import Energy
from nuabel.vmi._rings import radial
from nuabel.vmi._rings.center import Center
from nuabel.vmi._rings.checks import ADVICE
from nuabel.vmi._rings.choice import Chosen, Part
from nuabel.vmi._rings.shells import Orders
from nuabel.vmi._rings.view import HARMONICS

KIND = "vmi"
SERIES, FACTOR = ("mode", "term"), ("factor_column", "mode", "term")
_CLEAR = 3.0  # standard deviations of a denominator, below which a ratio's error means nothing
_WITH_STD = ("profile", "distribution", "beta", "center", "energy_distribution")
RESERVED = {
    *(name + suffix for name in _WITH_STD for suffix in ("", "_std")),
    *(
        "r",
        "order",
        "axis",
        "axis_name",
        "energy",
        "extent",
        "status",
        "coefficients",
        "covariance_factor",
    ),
    *FACTOR,
}


class Frame(NamedTuple):
    center: Center
    chosen: Chosen | None
    background: Floats  # and its error
    fault: str = ""

    @classmethod
    def of(cls, chosen: Chosen, background: Floats) -> "Frame":
        place = np.array([chosen.view.center]).view(float)
        return cls(Center(place, chosen.center_std), chosen, background)


class Labels(NamedTuple):
    batch: xr.DataArray  # for its dimensions and coordinates
    counts: str | None
    length: str | None
    axes: tuple[str, str]
    background: str | None  # its units
    energy: Energy | None


def ratio(
    above: Floats, below: Floats, above_errors: Floats, below_errors: Floats
) -> tuple[Floats, Floats]:
    """And its standard deviation, from loadings whose first axis is the independent errors."""
    below = np.where(below > _CLEAR * np.linalg.norm(below_errors, axis=0), below, np.nan)
    value = above / below
    return value, np.linalg.norm(above_errors - value * below_errors, axis=0) / below


def _evaluated(chosen: Chosen, radii: Floats) -> dict[str, Floats]:
    outcome, view = chosen.outcome, chosen.view
    series, factor = (outcome.scale * own for own in outcome.rings[:2])
    by_order = factor.transpose(2, 0, 1).copy()
    values, stds, *beta = np.empty((4, series.shape[1], len(radii)))
    for block in np.array_split(np.arange(len(radii)), 1 + len(radii) // 2048):
        table = radial.table(radii[block] / outcome.radius, len(series))
        own, errors = (table @ series).T, (by_order @ table.T).swapaxes(0, 1)
        values[:, block], stds[:, block] = own, np.linalg.norm(errors, axis=0)
        beta[0][:, block], beta[1][:, block] = ratio(own, own[:1], errors, errors[:, :1])
    spread = np.exp(2 * np.abs(view.distortion))
    return {
        "profile": values[0],
        "profile_std": stds[0],
        "amplitude": values[1:],
        "amplitude_std": stds[1:],
        "beta": beta[0][1:],
        "beta_std": beta[1][1:],
        "angle": np.degrees(view.angle),
        "angle_std": np.degrees(chosen.angle_std),
        "distortion": spread - 1,
        "distortion_std": 2 * spread * chosen.distortion_std,
        "distortion_angle": np.degrees(np.angle(view.distortion)) / HARMONICS,
        "extent": np.array(outcome.radius),
        "coefficients": series,
        "covariance_factor": factor,
    }


def _stacked(arrays: list[Floats | None]) -> Floats:
    """Padded with zeros to one shape. A frame that failed is NaN."""
    shape = np.max([np.array(own.shape, int) for own in arrays if own is not None], axis=0)
    stack = np.zeros((len(arrays), *shape))
    for index, own in enumerate(arrays):
        if own is None:
            stack[index] = np.nan
        else:
            stack[index] = (
                np.pad(own, [(0, more) for more in shape - own.shape]) if own.ndim else own
            )
    return stack


def assemble(
    frames: list[Frame],
    orders: Orders,
    radii: Floats | None,
    step: float,
    labels: Labels,
    auto: bool,
    reasons: Sequence[str] = (),
) -> xr.Dataset:
    """By default the radii are `step` apart. It warns of any flag, and raises if all failed."""
    good = [frame.chosen.outcome for frame in frames if frame.chosen]
    if not good:
        raise ValueError(frames[0].fault)
    if radii is None:
        radii = step * np.arange(int(max(own.radius for own in good) / step + 1e-9) + 1)
    if 4 * len(frames) * len(orders.orders) * len(radii) > MOST_VALUES:
        raise ValueError(f"{len(radii):,} radii are too many for this stack; give fewer with at=")
    each = [frame.chosen and _evaluated(frame.chosen, radii) for frame in frames]
    batch, counts, length, axes, _, energy = labels
    result, taken = xr.Dataset(coords=batch.coords), {*batch.coords, *batch.dims}

    def free(name: str) -> str:
        """A stack's own coordinate, such as a scanned angle, keeps its name."""
        return name + "_fit" * (name in taken)

    def put(name: str, dims: tuple[str, ...], title: str, unit: Any, values: Any = None) -> None:
        if values is None:
            values = _stacked([own[name] if own else None for own in each])
        shaped = np.reshape(values, batch.shape + np.shape(values)[1:])
        result[free(name)] = (*batch.dims, *dims), shaped, units.attributes(title, unit)

    density, harmonic = units.combine(counts, length, -3), free("harmonic")
    factors = {"distribution": (4 * np.pi * radii**2, "radius", units.combine(counts, length, -1))}
    if energy:
        per_energy = energy.units and units.combine(counts, energy.units, -1)
        factors["energy_distribution"] = 2 * np.pi * radii / energy[0], "energy", per_energy
    for std, (suffix, prefix) in enumerate((("", ""), ("_std", "standard deviation of the "))):
        put("profile" + suffix, ("r",), prefix + "isotropic density", density)
        profile = result["profile" + suffix].values.reshape(len(frames), -1)
        for name, (factor, per, unit) in factors.items():
            put(name + suffix, ("r",), f"{prefix}counts per unit {per}", unit, factor * profile)
        put("beta" + suffix, ("order", "r"), prefix + "anisotropy parameter", "1")
        put("amplitude" + suffix, ("order", "r"), prefix + "density of each order", density)
        put(
            "center" + suffix, ("axis",), prefix + "centre", length, [f.center[std] for f in frames]
        )
        put("angle" + suffix, (), prefix + "angle of the axis from the vertical", "degree")
        put("distortion" + suffix, (harmonic,), prefix + "greatest over least radius, less 1", "1")
        levels = [frame.background[std] for frame in frames]
        put("background" + suffix, (), prefix + "background", labels.background, levels)
    put("distortion_angle", (harmonic,), "direction of the greatest radius", "degree")
    flags = [frame.chosen.outcome.status if frame.chosen else Status.FAILED for frame in frames]
    put("status", (), "", None, status := np.array(flags, np.int32))
    result["status"].attrs = flag_attributes(Status)
    put("extent", (), "radius beyond which the source is zero", length)
    put("coefficients", SERIES, "coefficients of the radial series of each order", density)
    put("covariance_factor", FACTOR, "F such that F^T F is the coefficients' covariance", density)
    result["covariance_factor"].encoding = {"zlib": True, "complevel": 1}
    result.coords["r"] = xr.Variable(
        "r", radii, units.attributes("radius", length), {"_FillValue": None}
    )
    result.coords["axis_name"] = "axis", np.array(axes, object), {"long_name": "axis"}
    for name, title, numbers in (
        ("order", "Legendre order", orders.orders[1:]),
        ("term", "Legendre order", orders.orders),
        (harmonic, "angular harmonic", HARMONICS),
        *((dim, dim.replace("_", " "), range(result.sizes[dim])) for dim in FACTOR[:2]),
    ):
        result.coords[name] = name, np.array(numbers, np.int32), units.attributes(title, "1")
    if energy:
        kinetic = energy.calibration * radii**2
        result.coords["energy"] = "r", kinetic, units.attributes("energy", energy.units)
        if energy.photon:
            attrs = units.attributes("binding energy", energy.units)
            result.coords[free("binding_energy")] = "r", energy.photon - kinetic, attrs
    result.attrs = provenance.attributes(KIND, "Abel inversion of rings", "nuabel.vmi")
    if auto:
        texts = "; ".join([*reasons, *_reasons(frames)])
        result.attrs["auto_choices"] = texts or "none: no wider model is decisively more likely"
    if status.any():
        faults = [
            f" (in frame {k}, {frame.fault})" for k, frame in enumerate(frames) if frame.fault
        ]
        warn(status, ADVICE | {Status.FAILED: ADVICE[Status.FAILED] + "".join(faults[:1])})
    return result


def _reasons(frames: list[Frame]) -> Iterator[str]:
    """For each choice of `auto`, what the first frame that made it showed."""
    for parts in (Part.SHAPE, Part.ANGLE | Part.SQUARE, Part.BACKGROUND):
        made = [frame for frame in frames if frame.chosen and frame.chosen.adopted & parts]
        if not made or not (first := made[0].chosen):
            continue
        if parts is Part.SHAPE:
            sizes = np.expm1(2 * np.abs(first.view.distortion))
            text = f"circularize=True: the rings are {sizes[0]:.2%} elliptical" + "".join(
                f", with {size:.2%} in harmonic {m}"
                for m, size in zip(HARMONICS[1:], sizes[1:], strict=True)
                if size
            )
        elif parts is Part.BACKGROUND:
            text = "background='fit': the data lie on a level of {:.4g} +/- {:.2g}"
            text = text.format(*made[0].background)
        else:
            text = f"angle='auto': the axis is {np.degrees(first.view.angle):.1f} degrees from the "
            text += "vertical"
        yield text + f" (in {len(made)} of {len(frames)} frames)" * (len(frames) > 1)
