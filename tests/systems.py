"""Small systems of the spectral core, and their matrices written out."""

import numpy as np

from nuabel._samples.noise.exponential import Markov
from nuabel._spectral.design import PointDesign
from nuabel._spectral.system import System

MIXING = np.linalg.inv(np.linalg.cholesky(0.4 ** np.abs(np.arange(60) - np.arange(60)[:, None])))


def small_system(rows, weights):
    """`weights` is False, True for dead samples, "own", or "whitened" for own and then `MIXING`."""
    rng = np.random.default_rng(4)
    t = rng.uniform(0, np.pi, 60)
    data = 20 * np.sin(t / 2) ** 3 + rng.normal(size=(rows, 60))
    live = rng.random(data.shape) > 0.08 if weights else None
    parts = (
        PointDesign(t, rng.uniform(0.5, 1, 60)),
        data * (live if weights else 1),
        np.ones((1, 60)),
    )
    if weights == "whitened":
        own = rng.uniform(0.2, 1, data.shape)
        return System(*parts, own, Markov(np.arange(60.0), -1 / np.log(0.4)))
    return System(*parts, live * rng.uniform(0.2, 1, data.shape) if weights == "own" else live)


def seen(system, row, modes):
    """One row's design, a sample a line."""
    weights = 1 if system.weights is None else system.weights[row][:, None]
    matrix = system.matrix(modes) * weights
    return MIXING @ matrix if system._whiten else matrix
