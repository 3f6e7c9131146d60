"""TIFF through tifffile; PNG, BMP, PGM and JPEG through Pillow. The counts are kept as they are."""

import io
import re
from typing import Any

import numpy as np

from nuabel._files.containers import damaged
from nuabel._files.variables import check_size
from nuabel._labelled.inputs import floats
from nuabel._support.extras import require
from nuabel._support.status import warn_text

_PNG, _JPEG, _TIFF = b"\x89PNG", b"\xff\xd8\xff", (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+")
_GAP = rb"(?:\s|#[^\n]*\n)+"
_PNM = re.compile(rb"P([2356])" + _GAP + rb"\d+" + _GAP + rb"\d+" + _GAP + rb"(\d+)\s")
_CHANNELS = ("red", "green", "blue")

# The values, whether colours are their last axis, and the start, step and units of the axes.
Picture = tuple[np.ndarray, bool, list[tuple[float, float, str]]]


def recognises(content: bytes) -> bool:
    bitmap = content.startswith(b"BM") and content[6:10] == bytes(4)
    return bitmap or content.startswith((_PNG, _JPEG, *_TIFF)) or bool(_PNM.match(content[:4096]))


def load(content: bytes, channel: str | int | None) -> tuple[np.ndarray, dict[str, Any]]:
    array, coloured, axes = (_tiff if content.startswith(_TIFF) else _pillow)(content)
    if content.startswith(_JPEG):
        warn_text("JPEG distorts the values and correlates the noise; use PNG or TIFF if you can")
    return floats(_one_channel(array, coloured, channel), "the picture"), {"axes": axes}


def _one_channel(array: np.ndarray, coloured: bool, channel: str | int | None) -> np.ndarray:
    if not coloured:
        if channel is not None:
            raise ValueError(f"the picture is grey, so it has no channel {channel!r}")
        return array
    if channel is None:
        colours = array[..., : 3 if array.shape[-1] > 2 else 1]
        if (colours != colours[..., :1]).any():
            raise ValueError(
                "the picture is in colour; pick red, green or blue with channel= (--channel)"
            )
        return colours[..., 0]
    known = {str(index + 1): index for index in range(array.shape[-1])}
    known |= {
        name[:size]: index
        for index, name in enumerate(_CHANNELS * (array.shape[-1] > 2))
        for size in (1, 5)
    }
    if str(channel).casefold() not in known:
        raise ValueError(
            f"channel must be red, green, blue or 1 to {array.shape[-1]}, not {channel!r}"
        )
    return array[..., known[str(channel).casefold()]]


def _tiff(content: bytes) -> Picture:
    tifffile = require("tifffile", extra="images", purpose="reading TIFF")
    with (
        damaged("TIFF file", tifffile.TiffFileError, IndexError),
        tifffile.TiffFile(io.BytesIO(content)) as file,
    ):
        series = [one for one in file.series if not one.keyframe.is_reduced] or file.series
        first, page = series[0], series[0].keyframe
        if len(shapes := {one.shape for one in series}) > 1:
            raise ValueError(
                f"the file holds images of different shapes, {sorted(shapes)}; save one"
            )
        check_size((len(series), *first.shape))
        if page.compression != 1 or page.bitspersample % 8:
            require("imagecodecs", extra="images", purpose="reading compressed or packed TIFF")
        if page.compression not in tifffile.TIFF.DECOMPRESSORS:
            raise ValueError(
                f"its compression ({page.compression!r}) is not supported; save it with another"
            )
        with damaged("TIFF file", ValueError):
            array = np.stack([one.asarray() for one in series])
        coloured = "S" in first.axes and page.photometric != tifffile.PHOTOMETRIC.MINISBLACK
        array = np.moveaxis(array, first.axes.index("S") + 1, -1) if coloured else array
        # A resolution in inches is a printer's, and says nothing of the scene.
        unit = (file.imagej_metadata or {}).get(
            "unit", "cm" if page.resolutionunit == 3 else "pixel"
        )
        unit = re.sub(r"micron|(µ|\\u00B5)m", "um", unit)
        axes = [
            (0.0, 1 / density, unit)
            for density in page.resolution[::-1]
            if density and unit not in ("pixel", "inch")
        ]
    return array[0] if len(series) == 1 else array, coloured, axes


def _pillow(content: bytes) -> Picture:
    pillow = require("PIL.Image", extra="images", purpose="reading PNG, BMP, PGM and JPEG")
    if content.startswith(_PNG):
        check_size((int.from_bytes(content[20:24]), int.from_bytes(content[16:20])))
        if content[24:25] == b"\x10" and content[25]:  # Pillow would keep only eight of the bits
            codecs = require("imagecodecs", extra="images", purpose="reading 16-bit colour PNG")
            with damaged("picture"):
                return codecs.png_decode(content), True, []
    netpbm = _PNM.match(content[:4096])
    if netpbm and netpbm[1] in b"36" and int(netpbm[2]) > 255:
        raise ValueError("a colour PPM of over eight bits would lose some; save it as TIFF")
    try:
        with damaged("picture", SyntaxError), pillow.open(io.BytesIO(content)) as image:
            count, frames = getattr(image, "n_frames", 1), []
            check_size((count, image.height, image.width))
            for index in range(count):
                image.seek(index)
                frames.append(
                    np.asarray(image.convert("RGBA") if image.mode in ("P", "CMYK") else image)
                )
    except pillow.DecompressionBombError as error:
        raise ValueError(f"the picture is over the limit ({error}); split it") from None
    array = frames[0] if count == 1 else np.stack(frames)
    if netpbm:  # Pillow stretches the values to the full range of their type
        array = np.round(array * (int(netpbm[2]) / (255 if int(netpbm[2]) < 256 else 65535)))
    return array, frames[0].ndim == 3, []
