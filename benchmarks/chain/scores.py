"""Invert a case, and score the result against the truth and the peer.

For one profile, the *error* is the rms miss over the peak of the truth, and *held* is the share
of the source where the 95% band holds the truth. A profile is

- *silently wrong* if its status is 0, under half is held, and the error is over 1%;
- *gross* if the error is over 5% and over five times the peer's, whatever its status;
- *flagged* if its status is not 0.

A refusal, which is a ValueError, is gross and flagged. An image's score is the mean of its rows'.
"""

import time
import warnings
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

import nuabel

from .cases import Case
from .peer import peer_errors

BAND_WIDTH = 1.96  # standard deviations to either side, for 95% of a Gaussian
# The rest define the scores. Errors are shares of the peak.
SOURCE_LEVEL = 0.2  # above it a radius, or a row of an image, shows the source
WRONG_HELD = 0.5
WRONG_ERROR = 0.01
GROSS_ERROR = 0.05
GROSS_RATIO = 5.0
NEGLIGIBLE_ERROR = 0.002  # a smaller one counts as this in the ratio, since no user would see it
ALWAYS_FLAGGED = frozenset({"saturation", "opaque samples"})  # as docs/detector.md promises


class Score(NamedTuple):
    """How one profile fared, or the mean over rows or cases. NaN means "does not count".

    Attributes
    ----------
    silently_wrong, gross, flagged
        0 or 1 for one profile, and shares for several.
    held
        The share of the source where the band holds the truth.
    error
        The rms error over the peak.
    ratio
        The error over the peer's.
    width
        The rms error bar over the rms error.
    """

    silently_wrong: float
    gross: float
    flagged: float
    held: float
    error: float
    ratio: float
    width: float


REFUSED = Score(0.0, 1.0, 1.0, np.nan, np.nan, np.nan, np.nan)


class Outcome(NamedTuple):
    """A case's `score`, its flags' names or the refusal, its effects, and the time to invert it."""

    score: Score
    flags: tuple[str, ...]
    effects: tuple[str, ...]
    seconds: float


def rms(values: np.ndarray) -> float:
    """The root of the mean square."""
    return float(np.sqrt(np.mean(values**2)))


def score_profile(
    profile: np.ndarray, std: np.ndarray, status: int, truth: np.ndarray, peer_error: float
) -> Score:
    """Score one `profile` and its error bars, each (radii,). NaN counts as 0 in both.

    `peer_error` is the peer's rms error, in the units of the `truth`.
    """
    peak = np.abs(truth).max()
    miss = np.nan_to_num(profile) - truth
    std = np.nan_to_num(std)
    in_source = np.abs(truth) > SOURCE_LEVEL * peak
    in_band = np.abs(miss) < BAND_WIDTH * std
    held = float(in_band[in_source].mean())
    error = rms(miss) / peak
    ratio = max(error, NEGLIGIBLE_ERROR) / max(peer_error / peak, NEGLIGIBLE_ERROR)
    return Score(
        silently_wrong=float(status == 0 and held < WRONG_HELD and error > WRONG_ERROR),
        gross=float(error > GROSS_ERROR and ratio > GROSS_RATIO),
        flagged=float(status != 0),
        held=held,
        error=error,
        ratio=ratio,
        width=rms(std) / rms(miss) if std.any() and miss.any() else np.nan,
    )


def mean(values: Iterable[float]) -> float:
    """The mean of those that are not NaN, or NaN if there are none."""
    counted = [value for value in values if not np.isnan(value)]
    return float(np.mean(counted)) if counted else np.nan


def geometric_mean(values: Iterable[float]) -> float:
    """The geometric mean of those that are not NaN."""
    return float(np.exp(mean(np.log(value) for value in values)))


def average(scores: Sequence[Score]) -> Score:
    """The mean of several scores. It is geometric for the two ratios."""
    return Score(
        silently_wrong=mean(score.silently_wrong for score in scores),
        gross=mean(score.gross for score in scores),
        flagged=mean(score.flagged for score in scores),
        held=mean(score.held for score in scores),
        error=mean(score.error for score in scores),
        ratio=geometric_mean(score.ratio for score in scores),
        width=geometric_mean(score.width for score in scores),
    )


def rows_with_source(case: Case) -> np.ndarray:
    """A mask, (rows,), of the rows that are scored."""
    peaks = np.abs(np.atleast_2d(case.truth)).max(axis=1)
    return peaks > SOURCE_LEVEL * peaks.max()


def score_result(case: Case, result: xr.Dataset) -> Score:
    """The mean score of the rows that show the source."""
    truth = np.atleast_2d(case.truth)
    profiles = np.atleast_2d(result["profile"].values)
    stds = np.atleast_2d(result["profile_std"].values)
    statuses = np.atleast_1d(result["status"].values)
    scored = rows_with_source(case)
    peer = peer_errors(case.peer, truth, scored)
    scores = [
        score_profile(profiles[row], stds[row], statuses[row], truth[row], peer[row])
        for row in np.flatnonzero(scored)
    ]
    return average(scores)


def flag_names(case: Case, result: xr.Dataset) -> tuple[str, ...]:
    """The names of the status bits that are set in any row that is scored."""
    status = result["status"]
    bits = np.bitwise_or.reduce(np.atleast_1d(status.values)[rows_with_source(case)])
    flags = zip(status.attrs["flag_meanings"].split(), status.attrs["flag_masks"], strict=True)
    return tuple(name for name, mask in flags if bits & mask)


class Attempt(NamedTuple):
    """The `result` of an inversion, or None and the message of its `refusal`; and its time."""

    result: xr.Dataset | None
    refusal: str
    seconds: float


def attempt(case: Case) -> Attempt:
    """Invert a case as a user would. Any exception but a ValueError is a bug, and is raised."""
    start = time.perf_counter()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", nuabel.InversionWarning)  # the status says the same
            result = nuabel.invert(
                case.data, case.positions, auto=True, at=case.radii, **case.options
            )
    except np.linalg.LinAlgError:  # a ValueError by descent, but a crash and not a refusal
        raise
    except ValueError as error:
        return Attempt(None, str(error), time.perf_counter() - start)
    return Attempt(result, "", time.perf_counter() - start)


def run(case: Case) -> Outcome:
    """Invert and score a case."""
    tried = attempt(case)
    if tried.result is None:
        score = REFUSED
        flags = (f"refused: {tried.refusal}",)
    else:
        score = score_result(case, tried.result)
        flags = flag_names(case, tried.result)
    if ALWAYS_FLAGGED.intersection(case.effects):
        score = score._replace(flagged=np.nan)
    return Outcome(score, flags, case.effects, tried.seconds)
