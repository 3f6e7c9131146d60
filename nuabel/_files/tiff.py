"""TIFF through tifffile: its series and axes, and the calibrations of ImageJ and OME."""

import io
import logging
import re
from typing import Any
from xml.etree import ElementTree

import numpy as np

from nuabel._files.containers import damaged
from nuabel._files.datasets import Axis
from nuabel._files.variables import check_size
from nuabel._support.extras import require
from nuabel._support.status import warn_text

_QUIET = logging.NullHandler()  # what tifffile would print of a damaged file, our error says
_DOTS_PER_INCH = np.array([72, 96, 120, 144, 150, 180, 200, 240, 300, 350, 400, 600, 1200, 2400])


def load(content: bytes, by_channel: bool) -> tuple[np.ndarray, bool, str | None, list[Axis]]:
    """The values, whether channels are their last axis, their units, and the pixels' scale."""
    tifffile = require("tifffile", extra="images", purpose="reading TIFF")
    logging.getLogger("tifffile").addHandler(_QUIET)
    faults = tifffile.TiffFileError, IndexError, ElementTree.ParseError
    with damaged("TIFF file", *faults), tifffile.TiffFile(io.BytesIO(content)) as file:
        series = [one for one in file.series if not one.keyframe.is_reduced] or file.series
        first, page, imagej = series[0], series[0].keyframe, file.imagej_metadata or {}
        if len(shapes := {one.shape for one in series}) > 1:
            raise ValueError(f"the images have different shapes, {sorted(shapes)}; save one")
        check_size((len(series), *first.shape))
        held, link = len(series) * first.size // page.size, file.pages.next_page_offset or 0
        if held < imagej.get("images", 1):
            raise EOFError(f"it has {held} of its {imagej['images']} frames")
        onward = content[link : link + file.tiff.offsetsize] * bool(link)
        beyond = int.from_bytes(onward, "big" if content[:2] == b"MM" else "little") >= len(content)
        if (beyond and not imagej) or (file.is_ome and any(own is None for own in first)):
            raise EOFError("some of its frames are not in it")
        if page.compression != 1 or page.bitspersample % 8:
            require("imagecodecs", extra="images", purpose="reading compressed or packed TIFF")
        if page.compression not in tifffile.TIFF.DECOMPRESSORS:
            raise ValueError(
                f"its compression ({page.compression!r}) is not supported; use another"
            )
        with damaged("TIFF file", ValueError):
            array = np.stack([one.asarray() for one in series])
        coloured = "S" in first.axes and page.photometric != tifffile.PHOTOMETRIC.MINISBLACK
        axes = _scale(page, imagej, file.ome_metadata)
    if letter := next((own for own in "SC" if own in first.axes), None):
        # The channels of a single grey picture serve as frames, unless one is asked for.
        if not (coloured or by_channel) and array.ndim - (len(series) == 1) > 3:
            count = first.shape[first.axes.index(letter)]
            raise ValueError(f"the stack has {count} channels; pick one with channel= (--channel)")
        coloured |= by_channel
        array = np.moveaxis(array, first.axes.index(letter) + 1, -1 if coloured else 1)
    array, unit = _calibrated(array[0] if len(series) == 1 else array, imagej)
    return array, coloured, unit, axes


def _calibrated(array: np.ndarray, imagej: dict[str, Any]) -> tuple[np.ndarray, str | None]:
    """ImageJ's functions 0 to 3 are polynomials, which it applies to unsigned counts."""
    if "c1" not in imagej or array.dtype.kind != "u":
        return array, None
    if imagej.get("cf") not in range(4):
        warn_text("ImageJ's calibration curve is not applied; convert the image to 32 bits there")
        return array, None
    terms = [imagej.get(f"c{power}", 0.0) for power in range(imagej["cf"] + 1, -1, -1)]
    unit = str(imagej.get("vunit", ""))
    return np.polyval(terms, array.astype(float)), None if unit.lower() == "gray value" else unit


def _scale(page: Any, imagej: dict[str, Any], ome: str | None) -> list[Axis]:
    pixels = ElementTree.fromstring(ome).find(".//{*}Pixels") if ome else None
    stated, axes = {} if pixels is None else pixels.attrib, list[Axis]()
    for letter, density in zip("YX", page.resolution[::-1], strict=True):
        unit = imagej.get("unit", "cm" if page.resolutionunit == 3 else "pixel")
        unit = imagej.get(f"{letter.lower()}unit", unit)
        whole = (1, 72, 96, 300, *_DOTS_PER_INCH // 2.54, *np.round(_DOTS_PER_INCH / 2.54))
        printed = np.abs(2.54 * density - _DOTS_PER_INCH).min() < 0.15 and unit == "cm"
        printed |= density in whole and not imagej
        if size := float(stated.get(f"PhysicalSize{letter}", 0)):
            density, unit = 1 / size, stated.get(f"PhysicalSize{letter}Unit", "um")
        elif not density or unit in ("pixel", "pixels", "inch") or printed:
            density, unit = 1, ""  # a screen's or a printer's, which says nothing of the scene
        unit = re.sub(r"microns?|([µμ]|\\u00B5)m", "um", str(unit))
        axes.append((0.0, 1 / density, unit or None))
    return axes
