"""A table of impact parameter and bending angle, as planetary archives give."""

import re
from collections.abc import Callable

import numpy as np

from nuabel._files import errors
from nuabel._files.headings import Heading
from nuabel._files.sheet import Sheet
from nuabel._support.typing import Floats
from nuabel.ro._physics.levels import Record
from nuabel.ro._readers import record
from nuabel.ro._units import convert, size

_KILOMETRES = 1e5  # no planet's radius is more in km, or less in m
# What each quantity's heading looks like, as words in lower case with blanks between them.
_NAMES = {
    "impact_parameter": r"(?!.*(height|alt)).*impact.*|(a|b|p|ip)( k?m)?",
    "bending_angle": r".*(bend|bangle|deflection|refraction angle).*|(alpha|α|angle)( \w+)?",
    "latitude": r"((tangent|north|planetocentric|planetographic) )?lat(itude)?( deg\w*)?",
    "longitude": r"((tangent|east) )?lon(g|gitude)?( deg\w*)?",
    "radius_of_curvature": r".*curvature.*|roc",
}
_RAY_PARAMETER = r"ray ?parameter( k?m)?"  # Mars Express's name for the impact parameter


def read(sheet: Sheet) -> Record:
    found = _named(sheet) if sheet.named else _unnamed(sheet)

    def column(name: str, wanted: str, default: Callable[[Floats], str] = lambda _: "") -> Floats:
        heading, values = sheet.headings[found[name]], _without_fills(sheet.column(found[name]))
        return convert(
            values, repr(heading.text), _units(heading, wanted) or default(values), wanted
        )

    def length(name: str) -> Floats:
        values = column(name, "m", lambda own: "m" if (own > _KILOMETRES).any() else "km")
        return np.where(values > 0, values, np.nan)

    impact = length("impact_parameter")
    profile: Record = {"impact_parameter": impact, "bending_angle": column("bending_angle", "rad")}
    if "errors" in found:
        units = _units(sheet.headings[found["bending_angle"]], "rad")
        profile["bending_angle_std"] = column("errors", "rad", lambda _: units)

    def lowest(values: Floats) -> float:
        return float(values[np.where(np.isfinite(values + impact), impact, np.inf).argmin()])

    for name in {"latitude", "longitude"} & found.keys():
        profile[f"tangent_{name}"] = column(name, "degrees")
        profile[name] = lowest(profile[f"tangent_{name}"])
    if "radius_of_curvature" in found:
        profile["radius_of_curvature"] = lowest(length("radius_of_curvature"))
    return record.tidy(profile | {"file_format": "table", "center_flagged": 0})


def _unnamed(sheet: Sheet) -> dict[str, int]:
    if len(sheet.numeric) not in (2, 3):
        raise ValueError(
            f"it has {len(sheet.numeric)} columns of numbers and no header; add a header such as "
            "'impact parameter (km), bending angle (rad)', or put its PDS3 label (.lbl) beside it"
        )
    if len(sheet.numeric) == 3 and not (_without_fills(sheet.column(sheet.numeric[2])) < 1).any():
        raise ValueError("it has no header, and its third column cannot be errors; add a header")
    return dict(zip(("impact_parameter", "bending_angle", "errors"), sheet.numeric, strict=False))


def _named(sheet: Sheet) -> dict[str, int]:
    kinds = {i: errors.classify(sheet.headings[i], sheet.headings) for i in sheet.numeric}
    words = {i: " ".join(sheet.headings[i].words) for i in sheet.numeric}
    matches = {
        name: [i for i in sheet.numeric if not kinds[i] and re.fullmatch(pattern, words[i])]
        for name, pattern in _NAMES.items()
    }
    matches["impact_parameter"] = matches["impact_parameter"] or [
        i for i in sheet.numeric if not kinds[i] and re.fullmatch(_RAY_PARAMETER, words[i])
    ]
    matches["errors"] = [
        i
        for i, kind in kinds.items()
        if kind and (not kind.owner or size(kind.owner, "rad") or _is_angle(kind.owner))
    ]
    for name, indices in matches.items():
        what = name.replace("_", " ")
        if len(indices) > 1:
            raise ValueError(
                f"{sheet.listed(indices)} could each be the {what}; rename all but one"
            )
        if not indices and name in ("impact_parameter", "bending_angle"):
            raise ValueError(f"none of {sheet.listed(sheet.numeric)} is headed '{what}'")
    for index in matches["errors"]:
        if (kind := kinds[index]) and kind.kind != "sigma":
            raise ValueError(
                f"{sheet.listed([index])} is no standard deviation; convert or drop it"
            )
    return {name: indices[0] for name, indices in matches.items() if indices}


def _is_angle(folded: str) -> bool:
    return bool(re.search("bend|bangle|deflection|alpha|α|angle", folded))


def _units(heading: Heading, wanted: str) -> str:
    """Those in brackets, or else a last word that is a unit, as in ``bending_urad``."""
    words = heading.words
    return heading.units or (
        words[-1] if len(words) > 1 and size(words[-1], wanted) and words[-1] != "1" else ""
    )


def _without_fills(values: Floats) -> Floats:
    """-999, -9999.9 and their like stand for missing values."""
    magnitude = np.maximum(np.nan_to_num(-values, posinf=0), 1)
    power = 10 ** np.ceil(np.log10(magnitude))
    return np.where((magnitude >= 999) & (power - magnitude <= 1), np.nan, values)
