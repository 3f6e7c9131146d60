"""The units in which files and users state the quantities of an occultation."""

import math
import re

from nuabel._support.typing import Floats


def _spellings(*groups: tuple[float, str]) -> dict[str, float]:
    return {name: size for size, names in groups for name in names.split()}


_DEGREE = "deg degree ° arcdegree"
_RADIAN = "rad radian"
# Each unit's size in the SI one. Names are in lower case and singular, with no blanks.
_SIZES = {
    "m": _spellings(
        (1.0, "m meter metre gpm geopotentialmeter geopotentialmetre"),
        (1e3, "km kilometer kilometre geopotentialkilometer geopotentialkilometre"),
        (1e-2, "cm centimeter centimetre"),
        (1e-3, "mm millimeter millimetre"),
    ),
    "rad": _spellings(
        (1.0, f"1 {_RADIAN}"),
        (1e-3, "mrad millirad milliradian"),
        (1e-6, "urad microrad microradian"),
        (math.pi / 180, _DEGREE),
        (math.pi / 648000, "arcsec arcsecond"),
    ),
    "degrees": _spellings(
        (1.0, f"{_DEGREE} degreenorth degreen degn degreeeast degreee dege"),
        (-1.0, "degreewest degreew degw"),
        (180 / math.pi, _RADIAN),
    ),
    "m-2": _spellings((1.0, "m-2 m^-2 1/m^2 1/m2"), (1e16, "tecu")),
    "Hz": _spellings((1.0, "hz"), (1e6, "mhz"), (1e9, "ghz")),
    "K": _spellings((1.0, "k kelvin degk degreek degkelvin degreekelvin")),
}
_CELSIUS = {"c", "°c", "celsius", "degc", "degreec", "degcelsius", "degreecelsius"}
# A power of ten before the unit. Planetary labels write 10E-6 for a millionth.
_POWER = re.compile(r"(?:10?e|10\^|10\*\*)([-+]?\d{1,2})\*?(.+)")


def _plain(stated: str) -> str:
    text = re.sub("[µμ]", "u", stated.lower()).replace("degrees", "degree")
    return re.sub(r"[\s_\0]|(?<=[a-z])-(?=[a-z])", "", text)


def size(stated: str, wanted: str) -> float | None:
    """How many of the wanted unit the stated one holds; None if it is not a known one."""
    name, scale = _plain(stated), 1.0
    if power := _POWER.fullmatch(name):
        name, scale = power[2], 10.0 ** int(power[1])
    known = _SIZES.get(wanted.partition("_")[0], {})
    found = known.get(name, known.get(name[:-1]) if len(name) > 3 and name[-1] == "s" else None)
    return None if found is None else scale * found


def convert(values: Floats, name: str, stated: str | None, wanted: str) -> Floats:
    """Values in the wanted unit, which they have already if none is stated or none can differ."""
    if not stated or not _plain(stated):
        return values
    if wanted == "K" and _plain(stated) in _CELSIUS:
        return values + 273.15
    factor = size(stated, wanted)
    # Degrees have more spellings than any list, and nothing else is mistaken for them.
    if factor is None and wanted in _SIZES and wanted != "degrees":
        raise ValueError(f"{name} is in {stated!r}, which is not a known unit; give it in {wanted}")
    return values if factor in (None, 1) else values * factor
