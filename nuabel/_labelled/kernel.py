"""Inverting one block of rows, and reporting on it."""

from dataclasses import dataclass, replace

import numpy as np

from nuabel._labelled import factor, recipe
from nuabel._labelled.across import Axis, Pooling
from nuabel._labelled.result import NAMES
from nuabel._samples import pipeline
from nuabel._samples.choice import flags
from nuabel._samples.prepare import screening, transmission
from nuabel._samples.rows import Rows
from nuabel._samples.settings import Settings
from nuabel._samples.status import Status
from nuabel._samples.survey import mirror
from nuabel._spectral.threads import single_threaded
from nuabel._support.status import warn
from nuabel._support.typing import Floats


@dataclass(frozen=True)
class Kernel:
    """Called with the values, the positions and the background, then the `optional` arrays."""

    settings: Settings
    optional: tuple[str, ...]
    at: Floats
    whole: bool  # the block is all there is, so a fault in every row is the caller's mistake
    axis: Axis | None = None  # that was found for the whole batch
    factor_size: int = 0  # 0 if the covariance factors are not stored
    pooling: Pooling | None = None

    def rows(
        self, values: Floats, positions: Floats, background: Floats, *optional: Floats
    ) -> tuple[Rows, screening.Faults]:
        given, settings = dict(zip(self.optional, optional, strict=True)), self.settings
        sigma, found = given.get("sigma"), None
        if settings.transmitted:
            beam = given.get("flat"), given.get("dark", np.zeros((1, 1)))
            rules = settings.sigma_source == "poisson", settings.saturation
            found = transmission.depths(values, positions, sigma, *beam, *rules)
            values, sigma = found.values, found.sigma
        rows, faults = screening.make_rows(
            values, positions, sigma, given.get("width"), background, settings
        )
        if found:
            rows = replace(
                rows, opaque=found.opaque, clipped=found.clipped, beam=found.beam[:, None]
            )
        if self.axis is not None:
            center, std, free = (np.reshape(part, (-1, 1)) for part in self.axis)
            rows = replace(rows, center=center, center_std=std, center_free=free)
        return rows, faults

    def __call__(self, *arrays: Floats) -> list[np.ndarray]:
        rows, faults = self.rows(*arrays)
        at = self.at if self.pooling is None else np.append(self.at, self.pooling.probes)
        with single_threaded():
            solution, faults = pipeline.invert_rows(rows, faults, self.settings, at)
            if self.pooling is not None:
                self.pooling(rows, self.settings, solution, at)
        status = solution.status
        if self.whole and len(status):
            if len(faults) == len(status):
                raise ValueError(faults[0])
            if np.all(status & (Status.CENTER_NOT_FOUND | Status.FAILED)):
                raise mirror.NoAxisError
        if status.any():
            advice = flags.advice(solution)
            if faults:
                advice[Status.FAILED] += f" (in row {min(faults)}, {faults[min(faults)]})"
            warn(status, advice)
        named = vars(solution) | recipe.record(arrays[0], self.settings, solution)
        outputs = [named[name] for name in NAMES]
        if self.factor_size:
            outputs.append(factor.packed(list(solution.factor), self.factor_size))
        return outputs + ([] if rows.beam is None else [rows.beam[:, 0]])
