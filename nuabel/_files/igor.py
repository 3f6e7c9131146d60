"""The waves of an Igor Text file, with the scales that its commands set."""

import re
from collections.abc import Iterator

import numpy as np

from nuabel._files.datasets import Axis
from nuabel._files.variables import Entry

_BLOCK = re.compile(r"^WAVES((?: ?/\w+(?:= ?\([^)]*\)|=\w+)?)*)(.*)\s+BEGIN\b", re.M)
_SCALE = re.compile(r'SetScale ?(/[IP])? +([xyzd]),? *([^,]+),([^,]+), *"([^"]*)" *,([^;\n]+)')
_NAME = re.compile(r"'([^']+)'|([^\s,]+)")


def entries(text: str) -> Iterator[Entry]:
    scales = {(name, s[1]): s for s in _SCALE.findall(text) for name in _names(s[-1])}

    def axis(name: str, letter: str, size: int) -> Axis:
        flag, _, start, other, unit, _ = scales.get((name, letter), ("/P", "", 0, 1, "", ""))
        span = float(other) - float(start)  # /I includes the end, and no flag stops short of it
        step = float(other) if flag == "/P" else span / max(1, size - (flag == "/I"))
        return float(start), step, unit or None

    for block in (one for one in _BLOCK.finditer(text) if "/T" not in one[1]):
        names, shape = _names(block[2]), [int(n) for n in re.findall(r"[(,] ?(\d+)", block[1])]
        body, end, _ = text[block.end() :].partition("\nEND")
        if not end or "/C" in block[1] or len(shape) > 2:
            raise ValueError("an Igor wave is cut short, complex or a stack; save it as HDF5")
        rows = [row.split() for row in body.strip().split("\n")]
        if {len(row) for row in rows} != {len(names) * (*shape, 1, 1)[1]}:
            raise ValueError(f"the rows of the waves {names} differ in length; save them apart")
        for name, wave in zip(names, np.split(np.array(rows, float).T, len(names)), strict=True):
            wave = np.squeeze(wave)  # a wave's rows lie along x, which is our last axis
            axes = [axis(name, *own) for own in zip("xy", wave.shape[::-1], strict=False)][::-1]
            unit = axis(name, "y" if wave.ndim == 1 and (name, "d") not in scales else "d", 1)[2]
            calibration = None if axes == [(0, 1, None)] else axes.copy
            yield Entry(name, wave.shape, wave.copy, {"units": unit}, calibration=calibration)


def _names(listed: str) -> list[str]:
    return [quoted or plain for quoted, plain in _NAME.findall(listed)]
