"""The checks of a fit."""

import numpy as np

from nuabel._samples.checks import axis, misfit, residuals, rim
from nuabel._samples.checks.base import Fitted
from nuabel._samples.status import Status

CHECKS = sorted((*misfit.CHECKS, *axis.CHECKS, *rim.CHECKS, *residuals.CHECKS))
ADVICE = {check.flag: check.remedy for check in CHECKS} | {
    Status.FAILED: "the samples could not be inverted and the result is NaN"
}


def status(fitted: Fitted) -> np.ndarray:
    flags = np.zeros(len(fitted.rows), np.int32)
    for check in CHECKS:
        flags |= np.int32(check.flag) * check.raised(fitted)
    return flags
