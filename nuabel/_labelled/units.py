"""Units: taking them from attributes or from pint and astropy quantities, and deriving new ones."""

import re
from typing import Any

import numpy as np


def split(value: Any) -> tuple[Any, Any]:
    """The numbers of a quantity or a table's column, and its unit; None if it has none."""
    if hasattr(value, "magnitude") and hasattr(value, "units"):
        return value.magnitude, value.units
    if _is_astropy(getattr(value, "unit", None)) and isinstance(value, np.ndarray):
        bare = value.value  # type: ignore[attr-defined]
        if hasattr(bare, "unmasked"):  # astropy's own kind of masked array
            bare = np.ma.array(bare.unmasked, mask=bare.mask)
        return bare, value.unit  # type: ignore[attr-defined]
    return value, None


def _is_pint(units: Any) -> bool:
    return hasattr(units, "dimensionality")


def _is_astropy(units: Any) -> bool:
    return hasattr(units, "is_equivalent")


def converts(units: Any) -> bool:
    """Whether this is a library's unit, rather than text."""
    return _is_pint(units) or _is_astropy(units)


def factor(own: Any, wanted: Any, power: int = 1) -> float:
    """The size of a library's unit in the `wanted` one to a power. ValueError if there is none."""
    if _is_pint(own) != _is_pint(wanted):
        wanted = text(wanted)
    try:
        if _is_astropy(own):
            return float(own.to(_astropy_unit(wanted) ** power))
        if not _is_pint(wanted):  # pint needs "m^-2" for CF's "m-2"
            wanted = re.sub(r"(?<=[a-zA-Z])(-?\d+)\b", r"^\1", wanted)
        one = 1.0 * own
        return float(one.to(type(one)(1.0, wanted).units ** power).magnitude)
    except (TypeError, AttributeError, AssertionError) as error:
        raise ValueError(str(error)) from error


def _astropy_unit(units: Any) -> Any:
    from astropy.units import Unit  # the caller has passed one of its quantities

    return Unit(units)


def text(units: Any) -> str | None:
    """A units attribute or a library's unit as a string; None if there is none."""
    if units is None:
        return None
    if _is_pint(units):
        return format(units, "~C").replace("**", "^").replace("µ", "u").replace("μ", "u") or "1"
    if _is_astropy(units) and getattr(units, "scale", None) == 1:  # as CF has it: "W m-2"
        parts = zip(units.bases, units.powers, strict=True)
        return " ".join(str(base) + f"{float(n):g}" * (n != 1) for base, n in parts) or "1"
    return str(units).strip() or None


def _grouped(units: str) -> str:
    return units if re.fullmatch(r"[^\W\d]+", units) else f"({units})"


def combine(units: str | None, length: str | None, power: float) -> str | None:
    """`units` times `length` to a power. Units that are not stated count as 1."""
    if length is None or length == "1":
        return units
    rest, factor = units or "1", _grouped(length)
    # A trailing power of the same length merges with the new one.
    ending = re.fullmatch(rf"(?:(.*?)([ /*]))?{re.escape(factor)}\^?(-?[\d.]+)?", rest)
    if ending:
        power += float(ending[3] or 1) * (-1 if ending[2] == "/" else 1)
        rest = ending[1] or "1"
    factor += "" if abs(power) == 1 else f"^{abs(power):g}"
    if power <= 0:
        return f"{rest}/{factor}" if power else rest
    return factor if rest == "1" else f"{rest} {factor}"


def spelt_alike(first: str, second: str) -> bool:
    """Whether two texts differ only in how they write a power."""
    plain = (re.sub(r"[\s()^*]", "", units.replace("²", "2")) for units in (first, second))
    return len(set(plain)) == 1


def squared(units: str | None) -> str | None:
    return combine(None, units, 2) or units


def attributes(long_name: str, units: str | None, **others: Any) -> dict[str, Any]:
    """CF attributes, without `units` when they are not known."""
    return {"long_name": long_name, **({} if units is None else {"units": units}), **others}
