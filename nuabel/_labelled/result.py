"""The layout of the result Dataset: its variables, attributes and format version."""

from collections.abc import Hashable
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from nuabel._labelled import across, factor, measuring, units
from nuabel._labelled.blocks import Output
from nuabel._labelled.inputs import Labelled
from nuabel._labelled.recipe import Option
from nuabel._samples import noise
from nuabel._samples.geometry import GEOMETRIES, Geometry
from nuabel._samples.settings import Settings
from nuabel._samples.status import Status
from nuabel._spectral.cutoff import rule_name
from nuabel._spectral.posterior import COMPONENTS, PARAMETERS
from nuabel._support import provenance
from nuabel._support.status import flag_attributes
from nuabel._support.typing import Floats

KIND = "inversion"
_PRIOR_DIMS = ("prior_component", "prior_parameter")

# Name: what it lies on, what its units are, and its long name.
_VARIABLES = {
    "profile": ("place", "profile", "profile"),
    "profile_std": ("place", "profile", "standard deviation of the profile"),
    "fit": ("sample", "data", "fit to the data, background included"),
    "residual": ("sample", "data", "data minus fit"),
    "sigma": ("sample", "data", "standard deviation of the noise"),
    "used": ("sample", "", "whether the sample entered the fit"),
    "coefficients": ("mode", "profile", "coefficients of the radial Legendre series"),
    "discrepancy": ("mode", "1", "chi-square if the series is cut off after this mode"),
    "cutoff": ("", "1", "highest mode kept"),
    "reduced_chi2": ("", "1", "chi-square per sample used"),
    "status": ("", "", ""),
    "center": ("", "position", "position of the axis, or start of the interval"),
    "center_std": ("", "position", "standard deviation of the centre"),
    "extent": ("", "position", "radius of the cylinder, scale, or stop of the interval"),
    "background": ("", "data", "baseline at the centre"),
    "background_std": ("", "data", "standard deviation of the baseline"),
    "background_slope": ("", "slope", "tilt of the baseline"),
    "asymmetry": ("", "1", "rms of the odd part of the data over that of the even part"),
    "correlation_length": ("", "position", "correlation length of the noise in the fit"),
    "prior": ("prior", "", "priors averaged over"),
    "geometry_code": ("", "", "geometry"),
    "lowest_place": ("", "position", "inner radius, or start of the interval"),
    "last_place": ("", "position", "radius or position of the outermost sample used"),
    "fit_options": ("", "", ""),
    "used_count": ("", "1", "number of samples used"),
    "row_seal": ("seal", "", "check that the variables of this profile are as they were made"),
}
_WHOLE = ("cutoff", "status", "geometry_code", "fit_options", "used_count", "row_seal")
_DTYPES = {"used": np.bool_} | dict.fromkeys(_WHOLE, np.int32)
NAMES = tuple(_VARIABLES)


def reserved(geometry: Geometry) -> set[str]:
    """The names that a result takes for itself."""
    extras = ["mode", "width", "noise_correlation", "other_sample", "seal_part", *_PRIOR_DIMS]
    extras += [*across.NAMES, *across.DIMS]
    return {*NAMES, geometry.place_name, *extras, *measuring.NAMES, factor.NAME, *factor.DIMS}


def layout(
    labelled: Labelled, settings: Settings, at: Floats, factor_size: int
) -> tuple[list[Output], dict[Hashable, int]]:
    """The trailing dimensions of `NAMES` and of any factor, and the sizes of the new dimensions."""
    axes: dict[str, dict[Hashable, int]] = {
        "place": {settings.geometry.place_name: len(at)},
        "mode": {"mode": settings.modes},
        "prior": dict(zip(_PRIOR_DIMS, (COMPONENTS, len(PARAMETERS)), strict=True)),
        "seal": {"seal_part": 2},
        "factor": dict.fromkeys(factor.DIMS if factor_size else (), factor_size),
    }
    dims = {axis: tuple(sizes) for axis, sizes in axes.items()} | {
        "sample": (labelled.dim,),
        "": (),
    }
    outputs = [
        Output(dims[axis], _DTYPES.get(name, np.float64))
        for name, (axis, _, _) in _VARIABLES.items()
    ]
    outputs += [Output(factor.DIMS)] * bool(factor_size)
    return outputs, {dim: size for sizes in axes.values() for dim, size in sizes.items()}


def place_variable(
    geometry: Geometry | type[Geometry], at: Floats, length: str | None
) -> xr.Variable:
    title = "position" if not geometry.has_axis else "radius"
    return xr.Variable(
        geometry.place_name, at, units.attributes(title, length), {"_FillValue": None}
    )


def assemble(
    variables: list[xr.Variable],
    labelled: Labelled,
    settings: Settings,
    at: Floats,
    width: xr.Variable | None,
    reasons: list[str] | None,
) -> xr.Dataset:
    geometry = settings.geometry
    data, length = units.text(labelled.value_units), units.text(labelled.position_units)
    unit = {
        "data": data,
        "position": length,
        "profile": data if settings.odd else units.combine(data, length, -geometry.length_power),
        "slope": units.combine(data, length, -1),
        "1": "1",
    }
    named = dict(zip((*NAMES, factor.NAME), variables, strict=False))
    for name, (_, kind, title) in _VARIABLES.items():
        named[name].attrs = units.attributes(title, unit.get(kind))
    named["status"].attrs = flag_attributes(Status)
    named["fit_options"].attrs = flag_attributes(Option) | {"long_name": "options of the fit"}
    named["geometry_code"].attrs |= {
        "flag_values": np.arange(len(GEOMETRIES), dtype=np.int32),
        "flag_meanings": " ".join(kind.public.__name__ for kind in GEOMETRIES),
    }
    named["profile"].attrs["ancillary_variables"] = "profile_std status"
    named["prior"].attrs["comment"] = "parameters: " + ", ".join(PARAMETERS)
    if width is not None:
        named["width"] = xr.Variable(
            width.dims, width.data, units.attributes("channel width", length)
        )
    if isinstance(settings.correlation, noise.Matrix):
        attrs = units.attributes("correlation matrix of the noise", "1")
        named["noise_correlation"] = xr.Variable(
            (labelled.dim, "other_sample"), settings.correlation.correlation, attrs
        )
    coords = {
        **labelled.coords,
        geometry.place_name: place_variable(geometry, at, length),
        "mode": _counter("mode", settings.modes, "Legendre mode"),
    }
    blur = measuring.record(settings.measurement.blur, length)
    named |= {str(name): blur.variables[name] for name in blur.data_vars}
    coords |= blur.coords.variables
    if (stored := named.get(factor.NAME)) is not None:
        title = "matrix L such that L L^T is the covariance of the coefficients"
        stored.attrs = units.attributes(title, unit["profile"])
        stored.encoding = {"zlib": True, "complevel": 1}  # most of it is padding
        # With indexes, xarray can join factors of different sizes.
        coords |= {
            dim: _counter(dim, stored.sizes[dim], dim.replace("_", " ")) for dim in factor.DIMS
        }
    attrs = _attributes(labelled, settings)
    if reasons is not None:
        attrs["auto_choices"] = (
            "; ".join(reasons) or "none: no wider model is decisively more likely"
        )
    return labelled.restacked(xr.Dataset(named, coords, attrs))


def _counter(dim: str, size: int, title: str) -> xr.Variable:
    return xr.Variable(dim, np.arange(size, dtype=np.int32), units.attributes(title, "1"))


def _attributes(labelled: Labelled, settings: Settings) -> dict[str, Any]:
    geometry = settings.geometry
    attrs = provenance.attributes(KIND, "Abel inversion", "nuabel.invert")
    attrs["geometry"] = geometry.public.__name__
    attrs |= {
        f"geometry_{key}": str(value) if isinstance(value, str) else float(value)
        for key, value in asdict(geometry.named).items()
        if value is not None
    }
    attrs |= {
        "cutoff_rule": rule_name(settings.cutoff),
        "noise_model": settings.sigma_source,
        "background_model": "fit" if settings.fit_background else "given",
        "nonnegative": np.int32(settings.nonnegative),
        "robust": np.int32(any(isinstance(model, noise.Outliers) for model in settings.noise)),
        "adaptive": np.int32(settings.adaptive),
        "side": settings.side,
        "measured": measuring.KINDS[settings.odd + 2 * settings.transmitted],
        "sample_coordinate": str(labelled.coord),
        "sample_dimension": str(labelled.dim),
        "sample_count": np.int32(labelled.values.shape[-1]),
    }
    if settings.saturation is not None:
        attrs["saturation"] = settings.saturation
    if labelled.name is not None:
        attrs["data_name"] = labelled.name
    return attrs
