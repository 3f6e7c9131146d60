"""Abel inversion of samples taken anywhere, with automatic regularisation and uncertainties."""

from nuabel import _accessors, pairs, ro, vmi  # noqa: F401  (importing the first registers `.nuabel`)
from nuabel._files.read import read
from nuabel._labelled.chords import impact_parameter
from nuabel._labelled.forward import forward
from nuabel._labelled.invert import invert
from nuabel._samples.geometry import Cylinder, Interval, Unbounded
from nuabel._spectral.cutoff import Morozov
from nuabel._support.status import InversionWarning
from nuabel._support.version import __version__ as __version__

__all__ = [
    "Cylinder",
    "Interval",
    "InversionWarning",
    "Morozov",
    "Unbounded",
    "forward",
    "impact_parameter",
    "invert",
    "pairs",
    "read",
    "ro",
    "vmi",
]
