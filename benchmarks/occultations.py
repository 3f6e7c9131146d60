"""Print how far occultations can be trusted, on simulated ionospheres and atmospheres."""

import argparse
import warnings

import numpy as np
from atmospheres import (
    ALTITUDE,
    DEPARTURES,
    STANDARD,
    STANDARD_TROPOPAUSE,
    Atmosphere,
    noise,
    place,
    unlike_climatology,
)
from ionospheres import TECU, fault, ionosphere

import nuabel
from nuabel import ro

TEC_JUMP = 64
GRID = np.arange(30e3, 40.1e3, 500)


def rms(values: list) -> float:
    return float(np.sqrt(np.nanmean(np.square(values))))


def ionospheres(rng: np.random.Generator, count: int) -> None:
    print("| Content | `tec_jump` | Any flag | Band holds | hmF2 error ÷ `_std` | NmF2 |")
    print("|---" * 6 + "|")
    faults = {
        f"{kind} {name}": (kind, *heights)
        for name, heights in (("above 150 km", (150e3, 535e3)), ("below 150 km", (62e3, 150e3)))
        for kind in ("step", "ringing step", "spike")
    }
    for name in ("smooth", "sporadic E", *faults):
        rows = []
        for _ in range(count):
            truth, added = ionosphere(rng, sporadic=name == "sporadic E"), 0.0
            if name in faults:
                kind, low, high = faults[name]
                size = rng.choice([-TECU, TECU]) * 5 * 20 ** rng.random()
                added = fault(truth.altitude, kind, rng.uniform(low, high), size)
            result = ro.retrieve(truth.plus(added), gradient_error=0)
            held = abs(result.electron_density - truth.density) < 1.96 * result.electron_density_std
            peak = [(result[k] - getattr(truth, k)) / result[f"{k}_std"] for k in ("hmf2", "nmf2")]
            rows.append([result.status & TEC_JUMP > 0, result.status > 0, held.mean(), *peak])
        *shares, heights, peaks = np.array(rows, float).T
        cells = [
            *(f"{own.mean():.1%}" for own in shares),
            f"{rms(heights):.2f}",
            f"{rms(peaks):.2f}",
        ]
        print(f"| {name} | " + " | ".join(cells) + " |", flush=True)


def climatology(rng: np.random.Generator, count: int) -> None:
    print("\n| Atmosphere | Top, and correlation | No background | MSIS | Ratio | `_std` ÷ error |")
    print("|---" * 6 + "|")
    for departure in DEPARTURES:
        for top, length in ((60e3, 500), (60e3, 0), (80e3, 500)):
            misses, stds = {None: [], "msis": []}, []
            for _ in range(count):
                atmosphere = unlike_climatology(rng, departure)
                truth, rays = (
                    np.interp(GRID, ALTITUDE, atmosphere.temperature),
                    atmosphere.rays(top),
                )
                rays["bending_angle"] += 2e-6 * noise(rng, rays["bending_angle"].shape, 100, length)
                rays["bending_angle_std"] = 2e-6
                for kind, own in misses.items():
                    result = ro.retrieve(
                        rays, background=kind, correlation_length=length, altitude=GRID
                    )
                    own.append(result.dry_temperature - truth)
                stds.append(result.dry_temperature_std)
            plain, blended = map(rms, misses.values())
            print(
                f"| {departure} | {top / 1e3:.0f} km, {length} m | {plain:.1f} K | "
                f"{blended:.1f} K | {blended / plain:.2f} | {rms(stds) / blended:.2f} |",
                flush=True,
            )


def tropopause(rng: np.random.Generator, count: int) -> None:
    print(
        "\n| Spacing of levels | Tropopause's rms error | Largest | `_std` |\n" + "|---" * 4 + "|"
    )
    for step in (20, 100, 200, 300):
        misses, stds = [], []
        for _ in range(count):
            rays = Atmosphere(STANDARD, place()).rays(60e3 + 300 * rng.random(), step)
            sigma = ro.retrieve(rays).bending_angle_std.values
            rays["bending_angle"] += sigma * noise(rng, sigma.shape, step, 500)
            result = ro.retrieve(rays)
            misses.append(result.tropopause_altitude - STANDARD_TROPOPAUSE)
            stds.append(result.tropopause_altitude_std)
        print(
            f"| {step} m | {rms(misses):.0f} m | {np.abs(misses).max():.0f} m | {rms(stds):.0f} m |"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=8000)
    rng = np.random.default_rng(parser.parse_args().seed)
    warnings.simplefilter("ignore", nuabel.InversionWarning)
    ionospheres(rng, 400)
    climatology(rng, 100)
    tropopause(rng, 50)


if __name__ == "__main__":
    main()
