"""The choices that hold for every row."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from nuabel._samples.geometry import Geometry
from nuabel._samples.measurement import Measurement
from nuabel._samples.noise import Noise
from nuabel._samples.survey.correlation import Correlation
from nuabel._samples.survey.growth import Growth
from nuabel._spectral.cutoff import Cutoff
from nuabel._spectral.design import MOST_MODES

Side: TypeAlias = Literal["both", "left", "right"]


class NoiseLaw(NamedTuple):
    """What the survey has measured of the noise, but for its level."""

    growth: Growth
    correlation: Correlation

    @property
    def plain(self) -> bool:
        """Whether the noise is even and independent."""
        return not (self.growth.grows.any() or self.correlation.length.any())

    def __str__(self) -> str:
        """The law of the first row, in words."""
        variance = "1"
        if np.isfinite(shot := self.growth.shot[0]):
            variance += f" + signal/{shot:.2g}"
        if np.isfinite(flicker := self.growth.flicker[0]):
            variance += f" + (signal/{flicker:.2g})^2"
        parts = []
        if self.growth.grows[0]:
            parts.append(f"its variance goes as {variance}")
        if length := self.correlation.length[0]:
            parts.append(f"it is correlated over {length:.3g}")
        return " and ".join(parts)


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
    axis_unseen: bool = False  # `auto` found no source on the stated axis, and no other axis
    rough: bool = False  # the fit only places the source, so it may take any misfit for noise
    law: NoiseLaw | None = None  # that all the rows share; by default each finds its own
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
        return replace(plain, rough=True, factor_modes=0, modes=min(self.modes, modes))
