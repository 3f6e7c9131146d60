"""WMO BUFR template 3 10 026, and ECMWF's local variant 3 10 226, through ecCodes."""

import threading
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from nuabel._support.extras import require
from nuabel._support.locks import held_across_fork
from nuabel._support.typing import Floats
from nuabel.ro._physics.levels import Record
from nuabel.ro._readers import template

_TEMPLATES = {310026, 310226}
_lock = held_across_fork(threading.Lock())


def read(content: bytes) -> tuple[list[Record], list[str]]:
    """The profiles, and the faults of occultation messages that gave none."""
    eccodes = require("eccodes", extra="bufr", purpose="reading BUFR")
    records, problems = [], []
    with _lock:
        for number, message in enumerate(_messages(content), start=1):
            try:
                if message is None:
                    raise ValueError("it is cut short")
                records += [
                    template.profile(partial(_values, eccodes, handle))
                    for handle in _subsets(eccodes, message)
                ]
            except (ValueError, IndexError, eccodes.CodesInternalError) as error:
                problems.append(f"BUFR message {number} could not be decoded: {error}")
    if not records and not problems:
        raise ValueError("this BUFR file holds no radio-occultation message (template 3 10 026)")
    return records, problems


def _messages(content: bytes) -> Iterator[bytes | None]:
    """Each message, whatever bulletin headers lie between; None for one that is incomplete."""
    start = content.find(b"BUFR")
    while start >= 0:
        length = int.from_bytes(content[start + 4 : start + 7])
        message = content[start : start + length]
        whole = len(message) == length and message.endswith(b"7777")
        yield message if whole else None
        start = content.find(b"BUFR", start + (length if whole else 4))


def _subsets(eccodes: Any, message: bytes) -> Iterator[Any]:
    """An unpacked handle for each profile of a message."""
    handle = eccodes.codes_new_from_message(message)
    try:
        descriptors = set(eccodes.codes_get_array(handle, "unexpandedDescriptors").tolist())
        # Some centres spell the template out; 0 15 037 is the bending angle.
        count = eccodes.codes_get(handle, "numberOfSubsets") * bool(
            descriptors & {*_TEMPLATES, 15037}
        )
        if count:
            eccodes.codes_set(handle, "skipExtraKeyAttributes", 1)
            eccodes.codes_set(handle, "unpack", 1)
        if count == 1:
            yield handle
        for subset in range(1, count + 1) if count > 1 else ():
            copy = eccodes.codes_clone(handle)
            try:
                eccodes.codes_set(copy, "unpack", 1)
                eccodes.codes_set(copy, "extractSubset", subset)
                eccodes.codes_set(copy, "doExtractSubsets", 1)
                yield from _subsets(eccodes, eccodes.codes_get_message(copy))
            finally:
                eccodes.codes_release(copy)
    finally:
        eccodes.codes_release(handle)


def _values(eccodes: Any, handle: Any, key: str) -> Floats:
    try:
        values = np.asarray(eccodes.codes_get_array(handle, key), dtype=float)
    except eccodes.KeyValueNotFoundError:
        return np.empty(0)
    return np.where((values < -1e99) | (values == 2147483647), np.nan, values)
