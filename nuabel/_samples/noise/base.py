"""What a noise model knows. Models combine: each changes what it is about, and leaves the rest."""

from collections.abc import Callable
from typing import ClassVar, TypeAlias

import numpy as np

from nuabel._samples.rows import Rows
from nuabel._samples.solution import Solution
from nuabel._spectral.system import Whitener
from nuabel._support.typing import Bools, Floats, Integers

Trial: TypeAlias = Callable[[Rows], Solution]  # fits other rows as the present ones were fitted
Update: TypeAlias = tuple[Rows, Bools | bool]  # revised rows, and which need another pass


class Noise:
    """Independent noise, of the size that `Rows.sigma` gives or of one that the fit estimates."""

    correlates: ClassVar[bool] = False  # it has a `whitener`
    corrects: ClassVar[bool] = False  # it has a `gain`
    learns = False  # it has an `update`

    def objections(self, values: Floats) -> list[tuple[Floats, Bools, str]]:
        """Values, which of them the model cannot take, and a message with {} for the first."""
        return []

    def start(self, rows: Rows) -> Rows:
        """The rows with a first guess, made before any fit."""
        return rows

    def update(self, rows: Rows, solution: Solution, trial: Trial) -> Update:
        """The rows with what their fit shows of the noise."""
        return rows, False

    def gain(self, rows: Rows, source: Floats, baseline: Floats) -> Floats:
        """The factor that takes the bias out of each row's fitted source."""
        return np.ones(len(rows))

    def whitener(self, rows: Rows, samples: Integers | slice) -> Whitener | None:
        """What makes noise of unit variance independent, at these samples of alike rows."""
        return None

    def redundancy(self, rows: Rows) -> Floats:
        """How many neighbouring samples of each row are worth one independent sample."""
        return np.ones(len(rows))
