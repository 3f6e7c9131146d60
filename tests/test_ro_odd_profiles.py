"""Whatever a profile holds, it is retrieved or fails with a reason, and stops no batch."""

import numpy as np
import pytest
from atmospheres import STANDARD, Atmosphere, place
from ionospheres import ionosphere

from nuabel import ro

SPOILS = {
    "zero": lambda values, rng: 0 * values,
    "constant": lambda values, rng: 0 * values + values.max(),
    "negative": lambda values, rng: -values,
    "noisy": lambda values, rng: values + 1e-3 * values.max() * rng.normal(size=len(values)),
    "only noise": lambda values, rng: 0.1 * values.max() * rng.normal(size=len(values)),
    "rounded": lambda values, rng: np.round(20 * values / values.max()) * values.max() / 20,
}


@pytest.mark.filterwarnings("ignore::nuabel.InversionWarning")
@pytest.mark.parametrize("spoil", SPOILS)
@pytest.mark.parametrize("name", ["bending_angle", "tec"])
def test_each_value_has_an_error_and_can_be_drawn(name, spoil):
    rng = np.random.default_rng(0)
    whole = ionosphere(rng).profile if name == "tec" else Atmosphere(STANDARD, place()).rays(9e4)
    for count, options in ((10, {}), (40, {"background": "msis"}), (200, {"altitude": [2e4, 3e5]})):
        kept = np.sort(rng.choice(len(whole[name]), count, replace=False))
        own = {"impact_parameter": whole["impact_parameter"][kept]}
        result = ro.retrieve(whole | own | {name: SPOILS[spoil](whole[name][kept], rng)}, **options)
        for variable in (variable for variable in result if f"{variable}_std" in result):
            assert (result[f"{variable}_std"].notnull() >= result[variable].notnull()).all()
        assert result.nuabel.draws(2).sizes["draw"] == 2
