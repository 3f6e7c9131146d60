"""The atmosphere that prepared bending angles imply, and the budget of its errors."""

import numpy as np

from nuabel._samples.geometry import Cylinder, resolve
from nuabel._spectral import interpolant, series
from nuabel._spectral.cutoff import Cutoff
from nuabel._support.typing import Floats
from nuabel.ro._physics import tail
from nuabel.ro._physics.bending import Angles
from nuabel.ro._physics.bins import Bins
from nuabel.ro._physics.column import Column
from nuabel.ro._physics.errors import Budget
from nuabel.ro._physics.levels import Place, series_modes
from nuabel.ro._physics.options import Options

# Scale heights: 100 m on Earth. Errors that are correlated over four bins are worked out at the
# bins alone, which moves them by about 2%.
BIN = 1 / 70
# Scale heights, above any tropopause, from which bins are so many times wider.
_HIGH, _WIDER = 3.5, 3


class Solution:
    def __init__(
        self, angles: Angles, place: Place, options: Options, highest_base: float = np.inf
    ) -> None:
        self.angles, self._place, self._options = angles, place, options
        impact = angles.impact
        self.fit = tail.fit(
            impact, angles.values, angles.sigma, options.body.scale_height, highest_base
        )
        own = np.s_[self.fit.first :]
        self._log_index, self._dropped = self.fit.tail.log_index(impact), np.zeros(len(impact))
        inner, self._dropped[own], self.cutoff = _log_index(
            impact[own], angles.values[own], angles.sigma[own], options.cutoff
        )
        self._log_index[own] += inner
        self.column = self._column(np.s_[:], self.fit.first)

    def _column(self, levels: np.ndarray | slice, first: int) -> Column:
        return Column(
            self.angles.impact[levels],
            self._log_index[levels],
            self.fit.tail,
            first,
            self._place,
            self._options.body,
            self._options.top_temperature,
        )

    def bins(self, width: float) -> Bins:
        """Bins of this width in altitude, and wider high up; with 0, each level is its own."""
        altitude = self.column.altitude
        high = np.maximum(altitude - _HIGH * self._options.body.scale_height, 0)
        return Bins(altitude - high * (1 - 1 / _WIDER), width, self.fit.first)

    def budget(self, bins: Bins) -> Budget:
        """The errors at the levels that stand for the bins."""
        angles, options, levels = self.angles, self._options, bins.levels
        fit = self.fit._replace(first=bins.anchor, gain=bins.sums(self.fit.gain))
        from_tail = options.top_temperature is None
        budget = Budget(self._column(levels, bins.anchor), fit, from_tail)
        noises = [bins.noise(angles.impact, noise) for noise in angles.noises]
        offset = tail.offset(angles.impact, angles.values, angles.noises[0], fit.tail)
        offsets = np.full((int(offset != 0), len(levels)), offset)
        budget.add_angle_errors(noises, np.vstack([angles.shapes[:, levels], offsets]))
        spread = options.tail_error
        if spread is None:
            spread = tail.height_spread(
                angles.impact, angles.values, fit.tail.base, options.body.scale_height
            )
        budget.add_tail_error(spread)
        if options.cutoff is not None:
            budget.add_change(self._dropped[levels])
        if not from_tail:
            budget.add_change(np.zeros(len(levels)), options.top_temperature_std)
        return budget


def _log_index(
    impact: Floats, angles: Floats, sigma: Floats, rule: Cutoff | None
) -> tuple[Floats, Floats, int]:
    """ln n from the levels below the tail, what the cutoff took from it, and the cutoff.

    With g = α/(2a), ln n = √Δ ∫₀ˣ f. The value of g at the top is split off in closed form.
    """
    chart = resolve(Cylinder(inner=impact[-1])).sized(impact[0])
    t, g = chart.angles(impact), angles / (2 * impact)
    whole = interpolant.coefficients(t, g - g[0], series_modes(len(t)) - 1)  # the integral adds one
    count = interpolant.kept_modes(whole, rule, t, g - g[0], sigma / (2 * impact))

    def integral(coefficients: Floats) -> Floats:
        return chart.gain * series.evaluate(
            series.antiderivative(coefficients), t, interpolant.ACCURACY
        )

    kept = integral(whole[:count])
    dropped = integral(whole) - kept if count < len(whole) else np.zeros(len(t))
    return kept + chart.gain * 2 / np.pi * g[0] * np.sin(t / 2), dropped, count - 1
