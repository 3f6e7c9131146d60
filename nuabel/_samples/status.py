"""The flags of an inversion."""

import enum


class Status(enum.IntFlag):
    """Bits of ``status``. Saved results hold these values, so they never change."""

    POOR_FIT = 1
    MODE_LIMIT = 2
    NONZERO_EDGE = 4
    ASYMMETRIC = 8
    CORRELATED_NOISE = 16
    UNCERTAIN_BACKGROUND = 32
    CENTER_NOT_FOUND = 64
    NO_SIGNAL = 128
    FAILED = 256
    OFF_CENTER = 512
    SATURATED = 1024
    DOUBTFUL_OUTLIER = 2048
    NEGATIVE = 4096
    DISTORTED = 8192
    CUT_OFF = 16384
    OPAQUE = 32768


# The cause of each flag, and its remedy for when no other model has won.
ADVICE = {
    Status.POOR_FIT: (
        "the fit cannot reach the stated noise",
        "check sigma, the centre, the background and the cutoff",
    ),
    Status.MODE_LIMIT: (
        "the data hold finer structure than the modes resolve",
        "expect ringing near sharp features, and check that sigma is not too small",
    ),
    Status.NONZERO_EDGE: (
        "the data do not fall to zero at the edge",
        "give a larger radius, use Unbounded, or give background='fit'",
    ),
    Status.ASYMMETRIC: (
        "the two sides differ by much more than the noise",
        "invert each with side='left' or side='right'",
    ),
    Status.CORRELATED_NOISE: (
        "the noise seems correlated between neighbours, and was fitted with an estimated length",
        "give correlation_length (0 for independent noise) or covariance",
    ),
    Status.UNCERTAIN_BACKGROUND: (
        "no samples show the baseline free of the source, so the two cannot be told apart",
        "measure further out, or give a known background",
    ),
    Status.CENTER_NOT_FOUND: (
        "the data show no axis of symmetry, so the middle of the samples was used",
        "try center='shared' or give a number",
    ),
    Status.NO_SIGNAL: (
        "every sample is the same, so the noise and the error bars could not be estimated",
        "give sigma",
    ),
    Status.OFF_CENTER: (
        "the data are not those of a source on the stated axis",
        "give the centre, or center='auto' if the samples lie on both sides of it",
    ),
    Status.SATURATED: (
        "the detector clipped some samples, which were left out, so the profile there is a guess",
        "expose for less time, or give saturation=inf if the flat top is real",
    ),
    Status.DOUBTFUL_OUTLIER: (
        "a sample at the axis was left out as wild, but may be a real, narrow core",
        "compare with a fit that is not robust",
    ),
    Status.NEGATIVE: (
        "the data look like a shadow on a bright level, and not like line integrals",
        "give measured='transmission' for transmitted counts",
    ),
    Status.OPAQUE: (
        "opaque samples were left out, so the profile there is a guess",
        "expose for longer, bin the pixels, or check dark",
    ),
}
