"""Transmitted counts, dark + beam exp(−F), and the flat field that goes with them.

The chances and sizes are the benchmark's definition. They are judged ordinary, not measured.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from .chance import Effect, after, log_uniform, random_sign
from .frames import Frame, has_wings, is_two_sided

# nuabel documents that it leaves out, and flags, pixels that expect under "about two" counts.
OPAQUE_COUNTS = 3.0
LEAST_COUNTS = 0.5  # the usual stand-in for no counts under a logarithm


@dataclass
class Beamline:
    """The illumination and the camera.

    Attributes
    ----------
    frame
        The measurement, whose values are optical depths until `transmit` makes them counts.
    beam
        The photons that each column expects with no object, (samples,).
    dark
        The counts that each column expects with no beam.
    gain
        The camera's units to a count.
    flat_exposures
        How many exposures of the open beam the user has. With none, it must be fitted.
    """

    frame: Frame
    beam: np.ndarray
    dark: float = 0.0
    gain: float = 1.0
    flat_exposures: int = 0

    @property
    def effects(self) -> list[str]:
        """The names of the effects that have struck, which are kept with the frame's."""
        return self.frame.effects


def draw_beam(rng: Generator, peak_depth: float) -> float:
    """The open beam's counts: 30 to 100,000, and enough to show an object of this optical depth.

    The peak's squared signal-to-noise ratio, about beam × depth², is at least 20, as it is for
    the faintest emission.
    """
    return log_uniform(rng, max(30, 20 / peak_depth**2), 1e5)


def take_flats(beamline: Beamline, rng: Generator) -> None:
    """Expose the open beam 1, 4 or 16 times."""
    beamline.flat_exposures = int(rng.choice([1, 4, 16]))


def tilt_beam(beamline: Beamline, rng: Generator) -> None:
    """Let the beam change by 2 to 20% across the frame."""
    offsets = beamline.frame.offsets
    change = random_sign(rng) * log_uniform(rng, 0.02, 0.2)
    beamline.beam = beamline.beam * np.exp(change * offsets / np.ptp(offsets))


def vary_sensitivity(beamline: Beamline, rng: Generator) -> None:
    """Give each column a sensitivity of its own, with a scatter of 0.5 to 5%."""
    scatter = log_uniform(rng, 0.005, 0.05)
    beamline.beam = beamline.beam * rng.normal(1.0, scatter, beamline.beam.size)


def add_dark_counts(beamline: Beamline, rng: Generator) -> None:
    """Add a dark current of 0.5 to 10% of the beam. The user knows its mean."""
    beamline.dark = beamline.beam.mean() * log_uniform(rng, 0.005, 0.1)


def amplify(beamline: Beamline, rng: Generator) -> None:
    """Report 0.3 to 10 units for each count."""
    beamline.gain = log_uniform(rng, 0.3, 10)


def needs_flat(beamline: Beamline) -> bool:
    """Whether there is no flat yet, and the frame is too narrow to show the open beam."""
    return beamline.flat_exposures == 0 and not has_wings(beamline.frame)


def shows_beam_tilt(beamline: Beamline) -> bool:
    """Whether a flat, or the two wings, can tell a tilt of the beam from the object."""
    return beamline.flat_exposures > 0 or is_two_sided(beamline.frame)


BEAMLINE_EFFECTS = (
    Effect("flat given", 0.5, take_flats),
    Effect("flat given", 1.0, take_flats, (needs_flat,)),
    Effect("tilted beam", 0.3, tilt_beam, (shows_beam_tilt,)),
    Effect("fixed-pattern gain", 0.3, vary_sensitivity, (after("flat given"),)),
    Effect("dark counts", 0.4, add_dark_counts),
    Effect("camera gain", 0.4, amplify),
)


def transmit(beamline: Beamline) -> None:
    """Turn the frame's optical depths into the counts that it expects."""
    frame = beamline.frame
    transmitted = beamline.beam * np.exp(-frame.values)
    if transmitted.min() < OPAQUE_COUNTS:
        frame.effects.append("opaque samples")
    frame.values = beamline.dark + transmitted
    frame.peak = float(beamline.beam.max())
    frame.count_size = 1.0


def expose_flats(beamline: Beamline, rng: Generator) -> np.ndarray:
    """The counts with no object, (exposures, samples)."""
    shape = (beamline.flat_exposures, beamline.beam.size)
    return rng.poisson(beamline.dark + beamline.beam, shape).astype(float)


def optical_depth(counts: np.ndarray, open_beam: np.ndarray, dark: float) -> np.ndarray:
    """F from `counts`, by the plain logarithm. `open_beam`, (samples,), is free of the dark."""
    return np.log(open_beam / np.maximum(counts - dark, LEAST_COUNTS))
