"""Results saved in format 1, which hold their priors but not their covariance. FROZEN.

This package repeats the statistical model of that release, constants and all, so that the live
code is free to change. From the rest of nuabel it takes only exact mathematics: the geometries'
maps, the basis and its sums. The files in tests/saved/format1 pin what it gives.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nuabel._format1.covariance import Rebuilt
from nuabel._format1.model import Model, Row
from nuabel._samples.fit import Fit
from nuabel._samples.geometry import Cylinder, Geometry, Interval, Unbounded, resolve
from nuabel._support.typing import Floats

__all__ = ["Row", "geometry", "rebuild"]

_GEOMETRIES = {"Interval": Interval, "Cylinder": Cylinder, "Unbounded": Unbounded}


class _Fit(Fit):
    def std(self, at: Floats) -> Floats:
        """Outside a cylinder, `profile_std` was saved as the rim's."""
        rimmed = self.geometry.has_axis and self.geometry.has_rim
        return super().std(np.minimum(at, self.geometry.extent) if rimmed else at)


def geometry(attrs: Mapping[Any, Any]) -> Geometry:
    fields = {key[9:]: value for key, value in attrs.items() if key.startswith("geometry_")}
    return resolve(_GEOMETRIES[attrs["geometry"]](**fields))


def rebuild(row: Row, nonnegative: bool) -> Fit | None:
    """The fit of one row under its recorded priors, or None if those numbers are not as saved."""
    prior = row.prior[row.prior[:, 0] != 0]
    weight, modes, edge = prior[:, 0], prior[:, 3], prior[:, 6]
    whole = np.isin(modes, 2 ** np.arange(5, 15)) & np.isin(edge, np.arange(-12, 4))
    if not (whole.all() and abs(weight.sum() - 1) < 1e-5 and (prior[:, :6] > 0).all()):
        return None
    if modes.max() > len(row.coefficients) or not (row.sigma[row.used] > 0).all():
        return None
    model, coefficients = Model(row), row.coefficients[: int(modes.max())]
    if model.is_averaged():
        return None
    return _Fit(row.geometry, coefficients[None], Rebuilt(model, prior, coefficients), nonnegative)
