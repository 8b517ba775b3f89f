"""Ctrl-C, a kill and a closed terminal, as a request to stop."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
_FORCE_QUIT_COUNT = 5  # so many signals end even a program that is stuck


@contextmanager
def signals_call(stop: Callable[[str], None]) -> Iterator[None]:
    """A signal raises nothing where it lands, so a second Ctrl-C cannot cut a ramp short.

    Only the main thread gets signals: on another, this does nothing.
    """
    count = 0

    def handle(number: int, _: object) -> None:
        nonlocal count
        if (count := count + 1) >= _FORCE_QUIT_COUNT:
            raise KeyboardInterrupt
        cause = "Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name
        stop(f"interrupted by {cause}")

    names = _NAMES if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    # nohup has asked us to outlive the terminal.
    numbers = [n for n in numbers if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
