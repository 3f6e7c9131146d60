"""Random grids: where the detector samples the source.

The chances and sizes are the benchmark's definition. They are judged ordinary, not measured.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator

from .chance import Effect, after, log_uniform, run_chain, without

MOST_PER_SIDE = 600  # a line of a camera with 1200 pixels
FEW_PER_SIDE = 25  # with no more than this, one bad sample cannot be told from the source


@dataclass
class Grid:
    """The samples' places, in units of the source's radius.

    Attributes
    ----------
    reach
        How far the frame extends from the axis. A second side may be shorter or a little longer.
    density
        The samples to a source's radius that are asked for.
    most_per_side
        The detector's size, which may lower that density.
    offsets
        Signed distances from the axis, (samples,). Empty until the grid is laid out.
    effects
        The names of the effects that have struck.
    """

    reach: float
    density: float
    most_per_side: int
    offsets: np.ndarray = field(default_factory=lambda: np.empty(0))
    effects: list[str] = field(default_factory=list)

    @property
    def per_side(self) -> int:
        """The number of samples on one side of the axis."""
        return min(int(self.density * self.reach), self.most_per_side)


def has_many_samples(grid: Grid) -> bool:
    """Whether a side has enough samples for a bad one to stand out."""
    return grid.per_side > FEW_PER_SIDE


def widen(grid: Grid, rng: Generator) -> None:
    """Make the frame 3 to 8 times as wide as the source."""
    grid.reach = log_uniform(rng, 3, 8)


def thin_out(grid: Grid, rng: Generator) -> None:
    """Put only 8 to 20 samples across the source's radius."""
    grid.density = log_uniform(rng, 8, 20)


def lay_out_both_sides(grid: Grid, rng: Generator) -> None:
    """Space the samples evenly, with the axis anywhere that keeps the source in the frame."""
    right_end = rng.uniform(1.03, 1.1 * grid.reach)
    grid.offsets = np.linspace(-grid.reach, right_end, 2 * grid.per_side)


def lay_out_one_side(grid: Grid, rng: Generator) -> None:
    """Space the samples evenly from the axis outward."""
    grid.offsets = np.linspace(0.0, grid.reach, grid.per_side)


def space_geometrically(grid: Grid, rng: Generator) -> None:
    """Give the radii a constant ratio, starting at 1 to 5% of the source's radius."""
    innermost = log_uniform(rng, 0.01, 0.05)
    grid.offsets = np.geomspace(innermost, grid.reach, grid.per_side)


def jitter(grid: Grid, rng: Generator) -> None:
    """Move each sample by up to one and a half spacings. Its new place is known."""
    spacing = grid.offsets[1] - grid.offsets[0]
    moves = spacing * rng.uniform(-1.5, 1.5, grid.offsets.size)
    grid.offsets = np.sort(grid.offsets + moves)


def repeat_scan(grid: Grid, rng: Generator) -> None:
    """Visit the same places 2 to 4 times, one scan after another."""
    grid.offsets = np.tile(grid.offsets, rng.integers(2, 5))


WIDE_FRAME = Effect("wide frame", 0.25, widen)
FEW_SAMPLES = Effect("few samples", 0.15, thin_out)
ONE_SIDE = Effect("one side", 0.25, lay_out_one_side)
IRREGULAR = Effect("irregular", 0.25, jitter, (without("geometric radii"),))
GEOMETRIC_RADII = Effect(
    "geometric radii", 0.25, space_geometrically, (after("one side"), has_many_samples)
)
REPEATED_SCANS = Effect("repeated scans", 0.08, repeat_scan)


def draw_grid(
    rng: Generator, spacing_effects: tuple[Effect, ...], most_per_side: int = MOST_PER_SIDE
) -> Grid:
    """An even grid of random extent and density, and then any of the `spacing_effects`."""
    grid = Grid(rng.uniform(1.05, 1.8), log_uniform(rng, 25, 200), most_per_side)
    run_chain(grid, (WIDE_FRAME, FEW_SAMPLES), rng)
    lay_out_both_sides(grid, rng)
    run_chain(grid, (ONE_SIDE, *spacing_effects), rng)
    return grid
