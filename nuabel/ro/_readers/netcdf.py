"""Raw access to a netCDF file in memory, with every kind of fill masked."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from nuabel._files import netcdf
from nuabel._support.typing import Floats


class File:
    """A file or group. ``valid_range`` is ignored: it would mask valid negative angles."""

    def __init__(self, group: Any) -> None:
        self._group = group
        self.attrs: dict[str, Any] = group.__dict__

    def __contains__(self, name: str) -> bool:
        return name in self._group.variables or name in self._group.groups

    def has_group(self, name: str) -> bool:
        return name in self._group.groups

    def group(self, name: str) -> "File":
        return File(self._group.groups[name])

    def attribute(self, name: str, key: str) -> str:
        return str(self._group.variables[name].__dict__.get(key, ""))

    def units(self, name: str) -> str:
        return self.attribute(name, "units")

    def text(self, name: str) -> str:
        return str(self.attrs.get(name, "")).strip()

    def number(self, name: str) -> float:
        """A numeric attribute, NaN if it is absent or a fill."""
        value = float(np.ravel(self.attrs.get(name, np.nan))[0])
        return np.nan if value == -999 else value

    def raw(self, name: str) -> np.ndarray:
        variable = self._group.variables[name]
        variable.set_auto_maskandscale(False)
        variable.set_auto_chartostring(False)
        return np.asarray(variable[...])

    def values(self, name: str, scale: float = 1.0, lowest: float = -np.inf) -> Floats | None:
        """A variable times `scale`, with fills and values under `lowest` as NaN; None if absent."""
        if name not in self._group.variables:
            return None
        raw, attrs = self.raw(name), self._group.variables[name].__dict__
        values = raw.astype(float)
        missing = (np.abs(values) > 1e19) | (values < lowest)
        for key in attrs.keys() & {"_FillValue", "missing_value"}:
            for fill in np.ravel(attrs[key]):
                missing |= raw == fill
        values = values * attrs.get("scale_factor", 1) + attrs.get("add_offset", 0)
        return np.where(missing, np.nan, values * scale)

    def required(self, name: str, scale: float = 1.0, lowest: float = -np.inf) -> Floats:
        values = self.values(name, scale, lowest)
        if values is None:
            raise ValueError(f"the file lacks the variable {name}")
        return values


@contextmanager
def opened(content: bytes) -> Iterator[File]:
    with netcdf.opened(content) as dataset:
        try:
            yield File(dataset)
        except (KeyError, IndexError, TypeError, AttributeError) as error:
            raise ValueError(f"the file departs from its format's layout ({error!r})") from error
