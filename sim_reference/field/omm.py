"""Orbit Mean-Elements Messages (CCSDS 502.0-B), as CelesTrak and Space-Track give them."""

import contextlib
import io
import json
import re
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any
from xml.etree.ElementTree import ParseError

from sgp4 import omm
from sgp4.api import Satrec

from sim_reference.files.errors import InputError
from sim_reference.files.tables.cells import number, shown
from sim_reference.files.tables.reader import parse_table

_LIMITS = {
    "MEAN_MOTION": (0.01, 20),
    "ECCENTRICITY": (0, 0.9999),
    "INCLINATION": (0, 180),
    "RA_OF_ASC_NODE": (-360, 360),
    "ARG_OF_PERICENTER": (-360, 360),
    "MEAN_ANOMALY": (-360, 360),
    "BSTAR": (-10, 10),
}
# The library wants these too, but they do not change the orbit.
_UNUSED = {"CLASSIFICATION_TYPE": "U", "OBJECT_ID": ""} | dict.fromkeys(
    (
        "EPHEMERIS_TYPE",
        "ELEMENT_SET_NO",
        "REV_AT_EPOCH",
        "NORAD_CAT_ID",
        "MEAN_MOTION_DOT",
        "MEAN_MOTION_DDOT",
    ),
    "0",
)


def satellites(text: str) -> list[Satrec]:
    """Each message in CSV, JSON, XML or KEY = VALUE text, all of one satellite."""
    messages = [
        {
            "_".join(key.upper().split()): str(value).strip()
            for key, value in message.items()
            if value is not None
        }
        for message in _messages(text.strip())
    ]
    if not messages:
        raise InputError("holds no orbit message")
    names = sorted({m.get("NORAD_CAT_ID") or m.get("OBJECT_NAME", "") for m in messages})
    if len(names) > 1:
        named = ", ".join(map(shown, names[:4])) + (" …" if len(names) > 4 else "")
        raise InputError(f"holds the orbits of {len(names)} satellites ({named}); keep one")
    return [_satellite(message) for message in messages]


def _messages(text: str) -> list[Mapping[str, Any]]:
    if text.startswith(("[", "{")):
        try:
            data = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"is not valid JSON: {error}") from None
        return [
            item for item in (data if isinstance(data, list) else [data]) if isinstance(item, dict)
        ]
    if text.startswith("<"):
        if "<!DOCTYPE" in text:
            raise InputError("declares a document type, which an orbit message does not")
        plain = re.sub(r'^<\?xml.*?\?>|\sxmlns="[^"]*"', "", text)
        try:
            return list(omm.parse_xml(io.StringIO(plain)))
        except ParseError as error:
            raise InputError(f"is not valid XML: {error}") from None
        except (TypeError, AttributeError):
            raise InputError("lacks the meanElements or tleParameters of an orbit") from None
    if re.search(r"^ *MEAN_MOTION *=", text, re.M):
        parts = re.split(r"^ *CCSDS_OMM_VERS", text, flags=re.M)
        found = (dict(re.findall(r"^ *(\w+) *=([^\[\n]*)", part, re.M)) for part in parts)
        return [message for message in found if message]
    table = parse_table(text + "\n", "the table")
    rows = zip(*(column.cells for column in table.columns), strict=True)
    return [dict(zip(table.names, row, strict=True)) for row in rows]


def _satellite(message: Mapping[str, str]) -> Satrec:
    for key, usual in (("MEAN_ELEMENT_THEORY", "SGP4 SGP/SGP4"), ("TIME_SYSTEM", "UTC")):
        if message.get(key) and message[key].upper() not in usual.split():
            raise InputError(
                f"has {key} {shown(message[key])}, but only {usual.split()[0]} is read"
            )
    if missing := [key for key in ("EPOCH", *_LIMITS) if not message.get(key)]:
        raise InputError(f"has no {', '.join(missing)}")
    fields: dict[str, Any] = {
        **_UNUSED,
        "EPOCH": f"{_epoch(message['EPOCH']):%Y-%m-%dT%H:%M:%S.%f}",
    }
    for key, (least, most) in _LIMITS.items():
        fields[key] = value = number(message[key], "comma" if "," in message[key] else "point")
        if value is None or not least <= value <= most:
            raise InputError(
                f"has {key} {shown(message[key])}, not a number from {least} to {most}"
            )
    satellite = Satrec()
    omm.initialize(satellite, fields)
    return satellite


def _epoch(text: str) -> datetime:
    for parse in (datetime.fromisoformat, lambda day: datetime.strptime(day, "%Y-%jT%H:%M:%S.%f")):
        with contextlib.suppress(ValueError, OverflowError):
            moment = parse(text)
            if moment.year >= 1957:
                return moment.astimezone(UTC) if moment.tzinfo else moment
    raise InputError(f"has EPOCH {shown(text)}, not a date such as 2025-03-01T12:00:00")
