"""Adding humidity to one record, without letting its faults stop a batch."""

from collections.abc import Hashable, Mapping
from typing import Protocol

import numpy as np

from nuabel._support.typing import Floats
from nuabel.ro._humidity.estimate import Dry, Estimate, estimate
from nuabel.ro._humidity.prior import Sounding
from nuabel.ro._physics.body import MEAN_LATITUDE, Body, Gravity
from nuabel.ro._physics.levels import Record, scalar
from nuabel.ro._physics.status import Status
from nuabel.ro._variables import HUMIDITY

_PLACINGS = 4  # each cuts the error of the levels' altitudes, at first up to 1.5 km, about tenfold


class Source(Protocol):
    def at(self, record: Record, index: Mapping[Hashable, int]) -> Sounding: ...


def check_body(body: Body) -> None:
    if body.name != "Earth":
        raise ValueError(f"humidity can be retrieved on Earth only, not on {body.name}")


def add(
    record: Record,
    background: Source,
    body: Body,
    grid: Floats | None = None,
    index: Mapping[Hashable, int] | None = None,
) -> Record:
    """A retrieved record, on `grid` if it was put on one, with the variables of `HUMIDITY`.

    One without a dry temperature and its error comes back as it is. Where the background is of no
    use they are NaN, with a flag and a message. A mere misfit has the flag, values and no message.
    """
    check_body(body)
    own = record if grid is None else record | {"altitude": grid}
    if not all(name in own for name in Dry._fields):
        return record
    columns = np.array([own[name] for name in Dry._fields], dtype=float)
    levels = np.flatnonzero(np.isfinite(columns).all(axis=0) & (columns[1:] > 0).all(axis=0))
    if not len(levels):
        return record
    levels = levels[np.argsort(columns[0, levels], kind="stable")]
    added: Record = {
        name: np.full(columns.shape[1], np.nan) if variable.per_level else np.nan
        for name, variable in HUMIDITY.items()
    }
    try:
        sounding = background.at(record, index or {})
        sounding.check()
        with np.errstate(divide="raise", invalid="raise", over="raise"):
            found = _estimate(Dry(*columns[:, levels]), sounding, record, body)
    except (np.linalg.LinAlgError, FloatingPointError):
        explained, message = False, "no moist air fits both the refractivity and the background"
    except ValueError as error:
        explained, message = False, str(error)
    else:
        explained, message, added["background_chi2"] = found.explained, "", found.chi2
        for name, values in found.levels.items():
            added[name][levels] = values
    status = int(record.get("status", 0)) & ~Status.BACKGROUND_MISFIT.value
    status |= Status.BACKGROUND_MISFIT.value * (not explained)
    return record | added | {"status": status, "message": message}


def _estimate(dry: Dry, sounding: Sounding, record: Record, body: Body) -> Estimate:
    """A background without altitudes is placed by the pressure, which it helps to retrieve."""
    duct = scalar(record, "super_refraction_altitude", -np.inf)
    gravity = Gravity(body, scalar(record, "latitude", MEAN_LATITUDE))
    if np.isfinite(sounding.altitude).any() or np.isnan(sounding.pressure).all():
        return estimate(dry, sounding, duct, gravity, body)
    pressure, wanted = dry.dry_pressure, -np.log(sounding.pressure)
    scale_height = body.gas_constant * sounding.temperature / gravity.surface
    for _ in range(_PLACINGS):
        known = np.maximum.accumulate(-np.log(pressure))
        outside = wanted - np.clip(wanted, known[0], known[-1])
        altitude = np.interp(wanted, known, dry.altitude) + scale_height * outside
        found = estimate(dry, sounding._replace(altitude=altitude), duct, gravity, body)
        pressure = found.levels["pressure"]
    return found
