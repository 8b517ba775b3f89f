"""Where a command writes its results."""

import itertools
import re
from datetime import datetime
from pathlib import Path

from sim_reference.files.errors import InputError


def check_free(out: Path | None) -> None:
    if out is not None and out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out} already exists and is never overwritten; name another folder")


def new_folder(out: Path | None, name: str, parent: str = "runs") -> Path:
    """Makes `out`, which may exist if it is empty, or else a dated folder under `parent`."""
    try:
        if out is None:
            return _dated_folder(Path(parent), name)
        check_free(out)
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out or parent}: cannot be made: {error.strerror}") from None
    return out


def _dated_folder(parent: Path, name: str) -> Path:
    parent.mkdir(parents=True, exist_ok=True)
    stem = f"{datetime.now():%Y%m%d-%H%M%S}-{re.sub(r'[^A-Za-z0-9_-]+', '-', name)[:40]}"
    for attempt in itertools.count(1):
        folder = parent / (stem if attempt == 1 else f"{stem}-{attempt}")
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        break
    return folder
