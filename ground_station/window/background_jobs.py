"""Work that takes too long for the window's thread, and has no place on the station's."""

import logging
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from ground_station.devices.errors import BenchFault
from sim_reference.files.errors import InputError

Result = TypeVar("Result")


class BackgroundJobs:
    """They run one after another. `collect` makes the calls back, on the thread that calls it."""

    def __init__(self, name: str) -> None:
        self._pool = ThreadPoolExecutor(1, name)
        self._waiting: list[tuple[Future[Any], Callable[[Any], None], Callable[[str], None]]] = []

    @property
    def busy(self) -> bool:
        return bool(self._waiting)

    def run(
        self,
        work: Callable[[], Result],
        done: Callable[[Result], None],
        failed: Callable[[str], None],
    ) -> None:
        self._waiting.append((self._pool.submit(work), done, failed))

    def collect(self) -> None:
        while self._waiting and self._waiting[0][0].done():
            future, done, failed = self._waiting.pop(0)
            if (error := future.exception()) is None:
                done(future.result())
                continue
            if not isinstance(error, InputError | BenchFault | OSError):
                logging.getLogger(__name__).error("a background job failed", exc_info=error)
            failed(str(error) or type(error).__name__)

    def finish(self) -> None:
        self._pool.shutdown()
