"""The arrays that fitting rows produces."""

from dataclasses import dataclass, fields

import numpy as np

from nuabel._samples.status import Status
from nuabel._spectral.posterior import COMPONENTS, PARAMETERS
from nuabel._support.typing import Bools, Floats, Integers


@dataclass
class Solution:
    """One entry a row in every array. Those with no comment are variables of the result."""

    profile: Floats
    profile_std: Floats
    fit: Floats
    residual: Floats
    sigma: Floats
    used: Bools
    coefficients: Floats
    discrepancy: Floats
    prior: Floats
    cutoff: np.ndarray
    status: np.ndarray
    reduced_chi2: Floats
    center: Floats
    center_std: Floats
    extent: Floats
    background: Floats
    background_std: Floats
    background_slope: Floats
    asymmetry: Floats
    correlation_length: Floats
    last_place: Floats
    factor: np.ndarray  # of objects: each row's covariance factor, or None
    sigma_fitted: Bools  # the final fit estimated the noise
    unresolved: Bools  # the data hold finer structure than the modes allowed
    unreached: Bools  # Morozov's threshold could not be met
    sharp: Bools  # the multiscale prior was tried, or would be worth trying
    odd_chance: Floats  # that noise alone would differ so much between the two sides
    odd_effect: Floats  # of that difference on the profile, over its other errors
    odd_removed: Bools  # the survey took an odd part out of the data before the fit
    remedy: Integers  # what a decisively better model sets free
    score: Floats  # −2 log L
    noise: Floats  # the factor by which the fit found `sigma` too small
    center_step: Floats  # the Gauss-Newton correction to the centre
    even_chi2: Floats  # `reduced_chi2`, without the odd part that the error bars carry
    missed_share: Floats  # of the peak, by which the fit surely misses a running mean of the data

    @classmethod
    def blank(cls, rows: int, samples: int, points: int, modes: int) -> "Solution":
        """The solution of rows that have failed."""
        trailing = {
            **dict.fromkeys(("profile", "profile_std"), (points,)),
            **dict.fromkeys(("fit", "residual", "sigma"), (samples,)),
            **dict.fromkeys(("coefficients", "discrepancy"), (modes,)),
            "prior": (COMPONENTS, len(PARAMETERS)),
        }
        special = {
            "used": np.zeros((rows, samples), bool),
            **{
                name: np.zeros(rows, bool)
                for name in ("sigma_fitted", "unresolved", "unreached", "sharp", "odd_removed")
            },
            "factor": np.full(rows, None),
            "remedy": np.zeros(rows, int),
            "cutoff": np.full(rows, -1, np.int32),
            "status": np.full(rows, Status.FAILED, np.int32),
        }
        names = [field.name for field in fields(cls) if field.name not in special]
        floats = {name: np.full((rows, *trailing.get(name, ())), np.nan) for name in names}
        return cls(**floats, **special)

    def take(self, rows: Integers) -> "Solution":
        return Solution(**{field.name: getattr(self, field.name)[rows] for field in fields(self)})

    def assign(self, rows: Integers, other: "Solution") -> None:
        for field in fields(self):
            getattr(self, field.name)[rows] = getattr(other, field.name)


def gather(parts: "list[tuple[Integers, Solution]]", rows: int) -> Solution:
    """The solutions of disjoint sets of rows, as one. Rows in no set have failed."""
    first = parts[0][1]
    if len(parts[0][0]) == rows:
        return first
    sizes = (first.fit.shape[1], first.profile.shape[1], first.coefficients.shape[1])
    whole = Solution.blank(rows, *sizes)
    for members, part in parts:
        whole.assign(members, part)
    return whole
