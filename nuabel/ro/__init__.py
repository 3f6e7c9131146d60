"""Radio occultation: from the processing centres' files to profiles with uncertainties."""

from nuabel.ro._forward import forward
from nuabel.ro._humidity import humidity
from nuabel.ro._phases import bending_angles
from nuabel.ro._physics.body import EARTH, MARS, VENUS, Body
from nuabel.ro._read import read
from nuabel.ro._retrieve import retrieve

__all__ = [
    "EARTH",
    "MARS",
    "VENUS",
    "Body",
    "bending_angles",
    "forward",
    "humidity",
    "read",
    "retrieve",
]
