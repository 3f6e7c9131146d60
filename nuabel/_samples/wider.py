"""Wider models than the one stated, and the two questions that decide a flag.

Is the wider model decisively more likely? Would it move the profile by more than its error bar? A
cheap test picks the rows worth asking about. Each of those is then fitted both ways.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from nuabel._samples.fitting.uncertainty import PROBES
from nuabel._samples.geometry import Unbounded, resolve
from nuabel._samples.residuals import views
from nuabel._samples.rows import Rows, alike, column
from nuabel._samples.settings import Settings
from nuabel._samples.solution import Solution
from nuabel._spectral.evidence import DECISIVE
from nuabel._support.typing import Bools, Floats

# Settles and fits rows, without checking them, and gives their profiles at these places.
Inversion: TypeAlias = Callable[[Rows, Settings, Floats], Solution]

# Every change is tried with the first number of modes, which is quick. Those that gain are tried
# with the second, lest they won only by resolving the source better.
_ROUGH_MODES, _MOST_MODES = 32, 64
_AKAIKE = 2.0  # in −2 log L: what one more free thing must gain to be worth having
_NEGLIGIBLE = 1e-7  # of the peak: exact data have error bars of round-off


class Change(NamedTuple):
    """What a wider model sets free."""

    center: bool = False
    baseline: bool = False
    edgeless: bool = False

    def applied(self, settings: Settings) -> Settings:
        geometry = settings.geometry
        if self.edgeless:
            geometry = replace(resolve(Unbounded()), origin=geometry.origin)
        if self.center:
            geometry = replace(geometry, origin="auto")
        return replace(
            settings, geometry=geometry, fit_background=settings.fit_background or self.baseline
        )

    def __str__(self) -> str:
        words = "center='auto'", "background='fit'", "Unbounded"
        return " and ".join(word for word, chosen in zip(words, self, strict=True) if chosen)


class Remedy(NamedTuple):
    change: Change
    gain: float  # in −2 log L
    moves: bool
    profile: Floats  # at the probes
    std: Floats

    @property
    def decisive(self) -> bool:
        return self.gain > DECISIVE


def compare(
    rows: Rows, settings: Settings, asked: dict[Change, Bools], invert: Inversion
) -> list[list[Remedy]]:
    """For each row, how the changes asked of it fare."""
    outcomes: list[list[Remedy]] = [[] for _ in range(len(rows))]
    if not len(suspects := np.flatnonzero(np.any(list(asked.values()), axis=0))):
        return outcomes
    # The noise and the outliers stay as they are, and so does the centre unless it is set free.
    noise = tuple(model for model in settings.noise if not model.learns)
    rough = replace(settings.preliminary(), noise=noise, modes=_ROUGH_MODES)
    some = rows.take(suspects)
    for members in (
        suspects[own] for own in alike(len(some), some.positions, some.center, some.extent)
    ):
        own = rows.take(members)
        own = replace(own, measured=own.used, center_std=column(0.0))
        places = np.broadcast_to(own.places(settings.geometry), own.used.shape)[0, own.used[0]]
        at = np.quantile(places[:: 1 + len(places) // 4096], PROBES)
        stated, finer = invert(own, rough, at), None
        for change, mask in asked.items():
            if not len(chosen := np.flatnonzero(mask[members])):
                continue
            freed, wide = own.take(chosen), change.applied(rough)
            if change.center:
                freed = replace(freed, center=column(np.nan))
            if change.center or change.edgeless:
                freed = replace(freed, extent=column(np.nan))
            wider = invert(freed, wide, at)
            gains = _gains(freed, wide, stated.take(chosen), wider, change)
            if not len(kept := np.flatnonzero(gains > -DECISIVE)):
                continue
            if finer is None:
                finer = invert(own, replace(rough, modes=_MOST_MODES), at)
            chosen, freed, wider = chosen[kept], freed.take(kept), wider.take(kept)
            wide = replace(wide, modes=_MOST_MODES)
            placed = replace(
                freed, center=column(wider.center), center_std=column(wider.center_std)
            )
            wider = invert(replace(placed, extent=column(wider.extent)), wide, at)
            gains = _gains(freed, wide, finer.take(chosen), wider, change)
            for row, gain, profile, std in zip(
                chosen, gains, wider.profile, wider.profile_std, strict=True
            ):
                moves = _differ(profile, finer.profile[row], finer.profile_std[row])
                outcomes[members[row]].append(Remedy(change, float(gain), moves, profile, std))
    return outcomes


def _differ(other: Floats, profile: Floats, std: Floats) -> bool:
    """Whether another profile lies outside the error bars, in rms."""
    scores = np.nan_to_num((other - profile) / (std + _NEGLIGIBLE * np.abs(profile).max()))
    return bool(np.mean(np.minimum(np.abs(scores), 1e3) ** 2) > 1)


def winner(rivals: list[Remedy]) -> Remedy | None:
    """The simplest decisive change that does as well as the most likely one."""
    decisive = [one for one in rivals if one.decisive and (one.moves or not one.change.edgeless)]
    if not decisive:
        return None
    best = max(decisive, key=lambda one: one.gain)
    for one in sorted(decisive, key=lambda one: (sum(one.change), one.change.edgeless)):
        # Only the geometry is worth keeping against the evidence: it changes what the result means.
        same = one.change == best.change._replace(edgeless=False) and not _differ(
            best.profile, one.profile, one.std
        )
        if same or one.gain > best.gain - _AKAIKE:
            return one
    return best


def _gains(
    rows: Rows, settings: Settings, stated: Solution, wider: Solution, change: Change
) -> Floats:
    gain = np.nan_to_num(stated.score - wider.score, nan=-np.inf)
    fitted = np.flatnonzero(np.isfinite(gain))
    if len(fitted):  # correlated residuals count the same evidence many times over
        own = wider.take(fitted)
        seen = replace(rows.take(fitted), center=column(own.center), used=own.used)
        modelled = settings.correlation.redundancy(seen)
        for view in views(seen, own, settings.geometry.has_axis):
            enough = view.neighbours[1] > 2
            gain[fitted[view.members]] /= np.where(
                enough, np.maximum(view.redundancy / modelled[view.members], 1), 1
            )
    if change.center:  # Occam's factor, as the baseline's prior has one
        with np.errstate(divide="ignore"):
            gain -= np.maximum(2 * np.log(rows.span()[:, 0] / (6 * wider.center_std)), 0)
    return np.nan_to_num(gain, nan=-np.inf)
