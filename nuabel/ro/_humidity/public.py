"""The public retrieval of humidity."""

import numpy as np
import xarray as xr

from nuabel._spectral.threads import single_threaded
from nuabel._support.status import warn
from nuabel.ro._dataset import to_dataset
from nuabel.ro._humidity.estimate import Dry
from nuabel.ro._humidity.record import add, check_body
from nuabel.ro._humidity.sources import source
from nuabel.ro._inputs import Profiles
from nuabel.ro._physics.status import ADVICE, Status
from nuabel.ro._settings import recorded
from nuabel.ro._variables import HUMIDITY

_NEEDED = (*Dry._fields, "super_refraction_altitude", "status", "message")
_PLACE = ("time", "latitude", "longitude", "occultation_id")


def humidity(result: xr.Dataset, background: xr.Dataset) -> xr.Dataset:
    """Add temperature, pressure and humidity to a dry retrieval, by optimal estimation.

    Parameters
    ----------
    result : Dataset
        What `retrieve` returned on Earth, with its uncertainties: one profile or many, level for
        level or on a grid, fresh or reloaded.
    background : Dataset
        ``temperature``, and optionally ``specific_humidity`` and the ``_std`` of either, in SI
        units unless a ``units`` attribute names others, such as degC or g/kg. The errors are by
        default 1.5 K and 30%. It lies on ``altitude``, as one profile or one for each occultation;
        or it is a reanalysis on pressure levels, latitude, longitude and time, with ERA5's names
        or CF's standard names, of which only the columns around each profile are read.

    Returns
    -------
    Dataset
        `result`, with ``temperature``, ``pressure`` and ``specific_humidity`` on its levels, each
        with its ``_std``. ``temperature_data_share`` and ``specific_humidity_data_share`` are the
        shares of the background's variance that the data removed. ``background_temperature`` and
        ``background_specific_humidity`` are the background at the levels, and ``background_chi2``
        is its misfit, near 1 or less. If that is too large, ``status`` has ``background_misfit``.

    Raises
    ------
    ValueError
        If an argument is wrong, or no profile can be done. In a batch, a profile for which the
        background holds nothing is NaN and flagged ``background_misfit``, with the reason in
        ``message``. Failed and ionospheric profiles are NaN.

    Examples
    --------
    >>> import numpy as np, xarray as xr, nuabel
    >>> z = np.arange(0, 80e3, 200.0)
    >>> q = 0.002 * np.exp(-z / 2e3)
    >>> p = 1e5 * np.exp(-z / 7.6e3)
    >>> rays = nuabel.ro.forward({
    ...     "altitude": z, "refractivity": 0.776 * p / 260 + 3730 * p * q / 0.622 / 260**2,
    ...     "radius_of_curvature": 6371e3, "latitude": 45.0})
    >>> forecast = xr.Dataset(
    ...     {"temperature": ("altitude", 260 + 0 * z), "specific_humidity": ("altitude", 1.3 * q)},
    ...     {"altitude": z})
    >>> moist = humidity(nuabel.ro.retrieve(rays), forecast)
    >>> round(float(moist.specific_humidity[0]), 3)
    0.002
    """
    for name, value, advice in (
        ("result", result, "call nuabel.ro.retrieve first"),
        ("background", background, "open a file with xarray.open_dataset"),
    ):
        if not isinstance(value, xr.Dataset):
            raise TypeError(f"{name} must be a Dataset, not {type(value).__name__}; {advice}")
    body = recorded(result.attrs).body
    check_body(body)
    if missing := [name for name in _NEEDED if name not in result.variables]:
        raise ValueError(
            f"humidity needs the result's {missing[0]}; retrieve bending angles with "
            "uncertainties=True, and select variables afterwards"
        )
    profiles = Profiles(result, "dry_temperature", (*_NEEDED, *_PLACE))
    soundings, places = source(background, result, profiles.batch), profiles.batch
    with single_threaded():
        records = [
            add(record, soundings, body, index=dict(zip(places, index, strict=True)))
            for record, index in zip(profiles.records, np.ndindex(*places.values()), strict=True)
        ]
    reasons = [own["message"] for own in records if "temperature" in own and own["message"]]
    if len(reasons) == sum("temperature" in own for own in records):
        raise ValueError(reasons[0] if reasons else "the result holds no dry temperature")
    status = np.array([own["status"] for own in records], dtype=int)
    flag = Status.BACKGROUND_MISFIT
    if (status & flag).any():
        warn(status, {flag: ADVICE[flag] + (f" ({reasons[0]})" if reasons else "")})
    names = (*HUMIDITY, "status", "message")
    records = [{name: own[name] for name in names if name in own} for own in records]
    added = to_dataset(records, {}, places, (profiles.level, profiles.levels))
    return result.assign(added.variables)
