"""Joining the 1 kHz raw samples of Metop's receiver to its closed-loop record."""

import numpy as np

from nuabel._support.typing import Bools, Floats
from nuabel.ro._physics.bending import GPS_L1
from nuabel.ro._physics.levels import Record

WAVENUMBER = 2 * np.pi * GPS_L1 / 299_792_458.0


def joined(closed: Record, raw: Record, bits: Bools) -> Record:
    """Both sets of arrays in order of time, with the raw ones wherever they reach.

    The raw phases lose the navigation `bits` that the file gives, and are averaged to the closed
    loop's rate. A single raw sample is too noisy for its whole cycles to be counted.
    """
    times = closed["sample_time"]
    known = np.isfinite(raw["sample_time"] + raw["excess_phase_l1"])
    if known.sum() < 2 or np.isfinite(times).sum() < 2:
        return closed
    raw = {name: values[known] for name, values in raw.items()}
    raw["excess_phase_l1"] = _demodulated(raw["excess_phase_l1"], bits[known])
    step, fine = (float(np.nanmedian(np.diff(own))) for own in (times, raw["sample_time"]))
    if not step > 0 < fine:
        raise ValueError("the times of the samples do not increase")
    raw = _averaged(raw, max(round(step / fine), 1), fine)
    if not len(new := raw["sample_time"]):
        return closed
    before, after = times < new[0] - step / 2, times > new[-1] + step / 2
    return {
        name: np.concatenate([values[before], raw.get(name, np.nan * new), values[after]])
        for name, values in closed.items()
    }


def _demodulated(phase: Floats, bits: Bools) -> Floats:
    """Without the bits, unless the phase does not flip where they change."""
    turns = np.cos(WAVENUMBER * np.diff(phase, 2))
    flips = turns[bits[2:] != bits[1:-1]].sum() < 0
    return phase + np.pi / WAVENUMBER * bits * flips


def _averaged(raw: Record, size: int, step: float) -> Record:
    """Means over blocks of `size` samples with no gap. Phases are averaged as complex signals."""
    runs = np.split(
        np.arange(len(raw["sample_time"])),
        np.flatnonzero(np.abs(np.diff(raw["sample_time"]) - step) > step / 2) + 1,
    )
    blocks = np.concatenate([run[: len(run) // size * size] for run in runs]).reshape(-1, size)
    means = {name: values[blocks].mean(axis=1) for name, values in raw.items()}
    if len(blocks) < 2:
        return {name: values[:0] for name, values in means.items()}
    times, phase = raw["sample_time"][blocks], raw["excess_phase_l1"][blocks]
    guide = _guide(times, phase)
    weights = np.nan_to_num(raw["amplitude_l1"][blocks], nan=1) if "amplitude_l1" in raw else 1
    signal = np.mean(weights * np.exp(1j * WAVENUMBER * (phase - guide)), axis=1)
    means["excess_phase_l1"] = guide.mean(axis=1) + np.unwrap(np.angle(signal)) / WAVENUMBER
    return means | ({"amplitude_l1": np.abs(signal)} if "amplitude_l1" in raw else {})


def _guide(times: Floats, phase: Floats) -> Floats:
    """A smooth phase that keeps within a few hertz of the signal, whatever cycles that slips."""
    from scipy.ndimage import uniform_filter1d

    if times.shape[1] < 2:
        return phase
    steps, step = np.diff(phase), np.diff(times).mean()
    rough = uniform_filter1d(np.median(steps, axis=1), 25, mode="nearest")
    rates = rough / step
    # A longer lag measures the rate more finely, and the one before tells its whole cycles.
    for lag in (1, max(times.shape[1] // 4, 1)):
        left = phase[:, lag:] - phase[:, :-lag] - rates[:, None] * lag * step
        turns = uniform_filter1d(np.exp(1j * WAVENUMBER * left).mean(axis=1), 25, mode="nearest")
        rates = rates + np.angle(turns) / (WAVENUMBER * lag * step)
    flat = times.ravel()
    rates = np.interp((flat[1:] + flat[:-1]) / 2, times.mean(axis=1), rates)
    return phase[0, 0] + np.append(0, np.cumsum(rates * np.diff(flat))).reshape(times.shape)
