"""Lambert's equal-area map of the sky. A place there is latitude + i longitude, in degrees."""

from typing import NamedTuple

import numpy as np

from nuabel._support.typing import Bools, Complexes, Floats
from nuabel.vmi._rings.center import Center
from nuabel.vmi._rings.view import lengths


class Sky(NamedTuple):
    axes: Floats  # north, east, and towards the middle of the map

    @classmethod
    def about(cls, places: Complexes, center: Center | None) -> "Sky":
        """By default, about the median direction."""
        valid = is_valid(places)
        if 2 * valid.sum() < len(places) or (center and abs(center.place[0]) > 90):
            raise ValueError(
                "with sky=True, x must be a longitude and y a latitude from -90 to 90, in degrees; "
                "so must the centre's two numbers"
            )
        if center:
            middle = complex(*center.place)
        else:
            middle = complex(_places(np.median(_vectors(places[valid]), axis=1)))
        return cls(_vectors(np.array([middle + 90, 1j * (middle.imag + 90), middle])).T)

    def flat(self, places: Complexes) -> Complexes:
        north, east, toward = self.axes @ _vectors(places)
        return (north + 1j * east) * np.degrees(np.sqrt(2 / np.maximum(1 + toward, 1e-12)))

    def back(self, flat: Complexes) -> Complexes:
        toward = np.maximum(1 - np.radians(lengths(flat)) ** 2 / 2, -1)
        across = flat * np.radians(np.sqrt((1 + toward) / 2))
        return _places(np.tensordot(self.axes.T, [across.real, across.imag, toward], 1))


def is_valid(places: Complexes) -> Bools:
    return (np.abs(places.real) <= 90) & (np.abs(places.imag) <= 720)


def _vectors(places: Complexes) -> Floats:
    latitude, longitude = np.radians(places.real), np.radians(places.imag)
    level = np.cos(latitude)
    return np.array([level * np.cos(longitude), level * np.sin(longitude), np.sin(latitude)])


def _places(vectors: Floats) -> Complexes:
    x, y, z = vectors
    return np.degrees(np.arctan2(z, np.hypot(x, y))) + 1j * (np.degrees(np.arctan2(y, x)) % 360)
