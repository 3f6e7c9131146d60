"""Which columns hold the positions, the data and the errors: by names and values, or else ask."""

import re
from collections.abc import Sequence
from typing import NamedTuple, NoReturn

import numpy as np

from nuabel._files import errors, evidence, groups
from nuabel._files.errors import Error
from nuabel._files.headings import Heading
from nuabel._files.sheet import Sheet, Wanted
from nuabel._support.status import warn_text
from nuabel._support.typing import Floats

_LARGE = 0.5  # of the peak, which errors seldom reach
_MANY = 7  # series without names, that can only be a batch
NUMBER = re.compile(r"(?<![\w.])[-+]\d*\.?\d+(?:e[-+]?\d+)?|\d*\.?\d+(?:e[-+]?\d+)?")


class Roles(NamedTuple):
    coord: int
    data: list[int]
    errors: list[dict[int, Error]]  # for each column of data: none, one, or an upper and a lower
    width: int | None
    labels: list[int]  # that split the rows into profiles


def _ask(sheet: Sheet, among: Sequence[int], why: str = "") -> NoReturn:
    raise ValueError(
        f"cannot tell the positions and the data among {sheet.listed(among)}{why}; name them with "
        "coord= and data= (--coord, --data)"
    )


def _ask_errors(sheet: Sheet, among: Sequence[int], why: str) -> NoReturn:
    raise ValueError(
        f"cannot tell whether the errors are in {sheet.listed(among)}: {why}; name the data and "
        "the errors with data= and sigma= (--data, --sigma), or give sigma=False (--sigma estimate)"
    )


def assign(sheet: Sheet, wanted: Wanted) -> Roles:
    named = ("coord", "sigma", "width", "group")
    coord, sigma, width, group = (sheet.given(getattr(wanted, role), role) for role in named)
    data = [sheet.find(column, "data") for column in wanted.data]
    taken = [index for index in (coord, sigma, width, group, *data) if index is not None]
    if len(set(taken)) < len(taken):
        raise ValueError("the same column is named twice among coord, data, sigma, width and group")
    needed = (coord is None) + (not data)
    free = [index for index in sheet.numeric if index not in taken]
    kinds = {index: errors.classify(sheet.headings[index], sheet.headings) for index in free}
    doubts = {index: kind for index, kind in kinds.items() if kind and sheet.named}
    if len(doubts) == 1 and not data and _is_the_data(sheet, free, doubts, coord):
        doubts = {}
    free = _without_bookkeeping(sheet, [index for index in free if index not in doubts], needed)
    if len(free) < needed:
        _ask(sheet, sheet.numeric)
    if coord is None:
        coord = _positions(sheet, free, data)
        free.remove(coord)
    spare = sorted(set(range(len(sheet.headings))) - {*sheet.numeric, *taken})
    spare += free if len(free) > (not data) else []
    labels = [group] if group is not None else groups.labels(sheet, spare, coord, wanted)
    free = [index for index in free if index not in labels]
    labels = [] if wanted.group is False else labels
    if sigma is not None:
        kind = errors.classify(sheet.headings[sigma], sheet.headings) if sheet.named else None
        doubts = {sigma: (kind or Error("sigma", ""))._replace(owner="", side="")}
    if not sheet.named and sigma is None:
        noisy = wanted.sigma is None and not (data and wanted.coord is not None)
        data, owned = _unnamed(sheet, coord, data, free, noisy)
    else:
        data = data or _named_data(sheet, coord, free, wanted.sigma is None)
        doubts = {} if wanted.sigma is False else doubts
        owned = [_own_errors(sheet, doubts, coord, i, data, free, sigma is not None) for i in data]
    owned = [{}] * len(data) if wanted.sigma is False else owned
    return Roles(coord, data, owned, width, labels)


def _is_the_data(
    sheet: Sheet, free: list[int], doubts: dict[int, Error], coord: int | None
) -> bool:
    """Whether a column named like errors is all there is beside the positions, as in "R, Sigma"."""
    ((own, kind),), known = doubts.items(), sheet.headings
    others = [index for index in free if index != own]
    if len(others) == (coord is None) + 1 and kind.kind != "sigma":  # perhaps one counts the rows
        counts = [index for index in others if evidence.counts_up(sheet.glance(index))]
        others = [index for index in others if not (known[index].is_index and index in counts)]
    if (kind.owner in map(errors.folded, known) and kind.owner) or len(others) != (coord is None):
        return False
    rank = known[others[0]].position_rank if others else 3
    ordered = rank >= 0 and evidence.is_ordered(sheet.glance(free[0]))
    placed = ordered or known[own].words == ["sigma"]
    return rank > 1 or (len(free) == 2 and placed)


def _without_bookkeeping(sheet: Sheet, free: list[int], needed: int) -> list[int]:
    """Less flags, indexes and constants, for as long as enough columns are left."""

    def is_index(index: int) -> bool:
        heading, values = sheet.headings[index], sheet.glance(index)
        if evidence.counts_up(values):
            better = (other for other in free if not evidence.counts_up(sheet.glance(other)))
            named = any(sheet.headings[other].position_rank > 1 for other in better)
            return heading.is_index or (named and heading.position_rank in (0, 2))
        return heading.is_index and heading.name != "I" and evidence.is_whole(values)

    def is_constant(index: int) -> bool:
        constant = evidence.distinct(sheet.glance(index)) == 1
        return constant and sheet.headings[index].position_rank >= 0

    for test in (lambda index: sheet.headings[index].is_flag, is_index, is_constant) * sheet.named:
        kept = [index for index in free if not test(index)]
        free = kept if len(kept) >= needed else free
    return free


def _positions(sheet: Sheet, free: list[int], data: list[int]) -> int:
    ranks = {index: sheet.headings[index].position_rank * sheet.named for index in free}
    ordered = [index for index in free if evidence.is_ordered(sheet.glance(index))]
    top = [index for index in free if ranks[index] == max(ranks.values())]
    best = ([index for index in top if index in ordered] if ranks[top[0]] > 0 else []) or top
    chosen, values = best[0], sheet.glance(best[0])
    rivals = [index for index in ordered if index != chosen and ranks[index] >= 0]
    spare = len(free) - 1 - (not data)
    if chosen not in ordered and rivals and ranks[chosen] < 3 and np.isfinite(values).any():
        if ranks[chosen] == 1 and rivals[0] < chosen and not spare:
            return rivals[0]  # "y" and "rho" are names of data too
        if spare == 0 or ranks[chosen] == 0:
            _ask(sheet, free, f", since only {sheet.listed(rivals)} is in order")
    tied = spare and sheet.named and len(best) > 1
    if tied and not (chosen in ordered and _is_family(sheet, best[1:])):
        _ask(sheet, free)
    others = [sheet.glance(index) for index in free if index != chosen]
    if spare and ranks[chosen] < 3 and others:
        # A first column that counts or labels, before the real positions.
        counted = evidence.counts_up(values) and evidence.is_ordered(others[0])
        repeats = max(evidence.distinct(values), evidence.distinct(others[0])) <= len(values) / 2
        if (counted and not sheet.named and (evidence.is_even(others[0]) or spare == 1)) or repeats:
            _ask(sheet, free)
    return chosen


def _is_family(sheet: Sheet, among: Sequence[int]) -> bool:
    """Whether the headings differ only in their numbers, as "500 nm" and "501 nm" do."""
    texts = [sheet.headings[index].text for index in among]
    if len(among) == 2 and any(re.fullmatch("I_?0", sheet.headings[i].name) for i in among):
        return False  # a signal and its reference
    return len(set(texts)) > 1 and len({NUMBER.sub("0", text) for text in texts}) == 1


def _named_data(sheet: Sheet, coord: int, free: list[int], noisy: bool) -> list[int]:
    if len(free) != 1 and not _is_family(sheet, free):
        _ask(sheet, sheet.numeric)
    if noisy and len(free) > 1 and _is_family(sheet, [coord, *free]):  # col1, col2, col3
        columns = [sheet.glance(index) for index in (coord, *free[:2])]
        if _could_be_errors(*columns) and (len(free) == 2 or 0.3 < evidence.scatter(*columns) < 3):
            _ask_errors(sheet, free[1:2], "the headings only number the columns")
    return free


def _could_be_errors(positions: Floats, data: Floats, other: Floats) -> bool:
    return not (np.any(other < 0) or evidence.is_measurement(positions, data, other))


def _unnamed(
    sheet: Sheet, coord: int, data: list[int], free: list[int], noisy: bool
) -> tuple[list[int], list[dict[int, Error]]]:
    """With no header: data and then sigma, or a batch, perhaps with sigma after each series."""
    positions, series = sheet.glance(coord), sorted([*data, *free])

    def could_be_errors(own: int, other: int) -> bool:
        return _could_be_errors(positions, sheet.glance(own), sheet.glance(other))

    def are_errors(own: int, other: int) -> bool:
        ratio = evidence.scatter(positions, sheet.glance(own), sheet.glance(other))
        return could_be_errors(own, other) and 0.3 < ratio < 3 and evidence.fades(sheet.glance(own))

    plain = Error("sigma", "")
    if data or len(series) == 1:
        third = noisy and len(sheet.numeric) == 3 and len(data) == len(free) == 1
        owned = {free[0]: plain} if third and could_be_errors(data[0], free[0]) else {}
        return data or series, [owned] * len(data or series)
    varying = [index for index in series[2:] if evidence.distinct(sheet.glance(index)) > 1]
    if noisy and len(series) == 2 and not could_be_errors(*series):
        values, other = map(sheet.glance, series)
        if np.any(other < 0) or evidence.is_measurement(positions, values, other, _LARGE):
            _ask_errors(sheet, series[1:], "it looks like more data")
        if np.any(np.diff(other[np.argsort(np.abs(values))]) < 0):  # no mere share of the data
            warn_text("the third column is taken as sigma; if it is not, give data= (--data)")
    if len(series) == 2 or (not varying and are_errors(*series[:2])):
        return series[:1], [{series[1]: plain}]
    pairs = list(zip(series[::2], series[1::2], strict=False))
    paired = [are_errors(*pair) for pair in pairs]
    possible = len(series) % 2 == 0 and all(could_be_errors(*pair) for pair in pairs)
    if possible and np.mean(paired) > 0.5:
        return series[::2], [{other: plain} for _, other in pairs]
    first = sheet.glance(series[0])
    similar = all(evidence.alike(first, sheet.glance(index)) > 0.5 for index in series[1:])
    if np.mean(paired) > 0.25 or not (similar or len(series) >= _MANY):
        _ask(sheet, sheet.numeric)
    return series, [{} for _ in series]


def _own_errors(
    sheet: Sheet,
    doubts: dict[int, Error],
    coord: int,
    own: int,
    data: list[int],
    free: list[int],
    stated: bool,
) -> dict[int, Error]:
    """The columns of errors that belong to one column of data, rather than to another column."""
    if stated:
        return doubts
    names = {errors.folded(heading) for heading in sheet.headings}
    choices = [i for i, kind in doubts.items() if kind.owner == errors.folded(sheet.headings[own])]
    if not choices:
        alone = not set(free) - set(data)
        choices = [
            index
            for index, kind in doubts.items()
            if not kind.owner or (alone and kind.owner not in names and not _of_a_position(kind))
        ]
        if len(choices) > 1 and len(doubts) >= len(measured := sorted({*data, *free})) > 1:
            following = [index for index in measured if index > own]  # each comes after its data
            choices = [index for index in choices if own < index < min(following, default=np.inf)]
    sides = sorted(doubts[index].side for index in choices)
    alike = len({doubts[index].kind for index in choices}) == 1
    if len(choices) > 1 and not (alike and sides == ["lower", "upper"]):
        _ask_errors(sheet, choices, "there are several")
    for index in choices:
        values, kind = sheet.column(index), doubts[index]
        if not kind.side and kind.kind not in ("snr", "relative", "percent") and np.any(values < 0):
            _ask_errors(sheet, [index], "some are negative")
        bare = sheet.headings[index].words == ["sigma"]  # also the name of a surface density
        if bare and evidence.is_measurement(sheet.glance(coord), sheet.glance(own), values, _LARGE):
            _ask_errors(sheet, [index], "it looks like a measurement")
    return {index: doubts[index] for index in choices}


def _of_a_position(kind: Error) -> bool:
    return Heading("", kind.owner, None).position_rank > 1
