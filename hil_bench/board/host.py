"""The board among its peripherals: pins, UART, CAN, I2C, the watchdog, resets."""

import json
import math
import shutil
import struct
from collections import deque
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

import flight_sw
from hil_bench.board.interpreter import Interpreter
from hil_bench.board.process import BoardProcess, Event, event_bytes
from hil_bench.board.standins import wire
from hil_bench.devices.i2c import I2cBus
from hil_bench.devices.wiring import ByteDevice, CanDevice, CanFrame
from sim_reference.files.bytecode import compile_sources

BOOT_S = 0.5
POWER_ON, HARD_RESET, WATCHDOG_RESET = wire.POWER_ON, wire.HARD_RESET, wire.WATCHDOG_RESET
_BUSES = ("uart", "can", "i2c")
_CAN_HEAD = struct.Struct(wire.CAN_HEAD)


class FirmwareEnded(OSError):
    """The firmware raised an error, or returned. A board would show that only on its console."""


def install_firmware(root: Path, config: Mapping[str, Any]) -> None:
    """Lays the firmware's sources out in `root`, which stands for the board's file system."""
    package = Path(flight_sw.__file__).parent
    desktop_only = shutil.ignore_patterns("__pycache__", "boards", "laws", "loader.py")
    shutil.copytree(package, root / "flight_sw", ignore=desktop_only)
    shutil.copy(package / "main.py", root)
    settings = dict(config)
    for place, source in settings.pop("sources").items():
        (root / place).write_text(source, encoding="utf-8")
    (root / "config.json").write_text(json.dumps(settings), encoding="utf-8")


def compile_firmware(root: Path) -> None:
    """Puts bytecode in place of the sources, as a flash would."""
    paths = [path for path in sorted(root.rglob("*.py")) if path != root / "main.py"]
    sources = {path.relative_to(root).as_posix(): path.read_bytes() for path in paths}
    for name, compiled in compile_sources(sources).items():
        (root / name).write_bytes(compiled)
    for path in paths:
        path.unlink()


def describe_board(config: Mapping[str, Any], bitrate: int = 0) -> str:
    """For the stand-ins: the port of MicroPython, its buses, and the bit rate on its CAN bus.

    A "heap_kib" of 0 gives it an ample heap.
    """
    board = {key: config[key] for key in ("platform", "chip", "heap_kib")}
    buses = {bus: config["profile"][bus] for bus in _BUSES if bus in config["profile"]}
    return json.dumps(board | buses | {"bitrate": bitrate})


class BoardHost:
    """`on_output(pin, level, now)` hears of each change of a pin's mean level, in order of time.

    `board` is what `describe_board` gives.
    """

    def __init__(
        self,
        interpreter: Interpreter,
        root: Path,
        board: str,
        radio: ByteDevice,
        bus: CanDevice,
        i2c: I2cBus,
        on_output: Callable[[str, float, float], None],
        rng: np.random.Generator,
    ) -> None:
        self.bus_off = False
        self._interpreter, self.root, self._rng = interpreter, root, rng
        self._board = board
        self._frames: list[CanFrame] = []
        self._i2c, self._answer = i2c, b""
        self._radio, self.bus, self._on_output = radio, bus, on_output
        self._process: BoardProcess | None = None
        self._events: deque[Event] = deque()
        self._high: set[str] = set()
        self.booted_at = 0.0
        self._boot_at, self._cause = 0.0, POWER_ON
        self._watchdog_at = self._watchdog_s = math.inf

    def advance(self, until: float) -> None:
        while True:
            due = self.booted_at + self._events[0][0] / 1e6 if self._events else math.inf
            if due <= until and due <= self._watchdog_at:
                _, kind, data = self._events.popleft()
                self._perform(kind, data, due)
            elif self._watchdog_at <= until:
                endless = self._process and self._process.endless
                self.reset(self._watchdog_at, WATCHDOG_RESET)
                if endless:  # another boot would only keep the station waiting again
                    self._boot_at = math.inf
            elif self._boot_at <= until:
                self._boot()
            else:
                return

    def reset(self, now: float, cause: int = HARD_RESET) -> None:
        """The pins let go, and their pull-down resistors switch everything off."""
        self.close()
        for pin in sorted(self._high):
            self._set_pin(pin, 0.0, now)
        self._boot_at, self._cause = now + BOOT_S, cause

    def hang(self) -> None:
        """The firmware does nothing more, and its pins stay as they are."""
        self._events.clear()

    def close(self) -> None:
        if self._process:
            self._process.close()
        self._process = None
        self._events.clear()
        self._boot_at = self._watchdog_at = self._watchdog_s = math.inf

    def _boot(self) -> None:
        self.booted_at, self._boot_at = self._boot_at, math.inf
        self._radio.transmit(self.booted_at)  # nobody was listening
        self.bus.deliver(self.booted_at)
        self._frames.clear()
        self._answer = b""
        seed = int(self._rng.integers(1, 2**30))
        self._process = BoardProcess(self._interpreter, self.root, self._board, self._cause, seed)
        self._exchange(None)

    def _exchange(self, inputs: bytes | None) -> None:
        assert self._process
        self._events.extend(self._process.exchange(inputs))
        if not self._events or self._events[-1][1] != wire.SYNC:
            raise FirmwareEnded(f"the firmware has stopped: {self._process.console_tail()}")

    def _perform(self, kind: int, data: bytes, now: float) -> None:
        if kind == wire.SYNC:
            self._exchange(self._inputs(now))
        elif kind == wire.FEED:
            self._watchdog_at = now + self._watchdog_s
        elif kind == wire.UART:
            self._radio.receive(data, now)
        elif kind == wire.CAN:
            identifier, flags = _CAN_HEAD.unpack_from(data)
            if not self.bus_off:
                self.bus.hear(CanFrame(identifier, data[_CAN_HEAD.size :], bool(flags & 2)), now)
        elif kind == wire.I2C:
            self._answer = event_bytes(kind, self._transfer(data, now))
        elif kind == wire.I2C_LINES:
            self._answer = event_bytes(kind, bytes(self._i2c.drive(bool(data[0]), bool(data[1]))))
        elif kind == wire.OUTPUT:
            self._set_pin(data[4:].decode(), struct.unpack_from(wire.OUTPUT_HEAD, data)[0], now)
        elif kind == wire.WATCHDOG:
            self._watchdog_s = int.from_bytes(data, "little") / 1000
            self._watchdog_at = now + self._watchdog_s
        elif kind == wire.RESET:
            self.reset(now)

    def _transfer(self, request: bytes, now: float) -> bytes:
        if self._i2c.held:
            return bytes([wire.I2C_HELD])
        read = self._i2c.transfer(request[0], request[2:], request[1], now)
        return bytes([wire.I2C_NACK]) if read is None else bytes([wire.I2C_ACK]) + read

    def _inputs(self, now: float) -> bytes:
        heard = self._radio.transmit(now)[:4096]
        inputs, self._answer = self._answer + (event_bytes(wire.UART, heard) if heard else b""), b""
        frames, self._frames = self._frames + self.bus.deliver(now), []
        if self.bus_off:
            return inputs + event_bytes(wire.CAN_BUS_OFF)
        for frame in frames:
            head = _CAN_HEAD.pack(frame.identifier, 2 * frame.extended)
            inputs += event_bytes(wire.CAN, head + frame.data)
        return inputs

    def _set_pin(self, pin: str, level: float, now: float) -> None:
        self._frames += self.bus.deliver(now)  # sampled before the edge changes what they read
        self._i2c.catch_up(now)
        (self._high.add if level else self._high.discard)(pin)
        self._on_output(pin, level, now)
