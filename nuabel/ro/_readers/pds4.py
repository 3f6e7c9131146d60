"""A table that a PDS4 label describes, which NASA's pds4_tools reads."""

import sys
from pathlib import Path
from typing import Any

import numpy as np

from nuabel._files.sheet import Sheet
from nuabel._support.extras import require
from nuabel.ro._readers import fields


def sheet(label: Path, path: Path) -> Sheet:
    """The longest table in the file at `path`."""
    hook = sys.excepthook
    library = require("pds4_tools", extra="pds", purpose="Reading a PDS4 label")
    try:
        found = library.read(str(label.resolve()), quiet=True, lazy_load=True, no_scale=True)
        tables = [
            own
            for own in found
            if own.is_table() and Path(own.parent_filename).name.lower() == path.name.lower()
        ]
        columns = max(tables, key=lambda own: own.meta_data["records"]).fields if tables else []
    except Exception as error:  # the library has no class of its own for a bad product
        raise ValueError(f"it is not as its PDS4 label says ({error}); get both again") from error
    finally:
        sys.excepthook = hook  # the library replaces it for the whole program
    if not columns:
        raise ValueError(f"its PDS4 label lists no table in {path.name}; keep the archive's names")

    def stored(index: int) -> Any:
        values = np.asarray(columns[index])
        return np.where(np.ma.getmaskarray(columns[index]), np.nan, values)

    return fields.sheet([_field(own) for own in columns], stored)


def _field(column: Any) -> fields.Field:
    stated = column.meta_data
    constants = stated.get("Special_Constants", {})
    return fields.Field(
        str(stated["name"]),
        stated.get("unit"),
        column.dtype.kind in "fiu",
        stated.get("scaling_factor", 1),
        stated.get("value_offset", 0),
        [value for key, value in constants.items() if not key.startswith("valid_")],
    )
