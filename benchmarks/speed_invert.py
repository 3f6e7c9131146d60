"""The speed of `nuabel.invert`, beside PyAbel and a bare NUFFT."""

import contextlib
import io
import os
import sys
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import abel
import finufft
import numpy as np
from harness import Row, best_time, compare, duration
from images import FINE, SOURCES
from peers import daun_sweep, linear_projection
from scipy.interpolate import CubicSpline
from suite import SHARP, STANDARD, cases, rms

import nuabel

SIGMA = 0.002


def _smooth(count: int, rows: tuple[int, ...] = ()) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    y = np.sort(rng.uniform(0, 1, count)) if count < 10**5 else rng.uniform(0, 1, count)
    return nuabel.pairs.gaussian(0.25).data(y) + rng.normal(0, SIGMA, (*rows, count)), y


def one_profile() -> Iterator[Row]:
    data, y = _smooth(5000)
    backend = "C" if abel.direct.cython_ext else "Python"
    with contextlib.redirect_stdout(io.StringIO()):
        peer = best_time(lambda: abel.direct.direct_transform(data, r=y, direction="inverse"), 3)
    ours = best_time(lambda: nuabel.invert(data, y, sigma=SIGMA), 30)
    yield compare(
        "5000 random samples", ours, f"PyAbel `direct`, {backend} backend", peer, faster=50
    )
    data, y = _smooth(200)
    even = np.linspace(0, 1, 200)
    peer = best_time(lambda: daun_sweep(np.interp(even, y, data), even[1]))
    ours = best_time(lambda: nuabel.invert(data, y, sigma=SIGMA), 30)
    yield compare("200 samples", ours, "`daun`, 15 strengths", peer, faster=3)
    peer = best_time(
        lambda: abel.daun.daun_transform(data, reg=("diff", 1.0), degree=1, verbose=False)
    )
    yield compare("200 samples", ours, "`daun`, one known strength, cached", peer)
    plain = best_time(lambda: nuabel.invert(data, y, sigma=SIGMA, adaptive=False), 30)
    yield compare("200 samples", ours, "`adaptive=False`", plain, slower=1.3)


def choosing() -> Iterator[Row]:
    """`auto` on data that need it: a source off the axis, on a baseline."""
    rng, y = np.random.default_rng(0), np.linspace(-1, 1, 201)
    image = nuabel.pairs.gaussian(0.25).data(y - 0.1) + 0.05 + rng.normal(0, SIGMA, (1000, 201))
    stated = {"geometry": nuabel.Cylinder(center="shared"), "background": "fit"}
    for work, data, most in (("one profile", image[0], 10), ("1000 rows", image, 3)):
        ours = best_time(partial(nuabel.invert, data, y, auto=True), 3)
        plain = best_time(partial(nuabel.invert, data, y, **stated), 3)
        yield compare(f"`auto=True`, {work}", ours, "its choices given", plain, slower=most)


def sharp_profiles() -> Iterator[Row]:
    """The slowest profile of the sharp suite at its lower noise, and the median."""
    times = {}
    for case in cases(SHARP | {"top hat": STANDARD["top hat"]}, range(1000, 1001), ("random",)):
        if len(case.data) == 200 and case.noise < 0.01:
            times[case.name] = best_time(
                partial(nuabel.invert, case.data, case.positions, sigma=case.sigma), 3
            )
    peer, ranked = best_time(lambda: daun_sweep(case.data, 0.005)), sorted(times, key=times.get)
    for title, name in (("median", ranked[len(ranked) // 2]), ("slowest", ranked[-1])):
        work = f"200 sharp samples, {title} ({name})"
        yield compare(work, times[name], "`daun`, 15 strengths", peer, slower=1.5)


def sharp_images() -> Iterator[Row]:
    rng, y = np.random.default_rng(0), np.linspace(-1, 1, 401)
    shells = np.load(Path(__file__).parents[1] / "data" / "shells.npy")
    images = {"`data/shells.npy`": (shells, np.arange(128) - 61.3)}
    for name in ("flame", "shell"):
        clean = np.tile(SOURCES[name](FINE) @ linear_projection(y, FINE).T, (2, 1))
        images[f"240 rows of 401, {name}"] = rng.normal(clean, 0.01 * clean.max()), y
    for work, arguments in images.items():
        ours, plain = (
            best_time(partial(nuabel.invert, *arguments, adaptive=on)) for on in (True, False)
        )
        yield compare(work, ours, "`adaptive=False`", plain, slower=3)


def rows_together() -> Iterator[Row]:
    y, times, peaks = np.linspace(-1, 1, 201), [], []
    for count in (1280, 5120):
        width = np.linspace(0.12, 0.37, count)[:, None]
        image = np.random.default_rng(0).normal(width * np.exp(-((y / width) ** 2)), 0.005)
        call = partial(nuabel.invert, image, y, smooth_along="dim_0")
        times.append(best_time(call, 1))
        peaks.append(_peak_memory(call) / 2**20)
    yield compare("`smooth_along`, 5120 rows", times[1], "1280 rows", times[0], slower=4.5)
    sizes = f"{peaks[1]:.0f} MiB", f"1280 rows: {peaks[0]:.0f} MiB", f"{peaks[1] / peaks[0]:.2f}x"
    yield Row("The same, peak memory", *sizes, "at most 4.5x", peaks[1] <= 4.5 * peaks[0])


def blurs() -> Iterator[Row]:
    y, kernel = np.linspace(-1, 1, 10_000), np.exp(-((np.arange(-250, 251) / 60) ** 2) / 2)
    data = np.random.default_rng(0).normal(nuabel.pairs.gaussian(0.25).data(y), SIGMA)
    ours, peer = (
        best_time(partial(nuabel.invert, data, y, sigma=SIGMA, blur=blur), 2)
        for blur in (kernel, 0.012)
    )
    yield compare("A kernel of 501 taps, 10,000 samples", ours, "a Gaussian", peer, slower=1.5)


def _peak_memory(call: Callable[[], object]) -> int:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def counts() -> Iterator[Row]:
    y = np.linspace(-1, 1, 401)
    image = np.random.default_rng(0).poisson(
        200 * nuabel.pairs.gaussian(0.3).data(y), (100, len(y))
    )
    for work, rows, most in (
        ("One smooth Poisson row", image[0], 4),
        ("100 smooth Poisson rows", image, 5),
    ):
        ours = best_time(partial(nuabel.invert, rows, y, sigma="poisson"))
        yield compare(
            work,
            ours,
            "one sigma",
            best_time(partial(nuabel.invert, rows, y, sigma=6.0)),
            slower=most,
        )
    if folder := os.environ.get("NUABEL_REAL_DATA"):
        image = np.loadtxt(Path(folder, "images", "O2-ANU1024.txt.bz2"))
        ours = best_time(lambda: nuabel.invert(image, np.arange(1024) - 512, sigma="poisson"), 1)
        peer = best_time(lambda: daun_sweep(np.vstack([image[:, 512:], image[:, 511::-1]]), 1.0))
        yield compare("O2 image, Poisson", ours, "`daun`, 15 strengths", peer, slower=20)


def many_samples() -> Iterator[Row]:
    def work(count: int) -> Callable[[], object]:
        data, y = _smooth(count)
        return lambda: nuabel.invert(data, y, sigma=SIGMA, at=np.linspace(0, 1, 512))

    data, y = _smooth(10**6)
    t, strengths = 2 * np.arccos(y), data.astype(complex)
    peer = best_time(lambda: finufft.nufft1d1(t, strengths, 1024, eps=1e-12, nthreads=1))
    million = best_time(work(10**6))
    yield compare("1e6 samples, 512 radii", million, "one bare type-1 NUFFT", peer, slower=4)
    grid = np.linspace(0, 1, 4001)
    for name, clean, most in (
        ("soot annulus", CubicSpline(grid, SHARP["soot annulus"][1](grid))(y), 10),
        ("top hat", STANDARD["top hat"][1](y), 15),
    ):
        noisy = clean + np.random.default_rng(1).normal(0, SIGMA, len(y))
        ours = best_time(partial(nuabel.invert, noisy, y, sigma=SIGMA, at=grid[::8]), 2)
        yield compare(f"The same, {name}", ours, "one bare type-1 NUFFT", peer, slower=most)
    large = work(10**7)
    yield compare("1e7 samples", best_time(large, 3), "1e6 samples", million, slower=12)
    each = _peak_memory(large) / 10**7 + 16
    yield Row(
        "1e7 samples, peak memory with the input",
        f"{each:.0f} bytes a sample",
        "",
        "",
        "under 150",
        each < 150,
    )


def batches() -> Iterator[Row]:
    data, y = _smooth(200, (10_000,))
    alone = best_time(lambda: [nuabel.invert(row, y, sigma=SIGMA) for row in data[:100]], 2) * 100
    whole = best_time(lambda: nuabel.invert(data, y, sigma=SIGMA), 3)
    yield compare("10,000 rows of 200", whole, "one call each (100 timed)", alone, faster=30)
    plain = best_time(lambda: nuabel.invert(data, y, sigma=SIGMA, adaptive=False), 3)
    yield compare("The same", whole, "`adaptive=False`", plain, slower=1.3)
    data[np.random.default_rng(1).random(data.shape) < 0.01] = np.nan
    yield compare(
        "The same, 1% dead pixels",
        best_time(lambda: nuabel.invert(data, y, sigma=SIGMA), 2),
        "none dead",
        whole,
    )
    if folder := os.environ.get("NUABEL_REAL_DATA"):
        image = np.loadtxt(Path(folder, "images", "O2-ANU1024.txt.bz2"))
        options = {"geometry": nuabel.Cylinder(center=512), "sigma": np.sqrt(image.mean())}
        ours = best_time(lambda: nuabel.invert(image, np.arange(1024), adaptive=False, **options))
        halves = np.vstack([image[:, 512:], image[:, 511::-1]])
        peer = best_time(lambda: daun_sweep(halves, 1.0))
        yield compare(
            "O2 image, one sigma, `adaptive=False`", ours, "`daun`, 15 strengths", peer, faster=1
        )
        peer = best_time(lambda: daun_sweep(image[:, 512:], 1.0))
        yield compare("The same", ours, "that sweep on the right half alone", peer)
    else:
        print("The O2 image is left out, since NUABEL_REAL_DATA is unset.", file=sys.stderr)


def rings() -> Iterator[Row]:
    def profile(r: np.ndarray) -> np.ndarray:
        nearest = np.clip(np.round((r - 0.05) / 0.0045), 0, 199) * 0.0045 + 0.05
        return np.exp(-(((r - nearest) / 0.0007) ** 2))

    rng, r = np.random.default_rng(0), np.linspace(0, 1, 20_001)
    y, at = rng.uniform(0, 1, 20_000), np.linspace(0.04, 0.96, 5000)
    data = nuabel.forward(profile(r), r, at=y).values + rng.normal(0, 1e-3, len(y))
    results = []
    ours = best_time(lambda: results.append(nuabel.invert(data, y, sigma=1e-3, at=at)), 2)
    error = results[0]["profile"].values - profile(at)
    covered = np.mean(np.abs(error) < 1.96 * results[0]["profile_std"].values)
    outcome = f"{int(results[0]['cutoff'])} modes, rms error {rms(error):.1%} of a peak"
    outcome += f", band holds {covered:.0%}"
    yield Row("200 rings, 20,000 samples", f"{duration(ours)}; {outcome}", "", "", "", None)
