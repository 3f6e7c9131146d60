"""The priors that stabilise the fit. A family gives its candidates for a number of modes."""

from collections.abc import Callable
from typing import TypeAlias

from nuabel._spectral.priors import concentrated, stationary
from nuabel._spectral.priors.base import Prior

Family: TypeAlias = Callable[[int, bool], list[Prior]]

# Scored for every row, with each number of modes.
FAMILIES: tuple[Family, ...] = (stationary.candidates,)
# Scored only for rows that those could not fit with all their modes.
FALLBACKS: tuple[Family, ...] = (concentrated.candidates,)
FOR_BLUR: tuple[Family, ...] = (stationary.compact,)
