"""Writing the result of an inversion, whole or not at all."""

import itertools
import os
from pathlib import Path

import numpy as np
import xarray as xr

from nuabel._support.files import replacing

NETCDF_SUFFIXES = (".nc", ".nc4", ".netcdf", ".cdf")


def check_suffix(path: str | os.PathLike[str], allowed: tuple[str, ...]) -> None:
    if Path(path).suffix.lower() not in allowed:
        endings = " or ".join(suffix for suffix in (".nc", ".csv") if suffix in allowed)
        raise ValueError(f"cannot tell what to write to {path}; end its name with {endings}")


def save(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    with replacing(path) as scratch:
        if scratch.suffix.lower() == ".csv":
            _write_csv(result, scratch)
            return
        try:
            result.to_netcdf(scratch, engine="netcdf4")
        except RuntimeError as error:
            raise OSError(f"could not write {path} ({error}); is the disk full?") from error


def _as_text(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    value = value.decode(errors="replace") if isinstance(value, bytes) else value
    risky = isinstance(value, str) and (
        value.lstrip()[:1] in tuple("=+-@") or value[:1] in tuple("\t\r")
    )
    return f"'{value}" if risky else value


def _write_csv(result: xr.Dataset, path: Path) -> None:
    """One row for each profile and radius. There are no comment lines, so any reader takes it."""
    profile = result["profile"]
    columns = {name: result[name] for name in ("profile", "profile_std")}
    if result.attrs.get("nuabel_result") == "vmi":
        columns |= {str(name): own for name, own in result.items() if "distribution" in str(name)}
        names = ("beta", "amplitude"), result["order"].values, ("", "_std")
        for name, order, suffix in itertools.product(*names):
            columns[f"{name}{order}{suffix}"] = result[name + suffix].sel(order=order, drop=True)
    table = xr.Dataset(columns | {"status": result["status"]})
    frame = table.to_dataframe(profile.dims).reset_index()
    for name in (profile.dims[-1], "profile"):
        if "units" in result[name].attrs:
            frame[f"{name}_units"] = result[name].attrs["units"]
    frame["format_version"] = result.attrs["format_version"]
    for name in frame.select_dtypes(exclude=[np.number, "datetime", "datetimetz", "bool"]):
        frame[name] = frame[name].map(_as_text)
    frame.rename(columns=_as_text).to_csv(path, index=False, lineterminator="\r\n")
