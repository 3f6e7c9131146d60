"""The result Dataset of `nuabel.vmi`."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from nuabel._labelled import units
from nuabel._samples.status import Status
from nuabel._support import provenance
from nuabel._support.status import flag_attributes, warn
from nuabel._support.typing import Floats
from nuabel.vmi._rings import radial
from nuabel.vmi._rings.center import Center
from nuabel.vmi._rings.checks import ADVICE
from nuabel.vmi._rings.outcome import Outcome
from nuabel.vmi._rings.shells import Orders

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
    outcome: Outcome | None
    fault: str = ""


class Labels(NamedTuple):
    batch: xr.DataArray  # for its dimensions and coordinates
    counts: str | None
    length: str | None
    axes: tuple[str, str]


def ratio(
    above: Floats, below: Floats, above_errors: Floats, below_errors: Floats
) -> tuple[Floats, Floats]:
    """And its standard deviation, from loadings whose first axis is the independent errors."""
    below = np.where(below > _CLEAR * np.linalg.norm(below_errors, axis=0), below, np.nan)
    value = above / below
    return value, np.linalg.norm(above_errors - value * below_errors, axis=0) / below


def _evaluated(outcome: Outcome, radii: Floats) -> dict[str, Floats]:
    rings, scaled = outcome.rings, radii / outcome.radius
    table = outcome.scale * radial.table(scaled, len(rings.coefficients))
    values, factor = (table @ rings.coefficients).T, rings.factor.transpose(2, 0, 1).copy()
    std, beta = np.empty(len(radii)), np.empty((2, len(values) - 1, len(radii)))
    for block in np.array_split(np.arange(len(radii)), 1 + len(radii) // 2048):
        errors = (factor @ table[block].T).swapaxes(0, 1)
        std[block] = np.linalg.norm(errors[:, 0], axis=0)
        beta[..., block] = ratio(values[1:, block], values[:1, block], errors[:, 1:], errors[:, :1])
    return {
        "profile": values[0],
        "profile_std": std,
        "beta": beta[0],
        "beta_std": beta[1],
        "extent": np.array(outcome.radius),
        "coefficients": outcome.scale * rings.coefficients,
        "covariance_factor": outcome.scale * rings.factor,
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
    calibration: float | None,
) -> xr.Dataset:
    """By default the radii are `step` apart. It warns of any flag, and raises if all failed."""
    good = [frame.outcome for frame in frames if frame.outcome]
    if not good:
        raise ValueError(frames[0].fault)
    if radii is None:
        radii = step * np.arange(int(max(own.radius for own in good) / step + 1e-9) + 1)
    each = [frame.outcome and _evaluated(frame.outcome, radii) for frame in frames]
    (batch, counts, length, axes), result = labels, xr.Dataset(coords=labels.batch.coords)

    def put(name: str, dims: tuple[str, ...], title: str, unit: Any, values: Any = None) -> None:
        if values is None:
            values = _stacked([own[name] if own else None for own in each])
        shaped = np.reshape(values, batch.shape + np.shape(values)[1:])
        result[name] = (*batch.dims, *dims), shaped, units.attributes(title, unit)

    density = units.combine(counts, length, -3)
    factors = {"distribution": (4 * np.pi * radii**2, "radius", units.combine(counts, length, -1))}
    if calibration:
        factors["energy_distribution"] = 2 * np.pi * radii / calibration, "energy", None
    for suffix, prefix in (("", ""), ("_std", "standard deviation of the ")):
        put("profile" + suffix, ("r",), prefix + "isotropic density", density)
        profile = result["profile" + suffix].values.reshape(len(frames), -1)
        for name, (factor, per, unit) in factors.items():
            put(name + suffix, ("r",), f"{prefix}counts per unit {per}", unit, factor * profile)
        put("beta" + suffix, ("order", "r"), prefix + "anisotropy parameter", "1")
        centers = [frame.center[bool(suffix)] for frame in frames]
        put("center" + suffix, ("axis",), prefix + "centre", length, centers)
    status = np.array([f.outcome.status if f.outcome else Status.FAILED for f in frames], np.int32)
    put("status", (), "", None, status)
    result["status"].attrs = flag_attributes(Status)
    put("extent", (), "radius beyond which the source is zero", length)
    put("coefficients", SERIES, "coefficients of the radial series of each order", density)
    put("covariance_factor", FACTOR, "F such that F^T F is the coefficients' covariance", density)
    result["covariance_factor"].encoding = {"zlib": True, "complevel": 1}
    result = result.assign_coords(
        r=xr.Variable("r", radii, units.attributes("radius", length), {"_FillValue": None}),
        order=(
            "order",
            np.array(orders.orders[1:], np.int32),
            units.attributes("Legendre order", "1"),
        ),
        axis_name=("axis", np.array(axes, object), {"long_name": "axis"}),
    )
    if calibration:
        result.coords["energy"] = "r", calibration * radii**2, {"long_name": "energy"}
    result.attrs = provenance.attributes(KIND, "Abel inversion of rings", "nuabel.vmi")
    if status.any():
        faults = [
            f" (in frame {k}, {frame.fault})" for k, frame in enumerate(frames) if frame.fault
        ]
        warn(status, ADVICE | {Status.FAILED: ADVICE[Status.FAILED] + "".join(faults[:1])})
    return result
