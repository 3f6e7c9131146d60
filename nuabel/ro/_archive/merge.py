"""Joining the parts of an archive run into one netCDF file, a part at a time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from nuabel._files.netcdf import library
from nuabel._support.files import replacing
from nuabel._support.status import raised
from nuabel.ro._archive import parts
from nuabel.ro._physics.options import Options
from nuabel.ro._physics.status import Status
from nuabel.ro._readers.sources import Skipped
from nuabel.ro._settings import attributes
from nuabel.ro._variables import COORDINATES, TIME_ENCODING, VARIABLES, present, stacked


@dataclass
class Tally:
    """What an archive run came to."""

    resumed: int = 0
    retrieved: int = 0
    advised: int = 0
    status: list[int] = field(default_factory=list)
    doubtful: list[str] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)


def _in_order(homes: Mapping[str, Path]) -> Iterator[tuple[Path, list[parts.Entry]]]:
    for path, keys in groupby(homes, homes.__getitem__):
        held = {entry.key: entry for entry in parts.entries(path)}
        if not held:
            raise OSError(f"the part {path} is missing; workers must share the output's folder")
        yield path, [held[key] for key in keys]


def merge(homes: Mapping[str, Path], output: Path, options: Options, tally: Tally) -> None:
    """Count and write the sources in this order, each from the part that is its home."""
    names: set[str] = set()
    levels = 0
    for _, entries in _in_order(homes):
        for entry in entries:
            tally.skipped += entry.skipped
            for record in entry.records:
                _count(record, tally)
                names.update(record)
                levels = max([levels, *(v[1] for v in record.values() if isinstance(v, list))])
    if not tally.retrieved:
        return
    attrs = attributes(options) | (
        {"skipped": "\n".join(map(str, tally.skipped))} if tally.skipped else {}
    )
    try:
        with (
            replacing(output) as scratch,
            library() as netcdf,
            netcdf.Dataset(scratch, "w") as file,
        ):
            file.set_fill_off()
            file.setncatts(
                {
                    k: v.encode(errors="replace").decode() if isinstance(v, str) else v
                    for k, v in attrs.items()
                }
            )
            levels = _define(file, present(names), len(tally.status), levels, options)
            _fill(file, present(names), homes, levels)
    except RuntimeError as error:
        raise OSError(
            f"could not write {output} ({error}); free some space and run again"
        ) from error


def _count(record: Mapping[str, Any], tally: Tally) -> None:
    status = record["status"]
    tally.status.append(status)
    tally.retrieved += not status & Status.FAILED
    tally.advised += record.get("background_advised", 0)
    if status:
        reasons = [
            raised(np.array(status), Status),
            record["message"],
            record.get("center_message"),
            f"the jump is at {record['tec_jump_altitude'] / 1e3:.0f} km"
            if status & Status.TEC_JUMP
            else "",
        ]
        verdict = "failed" if status & Status.FAILED else "flagged"
        tally.doubtful.append(
            f"{verdict} {record['file']}, {record['occultation_id']}: "
            + "; ".join(filter(None, reasons))
        )


def _define(file: Any, names: list[str], count: int, levels: int, options: Options) -> int:
    level = "level" if options.altitude is None else "altitude"
    levels = levels if options.altitude is None else len(options.altitude)
    file.createDimension("occultation", count)
    file.createDimension(level, levels)
    if options.altitude is not None:
        axis = file.createVariable(level, "f8", level)
        axis.setncatts(VARIABLES[level].attrs)
        axis[:] = options.altitude
    for name in names:
        known = VARIABLES[name]
        attrs, kind = dict(known.attrs), type(known.missing)
        if name == "time":
            attrs, kind = attrs | {key: TIME_ENCODING[key] for key in ("units", "calendar")}, float
        if name not in COORDINATES:
            attrs["coordinates"] = " ".join(other for other in COORDINATES if other in names)
        dims = ("occultation", level) if known.per_level else ("occultation",)
        variable = file.createVariable(
            name, kind, dims, fill_value=np.nan if kind is float else None
        )
        variable.setncatts(attrs)
        variable.set_auto_maskandscale(False)
    return levels


def _fill(file: Any, names: list[str], homes: Mapping[str, Path], levels: int) -> None:
    start = 0
    scalars: dict[str, list[np.ndarray]] = {
        name: [] for name in names if not VARIABLES[name].per_level
    }
    for path, entries in _in_order(homes):
        records = parts.records(path, entries)
        for first in range(0, len(records), 64):
            block = records[first : first + 64]
            for name in names:
                values = stacked(block, name, levels)
                if name in scalars:
                    scalars[name].append(values)
                else:
                    file[name][start : start + len(block)] = values
            start += len(block)
    for name, pieces in scalars.items():
        values = np.concatenate(pieces)
        file[name][:] = (
            (values - np.datetime64(0, "s")) / np.timedelta64(1, "s") if name == "time" else values
        )
