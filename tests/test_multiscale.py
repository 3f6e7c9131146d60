"""The multiscale prior's linear algebra, against the textbook Gaussian process."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from systems import seen, small_system

from nuabel._spectral.gaussian import Factored, inverse_root
from nuabel._spectral.multiscale import passes
from nuabel._spectral.multiscale.atoms import Atoms
from nuabel._spectral.multiscale.dictionary import whole
from nuabel._spectral.multiscale.grams import Products, Shared


@pytest.mark.parametrize("size", [5, 16, 37, 96])
def test_the_inverse_root(size):
    lines = np.random.default_rng(0).normal(size=(3, size, 20))
    matrices = lines @ lines.mT
    root, volume = inverse_root(matrices.copy())
    assert_allclose(root.mT @ root, np.linalg.inv(np.eye(size) + matrices), atol=1e-12)
    assert_allclose(volume, np.linalg.slogdet(np.eye(size) + matrices)[1])


def test_round_off_that_makes_an_eigenvalue_negative_is_taken_for_zero():
    root, volume = inverse_root(np.diag([3.0, -2.0])[None])
    assert_allclose(root[0].T @ root[0], np.diag([0.25, 1]))
    assert volume == pytest.approx(np.log(4))


def test_the_series_of_an_atom_is_that_atom():
    atoms, series, _ = whole(128, 0)
    r = np.linspace(0, 1, 200)
    table = np.polynomial.legendre.legvander(1 - 2 * r**2, 127) * np.sqrt(2 * np.arange(128) + 1)
    assert_allclose(series @ table.T, atoms.at(r) * np.sqrt(1.02 - r**2), atol=2e-3)
    assert Atoms.down_to(1 / 64).widths.min() == atoms.widths.min()


@pytest.mark.parametrize("weights", [False, True, "own", "whitened"])
def test_the_posterior_is_the_textbook_one_under_the_learnt_variances(weights):
    system, rows, (atoms, series, _) = small_system(4, weights), np.arange(4), whole(128, 1)
    lines = series @ system.matrix(128).T
    gram = Products(lines, system, rows) if weights else Shared(lines @ lines.T)
    sums = system.rhs(rows, 128) @ series.T
    first = np.c_[np.full(4, 100.0), passes.start(atoms, np.full(4, 100.0), np.full(4, 3.0))]
    equations = passes.Equations(gram, sums, system.energy, system.count, True, 1)
    learnt = passes.learn(atoms, equations, first, np.ones(4))
    errors = Factored(sums, series, 0 * sums, series, learnt.blocks).variance(np.eye(129))
    for row, data in enumerate(system.data):
        matrix, prior = (
            seen(system, row, 128) @ series.T,
            learnt.variances[row] * learnt.active[row],
        )
        total = np.eye(60) + matrix * prior @ matrix.T
        assert learnt.misfit[row] == pytest.approx(data @ np.linalg.solve(total, data))
        assert learnt.volume[row] == pytest.approx(np.linalg.slogdet(total)[1])
        covariance = np.diag(prior) - (matrix * prior).T @ np.linalg.solve(total, matrix * prior)
        widening = errors[row] / np.diag(series.T @ covariance @ series)
        assert_allclose(widening, widening[0], rtol=1e-5)
        assert 1 < widening[0] < 2
        prior[1:] /= 3
        mean = np.linalg.solve(np.eye(60) + matrix * prior @ matrix.T, data) @ matrix * prior
        assert_allclose(learnt.amplitudes[row], mean, atol=1e-7)
