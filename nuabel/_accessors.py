"""The ``.nuabel`` accessors."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from nuabel._labelled.forward import forward
from nuabel._labelled.invert import invert
from nuabel._labelled.saved.derived import Saved
from nuabel._plot import draw
from nuabel.ro import _draws
from nuabel.vmi._ring import ring, rings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@xr.register_dataarray_accessor("nuabel")
class DataArrayAccessor:
    """``da.nuabel``: the transforms as methods of a DataArray."""

    def __init__(self, array: xr.DataArray) -> None:
        self._array = array

    def invert(self, coord: str | ArrayLike, **options: Any) -> xr.Dataset:
        """`nuabel.invert` of this array, with the same options."""
        return invert(self._array, coord, **options)

    def forward(self, coord: str | ArrayLike, **options: Any) -> xr.DataArray:
        """`nuabel.forward` of this array, with the same options."""
        return forward(self._array, coord, **options)


@xr.register_dataset_accessor("nuabel")
class DatasetAccessor:
    """``result.nuabel``: what follows from a result, fresh or reloaded from a file.

    Each method works on a whole batch, and after whole profiles have been selected, masked or
    joined. After arithmetic on the result, or a change to its profile, it raises ValueError.
    """

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    def profile(self, at: ArrayLike) -> xr.Dataset:
        """``profile`` and ``profile_std`` at new radii."""
        return Saved(self._dataset).profile(at)

    def covariance(self, at: ArrayLike | None = None) -> xr.DataArray:
        """The covariance of the profile between radii, by default those of the result.

        Its dimensions are ``r`` and ``r_other`` (``x`` and ``x_other`` for `Interval`).
        """
        return Saved(self._dataset).covariance(at)

    def draws(
        self,
        count: int,
        *,
        at: ArrayLike | None = None,
        seed: int | np.random.Generator | None = None,
    ) -> Any:
        """Random profiles along ``draw``: Gaussian, with the result's mean and covariance.

        For a result of `nuabel.invert` this is a DataArray. For one of `nuabel.ro.retrieve` it is a
        Dataset of the retrieved quantities, and `at` is a grid of altitudes.
        """
        if not isinstance(count, int | np.integer) or count < 1:
            raise ValueError(f"count must be a positive whole number, not {count!r}")
        if _draws.is_retrieval(self._dataset):
            return _draws.draws(self._dataset, count, at, seed)
        return Saved(self._dataset).draws(count, at, seed)

    def integral(
        self,
        measure: Literal["line", "area", "volume"] = "line",
        *,
        start: float | None = None,
        stop: float | None = None,
        along: Hashable | None = None,
    ) -> xr.Dataset:
        """``integral`` and ``integral_std`` of the profile f.

        Parameters
        ----------
        measure : "line", "area" or "volume"
            ∫ f dr; ∫ 2π r f dr, over the cross-section of a cylinder; or ∫ 4π r² f dr, over a
            sphere.
        start, stop : float, optional
            The limits. By default the whole geometry; `Unbounded` stops at the outermost sample.
        along : str, optional
            Also integrate along this dimension of the batch, by the trapezoid rule. The error
            allows for the correlation that ``smooth_along`` gives the rows.
        """
        return Saved(self._dataset).integral(measure, start, stop, along)

    def noise_bound(self) -> xr.DataArray:
        """The paper's a-priori bound (N + 1) ε / √π on the noise in the series, for cutoff N.

        It bounds the root mean square over the canonical variable x, for samples dense in t. With
        one sigma on ``Interval(0, 1)`` it is (N + 1) sigma. It leaves out the error of cutting the
        series off, and is usually far above ``profile_std``.
        """
        return Saved(self._dataset).noise_bound()

    def ring(self, start: float, stop: float) -> xr.Dataset:
        """``total``, ``amplitude``, ``radius`` and ``beta`` between two radii of a velocity map.

        Each has its ``_std``. The last two are NaN unless the total is three times its error.
        """
        return ring(self._dataset, start, stop)

    def rings(self) -> xr.Dataset:
        """The clear peaks of a velocity map, along ``ring``, each a Gaussian above the continuum.

        It gives their ``radius``, ``width`` (a standard deviation), ``total``, ``amplitude``,
        ``beta`` and any ``energy``, each with its ``_std``. In a stack each frame has its own
        peaks, from the inside out, padded with NaN.
        """
        return rings(self._dataset)

    def plot(self, **selection: Any) -> "Figure":
        """Draw a result of `nuabel.invert`, `nuabel.vmi` or `nuabel.ro`. Needs the ``plot`` extra.

        Keywords pick profiles of a batch by index, as in ``Dataset.isel``.
        """
        return draw(self._dataset.isel(selection), managed=True)
