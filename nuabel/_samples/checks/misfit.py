"""Checks of a fit against its noise."""

import numpy as np
from scipy import special

from nuabel._samples.checks.base import Check, Fitted
from nuabel._samples.fitting.asymmetry import FALSE_ALARM
from nuabel._samples.rows import limits
from nuabel._samples.status import Status
from nuabel._spectral.cutoff import Morozov
from nuabel._spectral.evidence import NOISE_EXCESS
from nuabel._support.typing import Bools

_SUBSTANTIAL = 1.3  # in reduced χ²: sigma is 14% too small. Arbitrary.


def _poor_fit(fitted: Fitted) -> Bools:
    """χ² is both significantly and substantially above what sigma allows."""
    solution, rule, count = fitted.solution, fitted.settings.cutoff, fitted.rows.used.sum(axis=1)
    least = max(_SUBSTANTIAL, rule.tau**2 if isinstance(rule, Morozov) else 0)
    allowed = np.maximum(special.chdtri(count, FALSE_ALARM) / count, least)
    # The error bars carry a modest excess that the fit has taken for noise.
    beyond = solution.reduced_chi2 > allowed * np.maximum(solution.noise, 1) ** 2
    return beyond | (solution.noise > NOISE_EXCESS) | solution.unreached


def _correlated(fitted: Fitted) -> Bools | bool:
    """It is modelled in any case. A caller who did not leave that to `auto` should know of it."""
    if fitted.settings.correlation_length is not None or fitted.settings.auto:
        return False
    return fitted.solution.correlation_length > 0


def _no_signal(fitted: Fitted) -> Bools | bool:
    if fitted.settings.sigma_source != "estimated":
        return False
    return np.equal(*limits(fitted.rows.values, fitted.rows.used))[:, 0]


CHECKS = (
    Check(
        Status.POOR_FIT,
        _poor_fit,
        "the fit cannot reach the stated noise",
        "check sigma, the centre, the background and the cutoff",
    ),
    Check(
        Status.MODE_LIMIT,
        lambda fitted: fitted.solution.unresolved,
        "the data hold finer structure than the modes resolve",
        "expect ringing near sharp features, and check that sigma is not too small",
    ),
    Check(
        Status.CORRELATED_NOISE,
        _correlated,
        "the noise seems correlated between neighbours, and was fitted with an estimated length",
        "give correlation_length (0 for independent noise) or covariance",
    ),
    Check(
        Status.NO_SIGNAL,
        _no_signal,
        "every sample is the same, so the noise and the error bars could not be estimated",
        "give sigma",
    ),
)
