"""Rows that share one design, and their passage to and from the spectral core's units."""

from dataclasses import replace

import numpy as np

from nuabel._samples.rows import Rows, distinct, extreme, line
from nuabel._samples.settings import Settings
from nuabel._samples.survey import odd_part
from nuabel._samples.survey.differences import differences, flat, noise_ceiling, robust_size
from nuabel._samples.survey.ordered import MOST_SAMPLES, by_position, mean, ratio
from nuabel._spectral.design import MOST_DENSE_MODES, MOST_MODES, Design, TableDesign
from nuabel._spectral.fit import Task
from nuabel._spectral.modes import mode_limit
from nuabel._spectral.system import LONGEST_WEIGHTED, System
from nuabel._support.locks import cached_property
from nuabel._support.typing import Floats, Integers

# The ceiling of the noise is at least this many times its floor, so that a fit which reaches it
# is known to miss. Arbitrary.
_LEAST_CEILING = 1.1
# Under weights, the rms difference is swollen by the source wherever sigma is small. So the ceiling
# is at most this many times the typical difference. Set on the random chain.
_OVER_TYPICAL = 2.0


class Group:
    """The whitened system of rows from one set of `sharing.split`.

    Whitened data are (values − baseline) × weights ÷ unit, where the largest weight is 1 and a
    row's unit is its smallest sigma, or its largest datum when sigma is to be estimated.
    """

    def __init__(self, rows: Rows, settings: Settings) -> None:
        self.rows, self.settings = rows, settings
        length = rows.values.shape[1]
        self.geometry = settings.geometry.sized(float(rows.extent[0, 0]))
        self.center = float(rows.center[0, 0])
        self.known = rows.sigma is not None and not settings.scale_free  # the size of the noise
        self.complete = bool(rows.used.all())
        self.samples = slice(None) if self.complete else np.flatnonzero(rows.used.any(axis=0))
        self.positions = rows.positions[0]
        self.width = None if rows.width is None else line(rows.width, 0, length)
        self._columns = int(baseline_terms(rows, settings)[0])
        self.baseline_scale, size = np.ones(2), self.geometry.extent - self.geometry.lowest
        self._length = size**settings.measurement.derivative  # makes a slope's design a pure number
        if self._columns:
            reach = np.nanmax(np.abs(self.positions - self.center))
            self.baseline_scale = self.geometry.taper(reach) / np.array([1, size])

        positions, used = self.positions[self.samples], rows.used[:, self.samples]
        dead = None if self.complete or used.all() else ~used
        self.weights = np.broadcast_to(1.0, len(positions))
        self.own: Floats | None = None  # each row's further weights, if they differ
        if rows.sigma is not None and rows.sigma.shape[1] > 1:
            sigma = rows.sigma[:, self.samples]
            weights = extreme(sigma, used, largest=False) / sigma
            if len(weights) == 1 or np.allclose(weights, weights[0], rtol=1e-9, atol=0):
                self.weights = weights[0]
            else:
                self.own = np.where(used, weights, 0)
        self.whiten = settings.correlation.whitener(rows, self.samples)

        data = rows.values[:, self.samples] - rows.background
        self._ordered = by_position(rows)
        self.odd_part = None if settings.rough else self._odd_part()
        if self.odd_part is not None:
            data -= self.odd_part
        if dead is not None:
            data[dead] = 0
        columns = self.baseline_columns(positions)
        # The prior of a fitted baseline is centred on a straight-line fit, so that its size is
        # immaterial.
        self._first_baseline: Floats = np.zeros((len(data), 0))
        if len(columns):
            self._first_baseline = _line_fit(data, columns, used * self.row_weights**2)
            data -= self._first_baseline @ columns
            data *= used
        if rows.sigma is None:
            peak = np.maximum(data.max(axis=1), -data.min(axis=1))[:, None]
            self.unit = np.where(peak > 0, peak, 1.0)
        else:
            self.unit = extreme(rows.sigma, rows.used, largest=False)
        data /= self.unit
        plain = design = self._design(self.samples, self.weights)
        angles = None
        if len(positions) <= LONGEST_WEIGHTED:  # sorting more would take as long as their fit
            angles = self.geometry.angles(self.geometry.places(positions, self.center))
        if self.own is None:
            if whiten := self.whiten:
                design = TableDesign(lambda modes: whiten(plain.matrix(modes).T).T, len(positions))
            live = None if dead is None else used
            white = self.whitened(data), self.whitened(columns)
            self.system = System(design, *white, live, None, angles)
        else:
            weighed = self.whiten(data * self.own) if self.whiten else data * self.own
            self.system = System(design, weighed, columns, self.own, self.whiten, angles)
        if not self.known and self.whiten is None:
            counts = np.where(used, rows.values[:, self.samples], 0) / self.unit
            self.system.least_misfit = np.maximum(self.system.least_misfit, _sparse_floor(counts))
            # Padding and empty wings are no sign that the rest is quiet.
            varying = 1 - flat(self._ordered).sum(axis=1) / self._ordered.count
            telling = np.maximum(np.rint(varying * self.system.count), 1)
            self.system.freedom = np.minimum(self.system.freedom, telling)
        if not settings.rough:
            self.system.noise_ceiling = self._noise_ceiling()

    @cached_property
    def _differences(self) -> Floats:
        return differences(self._ordered)

    def _odd_part(self) -> Floats | None:
        """What surely differs between the sides, at the group's samples, in the data's units."""
        offsets = self._ordered.offsets[0]
        if not (self.geometry.has_axis and offsets[0] < 0 < np.nanmax(offsets)):
            return None
        if not self.settings.measurement.symmetric:
            return None
        level = np.nan_to_num(robust_size(self._differences))
        if self.known:
            level = np.maximum(level, 1)
        samples = replace(
            self._ordered,
            values=self._ordered.values - self.rows.background,
            sigma=self._ordered.sigma * level[:, None],
        )
        redundancy = float(self.settings.correlation.redundancy(self.rows).max())
        tilted = self._columns > (0 if self.settings.odd else 1)
        odd = odd_part.estimate(
            samples, self.positions - self.center, redundancy, odd=self.settings.odd, tilted=tilted
        )
        return None if odd is None else odd[:, self.samples] * self.rows.used[:, self.samples]

    def _noise_ceiling(self) -> Floats:
        """The most that the whitened noise can be, as the samples show it with no fit."""
        if self.whiten is None:
            ceiling = noise_ceiling(self._differences)
            if self.settings.scale_free:
                ceiling = np.fmin(ceiling, _OVER_TYPICAL * robust_size(self._differences))
            if self.odd_part is not None:
                ceiling = np.fmax(ceiling, self._left_over(self.odd_part))
            if self.rows.sigma is None:
                ceiling /= self.unit[:, 0]
        elif self.known:
            ceiling = noise_ceiling(np.diff(self.system.data, 4) / np.sqrt(70))
        else:
            return np.full(len(self.rows), np.inf)
        if self.known:
            return np.maximum(ceiling, _LEAST_CEILING)
        return np.maximum(
            ceiling, _LEAST_CEILING * np.sqrt(self.system.least_misfit / self.system.freedom)
        )

    def _left_over(self, odd_part: Floats) -> Floats:
        """A ceiling from what still differs between the sides. No source can explain that."""
        cleaned = self.rows.values.copy()
        cleaned[:, self.samples] -= odd_part
        samples = replace(self._ordered, values=self._ordered.gather(cleaned))
        scores = samples.unmirrored(odd=self.settings.odd)
        if self._columns:
            shape = np.ones(1) if self.settings.odd else samples.offsets
            shape = np.where(np.isfinite(scores), shape, np.nan)
            scores -= shape * ratio(mean(scores * shape), mean(shape**2))[:, None]
        ceiling = noise_ceiling(scores / samples.sigma)
        return np.where(odd_part.any(axis=1) & np.isfinite(ceiling), ceiling, 0)

    @cached_property
    def outwards(self) -> Integers:
        """The group's samples by their place; of very many, an even share."""
        places = self.geometry.places(self.positions[self.samples], self.center)
        step = 1 + len(places) // MOST_SAMPLES
        return step * np.argsort(places[::step], kind="stable")

    def as_fitted(self, values: Floats) -> Floats:
        """Values in the data's units at the group's samples, whitened as the data are."""
        return self.system.weigh(self.whitened(values / self.unit))

    @property
    def scale(self) -> Floats:
        """Each row's coefficients over the core's."""
        return self.unit * self._length / self.geometry.gain

    @property
    def row_weights(self) -> Floats:
        return self.weights if self.own is None else self.own

    @property
    def task(self) -> Task:
        rule, at = self.settings.cutoff, self.geometry.places(self.positions, self.center)
        if self.geometry.has_rim and np.any(inside := at <= self.geometry.extent):
            at = at[inside]  # the others say nothing of the source's detail
        limit = min(
            modes_for(at, rule),
            self.settings.modes,
            MOST_DENSE_MODES if self.whiten else MOST_MODES,
        )
        if not isinstance(rule, int):
            limit = min(limit, self.settings.measurement.visible_modes(self.geometry.extent))
        flags = self.settings.nonnegative, self.settings.adaptive
        return Task(
            self.system, self.known, limit, rule, *flags, bool(self.settings.measurement.blur)
        )

    @property
    def log_volume(self) -> Floats:
        """What −2 log L gains from the core's units to the data's."""
        weighted = self.rows.sigma is not None and self.rows.sigma.shape[1] > 1
        logs = 0.0
        if weighted:
            used = self.rows.used[:, self.samples]
            logs = np.log(np.where(used, self.row_weights, 1)).sum(axis=1)
        correlation = self.whiten.log_determinant if self.whiten else 0.0
        return 2 * (self.system.freedom * np.log(self.unit[:, 0]) - logs) + correlation

    def corrected(self, unknowns: Floats) -> Floats:
        """The unknowns, without the bias that the noise model knows them to have."""
        for model in (model for model in self.settings.noise if model.corrects):
            source, baseline = self.parts(unknowns, self.samples)
            gain = model.gain(self.rows, source, baseline)[:, None]
            unknowns = np.hstack(
                [unknowns[:, : self._columns], gain * unknowns[:, self._columns :]]
            )
        return unknowns

    def parts(self, unknowns: Floats, samples: Integers | slice) -> Floats:
        """The fitted source and baseline, in the data's units; NaN but at these samples."""
        parts = np.full((2, *self.rows.values.shape), np.nan)
        fitted = self.baseline(unknowns) @ self.baseline_columns(self.positions[samples])
        parts[:, :, samples] = (
            self.unit * self.source(unknowns, samples),
            fitted + self.rows.background,
        )
        return parts

    def whitened(self, values: Floats) -> Floats:
        """Values at the group's samples, weighted in place and whitened as far as all rows are."""
        if self.own is not None:
            return values
        values *= self.weights
        return values if self.whiten is None or not len(values) else self.whiten(values)

    def baseline_columns(self, positions: Floats) -> Floats:
        """The baseline's level and tilt, scaled to be no larger than the design's columns."""
        if not self._columns:
            return np.empty((0, len(positions)))
        columns = self.settings.measurement.baseline(positions - self.center)
        return (columns * self.baseline_scale[:, None])[: self._columns]

    def baseline(self, unknowns: Floats) -> Floats:
        """The fitted coefficients of `baseline_columns`, in the units of the data."""
        return self._first_baseline + self.unit * unknowns[:, : self._columns]

    def source(self, unknowns: Floats, samples: Integers | slice, shift: float = 0.0) -> Floats:
        """The projection of the series at these samples, in each row's unit."""
        weights = np.ones(len(self.positions[samples]))
        return self._design(samples, weights, shift).predict(unknowns[:, self._columns :])

    def _design(self, samples: Integers | slice, weights: Floats, shift: float = 0.0) -> Design:
        width = None if self.width is None else self.width[samples]
        where = self.center + shift, self.positions[samples], width
        return self.settings.measurement.design(self.geometry, *where, weights * self._length)


def baseline_terms(rows: Rows, settings: Settings) -> Integers:
    """For each row: 0 for a known baseline, 1 for a fitted level, and 2 for a tilt as well."""
    if not settings.fit_background:
        return np.zeros(len(rows), int)
    return 1 + (rows.two_sided() & settings.geometry.has_axis)


def modes_for(at: Floats | int, cutoff: object) -> int:
    """The most modes to allow for these places, or for so many, and for a fixed cutoff.

    Places that nearly coincide, as the two halves of an image do, count once.
    """
    count = at if isinstance(at, int) else at.size
    if not isinstance(at, int) and count <= 4 * MOST_MODES:
        gaps = np.pad(np.diff(distinct(at)), 1)
        count = 1 + int(np.sum(gaps[1:-1] > 0.15 * np.maximum(gaps[:-2], gaps[2:])))
    return max(mode_limit(count), 1 << cutoff.bit_length() if isinstance(cutoff, int) else 0)


def _sparse_floor(data: Floats) -> Floats:
    """The least misfit of rows that are a few counts among zeros, which a series could fit."""
    floor = np.zeros(len(data))
    nonzero = np.count_nonzero(data, axis=1)
    for row in np.flatnonzero((nonzero > 0) & (2 * nonzero < data.shape[1])):
        sizes = np.abs(data[row, data[row] != 0])
        quantum = max(sizes.min(), 1e-6 * sizes.max())
        if np.allclose(
            sizes / quantum, np.maximum(np.round(sizes / quantum), 1), rtol=0, atol=1e-6
        ):
            floor[row] = quantum**2 * max(min(len(sizes), 3), len(sizes) / 12)
    return floor


def _line_fit(data: Floats, columns: Floats, weights: Floats) -> Floats:
    gram = np.einsum("rj,aj,bj->rab", weights, columns, columns, optimize=True)
    return np.linalg.solve(gram, ((data * weights) @ columns.T)[..., None])[..., 0]
