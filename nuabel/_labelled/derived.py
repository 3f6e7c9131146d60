"""What follows from a result, fresh or reloaded: new radii, covariance, draws and integrals."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from nuabel._labelled import options, result, units
from nuabel._labelled.inputs import in_units
from nuabel._samples import functionals
from nuabel._samples.estimate import Estimate
from nuabel._samples.restore import restore
from nuabel._samples.rows import Rows
from nuabel._samples.status import Status
from nuabel._spectral.threads import single_threaded
from nuabel._support.typing import Floats

_MOST_COVARIANCE_ENTRIES = 1 << 28
_MEASURES = {"line": (1.0, 0), "area": (2 * np.pi, 1), "volume": (4 * np.pi, 2)}


class Saved:
    """A result, from which each profile's posterior is rebuilt in turn."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.settings = result.saved_settings(dataset)
        self.dataset = dataset
        self.place = self.settings.geometry.place_name
        self.batch = dataset["status"].dims
        self.length = dataset["center"].attrs.get("units")
        self.units = dataset["profile"].attrs.get("units")

    def _rows(self, name: Hashable, trailing: Sequence[Hashable] = ()) -> Any:
        sizes = {dim: self.dataset.sizes[dim] for dim in (*self.batch, *trailing)}
        array = self.dataset[name].variable.set_dims(sizes).values
        return array.reshape(-1, *(array.shape[len(self.batch) :] or (1,)))

    def _each(self, function: Callable[[Estimate], Any], shape: tuple[int, ...]) -> Floats:
        """The function of every profile, with the batch dimensions first; NaN for failed ones."""
        dataset = self.dataset
        along = [dataset.attrs["sample_dimension"]]
        arrays = {
            "values": self._rows("fit", along) + self._rows("residual", along),
            "positions": self._rows(dataset.attrs["sample_coordinate"], along).astype(float),
            "sigma": self._rows("sigma", along),
            "used": self._rows("used", along).astype(bool),
            "width": self._rows("width", along) if "width" in dataset else None,
            **{
                name: self._rows(name)
                for name in ("background", "center", "center_std", "extent", "correlation_length")
            },
        }
        rows = Rows(**arrays, measured=arrays["used"], wild=np.zeros((1, 1), bool))
        prior = self._rows("prior", ["prior_component", "prior_parameter"])
        coefficients = self._rows("coefficients", ["mode"])
        values = np.full((len(rows), *shape), np.nan)
        with single_threaded():
            for row in np.flatnonzero(self._rows("status").astype(int) & Status.FAILED == 0):
                own = rows.take(np.array([row]))
                values[row] = function(restore(own, self.settings, prior[row], coefficients[row]))
        return values.reshape(dataset["status"].shape + shape)

    def _array(
        self, values: Floats, dims: Sequence[str], name: str, attrs: Any, at: Floats | None = None
    ) -> xr.DataArray:
        array = xr.DataArray(values, None, (*self.batch, *dims), name, attrs)
        array = array.assign_coords(self.dataset["status"].coords)
        if at is not None:
            axis = result.place_variable(self.settings.geometry, at, self.length)
            own = [dim for dim in dims if dim.startswith(self.place)]
            array = array.assign_coords({dim: (dim, at, axis.attrs) for dim in own})
        return array

    def _places(self, at: Any) -> Floats:
        return options.check_places(
            self.dataset[self.place].values if at is None else at,
            self.settings.geometry,
            self.length,
        )

    def _with_std(
        self, both: Floats, dims: list[str], name: str, unit: str | None, at: Floats | None = None
    ) -> xr.Dataset:
        titles = {name: name, f"{name}_std": f"standard deviation of the {name}"}
        return xr.Dataset(
            {
                key: self._array(both[..., index], dims, key, units.attributes(title, unit), at)
                for index, (key, title) in enumerate(titles.items())
            }
        )

    def profile(self, at: Any) -> xr.Dataset:
        places = self._places(at)
        both = self._each(lambda estimate: np.vstack(estimate.profile(places)).T, (len(places), 2))
        return self._with_std(both, [self.place], "profile", self.units, places)

    def covariance(self, at: Any) -> xr.DataArray:
        places = self._places(at)
        entries = self.dataset["status"].size * len(places) ** 2
        if entries > _MOST_COVARIANCE_ENTRIES:
            raise ValueError(
                f"the covariance would hold {entries:,} values; give fewer positions in `at`, or "
                "select profiles first"
            )

        def product(estimate: Estimate) -> Floats:
            loadings = functionals.profile_loadings(estimate, places)
            return loadings @ loadings.T

        attrs = units.attributes("covariance of the profile", units.squared(self.units))
        values = self._each(product, (len(places),) * 2)
        return self._array(values, [self.place, f"{self.place}_other"], "covariance", attrs, places)

    def draws(self, count: int, at: Any, seed: Any) -> xr.DataArray:
        if not isinstance(count, int | np.integer) or count < 1:
            raise ValueError(f"count must be a positive whole number, not {count!r}")
        places, rng = self._places(at), np.random.default_rng(seed)

        def draw(estimate: Estimate) -> Floats:
            loadings = functionals.profile_loadings(estimate, places)
            return (
                estimate.values(places)
                + rng.standard_normal((count, loadings.shape[1])) @ loadings.T
            )

        attrs = units.attributes("random draws of the profile", self.units)
        values = self._each(draw, (count, len(places)))
        return self._array(values, ["draw", self.place], "draws", attrs, places)

    def integral(self, measure: str, start: Any, stop: Any) -> xr.Dataset:
        if measure not in _MEASURES:
            raise ValueError(f"measure must be 'line', 'area' or 'volume', not {measure!r}")
        factor, power = _MEASURES[measure]
        ends = [
            None if end is None else float(in_units(end, name, self.length))
            for name, end in (("start", start), ("stop", stop))
        ]
        both = self._each(lambda estimate: functionals.moment(estimate, power, *ends), (2,))
        unit = units.combine(self.units, self.length, power + 1)
        return self._with_std(factor * both, [], "integral", unit)

    def noise_bound(self) -> xr.DataArray:
        cutoffs = self.dataset["cutoff"].values
        values = self._each(functionals.noise_norm, ()) * (cutoffs + 1) / np.sqrt(np.pi)
        attrs = units.attributes("a-priori bound on the propagated noise", self.units)
        return self._array(values, [], "noise_bound", attrs)
