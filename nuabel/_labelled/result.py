"""The layout of the result Dataset: its variables, attributes and format version."""

from collections.abc import Hashable
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from nuabel._labelled import units
from nuabel._labelled.blocks import Output
from nuabel._labelled.inputs import Labelled
from nuabel._samples import measurement, noise
from nuabel._samples.geometry import GEOMETRIES, Geometry, resolve
from nuabel._samples.settings import Settings
from nuabel._samples.status import Status
from nuabel._spectral.cutoff import rule_name
from nuabel._spectral.posterior import COMPONENTS, PARAMETERS
from nuabel._support import provenance
from nuabel._support.status import flag_attributes
from nuabel._support.typing import Floats

KIND = "inversion"
_GEOMETRIES = {kind.public.__name__: kind.public for kind in GEOMETRIES}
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
    "prior": ("prior", "", "priors averaged over, from which the covariance is rebuilt"),
}
_DTYPES = {"used": np.bool_, "cutoff": np.int32, "status": np.int32}
NAMES = tuple(_VARIABLES)


def reserved(geometry: Geometry) -> set[str]:
    """The names that a result takes for itself."""
    extras = ("mode", "width", "noise_correlation", "other_sample", *_PRIOR_DIMS)
    return {*NAMES, geometry.place_name, *extras}


def layout(
    labelled: Labelled, settings: Settings, at: Floats
) -> tuple[list[Output], dict[Hashable, int]]:
    """The trailing dimensions of each of `NAMES`, and the sizes of the new dimensions."""
    place = settings.geometry.place_name
    axes = {"place": (place,), "sample": (labelled.dim,), "mode": ("mode",), "prior": _PRIOR_DIMS}
    outputs = [
        Output(axes.get(axis, ()), _DTYPES.get(name, np.float64))
        for name, (axis, _, _) in _VARIABLES.items()
    ]
    sizes = (len(at), settings.modes, COMPONENTS, len(PARAMETERS))
    return outputs, dict(zip((place, "mode", *_PRIOR_DIMS), sizes, strict=True))


def place_variable(geometry: Geometry, at: Floats, length: str | None) -> xr.Variable:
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
) -> xr.Dataset:
    geometry = settings.geometry
    data, length = units.text(labelled.value_units), units.text(labelled.position_units)
    unit = {
        "data": data,
        "position": length,
        "profile": units.combine(data, length, -geometry.length_power),
        "slope": units.combine(data, length, -1),
        "1": "1",
    }
    named = dict(zip(NAMES, variables, strict=True))
    for name, (_, kind, title) in _VARIABLES.items():
        named[name].attrs = units.attributes(title, unit.get(kind))
    named["status"].attrs = flag_attributes(Status)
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
    modes = np.arange(settings.modes, dtype=np.int32)
    coords = {
        **labelled.coords,
        geometry.place_name: place_variable(geometry, at, length),
        "mode": xr.Variable("mode", modes, units.attributes("Legendre mode", "1")),
    }
    return labelled.restacked(xr.Dataset(named, coords, _attributes(labelled, settings)))


def _attributes(labelled: Labelled, settings: Settings) -> dict[str, Any]:
    geometry = settings.geometry
    attrs = provenance.attributes(KIND, "Abel inversion", "nuabel.invert")
    attrs["geometry"] = geometry.public.__name__
    attrs |= {
        f"geometry_{key}": value
        for key, value in asdict(geometry.named).items()
        if value is not None
    }
    attrs |= {
        "cutoff_rule": rule_name(settings.cutoff),
        "noise_model": settings.sigma_source,
        "background_model": "fit" if settings.fit_background else "given",
        "nonnegative": np.int32(settings.nonnegative),
        "robust": np.int32(any(isinstance(model, noise.Outliers) for model in settings.noise)),
        "side": settings.side,
        "sample_coordinate": str(labelled.coord),
        "sample_dimension": str(labelled.dim),
        "sample_count": np.int32(labelled.values.shape[-1]),
    }
    if labelled.name is not None:
        attrs["data_name"] = labelled.name
    return attrs


def saved_settings(result: xr.Dataset) -> Settings:
    """What is needed of the settings to rebuild a result's posterior."""
    provenance.check(result.attrs, KIND, "nuabel.invert")
    attrs = result.attrs
    missing = [
        name for name in (*NAMES, attrs["sample_coordinate"]) if name not in result.variables
    ]
    if missing or result.sizes.get(attrs["sample_dimension"]) != attrs["sample_count"]:
        raise ValueError(
            f"this result has lost {missing or 'some of its samples'}, and its uncertainty needs "
            "them; select only along the batch dimensions"
        )
    if result.sizes.get("mode", 0) < result["prior"][..., 3].max():
        raise ValueError(
            "this result has lost some of its modes; select only along the batch dimensions"
        )
    fields = {key[9:]: value for key, value in attrs.items() if key.startswith("geometry_")}
    matrix = result.get("noise_correlation")
    return Settings(
        geometry=resolve(_GEOMETRIES[attrs["geometry"]](**fields)),
        measurement=measurement.choose(width="width" in result),
        modes=result.sizes["mode"],
        fit_background=attrs["background_model"] == "fit",
        nonnegative=bool(attrs["nonnegative"]),
        noise=(noise.Exponential(False) if matrix is None else noise.Matrix(matrix.values),),
    )
