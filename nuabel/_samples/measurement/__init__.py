"""How a sample sees g."""

from nuabel._samples.measurement.channel import Channel
from nuabel._samples.measurement.point import Measurement


def choose(*, width: bool) -> Measurement:
    """The measurement that a caller's arguments describe."""
    return Channel() if width else Measurement()
