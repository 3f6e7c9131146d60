"""The posterior under an adaptive prior, as the mixture of priors takes it."""

import numpy as np

from nuabel._spectral.adaptive.process import Process
from nuabel._support.locks import cached_property
from nuabel._support.typing import Floats

# A prior that was fitted to the data is too sure of what they do not show, and the more so the
# fewer samples the fit leaves to test it. So the errors are those of a prior that is wider by
# 2/(1 − fitted/samples) in variance, up to 9, with twice the linear effect of its parameters, whose
# posterior is far from Gaussian. Without these, the bands on the blast wave and on three sparsely
# sampled rings held 75% of the source.
_WIDENING, _MOST_WIDENING, _PARAMETER_ERRORS = 2.0, 9.0, 2.0
_JUMP_NODES = 4


class Adapted:
    """A `Gaussian` of one row, with the labels that the result records of a prior."""

    def __init__(self, process: Process) -> None:
        self._process, self._problem = process, process.problem
        self.knee, self.decay = np.exp(process.spectrum[1:])
        self.edge, self.noise = process.basis.edge, process.noise
        self.modes, self.strength = self._problem.modes, process.power / self._problem.weight
        self.mean = self._problem.unknowns(process.mean)[None]

    @cached_property
    def errors(self) -> Floats:
        """F such that FᵀF is the covariance of the unknowns, for unit noise."""
        process = self._process
        untested = max(1 - process.leverage.sum() / self._problem.count, 1e-9)
        loadings = process.basis.synthesise(
            process.factor(min(_WIDENING / untested, _MOST_WIDENING))
        )
        shifts = _PARAMETER_ERRORS / process.noise * process.parameter_shifts()
        # A jump is blurred over a node or two, so there the profile is as if misplaced by one,
        # or steeper by one.
        nodes = np.searchsorted(self._problem.radii, process.basis.jumps(process))[:, None]
        near = np.abs(np.arange(self.modes) - nodes) <= _JUMP_NODES
        slope = np.gradient(process.mean) / process.noise
        blur = np.vstack([near * slope, near * np.gradient(slope)])
        return self._problem.factor(np.vstack([loadings, shifts, blur]))

    def total_variance(self) -> float:
        """The sum of the coefficients' variances, which is the profile's mean square error."""
        return float(self.noise**2 * np.sum(self.errors[:, -self.modes :] ** 2))

    def loadings(self, functionals: Floats, row: int) -> Floats:
        return functionals @ self.errors.T

    def variance(self, functionals: Floats) -> Floats:
        loadings = self.loadings(functionals, 0)
        return np.einsum("kn,kn->k", loadings, loadings)[None]

    def times(self, vectors: Floats) -> Floats:
        """With the prior's own covariance, which is how the mean responds to the data."""
        factor = self._problem.factor(self._process.basis.synthesise(self._process.factor()))
        return vectors @ factor.T @ factor
