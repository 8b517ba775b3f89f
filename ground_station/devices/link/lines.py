"""The link to a board with its own firmware, which prints a line a sample and answers nothing."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from flight_sw.dictionary import messages, states
from ground_station.devices.events import OnEvent
from ground_station.devices.link.commands import Command
from ground_station.devices.link.connection import Connection
from ground_station.devices.link.dictionary import BoardDictionary
from ground_station.devices.link.frames import Frame
from ground_station.devices.link.line_checks import BoardClock, FrozenGyro
from ground_station.devices.link.line_commands import LineCommands
from ground_station.devices.link.line_settings import TelemetrySettings
from ground_station.devices.link.link import STALE_S
from ground_station.devices.link.udp import UdpPort
from ground_station.devices.ports import TappedPort
from ground_station.importing.stream import LineReader, Sample
from sim_reference.simulator.telemetry import FIELDS, RATES

BOOT_S = 2.5  # an Arduino restarts when its port is opened, and takes no line until it is up
MOST_LINES_S = 2000
_BURST_S = 2.0
_UNREADABLE_AFTER_S = 5.0
_RECONNECT_AFTER_S = 5.0  # a TCP peer that restarts does not say that it has hung up
_ZEROED_BY_START_S = 0.5  # a clock that goes back this soon after the start line is no restart
_LEAST_DIGITS = 30
_NOT_PRINTED = {c.name: math.nan for rows in messages.CHANNELS.values() for c in rows}


@dataclass(slots=True)
class LineFrame(Frame):
    """Its mode is COAST during a test, else SAFE. A channel that is not printed is NaN."""

    printed: tuple[str, ...] = ()


class LineLink:
    """`fault` says why the lines cannot be used, if the bench file does not describe them."""

    missing = 0  # nothing is sent again

    def __init__(
        self,
        port: TappedPort,
        settings: TelemetrySettings,
        on_event: OnEvent,
        on_command: Callable[[Command], None],
    ) -> None:
        self.settings, self.reader = settings, LineReader(settings)
        self.dictionary = BoardDictionary()
        self.latest: LineFrame | None = None
        self.heard_at = -math.inf
        self.live = self.ready = False  # `ready`: the board could take a line
        self.trouble = self.fault = ""
        self.received = self.lost = 0
        self._udp = port.inner if isinstance(port.inner, UdpPort) else None
        self._connection = Connection(port, lambda *_, **__: None)
        self._commands = LineCommands(settings, self._connection.write, on_event, on_command)
        self._name, self._on_event = port.name, on_event
        self._gyro, self._clock = FrozenGyro(), BoardClock()
        self._reported: set[str] = set()
        self._now = 0.0
        self._allowance = _BURST_S * MOST_LINES_S
        self._bytes_at = -math.inf
        self._first_bytes_at = math.inf
        self._restarts = self._boot = self._digits = 0
        self._in_a_line = False
        self._test_from_ms: int | None = None
        self._valves_before: dict[str, float] = {}  # their totals when the test began

    @property
    def corrupt(self) -> int:
        return self.reader.lines_left_out

    @property
    def complete_ms(self) -> int:
        return self.latest.board_ms if self.latest else 0

    @property
    def reached(self) -> bool:
        return self.received > 0 or math.isfinite(self._commands.started_at)

    @property
    def driving(self) -> bool:
        """Whether the commands that the board prints, if any, are on."""
        return self.live and self._commands.driving

    @property
    def bytes_received(self) -> int:
        return self._connection.bytes_received

    @property
    def prints_numbers(self) -> bool:
        """Whether more has come than a banner or a prompt."""
        return self._digits > max(_LEAST_DIGITS, self.bytes_received / 5)

    @property
    def why_silent(self) -> str:
        """Why no sample has come."""
        if self.trouble:
            return f"telemetry.port cannot be opened: {self.trouble}"
        if self.bytes_received:
            cause = self.fault or self.reader.problem or "the board prints no samples"
            return f"{cause}; `tumble doctor` shows what it hears, and proposes the keys"
        return f"nothing comes from {self._name}: is the board powered, and does it print there?"

    def start(self) -> Command | None:
        """Samples count as a test's once the start line is written, or at once without one."""
        return self._commands.start()

    def send(self, opcode: int, arguments: bytes = b"", label: str = "") -> Command:
        label = label or messages.COMMANDS[opcode][0]
        return self._commands.send(Command(opcode, arguments, label))

    def poll(self, now: float) -> list[Frame]:
        self._allowance += (now - self._now) * MOST_LINES_S
        self._allowance, self._now = min(self._allowance, _BURST_S * MOST_LINES_S), now
        samples = self.reader.feed(self._within_allowance(self._read(now)), now)
        frames: list[Frame] = [frame for sample in samples if (frame := self._frame(sample))]
        self._note_silence(bool(frames))
        self._report()
        self._commands.poll(now, self.ready, self.live)
        return frames

    def close(self) -> None:
        self._connection.close()

    def _read(self, now: float) -> bytes:
        """A TCP port opens in the background, so a port counts as open once it has stayed so."""
        connection = self._connection
        if data := connection.read(now):
            if self._in_a_line and (self.trouble or now - self._bytes_at > STALE_S):
                data = b"?" + data  # half a line from before must not join half a line from now
            self._in_a_line = not data.endswith((b"\r", b"\n"))
            self._bytes_at, self._first_bytes_at = now, min(self._first_bytes_at, now)
            self._digits += len(data) - len(data.translate(None, b"0123456789"))
        opened_at = math.inf if connection.opened_at is None else connection.opened_at
        heard = self._bytes_at >= opened_at
        is_open = heard or now - opened_at >= BOOT_S
        if self.ready and not is_open and connection.trouble:
            message = f"{self._name} is gone: {connection.trouble}"
            self._on_event("alarm", "radio_port_lost", message)
        elif is_open and self.trouble and self.received:
            self._on_event("link", "radio_port_back", f"{self._name} is open again")
        self.trouble = "" if is_open else connection.trouble or self.trouble
        self.ready = is_open and (self.bytes_received > 0 or not self.settings.must_be_heard_first)
        fell_silent = self.heard_at >= opened_at and now - self._bytes_at > _RECONNECT_AFTER_S
        if fell_silent and self.settings.transport == "tcp":
            connection.close()
        return data

    def _within_allowance(self, data: bytes) -> bytes:
        """Beyond the limit, whole lines are dropped."""
        end = b"\n" if b"\n" in data else b"\r"
        if (count := data.count(end)) <= max(self._allowance, 1):
            self._allowance -= count
            return data
        self.lost += count - 1
        message = f"the board prints over {MOST_LINES_S} lines a second; some are dropped"
        self._once("alarm", "line_rate_limit", message)
        return data[: data.index(end)] + data[data.rindex(end) :]

    def _frame(self, sample: Sample) -> LineFrame | None:
        if sample.restarts != self._restarts:
            self._restarts = sample.restarts
            if self.heard_at - self._commands.started_at > _ZEROED_BY_START_S:
                self._boot += 1
                self._on_event("reset", "board_reset", "the board has restarted")
        self._clock.add(sample.time_s, self._now)
        board_ms, before = round(sample.time_s * 1000), self.latest
        if self._clock.fault or (before and board_ms <= before.board_ms):
            return None
        frozen = self._gyro.is_frozen([sample.values[name] for name in RATES], sample.time_s)
        if frozen != bool(before and before.faults):
            news = "the gyro repeats one reading" if frozen else "the gyro is back"
            self._on_event("alarm" if frozen else "cleared", "gyro_frozen", news)
        self._commands.follow(sample.values)
        if not (running := self._commands.running):
            self._test_from_ms = None
        elif self._test_from_ms is None:
            self._test_from_ms = board_ms
            self._valves_before = {k: v for k, v in sample.values.items() if k.startswith("valve_")}
        mode, faults = states.COAST if running else states.SAFE, states.GYRO_FROZEN * frozen
        age_ms = 0 if self._test_from_ms is None else board_ms - self._test_from_ms
        own = {"mode": mode, "mode_age_ms": age_ms, "status": 0, "faults": faults}
        values, printed = _NOT_PRINTED | sample.values | own, tuple(sample.values)
        values |= {name: values[name] - total for name, total in self._valves_before.items()}
        values["mag_age_ms"] = 0.0 if math.isfinite(values[FIELDS[0]]) else math.nan
        self.received += 1
        number = self.received % 2**16
        self.latest = LineFrame(self._boot, number, board_ms, mode, faults, values, printed=printed)
        return self.latest

    def _note_silence(self, heard: bool) -> None:
        silent_s = self._now - self.heard_at
        if heard:
            if not self.live and math.isfinite(silent_s):
                message = f"telemetry is back after a gap of {silent_s:.1f} s"
                self._on_event("link", "telemetry_back", message)
            self.live, self.heard_at = True, self._now
        elif self.live and silent_s > max(STALE_S, 3 * self._clock.step_s):
            self.live = False
            # Outside a test, a board with a start line may be waiting for it.
            if self._commands.running or self.settings.start is None:
                self._on_event("alarm", "telemetry_lost", "telemetry has stopped")

    def _report(self) -> None:
        for notice in self.reader.take_notices():
            if notice.kind != "time_restarted":  # told as a reset, unless the start line did it
                kind = "note" if notice.kind in ("board_text", "time_wrapped") else "warning"
                self._on_event(kind, notice.kind, notice.message)
        self.fault = self._clock.fault
        if self.fault:
            self._once("alarm", "lines_unreadable", self.fault)
        elif self._clock.mismatch:
            self._once("alarm", "clock_mismatch", self._clock.mismatch)
        elif "clock_mismatch" in self._reported:
            self._reported.remove("clock_mismatch")
            self._on_event("cleared", "clock_mismatch", "the board's clock has caught up")
        waited_s = self._bytes_at - self._first_bytes_at
        expected = self.prints_numbers or self.settings.start is None
        if expected and self.reader.problem and waited_s > _UNREADABLE_AFTER_S:
            self._once("alarm", "lines_unreadable", self.why_silent)
        if self._udp and (stranger := self._udp.stranger):
            message = "{}:{} also sends to {}, and is ignored".format(*stranger, self._name)
            self._once("warning", "other_sender", message)

    def _once(self, kind: str, code: str, message: str) -> None:
        if code not in self._reported:
            self._reported.add(code)
            self._on_event(kind, code, message)
