"""Rebuilding the posterior of one row from what a result records."""

import numpy as np

from nuabel._samples.estimate import Estimate
from nuabel._samples.group import Group
from nuabel._samples.rows import Rows
from nuabel._samples.settings import Settings
from nuabel._spectral.posterior import Choice, Posterior
from nuabel._spectral.priors.base import Prior
from nuabel._spectral.priors.concentrated import Concentrated
from nuabel._spectral.priors.stationary import Stationary
from nuabel._spectral.solvers import Solvers
from nuabel._support.typing import Floats


def restore(row: Rows, settings: Settings, prior: Floats, coefficients: Floats) -> Estimate:
    """The estimate of one row under its recorded priors. Nothing is chosen again."""
    group = Group(row, settings)
    priors: list[Prior] = [
        (Concentrated if edge < 0 else Stationary)(decay, knee, int(edge))
        for decay, knee, edge in prior[:, 4:]
    ]
    weight, noise, strength, modes = prior[:, :4].T[:, None]
    choice = Choice(priors, np.arange(len(prior))[None], weight, noise, strength, modes.astype(int))
    posterior = Posterior(Solvers(group.system), np.array([0]), choice)
    unknowns = posterior.mean.copy()
    series = unknowns[:, posterior.offset :]
    series[:] = coefficients[: series.shape[1]] * group.geometry.gain / group.unit
    return Estimate(group, posterior, unknowns)
