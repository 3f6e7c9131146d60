"""The choices that hold for every row."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from nuabel._samples.geometry import Geometry
from nuabel._samples.measurement import Measurement
from nuabel._samples.noise import Noise
from nuabel._spectral.cutoff import Cutoff
from nuabel._spectral.design import MOST_MODES

Side: TypeAlias = Literal["both", "left", "right"]


@dataclass(frozen=True)
class Settings:
    geometry: Geometry
    measurement: Measurement
    modes: int  # the length of the result's mode axis
    noise: tuple[Noise, ...] = ()
    sigma_source: str = "given"  # or "estimated", "poisson" or "covariance"
    scale_free: bool = False  # `Rows.sigma` gives only the shape of the noise
    saturation: float | None = None  # the level, if it was stated
    correlation_length: float | None = None
    cutoff: Cutoff = "discrepancy"
    fit_background: bool = False
    nonnegative: bool = False
    adaptive: bool = False
    side: Side = "both"
    auto: bool = False  # the caller left the noise model and the rest to be chosen
    # While `auto` chooses: the parts of a `Change` that it may.
    free: tuple[bool, ...] | None = None
    factor_modes: int = 0  # rows with at most so many modes give their covariance factor
    factor_columns: int = MOST_MODES  # with more modes than this, it has only the columns it needs

    @property
    def correlation(self) -> Noise:
        """The noise model that says how samples are correlated."""
        return next((model for model in self.noise if model.correlates), Noise())

    @property
    def odd(self) -> bool:
        """Whether the data change sign across the axis."""
        return self.measurement.derivative == 1

    def preliminary(self) -> "Settings":
        """The settings for a pass that only prepares the final one."""
        return replace(
            self, cutoff="discrepancy", nonnegative=False, adaptive=False, factor_modes=0
        )
