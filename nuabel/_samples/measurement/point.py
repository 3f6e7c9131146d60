"""How a sample sees g. Other measurements derive from the plain one here."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from nuabel._samples.geometry import Geometry
from nuabel._spectral.design import MOST_MODES, Design, PointDesign
from nuabel._support.typing import Floats


@dataclass(frozen=True)
class Measurement:
    """The projection at one position."""

    tabulated: ClassVar[bool] = False  # the design is a matrix, which limits the samples and modes
    derivative: ClassVar[int] = 0  # of the projection. The first is odd about the axis.
    wide: bool = False  # the samples have widths

    @property
    def blur(self) -> Any:
        """The line-spread function, or 0."""
        return 0.0

    @property
    def symmetric(self) -> bool:
        """Whether the detector treats the two sides of the axis alike."""
        return True

    def visible_modes(self, extent: float) -> int:
        """How many modes are worth fitting."""
        return MOST_MODES

    def reach(self, width: Floats | None) -> Floats | float:
        """How far to either side of its position a sample looks."""
        return 0.0

    def design(
        self,
        geometry: Geometry,
        center: float,
        positions: Floats,
        width: Floats | None,
        weights: Floats,
    ) -> Design:
        """The map from coefficients to data ÷ `geometry.gain`, times `weights`."""
        at = geometry.places(positions, center)
        return PointDesign(geometry.angles(at), weights * geometry.taper(at))

    def baseline(self, offsets: Floats) -> Floats:
        """What the samples see of a level of 1, and of a tilt of 1 about the centre."""
        return np.stack([np.ones(len(offsets)), offsets])
