"""Checks of the centre, and of the symmetry about it."""

from nuabel._samples import suspects
from nuabel._samples.checks.base import Check, Fitted
from nuabel._samples.fitting.asymmetry import FALSE_ALARM
from nuabel._samples.status import Status
from nuabel._support.typing import Bools

# The error bars carry the difference between the sides. It is mild, and needs no flag, while it
# moves the profile by less than its other errors and is under a quarter of the source (arbitrary).
_MILD_SIZE = 0.25


def _asymmetric(fitted: Fitted) -> Bools:
    solution = fitted.solution
    moves = (solution.odd_effect > 1) & (solution.odd_chance < FALSE_ALARM)
    gross = suspects.lopsided(fitted.rows, solution, _MILD_SIZE)
    return (
        moves
        | gross
        | (fitted.beaten(lambda remedy: remedy.change.center) & fitted.rows.two_sided())
    )


def _off_center(fitted: Fitted) -> Bools:
    displaced = fitted.beaten(lambda remedy: remedy.change.center) & ~fitted.rows.two_sided()
    return displaced | suspects.hollow(*fitted[:3])


def _not_found(fitted: Fitted) -> Bools:
    return isinstance(fitted.settings.geometry.origin, str) & (fitted.solution.center_std == 0)


CHECKS = (
    Check(
        Status.ASYMMETRIC,
        _asymmetric,
        "the two sides differ by much more than the noise",
        "invert each with side='left' or side='right'",
    ),
    Check(
        Status.OFF_CENTER,
        _off_center,
        "the data are not those of a source on the stated axis",
        "give the centre",
    ),
    Check(
        Status.CENTER_NOT_FOUND,
        _not_found,
        "the data show no axis of symmetry, so the middle of the samples was used",
        "try center='shared' or give a number",
    ),
)
