"""Listening to a board with its own firmware. It is never started: that may switch it on."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ground_station.devices.link.frames import Frame
from ground_station.devices.link.lines import BOOT_S, LineLink
from ground_station.importing.proposal import Proposal, propose_keys
from ground_station.procedures.doctor.checks import Check
from ground_station.procedures.doctor.devices import port_fault
from ground_station.station.station import Event, Observer, Station
from sim_reference.simulator.telemetry import FIELDS, RATES

_LISTEN_S, _SLOW_BOARD_S = 5.0, 15.0
_ENOUGH_LINES, _MOST_LINES, _SHOWN_LINES, _SHOWN_WIDTH = 12, 500, 4, 120
_STILL_DEG_S = 2.0
_EARTH_UT = (15, 130)  # 25 to 65 µT, and a magnetometer that is not calibrated
_ALARMS = ("clock_mismatch", "line_rate_limit", "telemetry_lost")
_POOR_LINK = 0.1  # share of lines


@dataclass(frozen=True)
class Hearing:
    checks: list[Check]
    lines: list[str]  # the last few
    field_noise_ut: float
    proposed_keys: str | None  # for [telemetry]


class _Listener(Observer):
    def __init__(self) -> None:
        self.lines: list[tuple[float, str]] = []
        self.frames: list[Frame] = []
        self.warnings: dict[str, str] = {}  # the code of each message
        self._rest = b""

    def on_bytes(self, port: str, data: bytes, now: float) -> None:
        if port == "radio" and len(self.lines) < _MOST_LINES:
            *lines, rest = re.split(rb"[\r\n]+", self._rest + data)
            self._rest = rest[-4096:]
            self.lines += [(now, line.decode(errors="replace")) for line in lines if line]

    def on_frame(self, frame: Frame, now: float) -> None:
        self.frames.append(frame)

    def on_event(self, event: Event) -> None:
        if event.kind in ("warning", "reset") or event.code in _ALARMS:
            self.warnings[event.message] = event.code


def listen(station: Station, link: LineLink) -> Hearing:
    station.observers.append(heard := _Listener())
    try:
        station.until(lambda: link.bytes_received, BOOT_S)
        station.pause(_LISTEN_S)
        station.until(lambda: not 0 < len(heard.lines) < _ENOUGH_LINES, _SLOW_BOARD_S)
    finally:
        station.observers.remove(heard)
    checks = list(_checks(link, heard))
    checks += [Check("telemetry", "warning", message) for message in heard.warnings]
    checks.append(Check("stop", "unchecked", link.settings.stop_note))
    fields = np.array([[frame.values[name] for name in FIELDS] for frame in heard.frames])
    steps = np.diff(fields[np.isfinite(fields).all(axis=-1)], axis=0) if heard.frames else fields
    noise_ut = float(steps.std(axis=0).max()) / math.sqrt(2) if len(steps) else 0.0
    shown = [_printable(line, _SHOWN_WIDTH) for _, line in heard.lines[-_SHOWN_LINES:]]
    return Hearing(checks, shown, noise_ut, _proposal(link, heard))


def _proposal(link: LineLink, heard: _Listener) -> str | None:
    """All the keys if those given do not fit, and else those that were left to a guess."""
    if not link.prints_numbers:
        return None
    proposed = propose_keys(heard.lines)
    fit = heard.frames and not link.fault and "clock_mismatch" not in heard.warnings.values()
    if fit and link.settings.rate_columns:
        given = link.settings.model_fields_set
        keys = {key: value for key, value in proposed.keys.items() if key not in given}
        proposed = Proposal(keys if "import_note" in heard.warnings.values() else {})
    return (
        proposed.toml() + "".join(f"# {_printable(note, 400)}\n" for note in proposed.notes) or None
    )


def _checks(link: LineLink, heard: _Listener) -> Iterator[Check]:
    settings, frames = link.settings, heard.frames
    if link.trouble and not link.bytes_received:
        yield port_fault("telemetry", link.trouble, settings.transport == "serial")
    elif not link.bytes_received:
        yield _silence(link)
    elif link.fault or len(frames) < 2:
        text = "".join(line for _, line in heard.lines)
        if not text or sum(not sign.isascii() for sign in text) > len(text) / 5:
            message = f"{link.bytes_received} bytes came, but no lines of text"
            yield Check("telemetry", "fault", message, "Check telemetry.baud.")
        elif settings.start and not link.prints_numbers:
            yield _silence(link)
        else:
            message = link.fault or link.reader.problem or "no line is a sample"
            yield Check("telemetry", "fault", message, "Describe its lines in [telemetry].")
    else:
        hertz = 1000 * (len(frames) - 1) / (frames[-1].board_ms - frames[0].board_ms)
        read = "; ".join(f"{what} from {source}" for what, source in link.reader.read_as.items())
        yield Check("telemetry", "ok", f"{hertz:.3g} samples a second: {read}")
        if link.corrupt > _POOR_LINK * len(frames):
            message = f"{link.corrupt} lines were no samples, beside {len(frames)} that were"
            yield Check("telemetry", "warning", message, "Check the link, if they should be.")
        yield from _sensors(frames)


def _silence(link: LineLink) -> Check:
    settings = link.settings
    if settings.start and not settings.must_be_heard_first:
        fix = "It may print only after telemetry.start, which the doctor never sends."
        return Check("telemetry", "unchecked", "the port is open, and no sample comes", fix)
    fix = "Check that the board is powered and prints."
    if settings.transport == "udp":
        fix = (
            "Check where the board sends to, and the firewall. To hear another computer, put this "
            "one's address in telemetry.port. If it waits to be spoken to, give board_address."
        )
    return Check("telemetry", "fault", "the port is open, and nothing comes", fix)


def _sensors(frames: Sequence[Frame]) -> Iterator[Check]:
    rates, fields = (
        np.array([[frame.values[name] for name in names] for frame in frames])
        for names in (RATES, FIELDS)
    )
    speed = math.hypot(*rates.mean(axis=0))
    if frames[-1].faults or not np.ptp(rates, axis=0).any():
        fix = "Turn the table, and see that the reading follows. Print more decimals."
        yield Check("gyro", "warning", f"repeats one reading, {speed:.2f} °/s", fix)
    elif speed > _STILL_DEG_S:
        fix = "If the table is still, check telemetry.rate_columns and the gyro's calibration."
        yield Check("gyro", "warning", f"reads {speed:.2f} °/s", fix)
    else:
        yield Check("gyro", "ok", f"reads {speed:.2f} °/s, and no bias is taken from it")
    if len(strengths := np.linalg.norm(fields[np.isfinite(fields).all(axis=1)], axis=1)):
        message = f"reads {np.median(strengths):.1f} µT"
        if _EARTH_UT[0] < np.median(strengths) < _EARTH_UT[1]:
            yield Check("magnetometer", "ok", message)
        else:
            fix = "The Earth's field is 25 to 65 µT: check telemetry.mag_unit."
            yield Check("magnetometer", "warning", message, fix)


def _printable(line: str, width: int) -> str:
    line = "".join(sign if sign.isprintable() or sign == "\t" else "?" for sign in line)
    return line if len(line) <= width else line[: width - 1] + "…"
