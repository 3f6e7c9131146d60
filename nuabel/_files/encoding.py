"""Bytes to lines of text."""

import codecs
import re

_MARKS = dict.fromkeys((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32")
_MARKS |= {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16", codecs.BOM_UTF8: "utf-8"}
MOST_TEXT_BYTES = 1 << 28


def decode(content: bytes, encoding: str | None) -> tuple[list[str], bool]:
    """The lines, and whether the encoding was a guess. A guess cannot change any number."""
    if len(content) > MOST_TEXT_BYTES:
        raise ValueError(
            f"the text is larger than the limit of {MOST_TEXT_BYTES >> 20} MiB; save it as netCDF "
            "or .npy"
        )
    encoding = encoding or _marked(content)
    guessed = False
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"there is no encoding named {encoding!r}") from None
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(f"the file is not valid {encoding} at byte {error.start}") from None
        text, guessed = content.decode("cp1252", errors="replace"), True
    text = text.rstrip("\x00\x1a\r\n")
    if re.search(r"[\x00-\x08]", text):
        raise ValueError("the file is not text, nor a format that nuabel knows; save it as CSV")
    text = text.translate({0xFEFF: None, 0x200B: None}) if not text.isascii() else text
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.split("\n"), guessed


def _marked(content: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if content.startswith(mark):
            return name
    # Digits in UTF-16 have a zero in every other byte.
    start = content[:4096]
    even, odd = start[::2], start[1::2]
    for name, zeros, others in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if zeros.count(0) > 0.7 * len(zeros) and others.count(0) < 0.1 * len(others):
            return name
    return None
