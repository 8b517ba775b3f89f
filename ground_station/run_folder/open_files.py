"""The files of a run in progress. They outlive a folder that is moved or deleted under them."""

import os
import shutil
import sys
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from io import FileIO
from pathlib import Path

from ground_station.run_folder import layout
from ground_station.run_folder.naming import new_folder


class OpenFiles:
    """Creates the files `names`. Windows lets nobody move or delete a file that is open."""

    def __init__(self, folder: Path, names: Iterable[str]) -> None:
        self._folder = folder
        self._can_vanish = sys.platform != "win32"
        copied = [path for path in folder.iterdir() if path.name != layout.MANIFEST]
        self._files = {name: FileIO(folder / name, "x+") for name in names}
        self._inputs = {path.name: FileIO(path) for path in copied if path.is_file()}

    def append(self, name: str, data: bytes) -> int:
        """Returns the number of bytes that the disk took."""
        return self._files[name].write(data)

    def in_place(self) -> bool:
        return not self._can_vanish or self._are_in(self._folder)

    def close(self) -> Path:
        """Returns the folder that holds them: where they were moved to, or a restored one."""
        with ExitStack() as stack:
            for file in (self._files | self._inputs).values():
                stack.enter_context(file)
            for file in self._files.values():
                with suppress(OSError):
                    os.fsync(file.fileno())
            if self.in_place():
                return self._folder
            with suppress(OSError):
                moved = _path_of(self._files[layout.TELEMETRY]).parent
                if self._are_in(moved):
                    return moved
            return self._restore()

    def _are_in(self, folder: Path) -> bool:
        try:
            return all(
                os.path.samestat(os.fstat(file.fileno()), (folder / name).stat())
                for name, file in self._files.items()
            )
        except OSError:
            return False

    def _restore(self) -> Path:
        """Under the old name if that is free, and else beside it: nothing is overwritten."""
        old = self._folder
        taken = old.exists() and (not old.is_dir() or any(old.iterdir()))
        folder = new_folder(None if taken else old, f"{old.name}-restored", str(old.parent))
        for name, file in (self._files | self._inputs).items():
            file.seek(0)
            with (folder / name).open("xb") as copy:
                shutil.copyfileobj(file, copy)
        return folder


def _path_of(file: FileIO) -> Path:
    if sys.platform == "darwin":
        import fcntl

        return Path(os.fsdecode(fcntl.fcntl(file, fcntl.F_GETPATH, bytes(1024)).rstrip(b"\0")))
    return Path(f"/proc/self/fd/{file.fileno()}").readlink()
