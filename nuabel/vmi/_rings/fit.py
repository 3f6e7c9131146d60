"""The fit of all orders at once, under the multiscale prior of the core."""

from typing import NamedTuple

import numpy as np
from scipy import fft, special

from nuabel._samples.fitting.asymmetry import FALSE_ALARM
from nuabel._spectral.evidence import DECISIVE, NORMAL_REACH
from nuabel._spectral.multiscale import passes
from nuabel._spectral.multiscale.atoms import Atoms
from nuabel._spectral.multiscale.grams import Shared
from nuabel._support.typing import Floats
from nuabel.vmi._rings import radial, rough
from nuabel.vmi._rings.shells import OVERSAMPLING, Orders, Shells, middles

_MOST_UNKNOWNS = 2048  # a pass then takes about a second
_FEWEST_MODES = 64
MOST_MODES = 1024
# The finest atoms' width, in nodes; and the first slope of their variances, which is low since q
# is mostly rings. From 1 to 2 it moves the error by under a tenth.
_FINEST, _SLOPE = 1.0, 1.5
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


class _Orders:
    """The unknowns are q at even nodes, for each order in turn. The noise is known."""

    def __init__(self, shells: Shells, orders: Orders, nodes: int) -> None:
        self.shells, self.orders, self.nodes = shells, orders, nodes
        self._tables = [
            radial.projection(self.nodes, p, len(shells.sums)) for p in orders.powers.tolist()
        ]

    def equations(self, shapes: Floats) -> passes.Equations:
        """For the amplitudes of these functions at the nodes."""
        (weights, sums, energy), terms = self.shells, self.orders.expansion
        gram = np.empty((len(self._tables), len(self._tables), len(shapes), len(shapes)))
        for p, q in zip(*np.triu_indices(len(gram)), strict=True):
            between = self._tables[p].T @ (weights[:, p, q, None] * self._tables[q])
            gram[p, q] = shapes @ between @ shapes.T
            gram[q, p] = gram[p, q].T
        gram = np.einsum("np,pqjk,mq->njmk", terms, gram, terms, optimize=True)
        at_nodes = np.array([own @ table for own, table in zip(sums.T, self._tables, strict=True)])
        sums = (terms @ at_nodes @ shapes.T).reshape(1, -1)
        shared = Shared(gram.reshape(sums.size, sums.size))
        return passes.Equations(
            shared, sums, np.array([energy]), np.full(1, 1e30), noise_known=True
        )

    def projection(self, values: Floats) -> Floats:
        powers = values.T @ self.orders.expansion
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
    if shells.energy > NORMAL_REACH:
        raise ValueError(
            "the data are too precise for the noise that was given; give a larger sigma"
        )
    limit = nodes = len(shells.sums) // OVERSAMPLING
    while nodes >= 2 * _FEWEST_MODES and nodes % 2 == 0:
        nodes //= 2
    atoms = Atoms.down_to(_FINEST / nodes)
    while True:
        problem, shapes = _Orders(shells, orders, nodes), atoms.at(middles(nodes))
        equations = problem.equations(shapes)
        seen = equations.gram.diagonal()[: len(shapes)]
        first = passes.start(atoms, np.ones(1), np.array([_SLOPE]))
        first *= max(shells.energy, 1.0) / (first @ seen)
        # Pₙ has the mean square 1/(2n + 1). Orders that were not smoothed alike would bias beta.
        variances = np.kron(2.0 * np.array(orders.orders) + 1, first)
        learnt = passes.learn(atoms, equations, variances, np.ones(1))
        amplitudes = learnt.amplitudes.reshape(len(orders.orders), -1)
        values = amplitudes @ shapes
        unresolved = problem.is_unresolved(values)
        finest = (amplitudes[0] ** 2 * seen)[atoms.finest]  # in χ², were each alone
        if nodes >= limit or not (unresolved or finest.max() > DECISIVE):
            series = _posterior(learnt, atoms, radial.coefficients(shapes, axis=1))
            return Rings(*series, problem.projection(values), unresolved)
        nodes, busy = 2 * nodes, finest > (DECISIVE if finest.max() > DECISIVE else -1)
        atoms = atoms.refined(learnt.active[0, : len(shapes)], busy, _FINEST / nodes)


def _posterior(learnt: passes.Learnt, atoms: Atoms, series: Floats) -> tuple[Floats, Floats]:
    """The coefficients and their factor, from the series of each atom."""
    (block,), channels = learnt.blocks, learnt.amplitudes.size // len(series)
    root = np.zeros((block.lines.size, learnt.amplitudes.size))
    root[:, block.lines[0]] = block.factors[0]
    factor = root[: learnt.active.sum()].reshape(-1, channels, len(series)) @ series
    details = series * atoms.details(np.pi * np.arange(series.shape[1]))
    (doubted,) = np.nonzero(learnt.doubts[0])
    doubts = np.zeros((len(doubted), *factor.shape[1:]))
    doubts[np.arange(len(doubted)), doubted // len(series)] = details[doubted % len(series)]
    factor = np.concatenate([factor, doubts * np.sqrt(learnt.doubts[0, doubted, None, None])]).mT
    return (learnt.amplitudes.reshape(channels, -1) @ series).T, factor
