"""The steps of `invert` once its arguments are checked: choose, find the axis, and run."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr

from nuabel._labelled import across, beam, blocks, factor, options, result
from nuabel._labelled.inputs import Labelled
from nuabel._labelled.kernel import Kernel
from nuabel._samples import auto, axis
from nuabel._samples.choice.model import Free
from nuabel._samples.fitting.group import modes_for
from nuabel._samples.fitting.uncertainty import PROBES
from nuabel._samples.prepare.screening import Faults
from nuabel._samples.rows import Rows
from nuabel._samples.settings import Settings
from nuabel._spectral.threads import single_threaded
from nuabel._support.typing import Floats

_LAZY_SAMPLE = 256  # rows of a lazy batch that `auto` looks at


@dataclass(frozen=True)
class Job:
    labelled: Labelled
    kernel: Kernel
    companions: list[xr.Variable]  # the arrays that the kernel takes after the values
    width: xr.Variable | None
    stated_radius: float | None  # or scale or stop, as the caller gave it
    reasons: list[str] | None = None  # for what `auto` chose

    @classmethod
    def start(
        cls,
        labelled: Labelled,
        settings: Settings,
        background: Any,
        sigma: Any,
        width: Any,
        flat: Any,
        dark: Any,
    ) -> Self:
        known = 0.0 if settings.fit_background else background
        unit = None if settings.transmitted else labelled.value_units
        level = labelled.companion(known, "background", unit, per_sample=False)
        optional = beam.companions(labelled, flat, dark)
        if sigma is not None:
            optional["sigma"] = labelled.companion(sigma, "sigma", labelled.value_units)
        if width is not None:
            optional["width"] = labelled.companion(width, "width", labelled.position_units)
        kernel = Kernel(settings, tuple(optional), np.empty(0), not labelled.lazy)
        companions = [labelled.positions, level, *optional.values()]
        return cls(labelled, kernel, companions, optional.get("width"), settings.geometry.given)

    def _rows(self, picks: dict[Hashable, slice]) -> tuple[Rows, Faults]:
        every = (self.labelled.values, *self.companions)
        variables = [variable.isel(picks, missing_dims="ignore") for variable in every]
        some = replace(self.labelled, values=variables[0])
        return self.kernel.rows(*(blocks.as_rows(some, variable) for variable in variables))

    def chosen(self, free: Free, may_tilt: bool, at: Floats | None, along: Hashable | None) -> Self:
        """With what `auto` makes of the free parts. A lazy batch loads only some of its rows."""
        batch, sizes = self.labelled.batch * self.labelled.lazy, self.labelled.values.sizes
        each = max(int(_LAZY_SAMPLE ** (1 / max(len(batch), 1))), 1)
        picks = {dim: slice(None, None, -(-sizes[dim] // each) or 1) for dim in batch}
        unsaid = auto.Unsaid(
            parts=free,
            tilt=across.image_heights(self.labelled, along) if may_tilt else None,
            whole=all(pick.step == 1 for pick in picks.values()),
            lowest_asked=np.inf if at is None else at.min(initial=np.inf),
        )
        with single_threaded():
            choice = auto.choose(*self._rows(picks), self.kernel.settings, unsaid)
        kernel = replace(self.kernel, settings=choice.settings)
        return replace(self, kernel=kernel, reasons=choice.reasons)

    def without_axis(self) -> Self:
        """With every row flagged as having no source on the stated axis."""
        settings = replace(self.kernel.settings, axis_unseen=True)
        return replace(self, kernel=replace(self.kernel, settings=settings))

    def centered(self, along: Hashable | None) -> Self:
        """With any axis that is found for the whole batch."""
        labelled, settings = self.labelled, self.kernel.settings
        if along is not None:
            across.lines(labelled, along, "smooth_along")
            across.check_pooling(labelled, settings, self.width)
        given, lone = settings.geometry.origin, labelled.values.size == labelled.values.shape[-1]
        if not isinstance(given, str) or (given == "auto" and labelled.batch):
            return self
        with single_threaded():
            if given == "tilted":
                lines = across.lines(labelled, along, "center='tilted'")
                found = across.tilted(*self._rows({}), settings, lines)
            else:
                found = across.Axis(*axis.shared(*self._rows({}), settings, lone), lone)
        # A lone row takes the error from its final fit, as it would in a batch. If it has other
        # numbers to find, or loses a side, it finds the centre again with those.
        others = settings.scale_open or any(model.learns for model in settings.noise)
        settings = replace(settings, center_found=lone and not others and settings.side == "both")
        return replace(self, kernel=replace(self.kernel, settings=settings, axis=found))

    def _typical_center(self) -> float:
        """NaN if every row finds its own."""
        found, given = self.kernel.axis, self.kernel.settings.geometry.origin
        if found is None:
            return np.nan if isinstance(given, str) else given
        known = np.atleast_1d(found.center)[np.atleast_1d(found.std) > 0]
        return float(np.median(known)) if len(known) else np.nan

    def run(self, at: Floats | None, store: bool | None, along: Hashable | None) -> xr.Dataset:
        labelled, kernel, settings = self.labelled, self.kernel, self.kernel.settings
        positions, center = blocks.as_rows(labelled, labelled.positions), self._typical_center()
        stated = replace(settings.geometry, given=self.stated_radius)
        where = positions, stated, center, settings.side
        at = options.own_places(*where) if at is None else at
        if len(positions) == 1 and np.isfinite(center):
            places = settings.geometry.places(positions, center)
            settings = replace(settings, modes=modes_for(places, settings.cutoff))
        options.check_output_size(labelled, len(at), settings.modes)
        if along is not None:  # the result then holds the joint covariance
            probes = np.quantile(options.own_places(*where), PROBES)
            pooling = across.Pooling(across.lines(labelled, along, "smooth_along"), probes)
            kernel, store = replace(kernel, pooling=pooling), False
        size, most = factor.sizes(store, labelled, settings.modes)
        settings = replace(settings, factor_modes=most, factor_columns=size)
        kernel = replace(kernel, settings=settings, at=at, factor_size=size)
        outputs, sizes = result.layout(labelled, settings, at, size)
        outputs += [blocks.Output(())] * settings.transmitted
        variables = blocks.apply(kernel, labelled, self.companions, outputs, sizes)
        counts = variables.pop() if settings.transmitted else None
        named = labelled if counts is None else beam.as_depths(labelled)
        whole = result.assemble(variables, named, settings, at, self.width, self.reasons)
        whole = whole if counts is None else beam.recorded(whole, counts, labelled)
        return whole if kernel.pooling is None else kernel.pooling.recorded(whole, along)
