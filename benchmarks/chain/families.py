"""The families of cases: which effects each has, in what order, and what the user states."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from . import effects, grids, noise, radiographs, sources
from .cases import Case, Units, draw_units, make_case
from .chance import Effect, log_uniform, random_sign, run_chain
from .frames import Frame, expose
from .projection import projection_matrix, slope_matrix

# Every effect on a frame, in the order in which a measurement meets them.
FULL_CHAIN = (
    effects.LOPSIDED,
    noise.NO_NOISE,
    noise.SHOT_NOISE,
    noise.READ_NOISE,
    noise.FLICKER,
    noise.AR1_NOISE,
    noise.HEAVY_TAILS,
    noise.WHITE_NOISE,
    noise.SMOOTHED,
    effects.GAIN_PATTERN,
    effects.ODD_EVEN,
    effects.NEGATIVES_CLIPPED,
    effects.ZERO_OUTSIDE,
    effects.HOT_PIXELS,
    effects.COSMIC_RAY,
    effects.BASELINE,
    effects.OVER_SUBTRACTED,
    effects.TILTED_BASELINE,
    effects.SATURATION,
    effects.DEAD_PIXELS,
    effects.EIGHT_BITS,
    effects.THREE_DIGITS,
    effects.UPSAMPLED,
    effects.NEAREST_UPSAMPLED,
    effects.GAP,
    effects.ZERO_PADDING,
    effects.MIRRORED,
    effects.NEGATIVE,
    effects.PIXEL_NUMBERS,
    effects.AXIS_OFFSET,
    effects.REVERSED,
    effects.SHUFFLED,
)
FURTHER_EFFECTS = (
    noise.AR1_NOISE,
    effects.GAIN_PATTERN,
    effects.ODD_EVEN,
    effects.COSMIC_RAY,
    effects.OVER_SUBTRACTED,
    effects.TILTED_BASELINE,
    effects.SATURATION,
    effects.DEAD_PIXELS,
    effects.NEAREST_UPSAMPLED,
    effects.ZERO_PADDING,
    effects.MIRRORED,
    effects.AXIS_OFFSET,
    effects.REVERSED,
    effects.SHUFFLED,
)


def leave_out(chain: tuple[Effect, ...], *unwanted: Effect) -> tuple[Effect, ...]:
    """The `chain` without some of its effects."""
    return tuple(effect for effect in chain if effect not in unwanted)


PROFILE_CHAIN = leave_out(FULL_CHAIN, *FURTHER_EFFECTS)
# Deflections have either sign, and are not counts.
DEFLECTION_CHAIN = leave_out(
    PROFILE_CHAIN, noise.SHOT_NOISE, noise.READ_NOISE, noise.FLICKER, effects.NEGATIVES_CLIPPED
)
# Upsampling would make the images too wide to run quickly.
IMAGE_CHAIN = leave_out(PROFILE_CHAIN, effects.UPSAMPLED)
# Only effects after which a standard deviation for each sample still describes all the errors.
STATED_SIGMA_CHAIN = (
    noise.SHOT_NOISE,
    noise.READ_NOISE,
    noise.FLICKER,
    noise.HEAVY_TAILS,
    noise.WHITE_NOISE,
    effects.BASELINE,
    effects.GAP,
    effects.NEGATIVE,
    effects.PIXEL_NUMBERS,
)
# What may befall transmitted counts once they have been counted.
COUNTS_CHAIN = (effects.HOT_PIXELS, effects.GAP, effects.PIXEL_NUMBERS)

# The chances of what is not an effect on a frame. They too are the benchmark's definition.
POISSON_CHANCE = 0.6  # that the user says "poisson", where the data can be raw counts
ONE_SIGMA_CHANCE = 0.6  # that sigma is one number, where the noise is alike everywhere
WRONG_SIGMA_CHANCE = 0.3
FADING_CHANCE = 0.4
TILTED_AXIS_CHANCE = 0.3  # where both sides are seen
IMAGE_MOST_PER_SIDE = 150  # 300 columns keep an image to seconds


def draw_profile(rng: Generator) -> Case:
    """One projection, of which the user states nothing."""
    source = sources.draw_source(rng)[None]
    grid = grids.draw_grid(rng, (grids.IRREGULAR,))
    frame = expose(source, grid, projection_matrix)
    run_chain(frame, PROFILE_CHAIN, rng)
    return make_case(frame, source, draw_units(rng))


def draw_further_effects(rng: Generator) -> Case:
    """The same, with one or two further effects on average."""
    source = sources.draw_source(rng)[None]
    grid = grids.draw_grid(rng, (grids.GEOMETRIC_RADII, grids.IRREGULAR, grids.REPEATED_SCANS))
    frame = expose(source, grid, projection_matrix)
    run_chain(frame, FULL_CHAIN, rng)
    return make_case(frame, source, draw_units(rng))


def statable_std(frame: Frame) -> np.ndarray:
    """The noise's true standard deviation, (rows, samples), but at least a count where it is 0.

    Pure shot noise vanishes outside the source. Users then take sqrt(max(counts, 1)).
    """
    if "shot noise" in frame.effects and "read noise" not in frame.effects:
        return np.maximum(frame.noise_std, frame.count_size)
    return frame.noise_std


def can_be_raw_counts(frame: Frame) -> bool:
    """Whether the readings are Poisson counts and nothing else."""
    spoilers = {"read noise", "baseline", "negative"}
    return "shot noise" in frame.effects and spoilers.isdisjoint(frame.effects)


def state_sigma(frame: Frame, units: Units, rng: Generator) -> np.ndarray | float:
    """The user's `sigma`, (samples,) or one number, which may be wrong by up to 30%."""
    sigma = units.reading * statable_std(frame)[0]
    if np.ptp(sigma) == 0 and rng.random() < ONE_SIGMA_CHANCE:
        frame.effects.append("one sigma")
        sigma = float(sigma[0])
    if rng.random() < WRONG_SIGMA_CHANCE:
        frame.effects.append("wrong sigma")
        sigma = sigma * rng.uniform(0.7, 1.3)
    return sigma


def draw_stated_sigma(rng: Generator) -> Case:
    """One projection, whose noise the user states. The peer is weighted by the true noise."""
    source = sources.draw_source(rng)[None]
    grid = grids.draw_grid(rng, (grids.IRREGULAR,))
    frame = expose(source, grid, projection_matrix)
    run_chain(frame, STATED_SIGMA_CHAIN, rng)
    units = draw_units(rng)
    if can_be_raw_counts(frame) and rng.random() < POISSON_CHANCE:
        frame.effects.append("poisson stated")
        case = make_case(frame, source, units._replace(reading=1 / frame.count_size))
        case = case._replace(data=np.round(case.data), options={"sigma": "poisson"})
    else:
        sigma = state_sigma(frame, units, rng)
        case = make_case(frame, source, units)._replace(options={"sigma": sigma})
    return case._replace(peer=case.peer._replace(weights=1 / statable_std(frame)))


def draw_deflections(rng: Generator) -> Case:
    """The slope dF/dy of one projection."""
    source = sources.draw_tapered_source(rng)[None]
    grid = grids.draw_grid(rng, (grids.IRREGULAR,))
    frame = expose(source, grid, slope_matrix)
    run_chain(frame, DEFLECTION_CHAIN, rng)
    return make_case(frame, source, draw_units(rng), is_slope=True)


def draw_transmission(rng: Generator) -> Case:
    """The counts behind an object of peak optical depth 0.05 to 3.

    The peer gets the user's flat, or else the true beam, and is weighted by the true noise.
    """
    shape = sources.draw_source(rng)[None]
    grid = grids.draw_grid(rng, (grids.IRREGULAR,))
    peak_depth = log_uniform(rng, 0.05, 3)
    source = shape * peak_depth / expose(shape, grid, projection_matrix).peak
    frame = expose(source, grid, projection_matrix)
    run_chain(frame, (effects.LOPSIDED,), rng)

    beam = np.full(grid.offsets.size, radiographs.draw_beam(rng, peak_depth))
    beamline = radiographs.Beamline(frame, beam)
    run_chain(beamline, radiographs.BEAMLINE_EFFECTS, rng)
    radiographs.transmit(beamline)
    weights = (frame.values - beamline.dark) / np.sqrt(frame.values)  # 1 / the std of F
    noise.count_photons(frame, rng)
    run_chain(frame, COUNTS_CHAIN, rng)

    options = {"measured": "transmission"}
    open_beam = beamline.beam
    if beamline.flat_exposures:
        flats = radiographs.expose_flats(beamline, rng)
        options["flat"] = beamline.gain * flats.squeeze()
        open_beam = flats.mean(axis=0) - beamline.dark
    if beamline.dark:
        options["dark"] = beamline.gain * beamline.dark
    if "camera gain" not in frame.effects and rng.random() < POISSON_CHANCE:
        frame.effects.append("poisson stated")
        options["sigma"] = "poisson"
        frame.values = np.round(frame.values)  # hot pixels, too, are whole counts

    counts = frame.values[0]
    frame.values = radiographs.optical_depth(frame.values, open_beam, beamline.dark)
    case = make_case(frame, source, draw_units(rng)._replace(reading=1.0))
    peer = case.peer._replace(weights=weights)
    return case._replace(data=beamline.gain * counts, options=options, peer=peer)


def draw_image(rng: Generator) -> Case:
    """16 to 48 rows on one detector. The user states nothing, not even that the axis is tilted.

    A tilted axis moves by 2 to 20% of the source's radius from the first row to the last.
    """
    rows = int(rng.integers(16, 49))
    source = sources.draw_column(rng, rows)
    grid = grids.draw_grid(rng, (), IMAGE_MOST_PER_SIDE)
    if rng.random() < FADING_CHANCE:
        grid.effects.append("fading")
        source = sources.fade(source, rng)
    axis_shifts = np.zeros(rows)
    if "one side" not in grid.effects and rng.random() < TILTED_AXIS_CHANCE:
        grid.effects.append("tilted axis")
        drift = random_sign(rng) * log_uniform(rng, 0.02, 0.2)
        axis_shifts = drift * np.linspace(-0.5, 0.5, rows)
    frame = expose(source, grid, projection_matrix, axis_shifts)
    # A mask about the mean axis would cut into the source where the axis is tilted.
    chain = leave_out(IMAGE_CHAIN, effects.ZERO_OUTSIDE) if axis_shifts.any() else IMAGE_CHAIN
    run_chain(frame, chain, rng)
    units = draw_units(rng)
    if "pixel numbers" in frame.effects:
        units = units._replace(length=1 / (frame.offsets[1] - frame.offsets[0]))
    case = make_case(frame, source, units)
    return case._replace(peer=case.peer._replace(offsets=frame.offsets - axis_shifts[:, None]))


FAMILIES: dict[str, Callable[[Generator], Case]] = {
    "profiles": draw_profile,
    "further effects": draw_further_effects,
    "stated sigma": draw_stated_sigma,
    "deflections": draw_deflections,
    "transmission": draw_transmission,
    "images": draw_image,
}


def draw(family: str, seed: int) -> Case:
    """The case of this `seed` in one of the `FAMILIES`. No two families share random numbers."""
    rng = np.random.default_rng([seed, *family.encode()])
    return FAMILIES[family](rng)
