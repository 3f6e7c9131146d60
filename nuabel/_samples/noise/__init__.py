"""The noise models."""

from nuabel._samples.noise.base import Noise
from nuabel._samples.noise.exponential import Exponential
from nuabel._samples.noise.matrix import Matrix
from nuabel._samples.noise.outliers import Outliers
from nuabel._samples.noise.poisson import Poisson
from nuabel._support.typing import Floats


def choose(
    source: str, robust: bool, length: float | None, matrix: Floats | None, odd: bool = False
) -> tuple[Noise, ...]:
    """The models that a caller's arguments describe, in the order in which they act."""
    models = (
        robust and Outliers(odd),
        source == "poisson" and Poisson(),
        bool(length) and Exponential(sigma_unknown=source == "estimated"),
        matrix is not None and Matrix(matrix),
    )
    return tuple(model for model in models if isinstance(model, Noise))
