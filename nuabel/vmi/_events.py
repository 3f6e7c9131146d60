"""The public inversion of lists of hits."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from nuabel._labelled import units
from nuabel._labelled.inputs import unwrapped
from nuabel._labelled.options import switch, word
from nuabel._samples.status import Status
from nuabel._spectral.threads import single_threaded
from nuabel.vmi import _detector, _energy, _options, _result
from nuabel.vmi._rings.center import Center
from nuabel.vmi._rings.choice import Part, choose
from nuabel.vmi._rings.hits import Hits
from nuabel.vmi._rings.sky import Sky
from nuabel.vmi._rings.survey import Survey
from nuabel.vmi._rings.view import View
from nuabel.vmi._stream import Stream

_RADII = 512  # steps of the result, by default


def invert_events(
    x: ArrayLike | Iterable[ArrayLike],
    y: ArrayLike | Iterable[ArrayLike],
    *,
    center: ArrayLike | Literal["auto"] = "auto",
    orders: ArrayLike = (0, 2),
    at: ArrayLike | None = None,
    radius: float | None = None,
    calibration: float | None = None,
    photon_energy: float | None = None,
    angle: float | Literal["auto"] | None = None,
    circularize: bool | None = None,
    background: ArrayLike | Literal["fit"] | None = None,
    blur: ArrayLike | None = None,
    auto: bool = False,
    weights: ArrayLike | Iterable[ArrayLike] | None = None,
    detector: ArrayLike | Literal["auto"] | None = None,
    sky: bool = False,
) -> xr.Dataset:
    """Invert the hits on a counting detector, without binning them.

    Parameters
    ----------
    x, y : array_like, or iterables of chunks
        The position of each hit. The vertical is y, and `angle` turns from it towards x. Dask
        arrays, memory maps and iterables stream in constant memory. Fill values and far strays
        are left out.
    center : (x, y) or "auto"
    orders, at, calibration, photon_energy, angle, circularize, blur
        As for `invert`. By default the result is given at 513 radii.
    radius : float, optional
        Of a disc that holds the source. By default it reaches just past the farthest hit. An
        iterator can be read only once, so its first million hits give the radius and the view.
    background : float, DataArray or "fit", optional
        Hits per unit area; or a picture, on coordinates y and x, of those expected in each cell.
    auto : bool
        As for `invert`, and it chooses `detector` too.
    weights : array_like, or an iterable of chunks, optional
        What each hit counts for, such as one over the efficiency.
    detector : ((x₀, x₁), (y₀, y₁)), DataArray or "auto", optional
        Where hits can be seen: a rectangle; a mask on coordinates y and x, true where they can; or
        their convex hull. By default the whole disc; or the hull, given a `background` but no
        `radius`.
    sky : bool
        x and y are right ascension and declination, or any longitude and latitude, in degrees.
        They are projected about the centre so that areas are kept, and radii are in degrees.

    Returns
    -------
    Dataset
        As from `invert`, with the numbers of ``hits`` used and ``left_out`` in place of pictures.
    """
    terms, sky = _options.check_orders(orders), switch(sky, "sky")
    length = "deg" if sky else None if isinstance(x, Iterator) else units.text(unwrapped(x)[1])
    place = _options.check_center(center, ("auto",), "(x, y)", length)
    radii, radius = _options.check_radii(at, length), _options.positive(radius, "radius", length)
    energy = _energy.check(calibration, photon_energy, length)
    asked = _options.check_view(angle, circularize, background, auto)
    spread, level = _detector.spread(blur, length, None), _detector.level(background, length, sky)
    hull = word(detector, "detector", "auto", "a rectangle or a mask")
    outline = None if hull or detector is None else _detector.outline(detector, length, sky)
    lit = level is not None or Part.BACKGROUND in asked.forced
    hull |= lit and not (outline or radius)
    stream = Stream(x, y, weights, length, sky)
    found = None if isinstance(place, str) else Center(place[::-1], np.zeros(2))
    with single_threaded():
        plane = Sky.about(stream.sample.places, found) if sky else None
        survey = Survey(stream.sample, plane, outline, hull, asked.auto, radius, found)
        found = found or survey.center(level, terms.odd)
        if plane and found.std.any():
            found = Center(survey.outward(found.place), found.std)
            plane = Sky.about(stream.sample.places, found)
            survey = Survey(stream.sample, plane, outline, hull, asked.auto, radius, found)
        middle = 0j if sky else complex(*found.place)
        view = View(middle, radius or survey.reach(middle, lit), angle=asked.angle)
        hits = Hits([survey.sample], terms, spread, survey.footprint, survey.in_plane(level))
        some, forced, whole = hits, asked.forced, None
        if not stream.whole:  # the sample's share of a known background is not known
            whole = replace(hits, blocks=map(survey.screened, stream))
            some, forced = replace(hits, background=None), forced | Part.BACKGROUND * bool(level)
        chosen = choose(some, view, found, Part(forced), asked.allowed, whole)
        outcome = chosen.outcome
        outcome = outcome._replace(status=outcome.status | Status.CUT_OFF * survey.overlooked)
        flat = outcome.rings.background / outcome.cell
        flat[0] += hits.background(survey.sample.places).mean() if hits.background else 0
        frame = _result.Frame.of(chosen._replace(outcome=outcome), flat)
        where, std = survey.outward(frame.center.place), frame.center.std
        std = std / [1, np.cos(np.radians(where[0]))] if sky else std
        frame = frame._replace(center=Center(where[::-1], std[::-1]))
        names, per_area = ("ra", "dec") if sky else ("x", "y"), units.combine("1", length, -2)
        labels = _result.Labels(xr.DataArray(0), "1", length, names, per_area, energy)
        reasons = ["detector='auto': the hits end abruptly"] * survey.adopted
        result = _result.assemble(
            [frame], terms, radii, view.radius / _RADII, labels, asked.auto, reasons
        )
    return result.assign(
        hits=_count(outcome.hits, "used"), left_out=_count(stream.count - outcome.hits, "left out")
    )


def _count(number: int, which: str) -> Any:
    return (), float(number), units.attributes(f"number of hits {which}", "1")
