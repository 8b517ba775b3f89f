"""Notes added to a run afterwards. They have a file of their own, so the record stays as it was."""

from datetime import datetime
from pathlib import Path

from ground_station.run_folder import layout
from ground_station.run_folder.run import load_run
from sim_reference.files.errors import InputError
from sim_reference.files.text import read_text

NOTES = "notes.txt"
LONGEST_NOTE = 1000
_LARGEST_BYTES = 2**20


def read_notes(folder: Path) -> list[str]:
    """One a line, each beginning with its date unless it was written by hand."""
    path = folder / NOTES
    lines = read_text(path, _LARGEST_BYTES).split("\n") if path.exists() else []
    return [line.strip() for line in lines if line.strip()]


def add_note(folder: Path, text: str) -> None:
    folder = load_run(folder, tables=False).folder
    text = " ".join(text.split()).encode(errors="replace").decode()
    if not 0 < len(text) <= LONGEST_NOTE:
        raise InputError(f"a note has 1 to {LONGEST_NOTE} characters, and this has {len(text)}")
    lines = [*read_notes(folder), f"{datetime.now():%Y-%m-%d}: {text}"]
    try:
        layout.replace_file(folder / NOTES, "\n".join(lines) + "\n")
    except OSError as error:
        raise InputError(f"{folder / NOTES}: cannot be written: {error.strerror}") from None
