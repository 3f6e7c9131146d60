"""The two satellites, as seen from the centre of curvature of the limb."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev

from nuabel._support.typing import Floats
from nuabel.ro._physics.body import Body
from nuabel.ro._physics.levels import Record, has, scalar

_DEGREE = 8  # of the polynomials in time: a low orbit then errs by under a millimetre in 5 minutes
_NODES = 200  # samples to which they are fitted
_SAME = 1e3  # m, by which centres differ for the choice of the point that stands for a profile
_ROUGH = 100.0  # m: orbits that miss those polynomials by more are faulty
# Earth's rotation angle in turns, at noon on 2000-01-01 and for each day since (IERS 2010).
_ANGLE, _RATE = 0.7790572732640, 1.00273781191135448


class Link(NamedTuple):
    """At some times: each end's radius and its rate, and the angle between them and its rate."""

    radii: Floats
    climbs: Floats
    angle: Floats
    turning: Floats

    def straight(self) -> Floats:
        """The impact parameter of the straight line."""
        one, other = self.radii
        distance = np.sqrt((one - other) ** 2 + 4 * one * other * np.sin(self.angle / 2) ** 2)
        return one * other * np.sin(self.angle) / distance

    def cosines(self, impact: Floats) -> Floats:
        return np.sqrt(np.maximum(1 - (impact / self.radii) ** 2, 1e-12))

    def doppler(self, impact: Floats) -> Floats:
        """The rate of the optical path of a ray with this impact parameter."""
        return impact * self.turning + np.sum(self.climbs * self.cosines(impact), axis=0)

    def sensitivity(self, impact: Floats) -> Floats:
        """The derivative of `doppler`."""
        parts = self.climbs / (self.radii**2 * self.cosines(impact))
        return self.turning - impact * parts.sum(axis=0)

    def impact(self, excess_rate: Floats) -> Floats:
        """Of the ray whose path grows so much faster than the straight one, by Newton's method."""
        impact = self.straight()
        wanted = self.doppler(impact) + excess_rate
        for _ in range(3):
            impact = impact + (wanted - self.doppler(impact)) / self.sensitivity(impact)
        return impact

    def bending(self, impact: Floats) -> Floats:
        return self.angle - np.sum(np.arccos(np.clip(impact / self.radii, -1, 1)), axis=0)

    def leverage(self, impact: Floats) -> Floats:
        """The derivative of `bending`."""
        return np.sum(1 / (self.radii * self.cosines(impact)), axis=0)


class Orbits:
    """Time runs so that the ray sinks: it is the record's times `sign`."""

    def __init__(self, record: Record, body: Body) -> None:
        times, self._ends, self._fixed = _positions(record, body)
        self.center, self.curvature = _curvature(record, self._ends, self._fixed, body)
        self._ends = self._ends - self.center[:, None]
        radii = np.linalg.norm(self._ends, axis=1)
        across = np.linalg.norm(np.cross(self._ends[0], self._ends[1], axis=0), axis=0)
        angle = np.arctan2(across, np.sum(self._ends[0] * self._ends[1], axis=0))
        self.sign = 1 if (angle[-1] - angle[0]) * (times[-1] - times[0]) > 0 else -1
        self._times = self.sign * times
        self._curves = [Chebyshev.fit(self._times, own, _DEGREE) for own in (*radii, angle)]
        misses = np.abs([c(self._times) for c in self._curves] - np.array([*radii, angle]))
        if max(misses[radii[:, 0].argmin()].max(), misses[2].max() * radii.min()) > _ROUGH:
            raise ValueError("the orbits jump about; check their fill values and their times")
        self._rates = [curve.deriv() for curve in self._curves]

    def at(self, times: Floats) -> Link:
        values, rates = (np.array([c(times) for c in own]) for own in (self._curves, self._rates))
        return Link(values[:2], rates[:2], values[2], rates[2])

    def places(self, times: Floats, impact: Floats, bending: Floats) -> tuple[Floats, Floats]:
        """The latitude and longitude of each ray's lowest point. The latter may be NaN."""
        near, far = self._ends / np.linalg.norm(self._ends, axis=1, keepdims=True)
        onward = far - near * np.sum(near * far, axis=0)
        order = np.argsort(self._times)
        near, onward = (
            np.array([np.interp(times, self._times[order], axis[order]) for axis in own])
            for own in (near, onward / np.linalg.norm(onward, axis=0))
        )
        way = np.arccos(impact / self._curves[0](times)) + bending / 2
        x, y, z = near * np.cos(way) + onward * np.sin(way)
        longitude = np.degrees(np.arctan2(y, x)) if self._fixed else np.nan * x
        return np.degrees(np.arctan2(z, np.hypot(x, y))), longitude


def _positions(record: Record, body: Body) -> tuple[Floats, Floats, bool]:
    """Some of the times and both ends' positions, and whether those turn with the body."""
    names = [f"{end}_{axis}" for end in ("receiver", "transmitter") for axis in "xyz"]
    if missing := [name for name in ("sample_time", *names) if not has(record, name)]:
        raise ValueError(f"the phases come with no {missing[0]}")
    table = np.array([record[name] for name in ("sample_time", *names)])
    known = np.flatnonzero(np.isfinite(table).all(axis=0))
    known = known[np.unique(table[0, known], return_index=True)[1]]
    if len(known) < 2 * _DEGREE:
        raise ValueError(f"the orbits are known at only {len(known)} times")
    table = table[:, known[np.unique(np.linspace(0, len(known) - 1, _NODES).astype(int))]]
    times, ends = table[0], table[1:].reshape(2, 3, -1)
    if (least := np.linalg.norm(ends, axis=1).min()) < body.radius * (1 - body.flattening):
        raise ValueError(
            f"a satellite is {least:g} m from the centre of {body.name}; give the orbits in m, or "
            "name the right body"
        )
    if record.get("inertial_frame") != 1:
        return times, ends, True
    start = record.get("time", np.datetime64("NaT"))
    if body.name != "Earth" or np.isnat(start):
        return times, ends, False
    days = (start - np.datetime64("2000-01-01T12")) / np.timedelta64(1, "D") + times / 86400
    turned = (ends[:, 0] + 1j * ends[:, 1]) * np.exp(-2j * np.pi * (_ANGLE + _RATE * days))
    return times, np.stack([turned.real, turned.imag, ends[:, 2]], axis=1), True


def _curvature(record: Record, ends: Floats, fixed: bool, body: Body) -> tuple[Floats, float]:
    """The centre and radius: as stated, or of the ellipsoid along the line that grazes it.

    Away from Earth the centre is the planet's, and the radius is left to the retrieval.
    """
    stated = np.array([scalar(record, f"curvature_center_{axis}", np.nan) for axis in "xyz"])
    radius = scalar(record, "radius_of_curvature", np.nan)
    given = np.isfinite(stated.sum() + radius) and (fixed or not stated[:2].any())
    if body.name != "Earth":
        return stated if given else np.zeros(3), radius
    own = _osculating(ends, body)
    # A centre that is in another frame than its file says is ours, turned in longitude.
    turned = np.hypot(np.hypot(*stated[:2]) - np.hypot(*own[0][:2]), stated[2] - own[0][2]) < _SAME
    turned &= np.linalg.norm(stated - own[0]) > 2 * _SAME
    return (stated, radius) if given and not turned else own


def _osculating(ends: Floats, body: Body) -> tuple[Floats, float]:
    squash = np.array([1, 1, 1 - body.flattening])
    start, end = ends / squash[:, None]  # the ellipsoid is then a sphere
    way = (end - start) / np.linalg.norm(end - start, axis=0)
    nearest = start - way * np.sum(start * way, axis=0)
    grazing = np.abs(np.linalg.norm(nearest, axis=0) - body.radius).argmin()
    point, way = nearest[:, grazing] / np.linalg.norm(nearest[:, grazing]), way[:, grazing]
    normal = point / squash
    radius = body.radius * np.linalg.norm(normal) * np.sum((way * squash) ** 2)
    return body.radius * point * squash - radius * normal / np.linalg.norm(normal), float(radius)
