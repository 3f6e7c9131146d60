"""Columns of errors: what kind a name suggests, whose they are, and how they become sigma."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from nuabel._files.headings import Heading
from nuabel._support.typing import Floats

_SIGMA = {"sigma", "sig", "err", "errs", "error", "errors", "std", "stdev", "stddev", "stderr"}
_SIGMA |= {"sd", "unc", "uncert", "uncertainty", "noise", "σ", "±", "deviation", "sem", "se"}
_KINDS = {
    "snr": {"snr"},
    "weight": {"weight", "weights", "wt", "wht", "ivar", "invvar"},
    "variance": {"variance", "var", "σ2", "σ²", "sigma2"},
    "percent": {"%", "percent", "percentage", "pct"},
    "relative": {"rel", "relative", "frac", "fractional"},
}
_SIDES = {
    "upper": {"upper", "up", "hi", "high", "plus", "+"},
    "lower": {"lower", "low", "lo", "down", "minus", "-"},
}
_FILLER = {"dev", "standard", "of", "the", "mean", "in", "on", "bar"}
_FILLER |= {"1", "inv", "inverse", "abs", "absolute"}

# How each kind and the data give sigma, and the words for that. A weight of 0 leaves a sample out.
_CONVERSIONS: dict[str, tuple[Callable[[Floats, Floats], Floats], str]] = {
    "sigma": (lambda own, data: own, ""),
    "variance": (lambda own, data: np.sqrt(own), "the root of a variance"),
    "weight": (lambda own, data: own**-0.5, "1 over the root of an inverse variance"),
    "relative": (lambda own, data: np.abs(own * data), "a relative error times the data"),
    "percent": (lambda own, data: np.abs(own * data) / 100, "a percentage of the data"),
    "snr": (lambda own, data: np.abs(data / own), "the data over their signal-to-noise ratio"),
}


class Error(NamedTuple):
    kind: str
    owner: str  # the name of what it is the error of, folded; empty if it does not say
    side: str = ""


def folded(heading: Heading) -> str:
    return "".join(heading.words)


def classify(heading: Heading, others: Sequence[Heading]) -> Error | None:
    """The kind of error that a heading names, among the other headings of its table."""
    name = re.sub(r"(?i)signal[ _-]*to[ _-]*noise([ _-]*ratio)?|\bs[/2]n\b", "snr", heading.name)
    name = re.sub(r"(?i)(?<=[^\W_])(?<!std)(err(?:or)?)$", r" \1", name)  # yerr
    words = heading._replace(name=name).words
    if heading.is_flag or "weighted" in words or heading.name == "Σ":
        return None
    names = {other.name for other in others if other != heading}
    prefixed = re.fullmatch(r"(d|Δ|δ|[dD]elta|σ|sig|[eEsu]_)[ _]?(.+)", heading.name)
    if prefixed and (prefixed[2] in names or heading.name == "dy"):
        both = {f"e_{prefixed[2]}", f"E_{prefixed[2]}"} <= names | {heading.name}  # as in VizieR
        side = ("lower", "upper")[prefixed[1] == "E_"] * both
        owned = Heading("", prefixed[2], None)
        owners = [other.units for other in others if other.name == owned.name]
        percent = heading.units == "%" and "%" not in owners
        return Error("percent" if percent else "sigma", folded(owned), side)
    found, own = set(words), {(heading.units or "").casefold()}
    if "%" in own and any(other.units == "%" for other in others if other != heading):
        own = set()  # the data are percentages too
    kind = next((kind for kind, marks in _KINDS.items() if (found | own) & marks), "sigma")
    if not (found & _SIGMA or (kind in ("snr", "weight", "variance") and found & _KINDS[kind])):
        return None
    kind = "weight" if kind == "variance" and found & {"inv", "inverse", "1"} else kind
    side = next((side for side, marks in _SIDES.items() if (found | own) & marks), "")
    spent = _SIGMA.union(_FILLER, *_KINDS.values(), *_SIDES.values())
    return Error(kind, "".join(word for word in words if word not in spent), side)


def as_sigma(kinds: Sequence[Error], columns: Sequence[Floats], data: Floats) -> tuple[Floats, str]:
    """Sigma from one column of errors, or from an upper and a lower one, and how it was had."""
    if kinds[0].side:
        columns = [np.abs(column) for column in columns]
    convert, how = _CONVERSIONS[kinds[0].kind]
    with np.errstate(divide="ignore", invalid="ignore"):
        sigma = np.mean([convert(column, data) for column in columns], axis=0)
    if kinds[0].kind in ("relative", "percent", "snr"):
        sigma = np.where(data == 0, np.nan, sigma)  # such an error says nothing of a zero
    mean = "the mean of the upper and lower errors" * (len(columns) > 1)
    return sigma, ", each ".join(filter(None, (mean, how)))
