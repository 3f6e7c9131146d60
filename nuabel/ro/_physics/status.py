"""The flags of a retrieval, and what each means."""

import enum


class Status(enum.IntFlag):
    """Bits of ``status``. Saved results hold these values, so they never change."""

    CENTER_FLAGGED = 1
    SUPER_REFRACTION = 2
    POOR_TOP = 4
    FOLDED = 8
    DATA_GAP = 16
    ASSUMED_GEOMETRY = 32
    TEC_JUMP = 64
    NEGATIVE_DENSITY = 128
    FAILED = 256
    WILD_ANGLES = 512
    NAVIGATION_BITS = 1024
    SINGLE_FREQUENCY = 2048
    BACKGROUND_MISFIT = 4096
    RAYS_ONLY = 8192


ADVICE = {
    Status.CENTER_FLAGGED: "the processing centre marked the profile as bad",
    Status.SUPER_REFRACTION: "the refractivity gradient nears the critical one, or the centre "
    "found a duct, so values below super_refraction_altitude may be too low",
    Status.POOR_TOP: "the topmost data are wild, end low or do not decay, which spoils the levels "
    "below them",
    Status.FOLDED: "the impact parameter runs backwards in places; the levels were sorted, and "
    "values there and below are doubtful",
    Status.DATA_GAP: "the levels have a wide gap, across which the data were interpolated",
    Status.ASSUMED_GEOMETRY: "latitude, radius_of_curvature or orbit_radius is missing and was "
    "assumed, so altitudes may be off by kilometres; give it (--latitude, --radius-of-curvature)",
    Status.TEC_JUMP: "the content has a step or a spike at tec_jump_altitude, which spoils the "
    "densities there and below; their errors were widened, and tec_fault holds the jump",
    Status.NEGATIVE_DENSITY: "densities are more negative than noise and the usual horizontal "
    "gradients explain; do not rely on levels below the peak",
    Status.WILD_ANGLES: "many bending angles are wild; those marked in wild_level were left out, "
    "but others may be off too",
    Status.NAVIGATION_BITS: "the open-loop phases still hold navigation bits, so the profile ends "
    "where they start; use a file from which they were removed, such as conPhs",
    Status.SINGLE_FREQUENCY: "there is no usable second frequency, so the ionosphere's bending is "
    "still in the angles; it spoils the levels above about 15 km",
    Status.RAYS_ONLY: "there are no amplitudes, so rays that cross in moist air cannot be sorted, "
    "and levels below about 8 km may be off by several percent; give amplitude_l1",
    Status.BACKGROUND_MISFIT: "the background cannot explain the refractivity within their errors; "
    "check its time, place and units",
    Status.FAILED: "the profile could not be retrieved and the result is NaN",
}
