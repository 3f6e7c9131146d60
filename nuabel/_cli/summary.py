"""The few lines that ``nuabel invert`` prints about a result."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from nuabel._cli.common import with_flags
from nuabel._labelled.saved.derived import Saved
from nuabel._samples.geometry import GEOMETRIES
from nuabel._samples.status import Status
from nuabel._support.status import raised

_TABLE_ROWS = 9
_INTEGRALS = {"area": "2 pi r f dr", "volume": "4 pi r^2 f dr"}
_LABELS = {"area": "over disc", "volume": "over sphere", "line": "integral"}


def _units(array: xr.DataArray) -> str:
    units = array.attrs.get("units", "1")
    return "" if units == "1" else f" {units}"


def with_error(array: xr.DataArray, std: xr.DataArray | None = None) -> str:
    """One value with its error, or the median and range of many."""
    values = array.values[np.isfinite(array.values)]
    low, middle, high = (f"{v:.5g}" for v in np.quantile(values, [0, 0.5, 1], method="nearest"))
    if low != high:
        return f"{middle}{_units(array)} (median; {low} to {high})"
    error = 0.0 if std is None else float(std.median())
    return middle + f" +/- {float(f'{error:.2g}'):g}" * (error > 0) + _units(array)


def summarise(
    result: xr.Dataset, table: xr.Dataset, chosen: list[str], tabulate: bool
) -> Iterator[str]:
    attrs, count = result.attrs, result["status"].size
    good = result.where(result["status"] & Status.FAILED == 0)
    coord = result[attrs["sample_coordinate"]]
    names = f"{attrs.get('data_name', 'data')} against {coord.attrs.get('long_name', coord.name)}"
    batch = f" in {count} profiles" * (count > 1)
    yield f"samples     {int(result['used'].sum())} of {result['used'].size}{batch}: {names}"
    if "grouped_by" in table.attrs:
        yield f"grouped     by {table.attrs['grouped_by']}; --no-group pools them as one profile"
    if chosen:
        yield f"chosen      {' '.join(chosen)}"
        if not attrs["auto_choices"].startswith("none"):
            yield from (
                f"  because   {with_flags(why)}" for why in attrs["auto_choices"].split("; ")
            )
    kind = GEOMETRIES[int(result["geometry_code"].max())]
    extent = with_error(good["extent"])
    yield f"geometry    {attrs['geometry'].lower()}, {kind.arguments[2]} {extent}"
    if kind.has_axis:
        yield f"centre      {with_error(good['center'], good['center_std'])}"
    origin = (
        f"from {table['sigma'].attrs['long_name']}" if "sigma" in table else attrs["noise_model"]
    )
    if "sigma" in table and "comment" in table["sigma"].attrs:
        origin += f", as {table['sigma'].attrs['comment']}"
    yield f"sigma       {with_error(result['sigma'].where(result['used']))}, {origin}"
    if (good["correlation_length"] > 0).any():
        yield f"correlation {with_error(good['correlation_length'])}"
    if attrs["background_model"] == "fit":
        yield f"background  {with_error(good['background'], good['background_std'])}"
    yield f"cutoff      {with_error(good['cutoff'])}, by {attrs['cutoff_rule']}".removesuffix(
        f", by {result['cutoff'].max().item()}"
    )
    yield f"chi2/M      {with_error(good['reduced_chi2'].round(2))}"
    if "joint_first" in result:
        yield f"pooled      {_pooling(result)}"
    if (result["status"] & Status.ASYMMETRIC).any():
        yield f"asymmetry   {with_error(good['asymmetry'].round(4))}"
    if not result["status"].ndim:
        yield from _profile(result, tabulate)
    yield f"status      {raised(result['status'].values, Status) or 'ok'}"


def _pooling(result: xr.Dataset) -> str:
    pooled = int((result["joint_first"] >= 0).sum())
    along = result.attrs["smooth_along"]
    if not pooled:
        return f"none along {along}: sharing would not make the error bars smaller"
    return f"{pooled} of {result['status'].size} profiles, along {along}"


def _profile(result: xr.Dataset, tabulate: bool) -> Iterator[str]:
    profile, place = result["profile"], result["profile"].dims[0]
    if profile.notnull().any():
        peak = result.isel({place: int(np.nanargmax(np.abs(profile.values)))})
        height = with_error(peak["profile"], peak["profile_std"])
        yield f"peak        {height} at {place} = {with_error(peak[place])}"
    saved = Saved(result)
    for measure, formula in (_INTEGRALS if place == "r" else {"line": "f dx"}).items():
        total = saved.integral(measure, None, None)
        value = with_error(total["integral"], total["integral_std"])
        yield f"{_LABELS[measure]:12}{value}, the integral of {formula}"
    if tabulate:
        yield f"{place:>22} {'profile':>12} {'profile_std':>12}"
        for index in np.unique(np.linspace(0, profile.size - 1, _TABLE_ROWS).round().astype(int)):
            at, value, std = (
                result[name].values[index] for name in (place, "profile", "profile_std")
            )
            yield f"{at:22.5g} {value:12.5g} {std:12.2g}"
