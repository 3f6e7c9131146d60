"""The checks of a fit. A flag means that the numbers may be off by more than their error bars."""

from collections import Counter

import numpy as np

from nuabel._samples.checks import axis, edge, misfit, omitted
from nuabel._samples.checks.base import Fitted
from nuabel._samples.solution import Solution
from nuabel._samples.status import Status

CHECKS = sorted((*misfit.CHECKS, *axis.CHECKS, *edge.CHECKS, *omitted.CHECKS))
# The flags that a wider model can cure.
_CURABLE = (
    Status.POOR_FIT
    | Status.MODE_LIMIT
    | Status.NONZERO_EDGE
    | Status.ASYMMETRIC
    | Status.OFF_CENTER
)


def status(fitted: Fitted) -> np.ndarray:
    flags = np.zeros(len(fitted.rows), np.int32)
    for check in CHECKS:
        flags |= np.int32(check.flag) * check.raised(fitted)
    return flags


def advice(solution: Solution) -> dict[Status, str]:
    """For each flag its cause, and the wider model that most often won or else a remedy."""
    texts = {Status.FAILED: "the samples could not be inverted and the result is NaN"}
    for check in CHECKS:
        winners = solution.remedy[solution.status & check.flag & _CURABLE > 0]
        votes = Counter(winner and winner.change for winner in winners).most_common(1)
        change = votes[0][0] if votes else None
        remedy = (
            f"use {change}, which was tried and fits decisively better" if change else check.remedy
        )
        texts[check.flag] = f"{check.cause}; {remedy}"
    return texts
