"""The one place where a user's file becomes text."""

import codecs
import re
from pathlib import Path

from sim_reference.files.errors import InputError, naming

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or an archive",
    b"\xd0\xcf\x11\xe0": "an Excel or Word file of the older kind",
    b"\x1f\x8b\x08": "a compressed file",
    b"MATLAB 5.0 MAT": "a MATLAB file",
    b"MATLAB 7.3 MAT": "a MATLAB file",
    b"TDSm": "a TDMS file",
    b"%PDF-": "a PDF",
    b"{\\rtf": "rich text",
}
# Decoding leaves each byte that is not UTF-8 as a surrogate.
_STRAY = re.compile("[\udc80-\udcff]+")
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
# Lone bytes that mean the same in the Windows code pages 1250 to 1258: no-break space, ° ± µ ·
_SHARED_SIGN = re.compile("[\udca0\udcb0\udcb1\udcb5\udcb7]")


def read_text(path: Path, largest_bytes: int, any_code_page: bool = False) -> str:
    """The file's text with Unix line ends: UTF-8, UTF-16, UTF-32 or a Windows code page.

    A file does not say which code page it is in. So one is taken only where that cannot matter:
    in `#` comments, for signs that all of them share, or if the caller wants numbers only and
    passes `any_code_page`.
    """
    data = read_bytes(path, largest_bytes)
    with naming(path):
        return decode(data, any_code_page)


def read_bytes(path: Path, largest_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            size = path.stat().st_size if path.is_file() else 0  # a pipe has no size
            data = b"" if size > largest_bytes else file.read(size or largest_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{str(path)!r} is not a possible file name") from None
    if max(size, len(data)) > largest_bytes:
        raise InputError(f"{path}: is larger than the limit of {largest_bytes / 2**20:g} MiB")
    return data


def decode(data: bytes, any_code_page: bool = False) -> str:
    for start, kind in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"is {kind}, not plain text; save it as text (a table as CSV)")
    encoding = _encoding(data)
    try:
        return _unix_lines(data.decode(encoding))
    except UnicodeDecodeError as error:
        if encoding.startswith("utf-8"):
            text = _unix_lines(data.decode(encoding, "surrogateescape"))
            if not any_code_page:
                _refuse_unknown_letters(text)
            return _STRAY.sub(lambda stray: stray[0].translate(_WESTERN), text)
        if any_code_page:
            return _unix_lines(data.decode(encoding, "replace"))
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(f"line {line} is not {encoding} text; save it as UTF-8") from None


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    # Without a mark, UTF-16 shows in the zero half of every ASCII character.
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _unix_lines(text: str) -> str:
    if "\r" not in text:
        return text
    # Python on Windows writes \r\r\n when a CSV file is opened in text mode.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _refuse_unknown_letters(text: str) -> None:
    for number, line in enumerate(text.split("\n"), 1):
        if not all(map(_SHARED_SIGN.fullmatch, _STRAY.findall(_before_comment(line)))):
            raise InputError(f"line {number} has letters that are not UTF-8; save it as UTF-8")


def _before_comment(line: str) -> str:
    for piece in re.finditer(r""""(?:[^"\\]|\\.)*+"?|'[^']*+'?|#""", line):
        if piece[0] == "#":
            return line[: piece.start()]
    return line
