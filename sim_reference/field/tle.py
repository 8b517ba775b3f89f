"""Two-line element sets as text. The sgp4 library reads a damaged line without complaint."""

import re
from pathlib import Path

from sim_reference.files.errors import InputError

_LENGTH = 69
_ANGLE = r"[ \d]{3}\.\d{4}"
_POWER = r"[ +-][ \d]{5}[ +-]\d"
_LAYOUTS = (
    re.compile(
        rf"1 [ \w]{{5}}[ A-Z] .{{8}} \d\d[ \d]{{3}}\.\d{{8}} [ +\-0]\.\d{{8}} {_POWER} {_POWER} "
        r"[ \d] [ \d]{4}\d",
        re.ASCII,
    ),
    re.compile(
        rf"2 [ \w]{{5}} {_ANGLE} {_ANGLE} [ \d]{{7}} {_ANGLE} {_ANGLE} "
        r"[ \d]\d\.\d{8}[ \d]{5}\d",
        re.ASCII,
    ),
)
# Enough of either line to know it, even if it was mistyped.
_TRACE = re.compile(
    r"^\s*(1 .{0,20}\d{5}\.\d{8} .* \d{4,6}[-+]\d|1 [\w ]{5}[UCS] "
    r"|2 (\S+ +){3}\d{7}  *\S+ +\S+ +\d+\.\d{8})",
    re.M,
)


def holds_elements(path: Path) -> bool:
    """Whether a file is meant as a TLE or an OMM, sound or not, rather than as a field profile."""
    try:
        with path.open("rb") as file:
            start = file.read(8192).replace(b"\0", b"").decode("latin-1")  # so UTF-16 too
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    named = path.suffix.lower() in (".tle", ".3le", ".omm")
    return named or is_omm(start) or bool(_TRACE.search(start.replace("\r", "\n")))


def is_omm(text: str) -> bool:
    return bool(re.search(r"(?i)\b(MEAN[_ ]?MOTION|CCSDS_OMM_VERS|RA_OF_ASC_NODE)\b", text))


def element_sets(text: str) -> list[tuple[str, str]]:
    """The checked pairs of lines, all of one satellite. Names and comments are skipped."""
    stripped = (line.replace("\xa0", " ").strip() for line in text.splitlines())
    lines = [(at, line) for at, line in enumerate(stripped, 1) if re.match(r"[12] .{20}", line)]
    if not lines:
        raise InputError("holds no element set: give its two lines, which begin '1 ' and '2 '")
    for index, (at, line) in enumerate(lines):
        _check(line, at, expected=index % 2 + 1)
    if len(lines) % 2:
        raise InputError(f"line {lines[-1][0]} lacks its second line, which begins '2 '")
    satellites = sorted({line[2:7].strip().zfill(5) for _, line in lines})
    if len(satellites) > 1:
        named = ", ".join(satellites[:4]) + (" …" if len(satellites) > 4 else "")
        raise InputError(f"holds lines of {len(satellites)} satellites ({named}); keep one")
    return [(one, two) for (_, one), (_, two) in zip(lines[::2], lines[1::2], strict=True)]


def _check(line: str, at: int, expected: int) -> None:
    if not line.startswith(str(expected)):
        raise InputError(f"line {at} should be line {expected} of an element set")
    if len(line) != _LENGTH:
        raise InputError(
            f"line {at} has {len(line)} characters, not {_LENGTH}; copy it again with every space"
        )
    checksum = sum(int(sign) if sign in "0123456789" else sign == "-" for sign in line[:-1]) % 10
    if line[-1] != str(checksum):
        raise InputError(
            f"line {at} ends in the checksum {line[-1]}, but its digits give {checksum}; "
            "copy it again"
        )
    if not _LAYOUTS[expected - 1].fullmatch(line):
        raise InputError(f"line {at} does not have the columns of an element set; copy it again")
