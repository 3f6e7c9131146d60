"""Arrays from .npy, TIFF and PNG files."""

import io
import math

import numpy as np

from nuabel._labelled.inputs import MOST_VALUES
from nuabel._support.extras import require

_NPY, _PNG, _TIFF = b"\x93NUMPY", b"\x89PNG", (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+")


def recognises(content: bytes) -> bool:
    return content.startswith((_NPY, _PNG, *_TIFF))


def is_picture(content: bytes) -> bool:
    return not content.startswith(_NPY)


def load(content: bytes) -> np.ndarray:
    try:
        if content.startswith(_NPY):
            return _npy(content)
        return _grey(*(_pillow(content) if content.startswith(_PNG) else _tiff(content)))
    except (ImportError, _Refused):
        raise
    except Exception as error:  # the decoders raise many kinds on damaged files
        raise ValueError(f"the file is damaged or cut short ({error})") from error


class _Refused(ValueError):
    """The file is sound, but cannot be used."""


def _check_size(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MOST_VALUES:
        raise _Refused(
            f"the array has shape {shape}, over the limit of {MOST_VALUES:,} values; split it"
        )


def _npy(content: bytes) -> np.ndarray:
    stream, format = io.BytesIO(content), np.lib.format
    old = format.read_magic(stream) == (1, 0)
    shape, _, dtype = (format.read_array_header_1_0 if old else format.read_array_header_2_0)(
        stream
    )
    _check_size(shape)
    if dtype.hasobject:
        raise _Refused("the file holds Python objects; save a plain array of numbers")
    return np.load(io.BytesIO(content), allow_pickle=False)


def _tiff(content: bytes) -> tuple[np.ndarray, bool]:
    tifffile = require("tifffile", extra="images", purpose="reading TIFF")
    with tifffile.TiffFile(io.BytesIO(content)) as file:
        series, page = file.series[0], file.pages[0]
        _check_size(series.shape)
        if len(file.series) > 1 and file.series[1].shape == series.shape:
            return _pillow(content)
        if page.photometric == tifffile.PHOTOMETRIC.PALETTE:
            return _pillow(content)
        try:
            array = series.asarray()
        except (ValueError, ImportError):  # such as LZW, for which tifffile needs more codecs
            return _pillow(content)
        coloured = "S" in series.axes and page.photometric != tifffile.PHOTOMETRIC.MINISBLACK
        return (np.moveaxis(array, series.axes.index("S"), -1) if coloured else array), coloured


def _pillow(content: bytes) -> tuple[np.ndarray, bool]:
    pillow = require("PIL.Image", extra="images", purpose="reading PNG and compressed TIFF")
    if content.startswith(_PNG):
        _check_size((int.from_bytes(content[20:24]), int.from_bytes(content[16:20])))
        if content[24] == 16 and content[25]:
            raise _Refused(
                "a 16-bit PNG with colour or transparency would lose bits; save it as grey"
            )
    with pillow.open(io.BytesIO(content)) as image:
        count = getattr(image, "n_frames", 1)
        _check_size((count, image.height, image.width))
        frames = []
        for index in range(count):
            image.seek(index)
            frames.append(np.asarray(image.convert("RGBA") if image.mode == "P" else image))
    return (frames[0] if count == 1 else np.stack(frames)), frames[0].ndim == 3


def _grey(array: np.ndarray, coloured: bool) -> np.ndarray:
    if not coloured:
        return array
    channels = array[..., : 3 if array.shape[-1] > 2 else 1]
    if (channels != channels[..., :1]).any():
        raise _Refused(
            "the picture is in colour, which is not a measurement; save one channel as grey"
        )
    return channels[..., 0]
