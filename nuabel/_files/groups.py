"""Long tables, in which a column of labels says which profile each row belongs to."""

from collections.abc import Sequence

import numpy as np

from nuabel._files import evidence
from nuabel._files.sheet import Sheet, Wanted
from nuabel._support.typing import Integers


def split(sheet: Sheet, labels: Sequence[int]) -> list[Integers]:
    """The rows of each profile, in the order in which they first appear."""
    rows: dict[tuple[str, ...], list[int]] = {}
    for row, key in enumerate(zip(*map(sheet.text, labels), strict=True)):
        rows.setdefault(tuple(cell.strip() for cell in key), []).append(row)
    return [np.array(own) for own in rows.values()]


def labels(sheet: Sheet, spare: Sequence[int], coord: int, wanted: Wanted) -> list[int]:
    """The columns whose few values each cover the positions again."""
    positions, found = sheet.glance(coord), []
    repeated = evidence.distinct(positions) < 0.75 * len(positions)
    for index in spare:
        heading, parts = sheet.headings[index], split(sheet, [index])
        few = len(parts) < 2 or min(map(len, parts)) < 3
        if few or heading.is_flag or heading.position_rank < 0:
            continue
        spans = [(np.nanmin(positions[own]), np.nanmax(positions[own])) for own in parts]
        lows, highs = np.array(spans).T
        if np.median(highs - lows) < 0.6 * (highs.max() - lows.min()):
            continue  # parts of one profile, such as its two sides
        if repeated or heading.is_series:
            found.append(index)
        elif wanted.group is None and index not in sheet.numeric:
            doubt = ValueError(
                f"{heading.text!r} may tell several profiles apart; give group={heading.text!r} "
                "(--group) if so, or group=False (--no-group) to take all the rows as one"
            )
            wanted.do_without(doubt)
    return found
