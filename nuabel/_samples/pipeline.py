"""The order in which a batch of rows is prepared, fitted and checked."""

from dataclasses import replace

import numpy as np

from nuabel._samples import center, checks, discovery, suspects, wider
from nuabel._samples.checks import Fitted
from nuabel._samples.fitting.solve import solve
from nuabel._samples.loop import learners, settle
from nuabel._samples.noise import Exponential
from nuabel._samples.prepare.screening import Faults, frame, sound
from nuabel._samples.residuals import views
from nuabel._samples.rows import Rows, alike, column
from nuabel._samples.settings import Settings
from nuabel._samples.solution import Solution, gather
from nuabel._support.typing import Floats, Integers


def _started(rows: Rows, settings: Settings) -> Rows:
    for model in settings.noise:
        rows = model.start(rows)
    return rows


def invert_rows(
    rows: Rows, faults: Faults, settings: Settings, at: Floats
) -> tuple[Solution, Faults]:
    """Invert every row that has no fault. Rows whose centre is NaN find their own."""
    return _each(rows, faults, settings, at, _checked)


def located(rows: Rows, settings: Settings) -> Solution:
    """A plain fit in which each row finds its own centre."""
    return _each(replace(rows, center=column(np.nan)), {}, settings, np.empty(0), solve)[0]


def _unchecked(rows: Rows, settings: Settings, at: Floats) -> Solution:
    return _each(rows, {}, settings, at, solve, started=True)[0]


def _each(
    rows: Rows,
    faults: Faults,
    settings: Settings,
    at: Floats,
    finish: wider.Inversion,
    started: bool = False,
) -> tuple[Solution, Faults]:
    (total, samples), kept, parts = rows.values.shape, sound(len(rows), faults), []
    if len(kept):
        rows = rows.take(kept) if started else _started(rows.take(kept), settings)
        for members, settled in settle(rows, settings, learners(rows, settings)):
            framed, unfit = frame(settled, settings)
            faults = faults | {int(kept[members[row]]): reason for row, reason in unfit.items()}
            if len(good := sound(len(members), unfit)):
                parts.append((kept[members[good]], finish(framed.take(good), settings, at)))
    if not parts:
        return Solution.blank(total, samples, len(at), settings.modes), faults
    return gather(parts, total), faults


def _checked(rows: Rows, settings: Settings, at: Floats) -> Solution:
    """A first fit, the wider models and the noise that it suggests, the final fit and its flags."""
    # An adaptive prior would take noise of unknown size for structure, so it waits its turn.
    waits = rows.sigma is None and settings.adaptive
    solution = solve(rows, replace(settings, adaptive=settings.adaptive and not waits), at)
    seen = views(rows, solution, settings.geometry.has_axis)
    hidden = discovery.absorbed(rows, settings, solution, seen)
    witness = _both_sides(rows, settings)
    hidden.length[witness.length > 0] = 0
    sound_noise = hidden.length == 0  # the other rows start again, since their fit means nothing
    asked = suspects.ask(rows, settings, solution, seen)
    asked = {change: mask & sound_noise for change, mask in asked.items()}
    rivals = wider.compare(rows, settings, asked, _unchecked)
    remedy = np.full(len(rows), None)
    for row in (row for row, own in enumerate(rivals) if own):
        remedy[row] = wider.winner(rivals[row])
    if settings.free is None:  # otherwise only the remedies are wanted
        noise = discovery.in_residuals(rows, settings, solution, seen)
        noise = discovery.Discovery(
            noise.sigma | witness.sigma, np.where(witness.length, witness.length, noise.length)
        )
        # What a wrong model leaves is not noise.
        believed = sound_noise & (
            (witness.length > 0) | [one is None or not one.moves for one in remedy]
        )
        resized = np.isin(np.arange(len(rows)), list(noise.sigma)) & believed
        correlated = (noise.length > 0) & believed
        again = resized | correlated | (solution.sharp & waits & sound_noise)
        for members in (
            own for own in alike(len(rows), again, resized, correlated) if again[own[0]]
        ):
            own = _with_noise(
                rows, settings, members, noise, resized[members[0]], correlated[members[0]]
            )
            solution.assign(members, solve(*own, at))
    solution.remedy = remedy
    solution.status = checks.status(Fitted(rows, settings, solution, rivals))
    if len(members := np.flatnonzero(~sound_noise)):
        solution.assign(
            members, _checked(*_with_noise(rows, settings, members, hidden, True, True), at)
        )
    return solution


def _both_sides(rows: Rows, settings: Settings) -> discovery.Discovery:
    """What the side that is left out shows of the noise, which one side alone may hide."""
    if settings.side == "both":
        return discovery.Discovery({}, np.zeros(len(rows)))
    settings = replace(settings, side="both")
    rows = frame(rows, settings)[0]
    solution = solve(rows, settings.preliminary())
    return discovery.in_residuals(rows, settings, solution, views(rows, solution, has_axis=True))


def _with_noise(
    rows: Rows,
    settings: Settings,
    members: Integers,
    noise: discovery.Discovery,
    resized: bool,
    correlated: bool,
) -> tuple[Rows, Settings]:
    rows = rows.take(members)
    if resized:
        rows = replace(rows, sigma=np.array([noise.sigma[row] for row in members.tolist()]))
    if not correlated:
        return rows, replace(settings, scale_free=bool(resized))
    rows = replace(rows, correlation_length=column(noise.length[members]))
    return rows, replace(settings, noise=(*settings.noise, Exponential(sigma_unknown=False)))


def shared_center(rows: Rows, faults: Faults, settings: Settings) -> tuple[float, float]:
    """One centre for all rows and its standard deviation, NaN where the row's own fit gives it."""
    if len(faults) == len(rows):
        raise ValueError(faults[0])
    rows = _started(rows.take(sound(len(rows), faults)), settings)
    single = len(rows) == 1
    if not single:
        settings = replace(settings, side="both")
        if len(rows.positions) == 1:
            rows = center.mean_row(rows)
            noise = (Exponential(sigma_unknown=True),) * bool(settings.correlation_length)
            settings = replace(settings, noise=noise, sigma_source="estimated", saturation=np.inf)
    centers = errors = np.empty(0)
    for _, own in settle(rows, settings, [center.update]):
        found = np.flatnonzero(own.center_std != 0)
        if single and len(found):
            return own.center.item(), own.center_std.item()
        if len(found):
            plain = replace(settings.preliminary(), noise=(settings.correlation,))
            solution, _ = invert_rows(own.take(found), {}, plain, np.empty(0))
            centers, errors = np.r_[centers, solution.center], np.r_[errors, solution.center_std]
    if not len(centers):
        raise center.NoAxisError
    weights = errors**-2.0
    return float(np.nansum(weights * centers) / np.nansum(weights)), float(
        np.nansum(weights) ** -0.5
    )
