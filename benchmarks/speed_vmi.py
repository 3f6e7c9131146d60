"""The speed of `nuabel.vmi`, beside `rbasex` and a bare NUFFT."""

import os
from collections.abc import Iterator
from pathlib import Path

import finufft
import numpy as np
from abel.rbasex import rbasex_transform
from harness import Row, best_time, compare
from rings import hits

import nuabel


def velocity_maps() -> Iterator[Row]:
    if folder := os.environ.get("NUABEL_REAL_DATA"):
        image = np.loadtxt(Path(folder, "images", "O2-ANU1024.txt.bz2"))
        ours = best_time(lambda: nuabel.vmi.invert(image), 2)
        peer = best_time(lambda: rbasex_transform(image, reg="pos", basis_dir=None), 2)
        yield compare("`vmi.invert`, O2 image", ours, '`rbasex`, `reg="pos"`', peer, slower=10)
        auto = best_time(lambda: nuabel.vmi.invert(image, auto=True), 2)
        yield compare("The same with `auto`", auto, "without", ours, slower=4)
    x, y = np.hstack([hits(10**6, np.random.default_rng(seed)) for seed in range(10)])
    t, strengths = np.hypot(x, y) * (np.pi / 128), np.ones(len(x), complex)
    peer = best_time(lambda: finufft.nufft1d1(t, strengths, 1024, eps=1e-12, nthreads=1), 2)
    ours = best_time(lambda: nuabel.vmi.invert_events(x, y), 2)
    yield compare("`vmi.invert_events`, 1e7 hits", ours, "one bare type-1 NUFFT", peer, slower=8)
