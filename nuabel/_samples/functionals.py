"""Linear functionals of one row's profile, with their uncertainties."""

import numpy as np

from nuabel._samples.estimate import Estimate
from nuabel._spectral import series
from nuabel._spectral.basis import legendre_matrix
from nuabel._support.typing import Floats


def profile_loadings(estimate: Estimate, at: Floats) -> Floats:
    """L such that L Lᵀ is the covariance of the profile at these places."""
    table = legendre_matrix(estimate.group.geometry.angles(at), estimate.modes)
    return estimate.error_weight(at)[:, None] * estimate.loadings(table)


def moment(
    estimate: Estimate, power: int, start: float | None, stop: float | None
) -> tuple[float, float]:
    """∫ r^power profile dr and its standard deviation, by Gauss-Legendre panels even in t."""
    chart, group = estimate.group.geometry, estimate.group
    geometry, low, high = chart, chart.lowest, chart.extent
    if not geometry.has_rim:
        high = float(group.rows.places(geometry)[group.rows.used].max())
    start, stop = low if start is None else start, high if stop is None else stop
    allowed = np.inf if geometry.has_axis else high
    if not low <= start <= stop <= allowed or np.isinf(stop):
        raise ValueError(
            f"the limits start={start:g} and stop={stop:g} must be finite, in order and within "
            f"{geometry}"
        )
    edges = chart.panel_edges(estimate.modes // 2 + 8)
    edges = np.unique(np.clip(np.concatenate([edges, [start, high, stop]]), start, stop))
    nodes, weights = np.polynomial.legendre.leggauss(8)
    halves = np.diff(edges)[:, None] / 2
    at = (edges[:-1, None] + halves * (nodes + 1)).ravel()
    weights = (halves * weights).ravel() * at**power * chart.weight(at)
    angles, table = chart.angles(at), np.zeros((1, estimate.modes))
    for block in series.blocks(len(at), estimate.modes):
        table += weights[block] @ legendre_matrix(angles[block], estimate.modes)
    return float(table[0] @ estimate.coefficients[0]), float(
        np.linalg.norm(estimate.loadings(table))
    )


def noise_norm(estimate: Estimate) -> float:
    """The paper's ε: the norm of the noise on g, with the measure dt = dx/√(x(1−x))."""
    chart, rows = estimate.group.geometry, estimate.group.rows
    assert rows.sigma is not None
    at = rows.places(chart)[rows.used]
    sigma = rows.sigma[rows.used] / (chart.gain * chart.taper(at))
    angles = chart.angles(at)
    order = np.argsort(angles)
    angles = angles[order]
    edges = np.concatenate([[0], (angles[1:] + angles[:-1]) / 2, [np.pi]])
    return float(np.sqrt(np.diff(edges) @ sigma[order] ** 2))
