"""A result as plain arrays with one line a profile. What no longer makes sense is refused."""

from collections.abc import Hashable, Sequence
from typing import NoReturn

import numpy as np
import xarray as xr

from nuabel import _format1
from nuabel._labelled import recipe, result
from nuabel._labelled.recipe import Option
from nuabel._samples.geometry import GEOMETRIES, Geometry
from nuabel._support import provenance
from nuabel._support.locks import cached_property
from nuabel._support.typing import Bools, Floats, Integers

_REMEDY = (
    "select, mask or concatenate whole profiles only; do anything else to what the accessor returns"
)


def refuse(cause: str) -> NoReturn:
    raise ValueError(f"this result {cause}; {_REMEDY}")


class Table:
    """Profiles that are masked or have failed are not `live`. `old` ones are in format 1."""

    def __init__(self, dataset: xr.Dataset) -> None:
        provenance.check(dataset.attrs, result.KIND, "nuabel.invert")
        if "coefficients" not in dataset and "nuabel_result" not in dataset.attrs:
            raise ValueError("this Dataset is not a result of nuabel.invert")
        self.dataset = dataset.compute()  # once, for all the variables
        self.batch = self._variable("status").dims
        self.shape, self.count = dataset["status"].shape, dataset["status"].size
        modes = self.dataset.variables.get("mode")
        if modes is None or not np.array_equal(modes, np.arange(modes.size)):
            refuse("has lost some of its modes")
        self.coefficients = self.rows("coefficients", ["mode"])
        self.live: Bools = ~np.asarray(np.isnan(self.coefficients).all(axis=1))
        self.old = self.live & ~self._sealed()
        if np.any(self.live & (self.rows("cutoff") >= np.isfinite(self.coefficients).sum(axis=1))):
            refuse("has lost some of its modes")
        self.coefficients = np.nan_to_num(self.coefficients)
        if self.old.any() and "geometry" not in dataset.attrs:
            refuse("has lost the variables and the attributes that say how it was made")

    def _variable(self, name: Hashable) -> xr.Variable:
        if name not in self.dataset.variables:
            refuse(f"has lost its variable {name!r}")
        return self.dataset.variables[name]

    def rows(self, name: Hashable, trailing: Sequence[Hashable] = ()) -> Floats:
        """A variable, with the batch dimensions as one."""
        variable, dims = self._variable(name), (*self.batch, *trailing)
        if len(set(dims)) < len(dims) or not set(variable.dims) <= set(dims) <= set(
            self.dataset.dims
        ):
            refuse(f"has its variable {name!r} on {variable.dims}, where it does not belong")
        array = variable.set_dims({dim: self.dataset.sizes[dim] for dim in dims}).values
        return array.reshape(self.count, *array.shape[len(self.batch) :]).astype(float, copy=False)

    def own_dims(self, name: str) -> list[Hashable]:
        return [dim for dim in self._variable(name).dims if dim not in self.batch]

    def _sealed(self) -> Bools:
        """Which rows have a seal. A broken one is refused."""
        if "row_seal" not in self.dataset:
            return np.zeros(self.count, bool)
        seal = self.rows("row_seal", ["seal_part"])
        sealed = self.live & ~np.isnan(seal).all(axis=1)
        intact = recipe.intact(seal, *map(self.rows, ("geometry_code", "fit_options", "cutoff")))
        if np.any(sealed & ~intact):
            refuse("has been through arithmetic, or a sum, mean or interpolation over profiles")
        return sealed

    @cached_property
    def options(self) -> Integers:
        """The `Option` bits of each row; 0 for those that have none."""
        if "fit_options" not in self.dataset:
            return np.zeros(self.count, int)
        return np.nan_to_num(self.rows("fit_options")).astype(int)

    def geometry(self, row: int) -> Geometry:
        extent = self._numbers["extent"][row]
        if self.old[row]:
            return _format1.geometry(self.dataset.attrs).sized(extent)
        kind = GEOMETRIES[int(self._numbers["geometry_code"][row])]
        given = extent if self.options[row] & Option.EXTENT_GIVEN else None
        return kind(self._numbers["center"][row], self._numbers["lowest_place"][row], given, extent)

    @cached_property
    def _numbers(self) -> dict[str, Floats]:
        newer = ("geometry_code", "lowest_place") if np.any(self.live & ~self.old) else ()
        return {name: self.rows(name) for name in ("extent", "center", *newer)}

    @cached_property
    def kind(self) -> Geometry | type[Geometry]:
        """The geometry of the first profile, which names the result's coordinate."""
        if self.live.any():
            return self.geometry(int(self.live.argmax()))
        named = (kind for kind in GEOMETRIES if kind.place_name in self.own_dims("profile"))
        return next(named, GEOMETRIES[1])

    @cached_property
    def place(self) -> Hashable:
        """The coordinate of the profile, which the user may have renamed."""
        dims = self.own_dims("profile")
        if len(dims) > 1:
            refuse(f"has its profile on {tuple(dims)}, as when radii are joined to an interval")
        if (usual := self.kind.place_name) in self.batch:
            refuse(f"has had all its variables spread along {usual!r}, as by a mask on the profile")
        return dims[0] if dims and usual not in self.dataset.variables else usual

    def on_places(self, name: Hashable) -> Floats:
        """A variable that lies on the profile's places, of which a selection may leave one."""
        dims = self.own_dims("profile")
        return self.rows(name, dims) if dims else self.rows(name)[:, None]
