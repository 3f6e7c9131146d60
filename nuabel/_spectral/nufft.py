"""Sine and cosine sums at irregular angles. The one importer of finufft.

Every transform runs on one thread: finufft's own threads are slower on small problems, and hang a
forked child once the parent has used them.
"""

import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager

import finufft
import numpy as np

from nuabel._support.locks import held_across_fork
from nuabel._support.typing import Floats

_BLOCK = 1 << 17  # samples per pass: bounds the complex work arrays and keeps them in cache
_PAIRED_ACCURACY = 1e-12  # weights may span eight decades, and the least must keep four digits
_FIELD_ACCURACY = 1e-8  # far below a radio signal's noise, and within reach of 1e7 modes
_KEPT_PLANS, _SMALL_PLAN = 8, 1 << 13  # modes in all rows; with its points one holds 2 MB at most

# FFTW's planner takes a lock of its own, which a fork in the middle of planning would leave held.
_planning = held_across_fork(threading.RLock())
_idle: dict[tuple[int, int, int, float], finufft.Plan] = {}  # the least recently used first


@contextmanager
def _plan(kind: int, size: int, rows: int, accuracy: float) -> Iterator[finufft.Plan]:
    """A plan for one thread's use. Small ones take as long to make as to run, so they are kept."""
    key = kind, size, rows, accuracy
    with _planning:
        held = [
            _idle.pop(key, None)
            or finufft.Plan(
                kind, (size,), rows, accuracy, 1, nthreads=1, upsampfac=2.0, spread_sort=0
            )
        ]
    try:
        yield weakref.proxy(held[0])  # so that it is destroyed here, under the lock
    finally:
        with _planning:
            if size * rows <= _SMALL_PLAN:
                _idle[key] = held[0]
            if len(_idle) > _KEPT_PLANS:
                del _idle[next(iter(_idle))]
            held.clear()


def _transform(kind: int, angles: Floats, values: np.ndarray, count: int, half: bool) -> np.ndarray:
    """Type 1, or the real part of type 2, of each row, for the frequencies n (+ ½), n < count.

    finufft's frequencies are whole numbers centred on zero. With few samples, a phase factor on
    each shifts them to the wanted range. With many, it is cheaper to take a longer transform, of
    t/2 if `half`, and use only the wanted frequencies.
    """
    shifted = len(angles) < 4 * count
    stride = 1 if shifted else 1 + half
    size = count + count % 2 if shifted else 2 * stride * count
    wanted = np.s_[:, :count] if shifted else np.s_[:, size // 2 + half :: stride]
    spectrum = np.zeros((len(values), size), complex)
    samples = np.empty((len(values), len(angles) if kind == 2 else 0))
    if kind == 2:
        spectrum[wanted] = values
    accuracy = max(1e-14, 2.2e-16 * size)  # finufft 2.6 refuses much less
    with _plan(kind, size, len(values), accuracy) as plan:
        for start in range(0, len(angles), _BLOCK):
            block = slice(start, start + _BLOCK)
            points = np.asarray(angles[block] / stride, dtype=np.float64)
            phase = np.exp(1j * (size + half) / 2 * points) if shifted else 1 + 0j
            with _planning:
                plan.setpts(points)
            if kind == 1:
                spectrum += plan.execute(np.multiply(values[:, block], phase, order="C"))
            else:
                samples[:, block] = (plan.execute(spectrum) * phase).real
    return spectrum[wanted] if kind == 1 else samples


def _sums(angles: Floats, strengths: Floats, count: int, half: bool) -> np.ndarray:
    rows = strengths.reshape(-1, len(angles))
    return _transform(1, angles, rows, count, half).reshape(*strengths.shape[:-1], count)


def _series(angles: Floats, amplitudes: np.ndarray, half: bool) -> Floats:
    count = amplitudes.shape[-1]
    values = _transform(2, angles, amplitudes.reshape(-1, count), count, half)
    return values.reshape(*amplitudes.shape[:-1], len(angles))


def sine_sums(angles: Floats, strengths: Floats, modes: int) -> Floats:
    """Σⱼ strengthsⱼ sin((n + ½) tⱼ) for n < modes, along the last axis. No value may be NaN.

    With the strengths w g, these are the Fourier sums of the weighted η(t).
    """
    return _sums(angles, strengths, modes, True).imag.copy()


def cosine_sums(angles: Floats, strengths: Floats, count: int) -> Floats:
    """Σⱼ strengthsⱼ cos(k tⱼ) for k < count, along the last axis."""
    return _sums(angles, strengths, count, False).real.copy()


def paired_cosine_sums(angles: Floats, strengths: Floats, count: int) -> Floats:
    """`cosine_sums` of several rows, at two rows a transform. They should be alike in size."""
    pairs = strengths[::2].astype(complex)
    pairs.imag[: len(strengths) // 2] = strengths[1::2]
    with _plan(1, 2 * count, len(pairs), _PAIRED_ACCURACY) as plan:
        with _planning:
            plan.setpts(np.ascontiguousarray(angles, dtype=np.float64))
        spectrum = plan.execute(pairs)
    even = (spectrum[:, count:] + spectrum[:, count:0:-1]) / 2
    return np.stack([even.real, even.imag], axis=1).reshape(-1, count)[: len(strengths)]


def fourier_sums(angles: Floats, strengths: np.ndarray, count: int) -> np.ndarray:
    """Σⱼ strengthsⱼ exp(−i k tⱼ) for `count` values of k about 0, for each complex row."""
    with _plan(1, count, len(strengths), _FIELD_ACCURACY) as plan:
        with _planning:
            plan.setpts(np.ascontiguousarray(-angles, dtype=np.float64))
        return plan.execute(np.ascontiguousarray(strengths, dtype=complex))


def sine_series(angles: Floats, amplitudes: Floats) -> Floats:
    """Σₙ amplitudesₙ sin((n + ½) t) at the angles, along the last axis."""
    return _series(angles, -1j * amplitudes, True)


def cosine_series(angles: Floats, amplitudes: Floats) -> Floats:
    """Σₖ amplitudesₖ cos(k t) at the angles, along the last axis."""
    return _series(angles, amplitudes, False)
