"""Deflections: the slope of the projection."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nuabel._samples.geometry import Geometry
from nuabel._samples.measurement.point import Measurement
from nuabel._spectral.design import Design, TableDesign
from nuabel._support.typing import Floats

# A slope is a mean over at least this share of the extent, since at the rim each mode's is
# infinite. That changes the twentieth mode's by a part in a million.
STEP = 1e-4


@dataclass(frozen=True)
class Slope(Measurement):
    """The difference of what `inner` sees at a sample's two ends, over its width."""

    tabulated, derivative = True, 1
    inner: Measurement = field(default_factory=Measurement)

    @property
    def blur(self) -> Any:
        return self.inner.blur

    def visible_modes(self, extent: float) -> int:
        return self.inner.visible_modes(extent)

    def design(
        self,
        geometry: Geometry,
        center: float,
        positions: Floats,
        width: Floats | None,
        weights: Floats,
    ) -> Design:
        steps = np.maximum(0.0 if width is None else width, STEP * geometry.extent)
        ends = np.concatenate([positions + steps / 2, positions - steps / 2])
        both = self.inner.design(geometry, center, ends, None, np.tile(weights / steps, 2))
        return TableDesign(
            lambda modes: np.subtract(*np.split(both.matrix(modes), 2)), len(positions)
        )
