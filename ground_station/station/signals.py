"""Ctrl-C, Ctrl-Z, a kill and a closed terminal or console, as a request to stop."""

import atexit
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

# A suspended station could not switch the coils off, so Ctrl-Z ends a test too.
_CAUSES = {
    "SIGINT": "Ctrl-C",
    "SIGQUIT": "Ctrl-\\",
    "SIGTSTP": "Ctrl-Z",
    "SIGBREAK": "Ctrl-Break",
    "SIGTERM": "SIGTERM",
    "SIGHUP": "SIGHUP",
}
_BACKGROUND = ("SIGTTIN", "SIGTTOU")  # these suspend a background job that touches its terminal
_FORCE_QUIT_COUNT = 5
_STUCK_AFTER_S = 60.0
# Windows' CTRL_CLOSE_EVENT, CTRL_LOGOFF_EVENT and CTRL_SHUTDOWN_EVENT.
_CONSOLE_EVENTS = {2: "the console was closed", 5: "the user logged off", 6: "Windows shut down"}
_CONSOLE_GRACE_S = 4.7  # Windows ends the process after 5 s

_keep_handlers = threading.Event()


def keep_handlers_until_exit() -> None:
    """For a process that is one command: once stopped, it writes its results undisturbed."""
    _keep_handlers.set()


@contextmanager
def signals_call(
    stop: Callable[[str], None],
    is_stuck: Callable[[], bool] | None = None,
    may_suspend: bool = False,
) -> Iterator[None]:
    """A signal raises nothing where it lands, so more Ctrl-Cs cannot cut a ramp short.

    Five of them raise KeyboardInterrupt in a program that `is_stuck`: by default, one that is
    still here a minute after the first. On any thread but the main one, this does nothing.
    """
    causes = {getattr(signal, name): _CAUSES[name] for name in _CAUSES if hasattr(signal, name)}
    times: list[float] = []

    def handle(number: int, _: object) -> None:
        times.append(time.monotonic())
        stuck = is_stuck() if is_stuck else times[-1] - times[0] > _STUCK_AFTER_S
        if stuck and len(times) >= _FORCE_QUIT_COUNT:
            del times[1:]
            raise KeyboardInterrupt
        stop(f"interrupted by {causes[number]}")

    handlers: dict[signal.Signals, Any] = dict.fromkeys(causes, handle)
    if sys.platform != "win32":
        if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:  # nohup: outlive the terminal
            del handlers[signal.SIGHUP]
        if may_suspend:
            del handlers[signal.SIGTSTP]
        else:
            handlers |= {getattr(signal, name): signal.SIG_IGN for name in _BACKGROUND}
    if threading.current_thread() is not threading.main_thread():
        handlers = {}
    before = {number: signal.signal(number, handler) for number, handler in handlers.items()}
    try:
        yield
    finally:
        is_stuck = None  # a handler that is kept gives the results their minute
        for number, handler in before.items():
            if times and _keep_handlers.is_set():
                atexit.register(signal.signal, number, signal.SIG_IGN)
            else:
                signal.signal(number, handler)


@contextmanager
def console_close_calls(stop: Callable[[str], None]) -> Iterator[None]:
    """Windows ends a process as soon as its console handler returns, so ours waits for the block.

    It works on any thread, and does nothing on other systems.
    """
    ended = threading.Event()

    def handle(event: int) -> bool:
        if event not in _CONSOLE_EVENTS:
            return False  # Ctrl-C and Ctrl-Break go on to Python's handler
        stop(_CONSOLE_EVENTS[event])
        ended.wait(_CONSOLE_GRACE_S)
        return True

    with _console_handler(handle):
        try:
            yield
        finally:
            ended.set()


@contextmanager
def _console_handler(handle: Callable[[int], bool]) -> Iterator[None]:
    if sys.platform == "win32":
        import ctypes

        routine = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(handle)
        ctypes.windll.kernel32.SetConsoleCtrlHandler(routine, True)
        try:
            yield
        finally:
            ctypes.windll.kernel32.SetConsoleCtrlHandler(routine, False)
    else:
        yield
