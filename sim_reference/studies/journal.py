"""The finished tasks of a study, on disk, so that it can go on after an interruption."""

import io
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from sim_reference.files.errors import InputError
from sim_reference.numerics.arrays import Floats

_COMMIT_EVERY_S = 1.0  # so much work is lost to a power cut


class Journal:
    """Arrays by task number. The file is locked for as long as it is open."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._committed = time.monotonic()
        with self._explained():
            self._database = sqlite3.connect(path, timeout=0)
            try:
                self._database.executescript(
                    "PRAGMA locking_mode = EXCLUSIVE; PRAGMA cache_size = 64; BEGIN EXCLUSIVE;"
                    "CREATE TABLE IF NOT EXISTS task (number INTEGER PRIMARY KEY, result); COMMIT;"
                )
            except sqlite3.Error:
                self._database.close()
                raise

    def get(self, number: int) -> Floats | None:
        with self._explained():
            query = "SELECT result FROM task WHERE number = ?"
            row = self._database.execute(query, (number,)).fetchone()
        return np.load(io.BytesIO(row[0]), allow_pickle=False) if row else None

    def put(self, number: int, result: Floats) -> None:
        packed = io.BytesIO()
        np.save(packed, result, allow_pickle=False)
        with self._explained():
            self._database.execute("INSERT INTO task VALUES (?, ?)", (number, packed.getvalue()))
            if time.monotonic() - self._committed > _COMMIT_EVERY_S:
                self._database.commit()
                self._committed = time.monotonic()

    def close(self) -> None:
        with self._explained():
            try:
                self._database.commit()
            finally:
                self._database.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise InputError(f"{self._path.parent}: a study is still running there") from None
            if error.sqlite_errorcode in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT):
                raise InputError(f"{self._path}: is damaged; delete it to start again") from None
            raise OSError(f"{self._path}: {error}") from None
