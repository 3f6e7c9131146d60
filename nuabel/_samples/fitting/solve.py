"""One pass: fit rows whose centre, extent, mask and noise model are settled."""

from collections.abc import Iterator

import numpy as np

from nuabel._samples.fit import Fit
from nuabel._samples.fitting import misfit
from nuabel._samples.fitting.group import Group
from nuabel._samples.fitting.sharing import split
from nuabel._samples.fitting.uncertainty import Uncertainty
from nuabel._samples.rows import Rows
from nuabel._samples.settings import Settings
from nuabel._samples.solution import Solution, gather
from nuabel._spectral.fit import SeriesFit, fit_series
from nuabel._spectral.stationary import EXTRA_SPREAD
from nuabel._spectral.threads import for_each
from nuabel._support.progress import progress
from nuabel._support.typing import Floats, Integers

_NOWHERE = np.empty(0)
_LARGE_SET = 300  # samples: a smaller fit is mostly Python, which threads do not speed up


def solve(rows: Rows, settings: Settings, at: Floats = _NOWHERE) -> Solution:
    """Fit every row, and give the profiles at these places."""

    def fit(members: Integers) -> tuple[Integers, Solution]:
        part = _solve(Group(rows.take(members), settings), at)
        advance(len(members))
        return members, part

    sets = list(split(rows, settings))
    heavy = settings.adaptive and rows.values.size >= _LARGE_SET * len(sets)
    with progress(len(rows), "inverting" if len(at) else "preparing") as advance:
        return gather(for_each(fit, sets, heavy=heavy), len(rows))


def refit(rows: Rows, settings: Settings, coefficients: Floats) -> Iterator[tuple[Integers, Fit]]:
    """The covariance of coefficients that were reported for these rows, from a new search."""
    for members in split(rows, settings):
        group = Group(rows.take(members), settings)
        posterior = group.task.search().posterior
        unknowns = posterior.mean.copy()
        modes = unknowns.shape[1] - posterior.offset
        own = np.pad(coefficients[members], ((0, 0), (0, max(modes - coefficients.shape[1], 0))))
        unknowns[:, posterior.offset :] = own[:, :modes] / group.scale
        covariance = Uncertainty(group, posterior, unknowns)
        yield members, Fit(group.geometry, own, covariance, settings.nonnegative)


def _solve(group: Group, at: Floats) -> Solution:
    rows, settings, system, count = group.rows, group.settings, group.system, len(group.rows)
    fitted = fit_series(group.task, group.corrected)
    posterior = fitted.posterior
    errors = Uncertainty(group, posterior, fitted.unknowns)
    series = errors.scale * fitted.unknowns[:, system.offset :]
    fit = Fit(group.geometry, series, errors, settings.nonnegative)
    factors = np.full(count, None)
    for row in np.flatnonzero(posterior.modes <= settings.factor_modes):
        factors[row] = fit.factor(int(row), posterior.modes[row], settings.factor_columns)
    # When sigma is estimated it takes the noise level, which leaves the rest relative to it.
    level = posterior.noise[:, None] if not group.known else np.ones((count, 1))
    sigma = level * (group.unit if rows.sigma is None else rows.sigma)
    prior = posterior.choice.record()
    prior[..., 1] /= level
    chi2 = np.einsum("rj,rj->r", fitted.residual, fitted.residual) / level[:, 0] ** 2
    fitted_chi2 = chi2
    odd_removed = np.zeros(count, bool)
    even_chi2 = chi2 - errors.odd.chi2 / level[:, 0] ** 2
    if group.odd_part is not None:
        odd_removed[:] = group.odd_part.any(axis=1)
        whole = fitted.residual + group.as_fitted(group.odd_part)
        chi2 = np.einsum("rj,rj->r", whole, whole) / level[:, 0] ** 2
    model, residual = _fit_and_residual(group, fitted)
    sigma = np.broadcast_to(sigma, model.shape).copy()
    missed: Floats = np.zeros(count)
    if not settings.rough:
        unexplained = residual[:, group.samples] - (0 if group.odd_part is None else group.odd_part)
        noise = sigma[:, group.samples] * (posterior.noise[:, None] / level)
        missed = misfit.missed_share(group, unexplained, noise)

    coefficients, discrepancy = np.zeros((count, settings.modes)), np.empty((count, settings.modes))
    coefficients[:, : fit.modes] = series
    discrepancy[:, : fit.modes] = fitted.discrepancy / level**2 + (chi2 - fitted_chi2)[:, None]
    discrepancy[:, fit.modes :] = discrepancy[:, fit.modes - 1, None]
    baseline = np.pad(group.baseline(fitted.unknowns), ((0, 0), (0, 2 - system.offset)))
    baseline *= group.baseline_scale
    background_std, score = np.zeros(count), fitted.score + group.log_volume
    if system.offset:
        variance = errors.variance(np.eye(system.offset, fitted.unknowns.shape[1]))
        background_std = (group.unit * np.sqrt(variance))[:, 0] * group.baseline_scale[0]
        # The baseline's prior is wide so as not to matter, which would price it out of any
        # comparison. Each of its terms pays what Akaike asks instead.
        choice = posterior.choice
        wide = EXTRA_SPREAD**2 * choice.strength[:, :1] * choice.noise[:, :1] ** 2
        score += np.sum(2 - np.log(np.maximum(wide / variance, 1)), axis=1)

    def each(values: Floats) -> Floats:
        return np.broadcast_to(values[:, 0], count).copy()

    return Solution(
        profile=fit.values(at),
        profile_std=fit.std(at),
        fit=model,
        residual=residual,
        sigma=sigma,
        used=rows.used.copy(),
        coefficients=coefficients,
        discrepancy=discrepancy,
        prior=prior,
        cutoff=fitted.cutoff.astype(np.int32),
        status=np.zeros(count, np.int32),
        reduced_chi2=chi2 / system.count,
        center=each(rows.center),
        center_std=errors.center_std.copy(),
        extent=each(rows.extent),
        background=each(rows.background) + baseline[:, 0],
        background_std=background_std,
        background_slope=baseline[:, 1],
        asymmetry=errors.odd.asymmetry,
        correlation_length=each(rows.correlation_length),
        last_place=rows.last_place(group.geometry)[:, 0],
        factor=factors,
        sigma_fitted=np.full(count, not group.known),
        unresolved=fitted.unresolved,
        unreached=fitted.unreached,
        sharp=fitted.sharp,
        score=score,
        odd_chance=errors.odd.chance,
        odd_removed=odd_removed,
        odd_effect=errors.odd_effect,
        remedy=np.zeros(count, int),
        noise=posterior.noise / level[:, 0],
        center_step=errors.center_step,
        even_chi2=even_chi2 / system.count,
        missed_share=missed,
    )


def _fit_and_residual(group: Group, fitted: SeriesFit) -> tuple[Floats, Floats]:
    """In the data's units. The fit is also given at samples that were not used."""
    values = group.rows.values
    if group.complete and group.whiten is None:
        residual = fitted.residual
        residual *= group.unit
        residual /= group.row_weights
        if group.odd_part is not None:
            residual += group.odd_part
        return values - residual, residual
    at = group.rows.places(group.geometry)[0]
    reach = group.settings.measurement.reach(group.width)
    known = np.isfinite(group.geometry.weight(at) + at + reach)
    samples = np.flatnonzero(known & group.geometry.explains(at, reach))
    fit = group.parts(fitted.unknowns, samples).sum(axis=0)
    return fit, values - fit
