"""The line beside Start and STOP: which bench is live, and what is on. It ignores any review."""

import math
from dataclasses import dataclass

from ground_station.window.readings import armed_text
from ground_station.window.view_model import ViewModel


@dataclass(frozen=True)
class BenchStatus:
    name: str
    real: bool
    connected: bool
    stop_note: str  # what STOP cannot do on this bench
    text: str
    tone: str


def bench_status(view_model: ViewModel) -> BenchStatus:
    bench = view_model.connection.shown
    name = bench.kind.upper() + (f" · {bench.path.name}" if bench.path else "")
    note = bench.settings.telemetry.stop_note if bench.settings.telemetry else ""
    return BenchStatus(name, bench.real, view_model.connection.open, note, *_state(view_model))


def _state(view_model: ViewModel) -> tuple[str, str]:
    session, status = view_model.session, view_model.status
    if session is None:
        return "not connected", "faint"
    armed, coils_on = session.outputs.armed, session.outputs.coils_on
    if view_model.hung and (armed or coils_on):
        return "the station is not responding; outputs may be on", "bad"
    if view_model.hung and session.closing:
        return "closing", "faint"
    if view_model.hung and (armed is None or not math.isfinite(status.wall_s)):
        return "opening" + "; the first time, this takes a while" * (armed is None), "faint"
    step = status.step or ("starting" if view_model.busy else "standing by")
    if view_model.doctor and view_model.doctor.running:
        step = "checking"
    board = "board not heard" if armed is None else armed_text(armed)
    if armed is not None and not status.live:
        board = f"no link, last heard {'armed' if armed else 'disarmed'}"
    if session.settings.telemetry:
        board = "own firmware" if status.live else "board silent"
    if not view_model.connection.shown.has_board:
        board = "no board"
    if session.manual.switching_off:
        step = "switching off"
    cage = f"cage {status.cage_state.partition(':')[0]}" if status.cage_state else "no cage"
    tone = "warning" if armed or coils_on else "faint"
    if view_model.connection.unconfirmed() or (armed and not status.live):
        tone = "bad"
    return " · ".join(["closing" if session.closing else step, board, cage]), tone
