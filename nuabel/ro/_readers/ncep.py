"""NCEP's dialect of BUFR, whose files begin with their own tables. ecCodes does not read those.

The first messages list tables A, B and D as text. The later ones hold reports, each
a byte count, a sequence from those tables, and padding to a whole byte.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nuabel._support.typing import Floats
from nuabel.ro._readers.template import BENDING_ANGLE, Keys

TABLE_DESCRIPTORS = [
    *(103000, 31001, 1, 2, 3),
    *(101000, 31001, 300004),
    *(105000, 31001, 300003, 205064, 101000, 31001, 30),
]
_BYTE_COUNT = 63000
_OCCULTATION = 361160
_DEEPEST = 32  # levels of nested sequences; real ones have four

# The elements that are kept, by their ecCodes names.
_CODES = {
    "satelliteIdentifier": 1007,
    "satelliteSubIdentifier": 1016,
    "centre": 1033,
    "platformTransmitterIdNumber": 1050,
    "satelliteClassification": 2020,
    "meanFrequency": 2121,
    **dict(
        zip(("year", "month", "day", "hour", "minute", "second"), range(4001, 4007), strict=True)
    ),
    "latitude": 5001,
    "longitude": 6001,
    "height": 7007,
    "impactParameter": 7040,
    "earthLocalRadiusOfCurvature": 10035,
    "geoidUndulation": 10036,
    "atmosphericRefractivity": 15036,
    "bendingAngle": BENDING_ANGLE,
    "percentConfidence": 33007,
    "radioOccultationDataQualityFlags": 33039,
}
_KEPT = frozenset(_CODES.values())


class _Element(NamedTuple):
    code: int
    scale: int
    reference: int
    width: int
    numeric: bool  # operators leave text, code tables and flag tables alone


class _Repeat(NamedTuple):
    times: int | _Element  # an element if the report itself says how often
    body: Sequence["_Element | _Repeat"]


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._data, self.place, self.size = data, 0, 8 * len(data)

    def take(self, width: int) -> int:
        start, self.place = self.place, self.place + width
        if self.place > self.size:
            raise ValueError("its data end before NCEP's tables say that they should")
        covering = int.from_bytes(self._data[start >> 3 : (self.place + 7) >> 3])
        return covering >> (-self.place % 8) & ((1 << width) - 1)

    def text(self, length: int) -> str:
        return self.take(8 * length).to_bytes(length).decode("latin-1").replace(" ", "")


def is_own(descriptors: Sequence[int]) -> bool:
    return _BYTE_COUNT in descriptors or _OCCULTATION in descriptors


class Tables:
    """The tables that a file has given so far."""

    def __init__(self) -> None:
        self._elements: dict[int, _Element] = {}
        self._sequences: dict[int, list[int]] = {}

    def learn(self, data: bytes) -> None:
        bits = _Bits(data)
        for _ in range(bits.take(8)):
            bits.text(67)  # table A only names the kinds of message
        for _ in range(bits.take(8)):
            code, _, units, scale, reference, width = map(bits.text, (6, 64, 24, 4, 11, 3))
            numeric = not units.startswith(("CODETABLE", "FLAGTABLE", "CCITT"))
            if int(width) < 1:
                raise ValueError(f"NCEP's tables give the element {code} no width")
            self._elements[int(code)] = _Element(
                int(code), int(scale), int(reference), int(width), numeric
            )
        for _ in range(bits.take(8)):
            code, _ = bits.text(6), bits.text(64)
            self._sequences[int(code)] = [int(bits.text(6)) for _ in range(bits.take(8))]

    def _holds_occultations(self, descriptors: Sequence[int]) -> bool:
        seen, waiting = set(), set(descriptors)
        while waiting:
            seen |= waiting
            waiting = {code for own in waiting for code in self._sequences.get(own, ())} - seen
        return BENDING_ANGLE in seen

    def reports(
        self, descriptors: Sequence[int], data: bytes, count: int, compressed: bool
    ) -> Iterator[Keys]:
        """The occultations of one message; none if it holds other kinds of report."""
        if unknown := [c for c in descriptors if c >= 300000 and c not in self._sequences]:
            code = f"{unknown[0]}"
            raise ValueError(
                f"it uses NCEP's local descriptor {code[0]} {code[1:3]} {code[3:]}, but the tables "
                "that NCEP puts at the start of a file are missing; get the whole file"
            )
        if not self._holds_occultations(descriptors):
            return
        if compressed:
            raise ValueError(
                "compressed messages in NCEP's local form are not supported; convert them to "
                "template 3 10 026 with NCEP's BUFR library"
            )
        layout, bits = self._layout(descriptors, defaultdict(int), 0), _Bits(data)
        found: list[dict[int, list[float]]] = [defaultdict(list) for _ in range(count)]
        for values in found:
            _decode(layout, bits, values)
        if bits.size - bits.place >= 64:
            raise ValueError("its data are longer than NCEP's tables say that they should be")
        for values in found:

            def keys(name: str, values: dict[int, list[float]] = values) -> Floats:
                return np.array(values[_CODES[name]], dtype=float)

            yield keys

    def _layout(
        self, descriptors: Sequence[int], operators: dict[int, int], depth: int
    ) -> list[_Element | _Repeat]:
        """What the descriptors stand for, with the operators in force applied."""
        if depth > _DEEPEST:
            raise ValueError("a sequence in NCEP's tables contains itself")
        layout: list[_Element | _Repeat] = []
        waiting = list(descriptors)
        while waiting:
            code = waiting.pop(0)
            kind, x, y = code // 100000, code // 1000 % 100, code % 1000
            if kind == 0:
                layout.append(self._element(code, operators))
            elif kind == 1:
                times = y or self._element(waiting.pop(0), defaultdict(int))
                body, waiting = self._layout(waiting[:x], operators, depth + 1), waiting[x:]
                layout += [_Repeat(times, body)] * bool(body)
            elif kind == 2 and x == 6:
                layout.append(_Element(waiting.pop(0), 0, 0, y, False))
            elif kind == 2 and x in (1, 2):  # they add to the width and to the scale
                operators[x] = y and y - 128
            elif code not in self._sequences:
                raise ValueError(f"NCEP's descriptor {code:06} is unknown or not supported")
            elif len(members := self._sequences[code]) == 2 and members[0] == 101000:
                waiting = [101000, members[1], *waiting]  # it repeats whatever follows it
            else:
                layout += self._layout(members, operators, depth + 1)
        return layout

    def _element(self, code: int, operators: dict[int, int]) -> _Element:
        if code not in self._elements:
            raise ValueError(f"NCEP's tables lack the element {code:06}")
        own = self._elements[code]
        changed = own._replace(width=own.width + operators[1], scale=own.scale + operators[2])
        return changed if own.numeric else own


def _decode(
    layout: Sequence[_Element | _Repeat], bits: _Bits, values: dict[int, list[float]]
) -> None:
    for item in layout:
        if isinstance(item, _Repeat):
            for _ in range(
                item.times if isinstance(item.times, int) else bits.take(item.times.width)
            ):
                _decode(item.body, bits, values)
            continue
        packed = bits.take(item.width)
        if item.code in _KEPT:
            missing = packed == (1 << item.width) - 1
            values[item.code].append(
                np.nan if missing else (packed + item.reference) * 10.0**-item.scale
            )
