"""Printing from a thread of its own, so that a blocked console or pipe holds nobody up.

A Windows console blocks while text is selected in it, and a pipe blocks when it is full.
"""

import errno
import os
import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import IO

_MOST_WAITING = 10_000  # notes; all that matters is in the run folder too
_READER_GONE = (errno.EPIPE, errno.EIO, errno.EINVAL)  # a pipe, a terminal, a pipe on Windows


class Printer:
    """Does each job in order. A stream that fails is silenced, and the work in hand goes on."""

    def __init__(self) -> None:
        self._jobs: queue.Queue[Callable[[], None]] = queue.Queue()
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._run, name="printer", daemon=True)
        self._starting = threading.Lock()

    def submit(self, stream: IO[str], write: Callable[[], object], is_result: bool = False) -> None:
        """A result is never dropped, and `flush` raises if one could not be stored."""

        def job() -> None:
            try:
                write()
            except OSError as error:
                silence(stream)
                if is_result and error.errno not in _READER_GONE:
                    raise OSError(f"the result cannot be written: {error.strerror}") from None

        with self._starting:
            if self._thread.ident is None:
                self._thread.start()
        if is_result or self._jobs.qsize() < _MOST_WAITING:
            self._jobs.put(job)

    def flush(self) -> None:
        """Waits until all is printed."""
        self._jobs.join()
        failure, self._failure = self._failure, None
        if failure:
            raise failure

    def _run(self) -> None:
        while True:
            try:
                self._jobs.get()()
            except Exception as error:
                self._failure = error
            self._jobs.task_done()


def silence(stream: IO[str]) -> None:
    """Else Python's last flush would fail too, and change the exit status."""
    with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), stream.fileno())
