"""The choices that hold for every row."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from nuabel._samples.geometry import Geometry
from nuabel._samples.measurement import Measurement
from nuabel._samples.noise import Noise
from nuabel._spectral.cutoff import Cutoff
from nuabel._spectral.design import MOST_MODES
from nuabel._support.typing import Floats

Side: TypeAlias = Literal["both", "left", "right"]


class Law(NamedTuple):
    """How noise grows and is correlated: an entry for each row, or one for a whole detector."""

    knee: Floats  # the variance goes as 1 + (signal / knee)^power, so inf for even noise
    power: Floats
    length: Floats  # of the correlation
    factor: Floats  # sigma over the rms step between neighbouring residuals

    @property
    def plain(self) -> bool:
        return bool(np.isinf(self.knee).all() and not self.length.any())

    def __str__(self) -> str:
        grows = f"its variance goes as 1 + (signal/{self.knee[0]:.2g})^{self.power[0]:.2g}"
        parts = [grows] * bool(self.knee[0] < np.inf)
        return " and ".join(
            parts + [f"it is correlated over {self.length[0]:.3g}"] * bool(self.length[0])
        )


EVEN = Law(*np.array([[np.inf], [1], [0], [1]]))


@dataclass(frozen=True)
class Settings:
    geometry: Geometry
    measurement: Measurement
    modes: int  # the length of the result's mode axis
    noise: tuple[Noise, ...] = ()
    sigma_source: str = "given"  # or "estimated", "poisson" or "covariance"
    scale_free: bool = False  # `Rows.sigma` gives only the shape of the noise
    transmitted: bool = False  # the data are counts, of which `Rows` holds the optical depths
    saturation: float | None = None  # the level, if it was stated
    correlation_length: float | None = None
    cutoff: Cutoff = "discrepancy"
    fit_background: bool = False
    nonnegative: bool = False
    adaptive: bool = False
    side: Side = "both"
    center_found: bool = False  # a free centre is in place already, and lacks only its error
    auto: bool = False  # the caller left the noise model and the rest to be chosen
    find_outliers: bool = False  # and those too
    law: Law | None = None  # that all the rows share; by default each finds its own
    factor_modes: int = 0  # rows with at most so many modes give their covariance factor
    factor_columns: int = MOST_MODES  # with more modes than this, it has only the columns it needs

    @property
    def correlation(self) -> Noise:
        """The noise model that says how samples are correlated."""
        return next((model for model in self.noise if model.correlates), Noise())

    @property
    def scale_open(self) -> bool:
        """Whether the extent is to be found from the likelihood."""
        return not self.geometry.has_rim and self.geometry.given is None

    @property
    def odd(self) -> bool:
        """Whether the data change sign across the axis."""
        return self.measurement.derivative == 1

    def preliminary(self, modes: int = MOST_MODES) -> "Settings":
        """The settings for a pass that only prepares the final one, with at most so many modes."""
        plain = replace(self, cutoff="discrepancy", nonnegative=False, adaptive=False)
        return replace(plain, factor_modes=0, modes=min(self.modes, modes))
