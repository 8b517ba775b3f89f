"""Writes a calibration into the user's bench file, and changes nothing else in it."""

import codecs
import os
import shutil
import tempfile
import tomllib
from pathlib import Path
from typing import Any

import tomlkit

from ground_station.devices.cage.settings import Calibration
from sim_reference.files.errors import InputError
from sim_reference.files.settings import LARGEST_BYTES, override
from sim_reference.files.text import read_text

# By byte order, so that a file is written back as it came. The longer marks stand first.
_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
    b"": "utf-8",
}


def calibration_toml(calibration: Calibration) -> str:
    return tomlkit.dumps({"cage": {"calibration": calibration.model_dump(mode="json")}})


def save_calibration(path: Path, calibration: Calibration) -> None:
    """Keeps comments, order, encoding, line ends and permissions. The file is replaced at once."""
    text = read_text(path, LARGEST_BYTES)
    values = calibration.model_dump(mode="json")
    try:
        before = tomllib.loads(text)
        if "calibration" in before.get("cage", {}):
            edited = _edited(text, values)
        else:
            edited = text.rstrip("\n") + "\n\n" + calibration_toml(calibration)
        is_sound = tomllib.loads(edited) == override(before, {"cage.calibration": values})
    except (ValueError, TypeError):
        is_sound = False
    if not is_sound:
        raise InputError(f"{path}: is laid out so that [cage.calibration] cannot be written to it")
    try:
        _replace(path.resolve(), edited)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _edited(text: str, values: dict[str, Any]) -> str:
    document: Any = tomlkit.parse(text)
    for key, value in values.items():  # key by key, so that comments among them stay
        document["cage"]["calibration"][key] = value
    return tomlkit.dumps(document)


def _replace(path: Path, text: str) -> None:
    with path.open("r+b") as file:  # a file made read-only is meant to stay as it is
        old = file.read()
    mark = next(mark for mark in _ENCODINGS if old.startswith(mark))
    encoding = _ENCODINGS[mark]
    if "\r\n".encode(encoding) in old:
        text = text.replace("\n", "\r\n")
    handle, name = tempfile.mkstemp(dir=path.parent, prefix=path.name, suffix=".new")
    draft = Path(name)
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(mark + text.encode(encoding))
            file.flush()
            os.fsync(file.fileno())
        shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
