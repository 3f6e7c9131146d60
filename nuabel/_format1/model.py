"""FROZEN: the whitened least-squares problem of one saved row."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from nuabel._samples.geometry import Geometry
from nuabel._spectral.basis import transform_matrix
from nuabel._spectral.design import Design, PointDesign, TableDesign
from nuabel._spectral.system import System
from nuabel._support.typing import Bools, Floats


class Row(NamedTuple):
    """The variables of one saved profile, under their names."""

    geometry: Geometry
    positions: Floats
    fit: Floats
    residual: Floats
    sigma: Floats
    used: Bools
    width: Floats | None
    noise_correlation: Floats | None
    prior: Floats
    coefficients: Floats
    background: float
    background_std: float
    center: float
    center_std: float
    correlation_length: float
    reduced_chi2: float


class Model:
    def __init__(self, row: Row) -> None:
        self.row, self.positions = row, row.positions[row.used]
        self.unit = row.sigma[row.used].min()
        self._weights, self._whiten = self.unit / row.sigma[row.used], _whitener(row)
        data = (row.fit + row.residual)[row.used] - row.background
        columns = self._baseline_columns()
        if len(columns):
            line = np.linalg.lstsq((columns * self._weights).T, data * self._weights)[0]
            data -= line @ columns
        plain = design = self._design(0.0, self._weights)
        if whiten := self._whiten:
            design = TableDesign(lambda modes: whiten(plain.matrix(modes).T).T, len(data))
        self.system = System(design, self.whitened(data[None] / self.unit), self.whitened(columns))

    def whitened(self, values: Floats) -> Floats:
        values = values * self._weights
        return self._whiten(values) if self._whiten and len(values) else values

    def is_averaged(self) -> bool:
        """Whether the residuals are too small for their χ², as in a mean over profiles."""
        row = self.row
        chi2 = np.mean(self.whitened(row.residual[None, row.used] / self.unit) ** 2)
        above_round_off = self.unit > 1e-9 * np.abs(row.fit[row.used]).max()
        return bool(above_round_off and chi2 < 0.95 * row.reduced_chi2 - 1e-6)

    def source(self, series: Floats, shift: float) -> Floats:
        return self._design(shift, np.ones(len(self.positions))).predict(series[None])

    def _baseline_columns(self) -> Floats:
        row, geometry, offsets = self.row, self.row.geometry, self.positions - self.row.center
        if not row.background_std:
            return np.empty((0, len(offsets)))
        sides = -offsets.min(), offsets.max()
        tilted = geometry.has_axis and 4 * min(sides) >= max(sides)
        columns = np.stack([np.ones(len(offsets)), offsets / geometry.extent])[: 1 + tilted]
        return columns * geometry.taper(np.nanmax(np.abs(row.positions - row.center)))

    def _design(self, shift: float, weights: Floats) -> Design:
        geometry, center = self.row.geometry, self.row.center + shift
        if self.row.width is None:
            at = geometry.places(self.positions, center)
            return PointDesign(geometry.angles(at), weights * geometry.taper(at))
        channels = geometry, center, self.positions, self.row.width[self.row.used]
        return TableDesign(
            lambda modes: weights[:, None] * _averages(*channels, modes), len(weights)
        )


def _whitener(row: Row) -> Callable[[Floats], Floats] | None:
    if row.noise_correlation is not None:
        matrix = row.noise_correlation[row.used][:, row.used]
        factor = linalg.cholesky(matrix + 1e-9 * np.eye(len(matrix)), lower=True)
        return lambda values: linalg.solve_triangular(factor, values.T, lower=True).T
    if not row.correlation_length:
        return None
    positions = row.positions[row.used]
    ranked = np.sort(positions)
    scan = np.arange(len(ranked)) - np.searchsorted(ranked, ranked)
    order = np.argsort(positions, kind="stable")[np.argsort(scan, kind="stable")]
    gaps = np.where(np.diff(np.sort(scan)) == 0, np.diff(positions[order]), np.inf)
    memory = np.append(0, np.exp(-gaps / row.correlation_length))
    innovation = np.append(1, np.sqrt(-np.expm1(-2 * gaps / row.correlation_length)))
    return lambda values: (values[:, order] - memory * values[:, np.roll(order, 1)]) / innovation


def _averages(
    geometry: Geometry, center: float, positions: Floats, width: Floats, modes: int
) -> Floats:
    ends = np.stack([positions - width / 2, positions + width / 2])
    if not geometry.has_axis:
        ends = np.clip(ends, geometry.lowest, geometry.extent)
    elif geometry.has_rim:
        ends = np.clip(ends, center - geometry.extent, center + geometry.extent)
    span = ends[1] - ends[0]
    share = np.divide(span, width, out=np.ones(len(width)), where=width > 0)
    probes = geometry.angles(geometry.places(np.linspace(ends[0], ends[1], 5), center))
    orders = 12 * np.ceil(1 + modes * np.abs(np.diff(probes, axis=0)).sum(axis=0) / 18).astype(int)
    table = np.zeros((len(positions), modes))
    for order in np.unique(orders):
        own = orders == order
        for node, weight in zip(*np.polynomial.legendre.leggauss(order), strict=True):
            phase = (node + 1) * np.pi / 2
            at = geometry.places(ends[0, own] + span[own] * np.sin(phase / 2) ** 2, center)
            scale = weight * np.sin(phase) * np.pi / 4 * share[own] * geometry.taper(at)
            table[own] += scale[:, None] * transform_matrix(geometry.angles(at), modes)
    return table
