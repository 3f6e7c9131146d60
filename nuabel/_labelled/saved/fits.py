"""The fits of a result's profiles, each checked against the profile and errors that it shows."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from nuabel import _format1
from nuabel._labelled import factor
from nuabel._labelled.recipe import Option
from nuabel._labelled.saved.pooled import read_joint
from nuabel._labelled.saved.rescaled import Rescaled
from nuabel._labelled.saved.samples import Samples
from nuabel._labelled.saved.table import Table, refuse
from nuabel._samples import measurement, noise
from nuabel._samples.fit import Fit
from nuabel._samples.fitting.solve import refit
from nuabel._samples.rows import Rows, alike, column
from nuabel._samples.settings import Settings
from nuabel._spectral.design import MOST_MODES
from nuabel._support.locks import cached_property
from nuabel._support.typing import Bools, Floats, Integers

_PLACES = 128  # at which a fit is compared with the result
_SAME = 1e-5  # of the largest value: allows for saving as float32
_SAME_ERRORS = 0.01  # far below what an error bar is known to
_SAME_REFIT = 1e-6  # the same fit again
_SAME_OLD_ERRORS = 0.05  # format 1 is refused beyond this, so ill-conditioned fits get more room
_ROUND_OFF = 1e-9  # of the largest value: errors below this are not reproducible


class Fits:
    """Iterates over the live rows, as indices and their fit."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._shown = [table.on_places(name) for name in (table.place, "profile", "profile_std")]

    @cached_property
    def samples(self) -> Samples:
        return Samples(self._table)

    def __iter__(self) -> Iterator[tuple[Integers, Fit]]:
        table, stored = self._table, np.zeros(self._table.count, bool)
        if factor.NAME in table.dataset:
            factors = table.rows(factor.NAME, factor.DIMS)
            stored = table.live & ~np.isnan(factors[:, 0, 0])
        pooled = np.zeros(table.count, bool)
        if "joint_first" in table.dataset:
            pooled = table.live & (table.rows("joint_first") >= 0)
            yield from self._pooled(pooled)
        for rows in self._sets(stored):
            covariance = factor.Stored([factors[row] for row in rows])
            series = self._coefficients(rows, covariance.modes)
            nonnegative = bool(table.options[rows[0]] & Option.NONNEGATIVE)
            fit = Fit(table.geometry(rows[0]), series, covariance, nonnegative)
            if self._differ(rows, fit, _SAME_ERRORS).any():
                refuse("has a profile_std that its covariance_factor does not give")
            yield rows, fit
        for members in self._sets(table.live & ~table.old & ~stored & ~pooled):
            for rows, fit in self._refitted(members):
                if self._differ(rows, fit, _SAME_REFIT).any():  # as under another release's priors
                    fit = Rescaled.of(fit, self._shown[0][rows], self._shown[2][rows])
                yield rows, fit
        for row in np.flatnonzero(table.old)[:, None]:
            old = self._from_format1(int(row[0]))
            if old is None or self._differ(row, old, _SAME_OLD_ERRORS).any():
                refuse("is not as it was saved, or joins format-1 results with different settings")
            yield row, old

    def _pooled(self, among: Bools) -> Iterator[tuple[Integers, Fit]]:
        table, first = self._table, self._table.rows("joint_first")
        for start in np.unique(first[among]):
            rows = np.flatnonzero(among & (first == start))
            joint = read_joint(table, rows)
            fit = Fit(table.geometry(rows[0]), self._coefficients(rows, joint.modes), joint, False)
            if self._differ(rows, fit, _SAME_ERRORS).any():
                refuse("has a profile_std that its joint covariance does not give")
            yield rows, fit

    def _sets(self, among: Bools) -> list[Integers]:
        """These rows, in sets with one geometry and the same options."""
        if not len(rows := np.flatnonzero(among)):
            return []
        table, names = self._table, ("geometry_code", "lowest_place", "extent", "fit_options")
        fixed = table.rows("cutoff") * (table.options & Option.CUTOFF_FIXED)
        keys = (key[rows] for key in (*map(table.rows, names), fixed))
        return [rows[members] for members in alike(len(rows), *keys)]

    def _coefficients(self, rows: Integers, modes: int = 1) -> Floats:
        """Without the zeros that follow the cutoff, but with at least so many modes."""
        series = self._table.coefficients[rows]
        modes = max(modes, 1 + np.flatnonzero(series.any(axis=0)).max(initial=0))
        return np.pad(series[:, :modes], ((0, 0), (0, max(modes - series.shape[1], 0))))

    def _differ(self, rows: Integers, fit: Fit, tolerance: float) -> Bools:
        """Which rows show other errors than the fit's. Another profile is refused."""
        places, profile, std = (array[rows] for array in self._shown)
        differ = np.zeros(len(rows), bool)
        for own in alike(len(rows), places) if places.size else []:
            known = np.flatnonzero(np.isfinite(profile[own] + places[own]).any(axis=0))
            spread = known[:: 1 + len(known) // _PLACES]
            at, series = places[own[0]], replace(fit, coefficients=fit.coefficients[own])
            size = np.linalg.norm(series.coefficients, axis=1, keepdims=True)
            if np.any(np.abs(series.values(at[known]) - profile[own][:, known]) > _SAME * size):
                refuse("has a profile, or radii, that its coefficients no longer give")
            errors = fit.std(at[spread])[own]
            wrong = np.abs(errors - std[own][:, spread]) > tolerance * errors + _ROUND_OFF * size
            differ[own] = wrong.any(axis=1)
        return differ

    def _refitted(self, members: Integers) -> Iterator[tuple[Integers, Fit]]:
        table, samples, options = (
            self._table,
            self.samples,
            Option(int(self._table.options[members[0]])),
        )
        for option, name in (
            (Option.CHANNELS, "width"),
            (Option.NOISE_MATRIX, "noise_correlation"),
        ):
            if option in options and name not in table.dataset:
                refuse(f"has lost its variable {name!r}")
        # Joined results may each have had their own samples, and their own matrix.
        separate = Option.NOISE_MATRIX in options and table.dataset["noise_correlation"].ndim > 2
        sigma = samples.sigma[members]
        level = np.fmax.reduce(sigma, axis=1) == np.fmin.reduce(sigma, axis=1)
        blurs = self._blurs(members) if Option.BLURRED in options else np.zeros((len(members), 1))
        keys = samples.present[members], level, members if separate else None, blurs
        for rows in (members[own] for own in alike(len(members), *keys)):
            matrix = samples.correlation(rows[0]) if Option.NOISE_MATRIX in options else None
            std, *shares = blurs[np.searchsorted(members, rows[0])]
            if any(shares):
                std = measurement.Comb(table.dataset["blur_offset"].values, np.array(shares))
            settings = Settings(
                geometry=table.geometry(rows[0]),
                measurement=measurement.choose(
                    width=Option.CHANNELS in options, blur=std, slope=Option.DEFLECTION in options
                ),
                modes=MOST_MODES,
                noise=noise.choose(
                    "given", False, table.rows("correlation_length")[rows].max(), matrix
                ),
                cutoff=int(table.rows("cutoff")[rows[0]])
                if Option.CUTOFF_FIXED in options
                else "discrepancy",
                fit_background=Option.BACKGROUND_FITTED in options,
                scale_free=Option.SIGMA_FITTED in options,
                adaptive=Option.ADAPTIVE in options,
                nonnegative=Option.NONNEGATIVE in options,
            )
            given = self._rows(rows, options)
            for own, fit in refit(given, settings, self._coefficients(rows)):
                differ = self._differ(rows[own], fit, _SAME_ERRORS)
                if differ.any():  # earlier releases fitted with no survey
                    unsurveyed = replace(settings, rough=True)
                    earlier = list(refit(given.take(own), unsurveyed, fit.coefficients))
                    wrong = [self._differ(rows[own][at], one, _SAME_ERRORS) for at, one in earlier]
                    if np.concatenate(wrong).sum() < differ.sum():
                        yield from ((rows[own][at], one) for at, one in earlier)
                        continue
                yield rows[own], fit

    def _blurs(self, rows: Integers) -> Floats:
        """For each row, the standard deviation of a Gaussian and then the shares of a kernel."""
        table = self._table
        parts: list[Floats] = [np.zeros((table.count, 1))]
        if "blur" in table.dataset:
            parts = [table.rows("blur")[:, None]]
        if "blur_kernel" in table.dataset:
            parts.append(table.rows("blur_kernel", ["blur_offset"]))
        blurs = np.nan_to_num(np.hstack(parts)[rows])
        if not blurs.any(axis=1).all():
            refuse("has lost its blur")
        return blurs

    def _rows(self, rows: Integers, options: Option) -> Rows:
        samples, pick = self.samples, np.ix_(rows, self.samples.present[rows[0]])
        names = ("background", "center", "center_std", "extent", "correlation_length")
        numbers: dict[str, Any] = {name: column(self._table.rows(name)[rows]) for name in names}
        level = (samples.sigma[pick] == samples.sigma[pick][:, :1]).all()
        return Rows(
            values=samples.fit[pick] + samples.residual[pick],
            positions=samples.positions[pick],
            sigma=None if Option.SIGMA_FITTED in options and level else samples.sigma[pick],
            width=None
            if samples.width is None or Option.CHANNELS not in options
            else samples.width[pick],
            measured=samples.used[pick],
            used=samples.used[pick],
            **numbers,
        )

    def _from_format1(self, row: int) -> Fit | None:
        table, samples, own = self._table, self.samples, (row, self.samples.present[row])
        width = (
            None
            if samples.width is None or np.isnan(samples.width[row]).all()
            else samples.width[own]
        )
        saved = _format1.Row(
            table.geometry(row),
            samples.positions[own],
            samples.fit[own],
            samples.residual[own],
            samples.sigma[own],
            samples.used[own],
            width,
            samples.correlation(row),
            table.rows("prior", ["prior_component", "prior_parameter"])[row],
            table.coefficients[row],
            *(table.rows(name)[row] for name in _format1.Row._fields[10:]),
        )
        return _format1.rebuild(saved, bool(table.dataset.attrs["nonnegative"]))
