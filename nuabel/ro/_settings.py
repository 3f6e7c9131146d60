"""Checking the options of a retrieval, and recording them in its result."""

import numbers
from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any, Literal

import numpy as np

from nuabel._labelled.options import switch
from nuabel._spectral.cutoff import check_cutoff, rule_name
from nuabel._support import provenance
from nuabel._support.typing import Floats
from nuabel.ro._inputs import in_si
from nuabel.ro._physics import msis
from nuabel.ro._physics.body import Body
from nuabel.ro._physics.options import Background, Options
from nuabel.ro._variables import KIND

_MOST_ALTITUDES = 1_000_000


def check_options(
    body: Any,
    correlation_length: Any,
    cutoff: Any,
    background: Any,
    background_error: Any,
    tail_error: Any,
    top_temperature: Any,
    top_temperature_std: Any,
    uncertainties: Any,
    altitude: Any,
    gradient_error: Any,
) -> Options:
    def optional(value: Any, name: str, zero: bool) -> float | None:
        return None if value is None else _size(value, name, zero)

    return Options(
        body=check_body(body),
        correlation_length=optional(correlation_length, "correlation_length", zero=True),
        cutoff=None if cutoff is None else check_cutoff(cutoff),
        background=None if background is None else _background(background, body),
        background_error=_size(background_error, "background_error", zero=False),
        tail_error=optional(tail_error, "tail_error", zero=True),
        top_temperature=optional(top_temperature, "top_temperature", zero=False),
        top_temperature_std=_size(top_temperature_std, "top_temperature_std", zero=True),
        uncertainties=switch(uncertainties, "uncertainties"),
        altitude=None if altitude is None else check_grid(altitude, "altitude"),
        gradient_error=_size(gradient_error, "gradient_error", zero=True),
    )


def check_body(body: Any) -> Body:
    if not isinstance(body, Body):
        raise TypeError(f"body must be nuabel.ro.EARTH, MARS, VENUS or a Body, not {body!r}")
    return body


def check_grid(values: Any, name: str) -> Floats:
    grid = np.atleast_1d(in_si(values, name, "m"))
    if grid.ndim != 1 or not 0 < len(grid) <= _MOST_ALTITUDES or not np.isfinite(grid).all():
        raise ValueError(
            f"{name} must be a list of 1 to {_MOST_ALTITUDES:,} finite values in m, but has shape "
            f"{grid.shape}"
        )
    return grid


def _size(value: Any, name: str, zero: bool) -> float:
    if not (isinstance(value, numbers.Real) and 0 <= float(value) < np.inf and (zero or value)):
        raise ValueError(
            f"{name} must be a number {'0 or more' if zero else 'above 0'}, not {value!r}"
        )
    return float(value)


def _background(array: Any, body: Body) -> Background | Literal["msis"]:
    if isinstance(array, str) and array.lower() == "msis":
        if body.name != "Earth":
            raise ValueError(f"the background 'msis' is Earth's, not that of {body.name}")
        msis.library()
        return "msis"
    coords = getattr(array, "coords", ())
    name = next((name for name in ("impact_parameter", "impact_height") if name in coords), None)
    if name is None or array.ndim != 1:
        raise ValueError(
            "background must be 'msis', or a one-dimensional DataArray of bending angles with a "
            "coordinate named 'impact_parameter' or 'impact_height'"
        )
    positions, angles = in_si(array[name], name, "m"), in_si(array, "background", "rad")
    order = np.flatnonzero(np.isfinite(positions) & np.isfinite(angles))
    if len(order) < 2 or (angles[order] <= 0).any():
        raise ValueError("background must hold at least two bending angles, all of them positive")
    order = order[np.unique(positions[order], return_index=True)[1]]
    return Background(positions[order], angles[order], name == "impact_height")


def attributes(options: Options) -> dict[str, Any]:
    """The global attributes of a retrieval, with its settings."""
    attrs = provenance.attributes(KIND, "Radio-occultation retrieval", "nuabel.ro.retrieve")
    attrs |= {f"body_{key}": value for key, value in asdict(options.body).items()}
    attrs["cutoff_rule"] = "resolved" if options.cutoff is None else rule_name(options.cutoff)
    settings = {"correlation_length": options.correlation_length, "tail_error": options.tail_error}
    settings["gradient_error"] = options.gradient_error
    if options.background is not None:
        settings["background_error"] = options.background_error
        attrs["background"] = "msis" if isinstance(options.background, str) else "given"
    if options.top_temperature is not None:
        settings["given_top_temperature"] = options.top_temperature
        settings["given_top_temperature_std"] = options.top_temperature_std
    return attrs | {key: value for key, value in settings.items() if value is not None}


def recorded(attrs: Mapping[Any, Any]) -> Options:
    """The settings that shape the errors, from a retrieval's attributes.

    A user's own background is not recorded, so an empty one marks it. A cutoff is marked by 0.
    """
    if "body_name" not in attrs:
        raise ValueError(
            "this Dataset is not a result of nuabel.ro.retrieve, or has lost its attributes"
        )
    own = Background(np.empty(0), np.empty(0), False) if "background_error" in attrs else None
    return Options(
        body=Body(**{field.name: attrs[f"body_{field.name}"] for field in fields(Body)}),
        correlation_length=attrs.get("correlation_length"),
        cutoff=None if attrs["cutoff_rule"] == "resolved" else 0,
        background="msis" if attrs.get("background") == "msis" else own,
        background_error=attrs.get("background_error", 0.0),
        tail_error=attrs.get("tail_error"),
        top_temperature=attrs.get("given_top_temperature"),
        top_temperature_std=attrs.get("given_top_temperature_std", 0.0),
        uncertainties=True,
        altitude=None,
        gradient_error=attrs.get("gradient_error", 0.0),
    )
