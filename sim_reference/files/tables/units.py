"""Units as headers spell them."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Unit:
    symbol: str
    si: float  # seconds, radians, radians a second or tesla


Units = Mapping[str, Unit]


def _units(*rows: tuple[str, float, str]) -> Units:
    return {word: Unit(symbol, si) for symbol, si, words in rows for word in words.split()}


def _per_second(*angles: str) -> str:
    ways = ("{}/s", "{}/sec", "{}/second", "{}s-1", "{}s", "{}sec", "{}persec", "{}pers", "{}ps")
    return " ".join(way.format(angle) for angle in angles for way in (*ways, "{}persecond"))


TIME = _units(
    ("s", 1, "s sec secs second seconds epsec"),
    ("ms", 1e-3, "ms msec msecs millis millisecond milliseconds"),
    ("us", 1e-6, "us usec usecs micros microsecond microseconds"),
    ("ns", 1e-9, "ns nsec nsecs nanosec nanosecs nanos nanosecond nanoseconds"),
    ("min", 60, "min mins minute minutes"),
    ("h", 3600, "h hr hrs hour hours"),
    ("day", 86_400, "day days jd mjd datenum"),
)
RATE = _units(
    ("deg/s", math.pi / 180, "dps " + _per_second("deg", "degree", "degrees")),
    ("rad/s", 1, _per_second("rad", "radian", "radians")),
    ("mdeg/s", math.pi / 180e3, "mdps " + _per_second("mdeg")),
    ("mrad/s", 1e-3, _per_second("mrad")),
    ("rpm", math.pi / 30, "rpm rev/min"),
)
ANGLE = _units(
    ("deg", math.pi / 180, "deg degs degree degrees"),
    ("rad", 1, "rad radian radians"),
    ("rev", math.tau, "rev revs turns"),
)
FIELD = _units(
    ("nT", 1e-9, "nt nanotesla nanoteslas"),
    ("uT", 1e-6, "ut utesla microtesla microteslas microt"),
    ("mT", 1e-3, "mt millitesla milliteslas"),
    ("T", 1, "t tesla teslas"),
    ("mG", 1e-7, "mg mga mgauss milligauss"),
    ("G", 1e-4, "g ga gauss"),
)
_OTHERS = re.compile(r"m/s2?|deg[cf]|[mu]?[va]|%|hz|counts?|lsb|raw|utc|nm|am2|[cfkm]")
# µ and ° also as they look when a DOS or Mac code page is read as a Windows one.
_SIGNS = str.maketrans(
    {"μ": "u", "æ": "u", "°": "deg", "ø": "deg", "¡": "deg", "−": "-", "ω": "omega"}
)


def plain(text: str) -> str:
    """Lower case, with signs spelled out."""
    text = text.replace("Âµ", "µ").replace("Â°", "°").replace("º", "°")
    return unicodedata.normalize("NFKC", text).lower().translate(_SIGNS)


def _spelling(text: str) -> str:
    return re.sub(r"[\s_()\[\]^*·.]", "", plain(text)).removeprefix("unit:")


def find_unit(text: str, units: Units) -> Unit | None:
    return units.get(_spelling(text))


def is_unit(text: str) -> bool:
    spelling = _spelling(text)
    return any(spelling in units for units in (TIME, ANGLE, RATE, FIELD)) or bool(
        _OTHERS.fullmatch(spelling)
    )


def symbols(units: Units) -> str:
    *most, last = dict.fromkeys(unit.symbol for unit in units.values())
    return f"{', '.join(most)} or {last}"
