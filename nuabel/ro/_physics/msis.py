"""The bending angles of the MSIS climatology, through pymsis."""

import threading
from types import ModuleType

import numpy as np

from nuabel._support.extras import require
from nuabel._support.locks import held_across_fork
from nuabel.ro._physics.body import Body
from nuabel.ro._physics.forward import bend
from nuabel.ro._physics.levels import Record, has
from nuabel.ro._physics.options import Background

_ALTITUDES = np.arange(0, 200e3, 1e3)
# A moderate sun. pymsis downloads any index that it is not given; they matter only above 80 km.
_SOLAR_FLUX, _AP = 150.0, 4.0
_lock = held_across_fork(threading.Lock())


def library() -> ModuleType:
    return require("pymsis", extra="msis", purpose="the background 'msis'")


def background(record: Record, body: Body) -> Background:
    """At the time and place of an occultation."""
    time = record.get("time", np.datetime64("NaT"))
    if np.isnat(time) or not (has(record, "latitude") and has(record, "longitude")):
        raise ValueError(
            "the background 'msis' needs the profile's latitude, longitude and time (as a "
            "numpy.datetime64); give them, or leave the background out"
        )
    where = record["longitude"], record["latitude"], _ALTITUDES / 1e3
    with _lock:
        model = library().calculate(
            time, *where, _SOLAR_FLUX, _SOLAR_FLUX, [[_AP] * 7], version=2.1
        )
    density = model.reshape(len(_ALTITUDES), -1)[:, 0].astype(float)
    refractivity = body.refractivity_constant * body.gas_constant * density
    rays = bend(record | {"altitude": _ALTITUDES, "refractivity": refractivity}, body, None)
    return Background(rays["impact_parameter"], rays["bending_angle"], relative=False)
