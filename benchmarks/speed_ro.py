"""The speed of radio occultation: one profile beside linear integration, and an archive."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np
from atmospheres import ALTITUDE, STANDARD, Atmosphere, noise, place
from harness import Row, best_time, compare
from ionospheres import SURFACE, TECU, fault, ionosphere

from nuabel import ro


def _profile(levels: int) -> dict:
    impact = 6373e3 + 58e3 * np.linspace(0.05, 1, levels) ** 2
    angle = 0.02 * np.exp((impact[0] - impact) / 7e3)
    angle *= 1 + np.random.default_rng(0).normal(0, 1e-3, levels)
    return {
        "impact_parameter": impact,
        "bending_angle": angle,
        "latitude": 45,
        "radius_of_curvature": 6371e3,
    }


def linear_integration(profile: dict, block: int) -> np.ndarray:
    """ln n with α linear between levels, vectorised over this many output levels at a time."""
    impact, angle = profile["impact_parameter"], profile["bending_angle"]
    slope = np.diff(angle) / np.diff(impact)
    intercept, result = angle[:-1] - slope * impact[:-1], np.zeros(len(impact))
    for start in range(0, len(impact) - 1, block):
        x = impact[start : start + block, None]
        a = np.maximum(impact[start:], x)
        root = np.sqrt((a - x) * (a + x))
        result[start : start + block] = (
            np.diff(np.log(a + root)) @ intercept[start:] + np.diff(root) @ slope[start:]
        )
    return result / np.pi


def one_occultation() -> Iterator[Row]:
    profile, name = _profile(5000), "piecewise-linear integration"
    peer = best_time(lambda: linear_integration(profile, 5000))
    bare = best_time(lambda: ro.retrieve(profile, uncertainties=False), 30)
    yield compare("5000 levels, no uncertainties", bare, name, peer, faster=10)
    tuned = best_time(lambda: linear_integration(profile, 32))
    yield compare(
        "The same", bare, "that integration, in cache-sized blocks of one triangle", tuned
    )
    whole = best_time(lambda: ro.retrieve(profile), 20)
    yield compare("5000 levels, whole retrieval", whole, name, peer, faster=1)
    long = _profile(50_000)
    yield compare(
        "50,000 levels", best_time(lambda: ro.retrieve(long)), "5000 levels", whole, slower=15
    )


def _atmosphere(rng: np.random.Generator) -> tuple[dict, dict]:
    """The variables of a real atmPrf, on its 3 m levels below 13 km and 50 m ones above."""
    rays = Atmosphere(STANDARD, place()).rays(step=50, vapour=9 * np.exp(-ALTITUDE / 2e3))
    impact = SURFACE + np.append(np.arange(60e3, 15e3, -50), np.arange(15e3, 2.8e3, -3))
    angle = np.exp(np.interp(-impact, -rays["impact_parameter"], np.log(rays["bending_angle"])))
    sigma = np.hypot(1e-6, 2e-3 * angle)
    angle += sigma * noise(rng, angle.shape, 20, 500)
    others = ("Bend_ang_stdv", "MSL_alt", "Ref", "Ref_stdv", "Pres", "Temp", "Lat", "Lon", "Azim")
    variables = {"Impact_parm": impact / 1e3, "Bend_ang": angle, "Opt_bend_ang": angle}
    variables |= dict.fromkeys(others, sigma.astype("f4"))
    return variables, {"rfict": SURFACE / 1e3, "rgeoid": 0.0, "lat": 45.0, "lon": 0.0}


def _ionosphere(rng: np.random.Generator) -> tuple[dict, dict]:
    """The variables of a real ionPrf. One in thirty has a step, as in the archives."""
    truth = ionosphere(rng)
    tec = truth.profile["tec"] / TECU + fault(
        truth.altitude, "step", 4e5, 9 * (rng.random() < 1 / 30)
    )
    variables = {"MSL_alt": truth.altitude / 1e3, "TEC_cal": tec, "ELEC_dens": truth.density / 1e6}
    variables |= dict.fromkeys(("GEO_lat", "GEO_lon", "OCC_azi"), np.full(len(tec), 35.0))
    attrs = {"edorbalt": (truth.profile["orbit_radius"] - SURFACE) / 1e3, "edmaxlat": 35.0}
    return {name: values.astype("f4") for name, values in variables.items()}, attrs


KINDS = {"atmPrf": _atmosphere, "ionPrf": _ionosphere}


def _write_day(folder: Path, kind: str, files: int) -> list[Path]:
    """Fifty different files, and links to them."""
    folder.mkdir()
    paths, rng = [folder / f"{index:04}_nc" for index in range(files)], np.random.default_rng(0)
    for index, path in enumerate(paths):
        if index >= 50:
            path.hardlink_to(paths[index % 50])
            continue
        variables, attrs = KINDS[kind](rng)
        with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
            file.createDimension("MSL_alt", len(variables["MSL_alt"]))
            for name, values in variables.items():
                file.createVariable(name, values.dtype, "MSL_alt", fill_value=-999)[:] = values
                file[name].setncatts({"long_name": name, "valid_range": np.float32([-999, 1e9])})
            file.setncatts(attrs | {f"unread_{number}": 0.0 for number in range(50)})
    return paths


def _bare_read(paths: list[Path]) -> None:
    for path in paths:
        with netCDF4.Dataset(path) as file:
            for variable in file.variables.values():
                variable[:]


def _against_bare_read(work: str, call: Callable[[list[Path]], object], paths: list[Path]) -> Row:
    """The two are timed in turn, so that both meet the same load on the machine."""
    calls = partial(call, paths), partial(_bare_read, paths)
    times = np.min([[best_time(own, 1) for own in calls] for _ in range(30)], axis=0) / len(paths)
    return compare(work, times[0], "a bare netCDF read", times[1], slower=8)


def ionospheres() -> Iterator[Row]:
    def together(paths: list[Path]) -> object:
        return ro.retrieve(ro.read(paths))

    def singly(paths: list[Path]) -> object:
        return [ro.retrieve(ro.read(path)) for path in paths]

    with tempfile.TemporaryDirectory() as scratch:
        sets = {"50 simulated": _write_day(Path(scratch, "day"), "ionPrf", 50)}
        if real := os.environ.get("NUABEL_REAL_DATA"):
            sets["10 real"] = sorted(Path(real, "ionPrf").iterdir())
        for name, paths in sets.items():
            yield _against_bare_read(f"An ionPrf read and retrieved, of {name}", together, paths)
        yield _against_bare_read("The same, each in calls of its own", singly, paths)


def phases() -> Iterator[Row]:
    paths = [Path(__file__).parents[1] / "data" / "conPhs_synthetic.nc"]
    ours = best_time(lambda: ro.retrieve(ro.bending_angles(ro.read(paths))), 20)
    row = compare(
        "Phases to temperature", ours, "a bare read", best_time(partial(_bare_read, paths), 20)
    )
    yield row._replace(target="at most 0.3 s", met=ours <= 0.3)


def _run(folder: Path) -> tuple[float, int]:
    """The whole command's time with two workers, and the peak memory of its largest process."""
    output = folder.with_suffix(".nc")
    command = [sys.executable, "-m", "nuabel", "ro", folder, "-o", output, "--workers", "2"]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
        _, code, usage = os.wait4(run.pid, 0)
    seconds = time.perf_counter() - start
    if os.waitstatus_to_exitcode(code) not in (0, 1):
        raise RuntimeError(f"{command} failed")
    output.unlink()
    return seconds, usage.ru_maxrss


def archive() -> Iterator[Row]:
    """It needs 10 GB of scratch space."""
    for kind in KINDS:
        with tempfile.TemporaryDirectory() as scratch:
            small, large = Path(scratch, "small"), Path(scratch, "large")
            with ProcessPoolExecutor(1) as pool:  # or its memory would count as the command's
                _, paths = pool.map(_write_day, (small, large), (kind, kind), (500, 5000))
            (_, few), (seconds, many) = _run(small), _run(large)
            bare = best_time(lambda paths=paths: _bare_read(paths), 1)
        row = compare(f"5000 {kind} files, two workers", seconds, "bare reads, one process", bare)
        yield row._replace(target="at most 60 s", met=seconds <= 60)
        memory = f"{many // 1024} MiB", f"500 files: {few // 1024} MiB", f"{many / few:.2f}x"
        yield Row("The same, peak memory", *memory, "flat", many < 1.15 * few)
