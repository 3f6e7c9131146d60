"""Pictures and their channels. PNG, BMP, PGM and JPEG come through Pillow, counts unchanged."""

import io
import re

import numpy as np
import xarray as xr

from nuabel._files import datasets, tiff
from nuabel._files.containers import damaged
from nuabel._files.variables import check_size
from nuabel._labelled.inputs import floats
from nuabel._support.extras import require
from nuabel._support.status import warn_text

_PNG, _JPEG, _TIFF = b"\x89PNG", b"\xff\xd8\xff", (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+")
_GAP = rb"(?:\s|#[^\n]*\n)+"
_PNM = re.compile(rb"P([2356])" + _GAP + rb"\d+" + _GAP + rb"\d+" + _GAP + rb"(\d+)\s")
_CHANNELS = ("red", "green", "blue")


def recognises(content: bytes) -> bool:
    bitmap = content.startswith(b"BM") and content[6:10] == bytes(4)
    return bitmap or content.startswith((_PNG, _JPEG, *_TIFF)) or bool(_PNM.match(content[:4096]))


def load(content: bytes, channel: str | int | None) -> xr.Dataset:
    if content.startswith(_TIFF):
        array, coloured, unit, axes = tiff.load(content, channel is not None)
    else:
        (array, coloured), unit, axes = _pillow(content), None, []
    if content.startswith(_JPEG):
        warn_text("JPEG distorts the values and correlates the noise; use PNG or TIFF if you can")
    array = floats(_one_channel(array, coloured, channel), "the picture")
    return datasets.image(array, {"units": unit}, axes)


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
    named = list(enumerate(_CHANNELS)) * (array.shape[-1] > 2)
    known |= {name[:size]: index for index, name in named for size in (1, 5)}
    if str(channel).casefold() not in known:
        raise ValueError(
            f"channel must be red, green, blue or 1 to {array.shape[-1]}, not {channel!r}"
        )
    return array[..., known[str(channel).casefold()]]


def _pillow(content: bytes) -> tuple[np.ndarray, bool]:
    pillow = require("PIL.Image", extra="images", purpose="reading PNG, BMP, PGM and JPEG")
    if content.startswith(_PNG):
        check_size((int.from_bytes(content[20:24]), int.from_bytes(content[16:20])))
        if content[24:25] == b"\x10" and content[25]:  # Pillow would keep only eight of the bits
            codecs = require("imagecodecs", extra="images", purpose="reading 16-bit colour PNG")
            with damaged("picture"):
                return codecs.png_decode(content), True
    netpbm = _PNM.match(content[:4096])
    if netpbm and netpbm[1] in b"36" and int(netpbm[2]) > 255:
        raise ValueError("a colour PPM of over eight bits would lose some; save it as TIFF")
    try:
        with damaged("picture", SyntaxError), pillow.open(io.BytesIO(content)) as image:
            count, frames = getattr(image, "n_frames", 1), []
            check_size((count, image.height, image.width))
            for index in range(count):
                image.seek(index)
                plain = image.convert("RGBA") if image.mode in ("P", "CMYK") else image
                frames.append(np.asarray(plain))
    except pillow.DecompressionBombError as error:
        raise ValueError(f"the picture is over the limit ({error}); split it") from None
    array = frames[0] if count == 1 else np.stack(frames)
    if netpbm:  # Pillow stretches the values to the full range of their type
        array = np.round(array * (int(netpbm[2]) / (255 if int(netpbm[2]) < 256 else 65535)))
    return array, frames[0].ndim == 3
