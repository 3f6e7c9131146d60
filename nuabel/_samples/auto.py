"""Adopting, for a whole batch, the model that the search finds for some of its rows."""

from dataclasses import replace

import numpy as np

from nuabel._samples import axis, pipeline
from nuabel._samples.choice.model import Candidate, Free
from nuabel._samples.choice.moves import noise
from nuabel._samples.choice.verdict import judge
from nuabel._samples.prepare import mirror
from nuabel._samples.prepare.screening import Faults, sound
from nuabel._samples.rows import Rows, column
from nuabel._samples.settings import Settings
from nuabel._spectral.modes import FEW_MODES

_DECIDING = 9  # rows that choose for a batch; their median is good to 40% of their scatter


def choose(
    rows: Rows, faults: Faults, settings: Settings, free: Free
) -> tuple[Settings, list[str]]:
    """The settings with those `free` parts that most of the brighter rows ask for, and why."""
    kept, reasons = sound(len(rows), faults), list[str]()
    if not len(kept):
        return settings, reasons
    batch, rows = len(rows) > 1, rows.take(kept)
    if batch and rows.clipped.any() and settings.saturation is None and not settings.transmitted:
        level = rows.values[rows.clipped].max()
        if level >= np.nanmax(rows.values):  # other rows may have a pixel or two at that level
            settings = replace(settings, saturation=float(level))
            reasons.append(f"saturation={level:g}: some rows are clipped at that level")
    rows = rows.take(mirror.brighter(rows, _DECIDING))
    if not (fits := _fitted(rows, settings)):
        return settings, reasons
    verdict = judge(*fits, free, shared=True)
    if best := Free(int(verdict.free[0])):
        settings, words = best.applied(settings), best.arguments
        if Free.CENTER in best and batch:
            settings = replace(settings, geometry=replace(settings.geometry, origin="shared"))
            words = words.replace("'auto'", "'shared'")
        gain = verdict.gain[0] / 2
        likelier = f"the likelihood is greater by a factor of e^{gain:.0f}"
        reasons.append(
            f"{words}: {likelier if gain < np.inf else 'the data vanish on the stated axis'}"
        )
    # Noise belongs to the detector. Two sides show it apart from the source, in their odd part.
    if 2 * len(rows) > _DECIDING and len(rows.positions) == 1:
        fits = _fitted(rows, settings) if best else fits
        if fits and 2 * len(sided := np.flatnonzero(fits[1].residuals.sided)) > _DECIDING:
            full = replace(fits[1].settings, adaptive=settings.adaptive)
            law = noise.shared_law(replace(fits[1].take(sided), settings=full))
            settings = replace(settings, law=law)
            reasons += [f"one noise law for all rows: {law}"] * (not law.plain)
    return settings, reasons


def _fitted(rows: Rows, settings: Settings) -> tuple[Candidate, Candidate] | None:
    plain, origin = settings.preliminary(noise.MODES), settings.geometry.origin
    rows = replace(rows, center_free=np.full((1, 1), origin in ("auto", "tilted")))
    if origin == "shared":
        rows = replace(
            rows, center=column(axis.shared(rows, {}, plain.preliminary(FEW_MODES), rough=True)[0])
        )
    kept, rows, _ = pipeline.prepared(rows, {}, plain)
    if not len(kept):
        return None
    fits = pipeline.fitted(rows, plain, np.empty(0))
    for members, noisy, found in noise.absorbed(fits[1]):
        if 2 * len(members) > len(rows):
            return pipeline.fitted(*pipeline.under(noisy, found, plain), np.empty(0))
    return fits
