"""For every pair of options, a row's result depends on nothing but what it measures."""

import itertools

import numpy as np
import pytest
from scipy import ndimage

from nuabel import Cylinder, Morozov, Unbounded, invert

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::nuabel.InversionWarning")]
COUNT = 60
AT = np.linspace(0, 0.5, 6)
# Each takes the units of the data and of the positions, and the order of the samples.
OPTIONS = {
    "sigma": lambda v, u, order: {"sigma": v * np.linspace(2, 4, COUNT)[order]},
    "poisson": lambda v, u, order: {"sigma": "poisson"},
    "length": lambda v, u, order: {"correlation_length": 0.05 * u},
    "robust": lambda v, u, order: {"robust": True},
    "baseline": lambda v, u, order: {"background": "fit"},
    "centre": lambda v, u, order: {"center": "auto"},
    "unbounded": lambda v, u, order: {"kind": Unbounded},
    "side": lambda v, u, order: {"side": "right"},
    "width": lambda v, u, order: {"width": 0.03 * u},
    "blur": lambda v, u, order: {"blur": 0.02 * u},
    "deflection": lambda v, u, order: {"measured": "deflection"},
    "nonnegative": lambda v, u, order: {"nonnegative": True},
    "morozov": lambda v, u, order: {"cutoff": Morozov()},
    "auto": lambda v, u, order: {"auto": True},
}
PAIRS = [pair for pair in itertools.combinations(OPTIONS, 2) if pair != ("sigma", "poisson")]
REFUSED = {("poisson", "deflection"): "sigma='poisson' cannot go with measured='deflection'"}


def troubled(pair, rng):
    """A row with a dead end and one other trouble, and a sound row."""
    y = np.linspace(-1, 1, COUNT) + rng.uniform(-0.01, 0.01, COUNT)
    trouble = rng.choice(["none", "shift", "level", "wide", "spike", "smooth", "clip"])
    offsets, width = y - 0.06 * (trouble == "shift"), 0.6 if trouble == "wide" else 0.3
    clean = 300 * np.exp(-((offsets / width) ** 2))
    clean = clean * -2 * offsets if "deflection" in pair else clean
    rows = clean + rng.normal(0, 3, (2, COUNT))
    if trouble == "smooth":
        rows = clean + ndimage.gaussian_filter1d(rng.normal(0, 8, (2, COUNT)), 1.5)
    rows[0] += 20 * (trouble == "level") + 100 * (trouble == "spike") * (np.arange(COUNT) == 40)
    if "poisson" in pair:
        rows = rng.poisson(np.abs(rows)).astype(float)
    rows[0] = np.minimum(rows[0], 0.7 * clean.max() if trouble == "clip" else np.inf)
    rows[0, [0, 1, 2, 20]] = np.nan
    return y, rows


def run(pair, data, y, value=1.0, length=1.0, order=slice(None)):
    options = {}
    for name in pair:
        options |= OPTIONS[name](abs(value), length, order)
    if "center" in options or "kind" in options:
        center = {"center": options.pop("center")} if "center" in options else {}
        options["geometry"] = options.pop("kind", Cylinder)(**center)
    data, y = value * data[..., order], length * y[order]
    result = invert(data, y, at=length * AT, store_covariance=False, **options)
    result = result.isel(dim_0=0, missing_dims="ignore")
    unit = value if "deflection" in pair else value / length
    return result.profile.values / unit, result.profile_std.values / abs(unit), int(result.status)


@pytest.mark.parametrize("pair", PAIRS, ids="-".join)
def test_a_row_does_not_depend_on_its_batch_order_units_level_or_sign(pair):
    rng = np.random.default_rng(PAIRS.index(pair))
    y, rows = troubled(pair, rng)
    if pair in REFUSED:
        with pytest.raises(ValueError, match=REFUSED[pair]):
            run(pair, rows[0], y)
        return
    profile, std, status = run(pair, rows[0], y)
    # Counts have no units, and neither they nor a constraint have a sign. `auto` shares its choice.
    value = 1.0 if "poisson" in pair else 1e-3 if "nonnegative" in pair else -1e-3
    level = 500 * ("baseline" in pair and "poisson" not in pair)
    data = (rows[0] if "auto" in pair else rows) + level
    other = run(pair, data, y, value, 37.0, rng.permutation(COUNT))
    assert other[2] == status
    assert np.abs((other[0] - profile) / std).max() < 1e-3
    assert np.abs(other[1] / std - 1).max() < 1e-3
