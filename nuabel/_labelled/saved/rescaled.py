"""A new fit's correlations, under the error bars that a result was saved with."""

from dataclasses import dataclass

import numpy as np

from nuabel._samples.fit import Fit
from nuabel._support.typing import Floats


@dataclass(frozen=True)
class Rescaled(Fit):
    """Each row's errors are multiplied by its `ratios`, which are linear between its `places`."""

    places: list[Floats]
    ratios: list[Floats]

    @classmethod
    def of(cls, fit: Fit, places: Floats, shown: Floats) -> "Rescaled":
        """`places` and the standard deviations `shown` there have a line a row, and may be NaN."""
        every = np.unique(places[np.isfinite(places)])
        kept, ratios = [], []
        for at, stored, new in zip(places, shown, fit.std(every), strict=True):
            at, own = np.unique(at, return_index=True)
            new = np.interp(at, every, new)
            known = np.isfinite(stored[own] + new) & (new > 0)
            kept.append(at[known] if known.any() else np.zeros(1))
            ratios.append(stored[own][known] / new[known] if known.any() else np.ones(1))
        return cls(fit.geometry, fit.coefficients, fit.covariance, fit.nonnegative, kept, ratios)

    def _scales(self, at: Floats) -> Floats:
        return np.array([np.interp(at, *own) for own in zip(self.places, self.ratios, strict=True)])

    def std(self, at: Floats) -> Floats:
        return super().std(at) * self._scales(at)

    def loadings(self, at: Floats, row: int) -> Floats:
        scales = np.interp(at, self.places[row], self.ratios[row])
        return super().loadings(at, row) * scales[:, None]

    def moment(self, power: int, start: float, stop: float) -> tuple[Floats, Floats]:
        at, weights = self.quadrature(power, start, stop)
        tables = self.summed(at, np.vstack([weights[:1], weights[1] * self._scales(at)]))
        errors = (self.covariance.loadings(own[None], row) for row, own in enumerate(tables[1:]))
        return self.coefficients @ tables[0], np.array([np.linalg.norm(own) for own in errors])
