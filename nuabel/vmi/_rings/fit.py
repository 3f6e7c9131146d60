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
from nuabel.vmi._rings.blur import Spread
from nuabel.vmi._rings.shells import OVERSAMPLING, Orders, Shells, middles

_MOST_UNKNOWNS = 2048  # a pass then takes about a second
_FEWEST_MODES = 64
MOST_MODES = 1024
# The finest atoms' width, in nodes; and the first slope of their variances, which is low since q
# is mostly rings. From 1 to 2 it moves the error by under a tenth.
_FINEST, _SLOPE = 1.0, 1.5
# In reduced χ². Less may be significant and yet harmless, as from a centre that is slightly off.
_SUBSTANTIAL = 2.0
_RIM = 0.05  # of the weights: the outermost, whose mean is the first guess of a background


class Rings(NamedTuple):
    coefficients: Floats  # by mode and order
    factor: Floats  # F such that FᵀF is their covariance, by column, mode and order
    projection: Floats  # by shell and power, with the background
    background: Floats  # that was fitted, and its error; else zeros
    unresolved: bool
    evidence: float  # −2 log L, less that of no source

    def times(self, gain: float) -> "Rings":
        series, factor, projection, background = (gain * own for own in self[:4])
        return Rings(series, factor, projection, background, self.unresolved, self.evidence)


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
        self._between = np.empty((len(orders.powers), len(orders.powers), nodes, nodes))
        for p, q in zip(*np.triu_indices(len(orders.powers)), strict=True):
            self._between[p, q] = self._tables[p].T @ (shells.gram[:, p, q, None] * self._tables[q])
            self._between[q, p] = self._between[p, q].T

    def equations(self, shapes: list[Floats], background: bool) -> passes.Equations:
        """For a background, if asked, and the amplitudes of each order's functions at the nodes."""
        (weights, sums, energy), terms = self.shells, self.orders.expansion
        gram = np.empty((len(shapes), len(shapes[0]), len(shapes), len(shapes[0])))
        for n, m in zip(*np.triu_indices(len(shapes)), strict=True):
            own = np.tensordot(np.outer(terms[n], terms[m]), self._between, 2)
            gram[n, :, m] = shapes[n] @ own @ shapes[m].T
            gram[m, :, n] = gram[n, :, m].T

        def onto(by_shell: Floats) -> Floats:
            nodes = [own @ table for own, table in zip(by_shell.T, self._tables, strict=True)]
            return np.concatenate([a @ b for a, b in zip(shapes, terms @ nodes, strict=True)])

        seen = onto(sums)
        matrix = gram.reshape(len(seen), len(seen))
        if background:
            seen, matrix = np.append(sums[:, 0].sum(), seen), np.pad(matrix, (1, 0))
            matrix[0] = matrix[:, 0] = np.append(weights[:, 0, 0].sum(), onto(weights[:, 0]))
        return passes.Equations(
            Shared(matrix), seen[None], np.array([energy]), np.full(1, 1e30), True, int(background)
        )

    def projection(self, values: Floats) -> Floats:
        powers = values.T @ self.orders.expansion
        return np.column_stack([t @ own for t, own in zip(self._tables, powers.T, strict=True)])

    def is_unresolved(self, projection: Floats) -> bool:
        """Whether the residual holds more than noise, just beyond the last mode."""
        gram, sums, _ = self.shells
        residual = sums[:, 0] - np.sum(gram[:, 0] * projection, axis=1)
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


def fit(
    shells: Shells, orders: Orders, background: bool, blur: Spread | None, radius: float
) -> Rings:
    """Start with few nodes, and double them while the data can use more."""
    if (energy := shells.energy) > NORMAL_REACH:
        raise ValueError(
            "the data are too precise for the noise that was given; give a larger sigma"
        )
    level, fixed = shells.outer_level(_RIM)[0] if background else 0.0, int(background)
    shells = shells.less(level)
    tied = not _is_a_difference(shells, orders)
    limit = nodes = len(shells.sums) // OVERSAMPLING
    while nodes >= 2 * _FEWEST_MODES and nodes % 2 == 0:
        nodes //= 2
    atoms, problem = Atoms.down_to(_FINEST / nodes), _Orders(shells, orders, nodes)
    while True:
        problem = problem if problem.nodes == nodes else _Orders(shells, orders, nodes)
        shapes = atoms.at(middles(nodes))
        blurred = [blur.blurred(shapes, n, radius) if blur else shapes for n in orders.orders]
        equations = problem.equations(blurred, background)._replace(tied=tied)
        diagonal, size = equations.gram.diagonal(), max(shells.energy, len(shells.sums) * fixed, 1)
        seen = diagonal[fixed : fixed + len(shapes)]
        first = passes.start(atoms, np.ones(1), np.array([_SLOPE]))
        first *= size / (first @ seen)
        # Pₙ has the mean square 1/(2n + 1). Orders that were not smoothed alike would bias beta.
        variances = np.kron(2.0 * np.array(orders.orders) + 1, first)
        variances = np.append(size / diagonal[:fixed], variances)[None]
        learnt = passes.learn(atoms, equations, variances, np.ones(1))
        flat = learnt.amplitudes[0, :fixed].sum()
        amplitudes = learnt.amplitudes[0, fixed:].reshape(len(orders.orders), -1)
        values = np.array([a @ b for a, b in zip(amplitudes, blurred, strict=True)])
        projection = problem.projection(values)
        projection[:, 0] += flat
        unresolved = problem.is_unresolved(projection)
        each = amplitudes**2 * diagonal[fixed:].reshape(amplitudes.shape)  # in χ², were each alone
        finest = each[: 1 if tied else None, atoms.finest].max(axis=0)
        width = _FINEST / (2 * nodes)
        if nodes >= limit:  # one level finer than the nodes, where atoms strain against each other
            finest = (learnt.doubts[0, fixed:][: len(shapes)] * seen)[atoms.finest]
        more = finest.max() > DECISIVE or (unresolved and nodes < limit)
        if not more or atoms.widths[-1] < np.sqrt(2) * width:
            break
        nodes, busy = min(2 * nodes, limit), finest > (DECISIVE if finest.max() > DECISIVE else -1)
        active = learnt.active[0, fixed:].reshape(amplitudes.shape)[: 1 if tied else None]
        atoms = atoms.refined(active.max(axis=0), busy, width)
    series = radial.coefficients(shapes, axis=1)
    factor, flat_std = _factor(learnt, atoms, series, fixed)
    projection[:, 0] += level
    evidence = learnt.misfit[0] + learnt.volume[0] - energy
    found = np.array([level + flat, flat_std])
    return Rings((amplitudes @ series).T, factor, projection, found, unresolved, float(evidence))


def _is_a_difference(shells: Shells, orders: Orders) -> bool:
    """Whether the data are clearly negative at some angle, so that order 0 bounds no other."""
    gram, sums = (own.reshape(16, -1, *own.shape[1:]).sum(axis=1) for own in shells[:2])
    terms = np.linspace(-1, 1, 9) ** orders.powers[:, None]
    spread = np.linalg.pinv(gram, 1e-6, hermitian=True) @ terms
    levels, variances = (sums[:, None] @ spread)[:, 0], np.sum(terms * spread, axis=1)
    deep = -levels > levels.max(axis=1, keepdims=True) / 2  # more than missing orders would give
    return bool(np.any(deep & (levels < 0) & (levels**2 > 2 * DECISIVE * variances)))


def _factor(
    learnt: passes.Learnt, atoms: Atoms, series: Floats, fixed: int
) -> tuple[Floats, float]:
    """The coefficients' factor, from the series of each atom; and the background's error."""
    (block,), variances = learnt.blocks, learnt.doubts[0, fixed:]
    root = np.zeros((block.lines.size, learnt.amplitudes.size))
    root[:, block.lines[0]] = block.factors[0]
    root = root[: learnt.active.sum()]
    factor = root[:, fixed:].reshape(len(root), -1, len(series)) @ series
    details = series * atoms.details(np.pi * np.arange(series.shape[1]))
    (doubted,) = np.nonzero(variances)
    doubts = np.zeros((len(doubted), *factor.shape[1:]))
    doubts[np.arange(len(doubted)), doubted // len(series)] = details[doubted % len(series)]
    factor = np.concatenate([factor, doubts * np.sqrt(variances[doubted, None, None])]).mT
    return factor, float(np.linalg.norm(root[:, :fixed]))
