"""The global attributes of every result, among them the format version."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nuabel._support.version import __version__

FORMAT_VERSION = 3


def attributes(kind: str, title: str, maker: str) -> dict[str, Any]:
    return {
        "Conventions": "CF-1.11",
        "title": title,
        "source": f"nuabel {__version__}",
        "history": f"made by {maker}",
        "nuabel_version": __version__,
        "nuabel_result": kind,
        "format_version": np.int32(FORMAT_VERSION),
    }


def check(attrs: Mapping[Any, Any], kind: str, maker: str) -> None:
    """Refuse a Dataset whose attributes show another kind of result, or a later format."""
    if attrs.get("nuabel_result", kind) != kind:
        raise ValueError(f"this Dataset is not a result of {maker}")
    if attrs.get("format_version", 0) > FORMAT_VERSION:
        raise ValueError(
            f"this result has format version {attrs['format_version']}, but nuabel {__version__} "
            f"reads up to {FORMAT_VERSION}; upgrade nuabel"
        )
