"""What follows from a result, fresh or reloaded: new radii, covariance, draws and integrals."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from nuabel._labelled import options, result, units
from nuabel._labelled.inputs import in_units, positions_argument
from nuabel._labelled.recipe import Option
from nuabel._labelled.saved.fits import Fits
from nuabel._labelled.saved.summed import Summed
from nuabel._labelled.saved.table import Table
from nuabel._samples.fit import Fit
from nuabel._samples.together.joint import Joint
from nuabel._spectral.basis import legendre_matrix
from nuabel._spectral.threads import single_threaded
from nuabel._support.typing import Floats, Integers

_MOST_COVARIANCE_ENTRIES = 1 << 28
_MEASURES = {"line": (1.0, 0), "area": (2 * np.pi, 1), "volume": (4 * np.pi, 2)}


class Saved:
    """The accessor's methods."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._table = table = Table(dataset)
        self._fits, self._place = Fits(table), table.kind.place_name
        self._length = table.dataset["center"].attrs.get("units")
        self._units = table.dataset["profile"].attrs.get("units")

    def _each(self, function: Callable[[Integers, Fit], Any], shape: tuple[int, ...]) -> Floats:
        """The function of every fit, with the batch dimensions first; NaN where there is none."""
        values = np.full((self._table.count, *shape), np.nan)
        with single_threaded():
            for rows, fit in self._fits:
                values[rows] = function(rows, fit)
        return values.reshape(self._table.shape + shape)

    def _array(
        self, values: Floats, dims: Sequence[str], name: str, attrs: Any, at: Floats | None = None
    ) -> xr.DataArray:
        labels = self._table.dataset["status"].drop_vars(self._place, errors="ignore").coords
        array = xr.DataArray(values, None, (*self._table.batch, *dims), name, attrs)
        array = array.assign_coords(labels)
        if at is not None:
            axis = result.place_variable(self._table.kind, at, self._length)
            own = [dim for dim in dims if dim.startswith(self._place)]
            array = array.assign_coords({dim: (dim, at, axis.attrs) for dim in own})
        return array

    def _places(self, at: Any) -> Floats:
        """Places that some profile allows. The others are NaN there."""
        table = self._table
        at = table.dataset[table.place].values if at is None else at
        places = positions_argument(at, "at", self._length)
        geometries = [table.geometry(int(row)) for row in np.flatnonzero(table.live)]
        if geometries and all(geometry.outside(places).any() for geometry in geometries):
            lowest = min(geometries, key=lambda geometry: geometry.lowest)
            highest = max(geometries, key=lambda geometry: geometry.given or np.inf)
            options.check_places(places[highest.outside(places)], lowest, None)
        return places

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
        both = self._each(
            lambda _, fit: np.dstack([fit.values(places), fit.std(places)]), (len(places), 2)
        )
        return self._with_std(both, [self._place], "profile", self._units, places)

    def covariance(self, at: Any) -> xr.DataArray:
        places = self._places(at)
        entries = self._table.count * len(places) ** 2
        if entries > _MOST_COVARIANCE_ENTRIES:
            raise ValueError(
                f"the covariance would hold {entries:,} values; give fewer positions in `at`, or "
                "select profiles first"
            )

        def product(rows: Integers, fit: Fit) -> list[Floats]:
            return [own @ own.T for own in (fit.loadings(places, row) for row in range(len(rows)))]

        attrs = units.attributes("covariance of the profile", units.squared(self._units))
        values = self._each(product, (len(places),) * 2)
        return self._array(
            values, [self._place, f"{self._place}_other"], "covariance", attrs, places
        )

    def draws(self, count: int, at: Any, seed: Any) -> xr.DataArray:
        places, rng = self._places(at), np.random.default_rng(seed)

        def draw(rows: Integers, fit: Fit) -> Floats:
            if isinstance(fit.covariance, Joint):
                table = legendre_matrix(fit.geometry.angles(places), fit.modes)
                table *= fit.geometry.error_weight(places)[:, None]
                return fit.values(places)[:, None] + fit.covariance.draws(table, count, rng)
            loadings = (fit.loadings(places, row) for row in range(len(rows)))
            errors = [rng.standard_normal((count, own.shape[1])) @ own.T for own in loadings]
            return fit.values(places)[:, None] + np.array(errors)

        attrs = units.attributes("random draws of the profile", self._units)
        values = self._each(draw, (count, len(places)))
        return self._array(values, ["draw", self._place], "draws", attrs, places)

    def integral(self, measure: str, start: Any, stop: Any, along: Any = None) -> xr.Dataset:
        if measure not in _MEASURES:
            raise ValueError(f"measure must be 'line', 'area' or 'volume', not {measure!r}")
        factor, power = _MEASURES[measure]
        start, stop = (
            None if end is None else float(in_units(end, name, self._length))
            for name, end in (("start", start), ("stop", stop))
        )

        summed = None if along is None else Summed(self._table, along)

        def moment(rows: Integers, fit: Fit) -> Floats:
            geometry, both = fit.geometry, np.empty((len(rows), 2))
            low = geometry.lowest if start is None else start
            highs = self._ends(rows, fit) if stop is None else np.full(len(rows), stop)
            for high in np.unique(highs):
                if (
                    not low <= high < np.inf
                    or np.isnan(geometry.weight(np.array([low, high]))).any()
                ):
                    raise ValueError(
                        f"the limits start={low:g} and stop={high:g} must be finite, in order and "
                        f"within {geometry}"
                    )
                both[highs == high] = np.transpose(fit.moment(power, low, high))[highs == high]
            if summed is not None and isinstance(fit.covariance, Joint):
                table = factor * fit.moment_tables(power, low, highs.max())[1:]
                summed.add_joint(rows, fit.covariance, table)
            return factor * both

        unit = units.combine(self._units, self._length, power + 1)
        each = self._with_std(self._each(moment, (2,)), [], "integral", unit)
        return each if summed is None else summed.total(each)

    def _ends(self, rows: Integers, fit: Fit) -> Floats:
        """Where each row's integral ends by default: at the rim, or else at the last sample."""
        if fit.geometry.has_rim:
            return np.full(len(rows), fit.geometry.extent)
        if self._table.old[rows[0]]:
            return self._sampled(rows[0], fit)[0].max(keepdims=True)
        return self._table.rows("last_place")[rows]

    def _sampled(self, row: int, fit: Fit) -> tuple[Floats, Floats]:
        """The places of one row's samples, and their sigma."""
        samples = self._fits.samples
        own, center = (row, samples.used[row]), self._table.rows("center")[row]
        return fit.geometry.places(samples.positions[own], center), samples.sigma[own]

    def noise_bound(self) -> xr.DataArray:
        if np.any(self._table.options & (Option.DEFLECTION | Option.BLURRED)):
            raise ValueError("the bound is for sharp projections; use profile_std instead")

        def norm(row: int, fit: Fit) -> float:
            """The paper's ε: the norm of the noise on g, with the measure dt = dx/√(x(1−x))."""
            at, sigma = self._sampled(row, fit)
            angles, sigma = (
                fit.geometry.angles(at),
                sigma / (fit.geometry.gain * fit.geometry.taper(at)),
            )
            order = np.argsort(angles)
            middles = (angles[order][1:] + angles[order][:-1]) / 2
            return float(np.sqrt(np.diff(middles, prepend=0, append=np.pi) @ sigma[order] ** 2))

        values = self._each(lambda rows, fit: [norm(row, fit) for row in rows], ())
        values *= (self._table.rows("cutoff").reshape(values.shape) + 1) / np.sqrt(np.pi)
        attrs = units.attributes("a-priori bound on the propagated noise", self._units)
        return self._array(values, [], "noise_bound", attrs)
