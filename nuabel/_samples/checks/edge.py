"""Checks of what lies at the edge: a baseline, or more of the source."""

from nuabel._samples.checks.base import Check, Fitted
from nuabel._samples.rows import limits
from nuabel._samples.status import Status
from nuabel._spectral.evidence import DECISIVE
from nuabel._support.typing import Bools


def _nonzero(fitted: Fitted) -> Bools:
    return fitted.beaten(lambda remedy: remedy.change.baseline or remedy.change.edgeless)


def _hidden_baseline(fitted: Fitted) -> Bools | bool:
    """A source with no edge on a lower baseline would move the profile, and is not ruled out."""
    if not fitted.settings.fit_background:
        return False
    return _below_zero(fitted) | fitted.where(
        lambda remedy: remedy.change.edgeless and remedy.moves and remedy.gain > -DECISIVE
    )


def _below_zero(fitted: Fitted) -> Bools:
    """A negative baseline under positive data only makes room for the source's tail."""
    rows, solution = fitted.rows, fitted.solution
    positive = limits(rows.values, rows.used)[0][:, 0] > 0
    return positive & (solution.background < -2 * solution.background_std)


CHECKS = (
    Check(
        Status.NONZERO_EDGE,
        _nonzero,
        "the data do not fall to zero at the edge",
        "give a larger radius, use Unbounded, or give background='fit'",
    ),
    Check(
        Status.UNCERTAIN_BACKGROUND,
        _hidden_baseline,
        "no samples show the baseline free of the source, so the two cannot be told apart",
        "measure further out, or give a known background",
    ),
)
