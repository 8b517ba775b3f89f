"""Telemetry frames, decoded by the firmware's dictionary."""

import struct
from dataclasses import dataclass

from flight_sw.dictionary import messages
from flight_sw.dictionary.states import FAULTS, MODES, SAFE

_LAYOUTS = {kind: struct.Struct(layout) for kind, layout in messages.TELEMETRY.items()}
_SCALES = {kind: [(c.name, c.counts) for c in rows] for kind, rows in messages.CHANNELS.items()}
_COUNTERS = [
    (channel.name, channel.counts, 256 ** struct.calcsize(channel.code))
    for channel in messages.CHANNELS[messages.VALVE_TELEMETRY]
    if channel.name.startswith("valve_")
]
Totals = dict[str, int]  # each valve counter, in counts, with its wraps undone


@dataclass(slots=True)
class Frame:
    boot: int
    sequence: int
    board_ms: int
    mode: int
    faults: int
    values: dict[str, float]  # by channel, in the units that the names give
    late: bool = False  # it fills a gap: newer frames came before it

    @property
    def fault_meanings(self) -> list[str]:
        return [meaning for bit, (_, meaning) in enumerate(FAULTS) if self.faults >> bit & 1]


def decode(kind: int, boot: int, body: bytes) -> Frame | None:
    """None unless the message is telemetry that this release understands."""
    layout = _LAYOUTS.get(kind)
    if layout is None or len(body) != layout.size:
        return None
    counts = layout.unpack(body)
    values = {name: n / scale for (name, scale), n in zip(_SCALES[kind], counts, strict=True)}
    if values["mode"] >= len(MODES):
        return None
    if kind == messages.WHEEL_TELEMETRY:
        values = {name: value for name, value in values.items() if value != messages.NOT_MEASURED}
    return Frame(boot, counts[0], counts[1], int(values["mode"]), int(values["faults"]), values)


def unwrap_counters(frame: Frame, before: Totals) -> Totals:
    """Turns the frame's valve counters into totals, given those of an earlier frame.

    The board restarts them on leaving safe mode. They cannot wrap twice unseen, because the
    valves close when the station stops hearing the board.
    """
    if frame.mode == SAFE:
        return {}
    if _COUNTERS[0][0] not in frame.values:
        return before
    totals = {}
    for name, scale, wrap in _COUNTERS:
        earlier = before.get(name, 0)
        totals[name] = earlier + (round(frame.values[name] * scale) - earlier) % wrap
        frame.values[name] = totals[name] / scale
    return totals
