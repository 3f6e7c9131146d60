"""The choices that hold for every profile of a retrieval."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from nuabel._spectral.cutoff import Cutoff
from nuabel._support.typing import Floats
from nuabel.ro._physics.body import Body
from nuabel.ro._physics.levels import Record

_CORRELATION = 1 / 14  # scale heights: 500 m on Earth


class Background(NamedTuple):
    """Bending angles at increasing impact parameters, or impact heights if `relative`."""

    positions: Floats
    angles: Floats
    relative: bool


@dataclass(frozen=True)
class Options:
    body: Body
    correlation_length: float | None
    cutoff: Cutoff | None
    background: Background | Literal["msis"] | None
    background_error: float
    tail_error: float | None
    top_temperature: float | None
    top_temperature_std: float
    uncertainties: bool
    altitude: Floats | None
    gradient_error: float

    def of(self, record: Record) -> "Options":
        """With the record's own correlation length, unless one was given."""
        own = record.get("bending_angle_correlation_length", -1)
        unsaid = self.correlation_length is None and 0 <= own < float("inf")
        return replace(self, correlation_length=float(own)) if unsaid else self

    @property
    def angle_correlation_length(self) -> float:
        given = self.correlation_length
        return _CORRELATION * self.body.scale_height if given is None else given
