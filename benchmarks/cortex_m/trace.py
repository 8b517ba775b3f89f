"""What the emulated board measured of itself, below the firmware and without its help.

A tick lasts from the end of the loop's last sleep, or from the sensor poll if there was no time to
sleep, to the feeding of the watchdog. Only ticks that begin and end with the armed lamp lit are
taken: arming loads code, with every output off. A test that arms nothing has all its ticks taken.
"""

import struct
from dataclasses import dataclass, field
from pathlib import Path

_RECORD = struct.Struct("<QII")  # `host_trace` in port/host.c: µs since boot, kind, value
_WOKEN, _POLLED, _TICK_ENDS, _LAMP, _COLLECTION_BEGINS, _COLLECTION_ENDS = b"WPTACF"


@dataclass
class BoardTrace:
    ticks_ms: list[float] = field(default_factory=list)
    collections_ms: list[float] = field(default_factory=list)
    free_kib: list[float] = field(default_factory=list)  # after each collection
    collections_in_ticks: int = 0
    boots: int = 1


def read_trace(path: Path, armed_only: bool) -> BoardTrace:
    trace, data = BoardTrace(), path.read_bytes()
    began = collecting_since = latest = collections = 0
    lit = counting = False
    for time_us, kind, value in _RECORD.iter_unpack(data[: len(data) - len(data) % _RECORD.size]):
        trace.boots += time_us < latest
        latest = time_us
        if kind == _LAMP:
            lit = bool(value)
        elif kind == _COLLECTION_BEGINS:
            collecting_since, collections = time_us, collections + 1
        elif kind == _COLLECTION_ENDS and counting:
            trace.collections_ms.append((time_us - collecting_since) / 1000)
            trace.free_kib.append(value / 1024)
        elif kind == _TICK_ENDS:
            if counting and (lit or not armed_only):
                trace.ticks_ms.append((time_us - began) / 1000)
                trace.collections_in_ticks += collections
            counting = lit or not armed_only
        if kind in (_WOKEN, _POLLED, _TICK_ENDS):
            began, collections = time_us, 0
    return trace
