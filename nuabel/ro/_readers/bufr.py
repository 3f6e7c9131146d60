"""WMO BUFR template 3 10 026, and the local variants of ECMWF (3 10 226) and NCEP (3 61 160)."""

import threading
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from nuabel._support.extras import require
from nuabel._support.locks import held_across_fork
from nuabel._support.typing import Floats
from nuabel.ro._physics.levels import Record
from nuabel.ro._readers import ncep, template

_TEMPLATES = {310026, 310226}
_lock = held_across_fork(threading.Lock())


def read(content: bytes) -> tuple[list[Record], list[str]]:
    """The profiles, and the faults of occultation messages that gave none."""
    eccodes = require("eccodes", extra="bufr", purpose="reading BUFR")
    records, problems, tables = [], [], ncep.Tables()
    with _lock:
        for number, message in enumerate(_messages(content), start=1):
            try:
                if message is None:
                    raise ValueError("it is cut short")
                for keys in _reports(eccodes, message, tables):
                    if template.is_empty(keys):
                        problems.append(
                            f"BUFR message {number} holds an empty report, with no levels"
                        )
                    else:
                        records.append(template.profile(keys))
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


def _reports(eccodes: Any, message: bytes, tables: ncep.Tables) -> Iterator[template.Keys]:
    """The elements of each profile of a message. One that holds tables adds them to `tables`."""
    handle = eccodes.codes_new_from_message(message)
    try:
        get = partial(eccodes.codes_get, handle)
        descriptors = eccodes.codes_get_array(handle, "unexpandedDescriptors").tolist()
        data = message[get("offsetSection4") + 4 : -4]
        if descriptors == ncep.TABLE_DESCRIPTORS:
            tables.learn(data)
            return
        if ncep.is_own(descriptors):
            yield from tables.reports(
                descriptors, data, get("numberOfSubsets"), get("compressedData")
            )
            return
        # Some centres spell the template out.
        count = get("numberOfSubsets") * bool(
            {*_TEMPLATES, template.BENDING_ANGLE} & {*descriptors}
        )
        if count:
            eccodes.codes_set(handle, "skipExtraKeyAttributes", 1)
            eccodes.codes_set(handle, "unpack", 1)
        if count == 1:
            yield cache(partial(_values, eccodes, handle))
        for subset in range(1, count + 1) if count > 1 else ():
            copy = eccodes.codes_clone(handle)
            try:
                eccodes.codes_set(copy, "unpack", 1)
                eccodes.codes_set(copy, "extractSubset", subset)
                eccodes.codes_set(copy, "doExtractSubsets", 1)
                yield from _reports(eccodes, eccodes.codes_get_message(copy), tables)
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
