"""Sources that are a series in the polar angle: velocity-map images, and anything round."""

from nuabel.vmi._events import invert_events
from nuabel.vmi._image import invert

__all__ = ["invert", "invert_events"]
