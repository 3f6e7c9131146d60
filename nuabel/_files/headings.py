"""Column headings: names, units, and the role that a name suggests."""

import re
from typing import NamedTuple

_LENGTHS = "nm|um|µm|μm|mm|cm|m|km|arcsec|arcmin|deg|pc|kpc|px|pixel|pixels"
_OTHER_UNITS = r"counts?|cts|rad|[mµu]?[vaws]|a\.?u\.?|arb\.?( ?u(nits)?\.?)?|adu|1|-|"
_BRACKETED = re.compile(r"(.*?)[\s_]*[(\[{]\s*(.*?)\s*[)\]}]")
_FUNCTION = re.compile(r"\w+\([xyr]\)")  # I(r), in which r is no unit
_WIDE_BRACKETS = str.maketrans("（）［］【】", "()[][]")
_POSITION = {"r", "radius", "radii", "position", "pos", "impact", "offset", "distance", "coord"}
_POSITION |= {"coordinate", "abscissa", "chord"}
# These name data about as often as positions, or count the detector's elements.
_WEAK_POSITION = dict.fromkeys(("x", "pixel", "pixels", "px"), 2)
_WEAK_POSITION |= dict.fromkeys(("y", "z", "rho", "ρ", "p"), 1)
_DATA = {"signal", "intensity", "counts", "flux", "density", "brightness", "value", "data", "phase"}
_INDEX = {"", "index", "idx", "id", "i", "no", "nr", "row", "channel", "#"}
_FLAG = {"flag", "flags", "quality", "qc", "mask", "valid", "status", "dq", "good", "bad"}
_SERIES = {"wavelength", "lambda", "λ", "wl", "wavenumber", "energy", "frequency", "time", "t"}
_SERIES |= {"delay", "shot", "run", "frame", "scan", "series", "height", "date", "label", "case"}


class Heading(NamedTuple):
    text: str  # as the file has it
    name: str
    units: str | None

    def matches(self, wanted: str) -> bool:
        return _folded(wanted) in (_folded(self.text), _folded(self.name))

    @property
    def words(self) -> list[str]:
        """In lower case, with ``FluxErr`` as two."""
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", self.name)
        return re.findall(r"[^\W_]+|[±%+]|-$", spaced.casefold())

    @property
    def is_index(self) -> bool:
        return _folded(self.name).rstrip(".") in _INDEX or self.name.startswith("Unnamed:")

    @property
    def is_flag(self) -> bool:
        return bool(_FLAG.intersection(self.words))

    @property
    def is_series(self) -> bool:
        """Whether it names what tells the profiles of a batch apart."""
        return bool(_SERIES.intersection(self.words[:1]))

    @property
    def position_rank(self) -> int:
        """How strongly the name suggests positions: 3 surely, 0 not at all, −1 data instead."""
        words = self.words
        if _FUNCTION.fullmatch(self.name) or _DATA.intersection(words[:1]):
            return -1
        if _POSITION.intersection(words[:1]) or (_POSITION - {"r"}).intersection(words[-1:]):
            return 3
        if words[-1:] == ["r"]:  # "mean r" is a position, but "I_r" is data
            return 1
        return _WEAK_POSITION.get(words[0], 0) if len(words) == 1 or words[:1] == ["rho"] else 0


def _folded(text: str) -> str:
    return " ".join(text.casefold().split())


def parse(text: str, units: str = "") -> Heading:
    """Split ``r (mm)``, ``r [mm]``, ``r / mm``, ``r_mm`` and ``density_per_mm2``."""
    text = " ".join(text.split())
    if " @ " in text:  # COMSOL's "ne (1/m^3) @ t=0.1"
        return parse(text.partition(" @ ")[0], units)._replace(text=text)
    name, units = text, units.strip("()[]{} ").removeprefix("-")
    bracketed = _BRACKETED.fullmatch(text.translate(_WIDE_BRACKETS))
    if re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)? ?\w*", text):  # "500 nm" is a label, not a name
        pass
    elif bracketed and not _FUNCTION.fullmatch(text):
        name, units = bracketed[1], units or bracketed[2]
    elif match := re.fullmatch(rf"(.+?)[_ ]per[_ ]({_LENGTHS})(\d?)", text, re.IGNORECASE):
        name, units = match[1], units or f"{match[2].lower()}-{match[3] or 1}"
    elif match := re.fullmatch(rf"(?i)(.+?)(?: / (.+)|(?: in |[_/ ])({_LENGTHS}|counts))", text):
        name, units = match[1], units or match[2] or match[3].lower()
    return Heading(text, name, units if units not in ("", "-") else None)


def is_units_row(cells: list[str]) -> bool:
    """Whether a header row holds units rather than names."""

    def is_unit(cell: str) -> bool:
        bracketed = _BRACKETED.fullmatch(cell.strip())
        known = re.fullmatch(f"{_LENGTHS}|{_OTHER_UNITS}", cell.strip(), re.IGNORECASE)
        return bool(known or (bracketed and not bracketed[1]))

    return any(cell.strip() and is_unit(cell) for cell in cells[:1]) or all(map(is_unit, cells))
