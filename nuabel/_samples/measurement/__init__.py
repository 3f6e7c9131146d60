"""How a sample sees g."""

from nuabel._samples.measurement.blur import Blurred, Comb
from nuabel._samples.measurement.channel import Channel
from nuabel._samples.measurement.point import Measurement
from nuabel._samples.measurement.slope import Slope


def choose(*, width: bool, blur: float | Comb = 0.0, slope: bool = False) -> Measurement:
    """The measurement that a caller's arguments describe."""
    if slope:
        return Slope(width, choose(width=False, blur=blur))
    if blur:
        return Blurred(width, blur)
    return Channel(width) if width else Measurement()
