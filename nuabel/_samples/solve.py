"""One pass: fit rows whose centre, extent, mask and noise model are settled."""

import numpy as np

from nuabel._samples.estimate import Estimate
from nuabel._samples.group import Group
from nuabel._samples.rows import Rows
from nuabel._samples.settings import Settings
from nuabel._samples.sharing import split
from nuabel._samples.solution import Solution, gather
from nuabel._spectral.fit import SeriesFit, fit_series
from nuabel._support.typing import Floats

_NOWHERE = np.empty(0)


def solve(rows: Rows, settings: Settings, at: Floats = _NOWHERE) -> Solution:
    """Fit every row, and give the profiles at these places."""
    parts = [
        (members, _solve_group(Group(rows.take(members), settings), at))
        for members in split(rows, settings)
    ]
    return gather(parts, len(rows))


def _solve_group(group: Group, at: Floats) -> Solution:
    rows, settings, system = group.rows, group.settings, group.system
    count, limit = len(rows), group.limit
    fitted = fit_series(
        system,
        noise_known=rows.sigma is not None,
        limit=limit,
        rule=settings.cutoff,
        nonnegative=settings.nonnegative,
    )
    posterior = fitted.posterior
    estimate = Estimate(group, posterior, fitted.unknowns)
    profile, profile_std = estimate.profile(at)
    # When sigma is estimated it takes the noise level, which leaves the rest relative to it.
    level = posterior.noise[:, None] if rows.sigma is None else np.ones((count, 1))
    sigma = group.unit * level if rows.sigma is None else rows.sigma
    prior = posterior.choice.record()
    prior[..., 1] /= level
    chi2 = np.einsum("rj,rj->r", fitted.residual, fitted.residual) / level[:, 0] ** 2
    fit, residual = _fit_and_residual(group, fitted)

    coefficients, discrepancy = np.zeros((count, settings.modes)), np.empty((count, settings.modes))
    coefficients[:, : estimate.modes] = estimate.coefficients
    discrepancy[:, : estimate.modes] = fitted.discrepancy / level**2
    discrepancy[:, estimate.modes :] = discrepancy[:, estimate.modes - 1, None]
    baseline = np.pad(group.baseline(fitted.unknowns), ((0, 0), (0, 2 - system.offset)))
    baseline *= group.baseline_scale
    background_std = np.zeros(count)
    if system.offset:
        variance = estimate.variance(np.eye(1, fitted.unknowns.shape[1]))
        background_std = (group.unit * np.sqrt(variance))[:, 0] * group.baseline_scale[0]

    def each(values: Floats) -> Floats:
        return np.broadcast_to(values[:, 0], count).copy()

    return Solution(
        profile=profile,
        profile_std=profile_std,
        fit=fit,
        residual=residual,
        sigma=np.broadcast_to(sigma, fit.shape).copy(),
        used=rows.used.copy(),
        coefficients=coefficients,
        discrepancy=discrepancy,
        prior=prior,
        cutoff=fitted.cutoff.astype(np.int32),
        status=np.zeros(count, np.int32),
        reduced_chi2=chi2 / system.count,
        center=each(rows.center),
        center_std=estimate.center_std.copy(),
        extent=each(rows.extent),
        background=each(rows.background) + baseline[:, 0],
        background_std=background_std,
        background_slope=baseline[:, 1],
        asymmetry=np.full(count, np.nan),
        correlation_length=each(rows.correlation_length),
        unresolved=fitted.unresolved,
        unreached=fitted.unreached,
        score=fitted.score,
        noise=posterior.noise / level[:, 0],
        center_step=estimate.center_step,
    )


def _fit_and_residual(group: Group, fitted: SeriesFit) -> tuple[Floats, Floats]:
    """In the data's units. The fit is also given at samples that were not used."""
    values = group.rows.values
    if group.complete and group.whiten is None:
        residual = fitted.residual
        residual *= group.unit
        residual /= group.weights
        return values - residual, residual
    at = group.rows.places(group.geometry)[0]
    reach = group.settings.measurement.reach(group.width)
    known = np.isfinite(group.geometry.weight(at) + at + reach)
    samples = np.flatnonzero(known & group.geometry.explains(at, reach))
    baseline = group.baseline(fitted.unknowns) @ group.baseline_columns(group.positions[samples])
    fit = np.full(values.shape, np.nan)
    source = group.unit * group.source(fitted.unknowns, samples)
    fit[:, samples] = source + baseline + group.rows.background
    return fit, values - fit
