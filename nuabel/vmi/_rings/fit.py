"""The fit of all orders at once, under the envelope prior of the core."""

from typing import NamedTuple

import numpy as np
from scipy import fft, special

from nuabel._samples.asymmetry import FALSE_ALARM
from nuabel._spectral.adaptive import envelope
from nuabel._spectral.adaptive.adapted import Adapted
from nuabel._spectral.adaptive.nodes import Problem
from nuabel._spectral.adaptive.process import Process
from nuabel._support.typing import Floats
from nuabel.vmi._rings import radial, rough
from nuabel.vmi._rings.shells import OVERSAMPLING, Orders, Shells, middles

_MOST_UNKNOWNS = 2048  # a pass then takes about a second
_FEWEST_MODES = 64
MOST_MODES = 1024
# In reduced χ². Less may be significant and yet harmless, as from a centre that is slightly off.
_SUBSTANTIAL = 2.0


class Rings(NamedTuple):
    coefficients: Floats  # by mode and order
    factor: Floats  # F such that FᵀF is their covariance, by column, mode and order
    projection: Floats  # by shell and power
    unresolved: bool

    def times(self, gain: float) -> "Rings":
        return Rings(gain * self.coefficients, gain * self.factor, gain * self.projection, self[3])


def keeping_counts(seen: float, fitted: float) -> float:
    """A gain, since the prior and weights that follow the counts each lose one a parameter."""
    return float(np.clip(seen / fitted, 0.5, 2)) if fitted > 0 else 1.0


def is_misfit(chi2: float, freedom: int) -> bool:
    """Whether χ² is both significantly and substantially above what noise gives."""
    return freedom > 0 and chi2 > max(special.chdtri(freedom, FALSE_ALARM), _SUBSTANTIAL * freedom)


def most_modes(wanted: float, orders: Orders) -> int:
    """Rounded up to what can be halved three times, and is quick to transform."""
    modes = 16 * fft.next_fast_len(int(np.ceil(max(wanted, _FEWEST_MODES) / 16)), real=True)
    return min(modes, 1 << (_MOST_UNKNOWNS // len(orders.orders)).bit_length() - 1, MOST_MODES)


class _Orders(Problem):
    """The unknowns are q at even nodes, for each order in turn. The noise is known."""

    def __init__(self, shells: Shells, orders: Orders, nodes: int) -> None:
        self.shells, self.orders, self.nodes = shells, orders, nodes
        self.channels = len(orders.orders)
        self.modes, self.radii = nodes * self.channels, np.repeat(middles(nodes), self.channels)
        self._tables = [
            radial.projection(nodes, p, len(shells.sums)) for p in orders.powers.tolist()
        ]
        gram = np.empty((len(self._tables), len(self._tables), nodes, nodes))
        for p, q in zip(*np.triu_indices(len(gram)), strict=True):
            gram[p, q] = self._tables[p].T @ (shells.gram[:, p, q, None] * self._tables[q])
            gram[q, p] = gram[p, q].T
        terms = orders.expansion
        self.gram = np.einsum("np,pqjk,mq->jnkm", terms, gram, terms, optimize=True)
        self.gram = self.gram.reshape(self.modes, self.modes)
        sums = [own @ table for own, table in zip(shells.sums.T, self._tables, strict=True)]
        self.sums = (terms @ sums).T.ravel()
        self.energy, self.least_misfit, self.volume = shells.energy, 1e-9, 0.0
        self.noise_known, self.count = True, 1e30
        self.weight = float(self.gram[:: self.channels, :: self.channels].sum())

    def finer(self) -> "_Orders":
        return _Orders(self.shells, self.orders, 2 * self.nodes)

    def smoothed(self, values: Floats, length: float) -> Floats:
        """Order 0 alone sets the envelope. Were the others to differ, they would bias beta."""
        from scipy.ndimage import gaussian_filter1d

        own = values[:: self.channels]
        return np.interp(self.radii, middles(len(own)), gaussian_filter1d(own, length * len(own)))

    def unknowns(self, values: Floats) -> Floats:
        return self.factor(values[None])[0]

    def factor(self, changes: Floats) -> Floats:
        return radial.coefficients(changes.reshape(-1, self.nodes, self.channels), axis=1)

    def projection(self, values: Floats) -> Floats:
        powers = values.reshape(self.nodes, -1) @ self.orders.expansion
        return np.column_stack([t @ own for t, own in zip(self._tables, powers.T, strict=True)])

    def is_unresolved(self, values: Floats) -> bool:
        """Whether the residual holds more than noise, just beyond the last mode."""
        gram, sums, _ = self.shells
        residual = sums[:, 0] - np.sum(gram[:, 0] * self.projection(values), axis=1)
        # What only the shells can resolve would leak into those that have few samples.
        fade = np.clip(3 - np.arange(len(sums)) / self.nodes, 0, 1)
        residual = fft.idct(fft.dct(residual) * np.sin(np.pi / 2 * fade) ** 2)
        near, wide = (
            np.abs(rough.smooth(gram[:, 0, 0], width)) / (np.sqrt(2 * np.pi) * width)
            for width in (2.0 * len(sums) / self.nodes, len(sums) / 16)
        )
        scores = residual / np.sqrt(np.maximum(near, wide / 10) + 1e-9 * near.max())
        band = fft.dct(scores, norm="ortho")[self.nodes : self.nodes * 3 // 2]
        return bool(is_misfit(float(band @ band), len(band)))


def fit(shells: Shells, orders: Orders) -> Rings:
    """Start with few nodes, and double them while the data can use more."""
    limit = nodes = len(shells.sums) // OVERSAMPLING
    while nodes >= 2 * _FEWEST_MODES and nodes % 2 == 0:
        nodes //= 2
    problem = _Orders(shells, orders, nodes)
    size = max(shells.energy, 1.0) / problem.weight
    level = envelope.Enveloped(problem, np.ones(problem.modes))
    plain = Process(level, np.log([size, 8 * problem.channels, 1.5])).optimised(12)
    if np.isinf(plain.score):
        raise ValueError(
            "the data are too precise for the noise that was given; give a larger sigma"
        )
    best = min(plain, envelope.annealed(plain, problem), key=lambda process: process.evidence)
    while True:
        unresolved = problem.is_unresolved(best.mean)
        if problem.nodes >= limit or not (unresolved or envelope.is_short_of_modes(best)):
            break
        finer = problem.finer()
        assert isinstance(best.basis, envelope.Enveloped)
        process = envelope.annealed(best, finer, min(best.basis.length, envelope.LONGEST))
        if np.isinf(process.score):
            break
        best, problem = process, finer
    posterior = Adapted(best)
    return Rings(posterior.mean[0], posterior.errors, problem.projection(best.mean), unresolved)
