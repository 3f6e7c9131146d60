"""The images and tables of a FITS file, with astropy's world coordinates and CCDData's parts."""

import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from nuabel._files.datasets import Axis
from nuabel._files.variables import Entry
from nuabel._support.status import warn_text

_SKY = r"CTYPE\d=(RA--|DEC-|.LON|.LAT|..LN|..LT)-.*"


def entries(file: Any) -> Iterator[Entry]:
    for index, unit in enumerate(file):
        header, name = unit.header, unit.name or f"HDU{index}"
        for own in () if unit.is_image else unit.columns:
            shape = tuple(size for size in (header["NAXIS2"], *own.dtype.shape) if size != 1)
            load, numeric = partial(_column, unit, own), own.dtype.base.kind in "fiu"
            yield Entry(f"{name}/{own.name}", shape, load, {"units": own.unit}, numeric=numeric)
        if unit.is_image and unit.shape:
            shape = tuple(size for size in unit.shape if size != 1)
            placed = len(shape) > 1 or _scaled(header) or "UNCERT" in file
            entry = Entry(name, shape, partial(_pixels, file, unit), {"units": header.get("BUNIT")})
            yield entry._replace(calibration=partial(_axes, header) if placed else None)


def _column(unit: Any, column: Any) -> np.ndarray:
    values = np.squeeze(np.asarray(unit.data[column.name]))
    return values if column.null is None else np.where(values == column.null, np.nan, values)


def _pixels(file: Any, unit: Any) -> np.ndarray:
    values = unit.data
    if (kind := unit.header.get("UTYPE")) in ("VarianceUncertainty", "InverseVariance"):
        from astropy import nddata

        with np.errstate(divide="ignore", invalid="ignore"):
            values = getattr(nddata, kind)(values).represent_as(nddata.StdDevUncertainty).array
    # CCDData's mask is of bytes. Wider ones are planes of bits, of which some mark the source.
    mask = next((own for own in file if own.name == "MASK"), unit)
    if mask is not unit and mask.header["BITPIX"] == 8 and getattr(mask, "shape", 0) == unit.shape:
        values = np.where(mask.data, np.nan, values)
    return np.squeeze(values)


def _scaled(header: Any) -> set[int]:
    """The axes, from 0, to which the header gives a scale."""
    found = (re.fullmatch(r"(?:CDELT|CD\d_|PC\d_|PC00\d00)(\d)", key) for key in header)
    return {int(match[1]) - 1 for match in found if match and header[match[0]]}


def _axes(header: Any) -> list[Axis]:
    """On the sky, the offset from the reference pixel. Otherwise the world coordinate."""
    from astropy.wcs import WCS

    def axis(index: int, size: int) -> Axis:
        stated, own = header.get(f"CUNIT{index + 1}"), wcs.wcs.cunit[index]
        factor, unit = 1.0, str(own) or stated
        with suppress(ValueError, TypeError):  # the library turns angles and spectra into its own
            factor, unit = own.to(stated), stated
        column, reference = wcs.pixel_scale_matrix[:, index], wcs.wcs.crpix
        on_sky = index in (wcs.wcs.lng, wcs.wcs.lat)
        if on_sky or np.delete(column, index).any():
            step = factor * np.copysign(np.linalg.norm(column), wcs.wcs.get_cdelt()[index])
            origin = 0.0 if on_sky else factor * wcs.wcs.crval[index]
            return origin + step * (1 - reference[index]), step, unit
        pixels = np.tile(reference, (size, 1))
        pixels[:, index] = np.arange(1, size + 1)
        return factor * wcs.wcs_pix2world(pixels, 1)[:, index], 0.0, unit

    sizes, scaled = [header[f"NAXIS{n + 1}"] for n in range(header["NAXIS"])], _scaled(header)
    header = header.copy()
    for key in ("A_ORDER", "B_ORDER", "AP_ORDER", "BP_ORDER"):  # distortions, which we do not apply
        header.remove(key, ignore_missing=True)
    sky = [key[5:] for key in header if re.fullmatch(_SKY, f"{key}={header[key]}")]
    for n in sky * (len(sky) == 1):  # a slit has one sky axis, and astropy takes them in pairs
        header.update({f"CTYPE{n}": "LINEAR", f"CRVAL{n}": 0.0})
        header.setdefault(f"CUNIT{n}", "deg")
    try:
        with warnings.catch_warnings(action="ignore"):  # of dates and spellings that it mends
            wcs = WCS(header if scaled else None)
            wcs.wcs.set()
            kept = [(index, size) for index, size in enumerate(sizes) if size != 1]
            return [axis(*own) if own[0] in scaled else (0.0, 1.0, None) for own in kept[::-1]]
    except (ValueError, MemoryError, IndexError) as error:
        reason = str(error).strip().splitlines()[-1]
        warn_text(f"positions are in pixels, since astropy refuses the header's scale: {reason}")
        return []
