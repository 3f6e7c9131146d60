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
