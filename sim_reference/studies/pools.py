"""Where a study's tasks run: this computer's cores, or the workers of a Dask cluster."""

import functools
import hashlib
import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sim_reference.files.errors import InputError
from sim_reference.numerics.arrays import Floats

CONNECT_WITHIN_S = 10.0
WORKERLESS_S = 120.0  # long enough for a nanny or a batch queue to bring a worker back
_MOST_WINDOWS_PROCESSES = 61  # ProcessPoolExecutor refuses more there
_PACKAGES = ("flight_sw", "sim_reference", "hil_bench", "ground_station")


class Pool:
    def __init__(self, executor: futures.Executor, size: int) -> None:
        self.size = size
        self.trouble = ""  # why nothing moves, if it is known
        self._executor = executor

    def submit(
        self, task: Callable[..., Floats], arguments: tuple[Any, ...]
    ) -> futures.Future[Floats]:
        return self._executor.submit(task, *arguments)

    def result(self, future: futures.Future[Floats], within_s: float) -> Floats | None:
        if not futures.wait([future], within_s).done:
            return None
        try:
            return future.result()
        except futures.BrokenExecutor:
            raise OSError("a worker process was killed; is memory short?") from None


class Cluster(Pool):
    """Dask gives the tasks of a worker that dies to the others."""

    def __init__(self, client: Any, address: str) -> None:
        super().__init__(client.get_executor(pure=False), 1)
        self._client, self._address = client, address
        self._had_workers_at = self._counted_at = time.monotonic()
        self._count_workers()

    def submit(
        self, task: Callable[..., Floats], arguments: tuple[Any, ...]
    ) -> futures.Future[Floats]:
        self._check_connection()
        return self._executor.submit(
            _with_same_code, code_hash(), task, _OpaqueArguments(arguments)
        )

    def result(self, future: futures.Future[Floats], within_s: float) -> Floats | None:
        from distributed import KilledWorker

        if time.monotonic() - self._counted_at > 1.0:
            self._count_workers()
        try:
            return super().result(future, within_s)
        except futures.CancelledError:
            raise self._lost() from None
        except KilledWorker:
            raise OSError(f"{self._address}: one task killed worker after worker") from None

    def _count_workers(self) -> None:
        self._check_connection()
        try:
            threads = sum(self._client.nthreads(callback_timeout=CONNECT_WITHIN_S).values())
        except (OSError, RuntimeError, AttributeError):  # the client is closing under us
            raise self._lost() from None
        self._counted_at = time.monotonic()
        self.size, self.trouble = max(threads, 1), "" if threads else "waiting for a worker"
        if threads:
            self._had_workers_at = self._counted_at
        elif self._counted_at - self._had_workers_at > WORKERLESS_S:
            raise OSError(f"{self._address}: has had no worker for {WORKERLESS_S:g} s")

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise self._lost()

    def _lost(self) -> OSError:
        return OSError(f"{self._address}: the connection to the scheduler was lost")


class _OpaqueArguments:
    """Keeps Dask from searching a task's arguments for futures, and from rebuilding them."""

    def __init__(self, arguments: tuple[Any, ...]) -> None:
        self.arguments = arguments


@functools.cache
def code_hash() -> str:
    """Of all our source. Results of other code must not be mixed with this code's."""
    root = Path(__file__).resolve().parents[2]
    files = (file for name in _PACKAGES for file in (root / name).rglob("*.py"))
    digests = sorted(hashlib.sha256(file.read_text("utf-8").encode()).digest() for file in files)
    return hashlib.sha256(b"".join(digests)).hexdigest()[:16]


def core_count() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@contextmanager
def open_pool(
    scheduler: str | None = None, cores: int | None = None, interpreted: bool = False
) -> Iterator[Pool]:
    """Compiled tasks share threads; `interpreted` ones hold the GIL, and get processes."""
    if scheduler is not None:
        with _cluster(scheduler) as cluster:
            yield cluster
        return
    size = cores or core_count()
    executor: futures.Executor
    others = set(multiprocessing.active_children())
    if interpreted:
        size = min(size, _MOST_WINDOWS_PROCESSES) if sys.platform == "win32" else size
        context = multiprocessing.get_context("spawn")
        executor = futures.ProcessPoolExecutor(size, context, _follow_parent)
    else:
        executor = futures.ThreadPoolExecutor(size)
    try:
        yield Pool(executor, size)
    except BaseException:
        for process in set(multiprocessing.active_children()) - others:
            process.terminate()
        raise
    finally:
        executor.shutdown(cancel_futures=True)


@contextmanager
def _cluster(address: str) -> Iterator[Cluster]:
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install "tumblebench[cluster]"') from None
    # We say what went wrong. Some of Dask's loggers have a level of their own.
    for name in ("distributed", "distributed.client", "tornado.application"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        # Given nothing, the client would start a cluster of its own.
        distributed.comm.get_address_host_port(address.strip())
        client = distributed.Client(address.strip(), timeout=CONNECT_WITHIN_S, set_as_default=False)
    except (ValueError, TypeError):
        raise InputError(f"--scheduler should be like tcp://HOST:8786, not {address!r}") from None
    except (OSError, RuntimeError):
        raise OSError(f"{address}: no Dask scheduler answers there") from None
    with client:
        yield Cluster(client, address)


def _with_same_code(
    expected: str, task: Callable[..., Floats], wrapped: _OpaqueArguments
) -> Floats:
    if code_hash() != expected:
        raise InputError("a worker has another Tumblebench than this computer; install the same")
    return task(*wrapped.arguments)


def _follow_parent() -> None:
    """A worker process leaves Ctrl-C to its parent, and does not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
