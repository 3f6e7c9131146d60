"""FROZEN: the posterior of one row under one prior, as a mean and a factor W of its covariance."""

import numpy as np
from scipy import fft, linalg, sparse
from scipy.linalg import lapack

from nuabel._spectral.basis import gains
from nuabel._spectral.design import PointDesign
from nuabel._spectral.system import System
from nuabel._support.typing import Floats

_EXTRA_SPREAD = 6.0
_ONLY_ROW = np.array([0])


class Dense:
    def __init__(
        self, system: System, strength: float, modes: int, decay: float, knee: float, edge: int
    ) -> None:
        prior = linalg.block_diag(
            _EXTRA_SPREAD * np.eye(system.offset), _series_prior(modes, decay, knee, edge)
        )
        prior *= np.sqrt(strength)
        if strength * system.weight[0] <= 1e12:
            precision = np.eye(len(prior)) + prior.T @ system.gram(modes) @ prior
            root, failed = lapack.dpotrf(precision, lower=1, clean=1)
            if not failed:
                self._factor = linalg.solve_triangular(root, prior.T, lower=True).T
                self.mean = self.expand(system.rhs(_ONLY_ROW, modes)[0] @ self._factor)
                return
        root, data, _ = system.compress(_ONLY_ROW, modes)
        left, values, right = linalg.svd(root @ prior, lapack_driver="gesvd")
        shrunk = 1 / np.sqrt(1 + np.pad(values, (0, len(prior) - len(values))) ** 2)
        self._factor = prior @ right.T * shrunk
        seen = np.s_[: len(values)]
        self.mean = self._factor[:, seen] @ (data[0] @ left * values * shrunk[seen])

    def project(self, functionals: Floats) -> Floats:
        return functionals @ self._factor

    def expand(self, amplitudes: Floats) -> Floats:
        return self._factor @ amplitudes


def _series_prior(modes: int, decay: float, knee: float, edge: int) -> Floats:
    n = np.arange(modes)
    spread = (1 + (n / knee) ** 2) ** (-decay / 2)
    prior = np.diag(spread * np.sqrt(2) / np.linalg.norm(spread * gains(modes)))
    coupling = n[1:] / (2 * np.sqrt(4.0 * n[1:] ** 2 - 1))
    if edge < 0:  # divided twice by 1 + (1 − x) 4^−edge
        for _ in range(2):
            prior = lapack.dptsv(
                np.full(modes, 1 + 4.0**-edge / 2), -(4.0**-edge) * coupling, prior
            )[2]
    times_edge = sparse.diags_array([coupling, np.full(modes, 0.52), coupling], offsets=[-1, 0, 1])
    for _ in range(edge):  # multiplied by x + 0.02
        prior = times_edge @ prior
    return prior


class Spline:
    """Above 1024 modes the prior was on g, as a quintic spline in t. The baseline comes last."""

    def __init__(
        self, system: System, strength: float, modes: int, decay: float, knee: float
    ) -> None:
        design, extras, self._modes = system.design, system.extras, modes
        assert isinstance(design, PointDesign)
        local = sparse.diags_array(design.amplitudes) @ _splines(design.angles, modes)
        stiffness, side = (modes / (np.pi * knee)) ** 2, -np.ones(modes - 1)
        main = np.concatenate([[3.0], np.full(modes - 2, 2.0), [1.0]])
        second = sparse.diags_array([side, main, side], offsets=[-1, 0, 1])
        step = (sparse.eye_array(modes) + stiffness * second).tocsr()
        half_angles = (np.arange(modes) + 0.5) * np.pi / (2 * modes)
        scale = np.mean((1 + 4 * stiffness * np.sin(half_angles) ** 2) ** -decay)
        precision = local.T @ local + sparse.linalg.matrix_power(step, int(decay)) * (
            scale / strength
        )
        bands = [np.pad(precision.diagonal(-k), (0, k)) for k in range(9)]
        self._bands = linalg.cholesky_banded(np.array(bands), lower=True)
        self._border = local.T @ extras.T
        if len(extras):
            self._border = lapack.dtbtrs(self._bands, self._border, uplo="L")[0]
        corner = extras @ extras.T + np.eye(len(extras)) / (strength * _EXTRA_SPREAD**2)
        self._corner = np.linalg.cholesky(corner - self._border.T @ self._border)
        self._scale = np.sqrt(2 / modes) * np.sinc(half_angles / np.pi) ** 6 / gains(modes)
        self.mean = self.expand(self._forward(local.T @ system.data.T, extras @ system.data.T)[0])

    def _forward(self, local: Floats, extra: Floats) -> Floats:
        head = lapack.dtbtrs(self._bands, local, uplo="L")[0]
        return np.vstack([head, np.linalg.solve(self._corner, extra - self._border.T @ head)]).T

    def project(self, functionals: Floats) -> Floats:
        local = fft.dst(functionals[:, -self._modes :] * self._scale, type=4, norm="ortho")
        return self._forward(local.T, functionals[:, : -self._modes].T)

    def expand(self, amplitudes: Floats) -> Floats:
        tail = np.linalg.solve(self._corner.T, amplitudes[self._modes :])
        head = amplitudes[: self._modes] - self._border @ tail
        local = lapack.dtbtrs(self._bands, head[:, None], uplo="L", trans="T")[0][:, 0]
        return np.append(tail, fft.dst(local, type=4, norm="ortho") * self._scale)


def _splines(angles: Floats, cells: int) -> sparse.sparray:
    from scipy.interpolate import BSpline

    index = np.arange(cells + 6)
    folded = np.concatenate([[2, 1, 0], np.arange(cells), cells - np.arange(1, 4)])
    fold = sparse.csr_array((np.where(index < 3, -1.0, 1.0), (index, folded)))
    return BSpline.design_matrix(angles * (cells / np.pi), np.arange(-6, cells + 6) + 0.5, 5) @ fold
