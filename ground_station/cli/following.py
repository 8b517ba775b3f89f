"""A running test at the terminal: its progress, its alarms, and requests to the operator."""

import sys
from collections.abc import Callable
from contextlib import suppress

from ground_station.cli import terminal
from ground_station.devices.errors import Stopped
from ground_station.procedures.conductor.procedure import Conductor
from ground_station.station.station import Event, Observer, Station
from sim_reference.analysis.verdict import clock_text

_SHOW_EVERY_S = 0.5


class Follower(Observer):
    def __init__(
        self, station: Station, conductor: Conductor, show: Callable[[float, str], None]
    ) -> None:
        self._station, self._conductor, self._show = station, conductor, show
        self._show_at = 0.0
        if station.bench.interpreter != "micropython":
            terminal.note("No MicroPython here: the same firmware runs under CPython.")

    def on_step(self, now: float) -> None:
        if now < self._show_at:
            return
        self._show_at = now + _SHOW_EVERY_S
        conductor = self._conductor
        time, text = conductor.timeline.latest_s, conductor.step
        if conductor.step_code == "testing":
            rate = (
                f"{conductor.watch.speed_deg_s:5.2f} °/s" if self._station.link.live else "NO LINK"
            )
            text = f"{clock_text(time)}  {rate}"
        self._show(min(time / max(conductor.plan.expected_s, 1.0), 0.99), text)

    def on_event(self, event: Event) -> None:
        time = self._conductor.timeline.at(event.bench_time_s)
        text = event.message if time is None else f"at {clock_text(time)}: {event.message}"
        if event.kind in ("alarm", "reset", "warning") or event.code == "no_read_back":
            if event.code != "preflight":
                terminal.warn(text)
        elif event.kind in ("link", "cleared"):
            terminal.note(text)
        elif event.code == "releasing" and not self._station.bench.stays_awake():
            terminal.note("This computer could not be kept awake: see that it does not sleep.")


def wait_for_enter(request: str) -> None:
    try:
        terminal.flush()
        _forget_keys()
        terminal.note(f"{request} Then press Enter.")
        # Unbuffered: a thread left inside a buffered read would hold up the interpreter's exit.
        with open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as keys:
            if keys.readline():
                return
    except (OSError, ValueError, AttributeError):  # there is no standard input
        pass
    raise Stopped("there is no operator at this terminal; --yes goes on without one")


def _forget_keys() -> None:
    """An Enter that was pressed before the request must not arm a table with hands on it."""
    if not sys.stdin.isatty():
        return
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        with suppress(termios.error):  # the terminal has gone, which the read will show
            termios.tcflush(sys.stdin, termios.TCIFLUSH)
