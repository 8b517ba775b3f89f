"""The folder of a study or a campaign, and going on with one that was interrupted."""

import csv
import json
import math
import os
import re
import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from flight_sw import __version__
from ground_station.devices.errors import BenchFault, Stopped
from ground_station.run_folder.layout import replace_file
from ground_station.run_folder.naming import check_free, new_folder
from ground_station.station.signals import signals_call
from sim_reference.files.errors import InputError
from sim_reference.files.text import read_text
from sim_reference.studies.journal import Journal
from sim_reference.studies.pools import code_hash, open_pool
from sim_reference.studies.work import Show, Work

FORMAT = 1
MANIFEST = "study.json"
JOURNAL = "unfinished.sqlite"


@dataclass(frozen=True)
class Execution:
    """Where a study is done and kept. None of it changes a result."""

    out: Path | None = None
    scheduler: str | None = None
    cores: int | None = None
    show: Show = lambda *_: None


@contextmanager
def open_study(
    name: str, request: Mapping[str, Any], where: Execution, interpreted: bool = False
) -> Iterator[tuple[Path, Work]]:
    """A new folder, or `where.out` if the same `request` was left unfinished there.

    The study counts as finished once the block has been left without an error.
    """
    manifest = {"format": FORMAT, "study": name, "tumblebench": __version__, "code": code_hash()}
    manifest = json.loads(json.dumps({**manifest, **request}))
    resumed = _unfinished(where.out, manifest)
    stops: list[str] = []

    def show(share: float, text: str) -> None:
        if stops:
            raise Stopped(stops[0])
        where.show(share, text)

    with signals_call(stops.append), open_pool(where.scheduler, where.cores, interpreted) as pool:
        folder = resumed or new_folder(where.out, name, "studies")
        with closing(Journal(folder / JOURNAL)) as journal:
            replace_file(folder / MANIFEST, json.dumps(manifest, indent=2) + "\n")
            try:
                yield folder, Work(pool, journal, show)
            except (Stopped, BenchFault, OSError) as error:
                again = f"To go on, give the same command with {shell_line('--out', folder)}"
                kind = Stopped if stops else BenchFault
                raise kind(f"{stops[0] if stops else error}. {again}") from None
    (folder / JOURNAL).unlink()


@contextmanager
def csv_rows(path: Path, header: Sequence[str]) -> Iterator[Callable[[Sequence[object]], None]]:
    """Yields a function that writes a row. What is not a finite number is an empty cell."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        yield lambda row: writer.writerow(map(_cell, row))


def shell_line(*words: object) -> str:
    """A command to paste. Forward slashes and double quotes suit sh, cmd.exe and PowerShell."""
    return " ".join(_quoted(w.as_posix() if isinstance(w, Path) else str(w)) for w in words)


def _quoted(word: str) -> str:
    if re.fullmatch(r"[\w./:=-]+", word):
        return word
    expands = os.name != "nt" and re.search(r'[$`"\\!]', word)  # even within double quotes
    return shlex.quote(word) if expands else f'"{word}"'


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.10g}" if math.isfinite(value) else ""
    return value


def _unfinished(out: Path | None, manifest: Mapping[str, Any]) -> Path | None:
    if out is None or not (out / JOURNAL).is_file():
        check_free(out)
        return None
    try:
        kept = dict(json.loads(read_text(out / MANIFEST, 2**22)))
    except (ValueError, TypeError):
        raise InputError(f"{out / MANIFEST}: is missing or damaged; name another --out") from None
    differing = [key for key in manifest if kept.get(key) != manifest[key]]
    if "code" in differing:
        raise InputError(f"{out}: was begun by another version of Tumblebench; name another --out")
    if differing:
        raise InputError(
            f"{out}: holds unfinished work that differs in {', '.join(differing)}; "
            f"give the same as its {MANIFEST} shows, or name another --out"
        )
    return out
