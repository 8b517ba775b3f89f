"""A board with somebody else's firmware: it damps the rate, and prints a line a sample.

It is written as a lab's Arduino sketch would be. It shares no law with our firmware, has no
watchdog, answers nothing, and keeps driving its actuators when nobody listens.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from hil_bench.devices.xbee.serial_line import BITS_A_BYTE, Output
from hil_bench.world.sensors import Sensors
from hil_bench.world.table import VirtualTable
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import (
    ANGLES,
    DUTIES,
    FIELDS,
    RATES,
    wheel_columns,
    wheel_speed_columns,
)

_BOOT_S = 1.5
_MESSAGE_EVERY_S = 10.0
_WRAP = 2**32  # of millis() and micros()
_FIRST_WRAP_S = 8.0  # the board has been on for so long that micros() soon wraps
_BANNER = "ADCS test firmware\r\nIMU ready\r\n"
_LONGEST_COMMAND = 256
_GYRO_DEG_S, _MAGNETOMETER_UT = 500.0, 800.0  # full scale


@dataclass(frozen=True)
class Cell:
    """`channel` is a column of telemetry.csv or "valve_N". Without one, `text` is printed."""

    channel: str = ""
    scale: float = 1.0
    label: str = ""
    text: str = "0"


@dataclass(frozen=True)
class Sketch:
    """What the firmware prints and obeys."""

    cells: tuple[Cell, ...]
    sample_rate_hz: float
    baud: int
    decimal_comma: bool = False
    start: str | None = None  # without it, the controller runs from boot
    stop: str | None = None


class OwnFirmware:
    """A ByteDevice. `faults` has the size of each active fault, by its kind."""

    # For the true motion: the station counts its time from when a line arrives, one poll late.
    booted_at = -0.05

    def __init__(
        self,
        sketch: Sketch,
        scenario: Scenario,
        table: VirtualTable,
        sensors: Sensors,
        gyro_offset_deg_s: Floats,
        rng: np.random.Generator,
    ) -> None:
        self.faults: Mapping[str, float] = {}
        self.controlling = sketch.start is None
        self.commands: dict[str, float] = {}
        self._sketch, self._table, self._sensors, self._rng = sketch, table, sensors, rng
        self._damper = _RateDamper(scenario, 1 / sketch.sample_rate_hz)
        self._offset, self._wheels = gyro_offset_deg_s, scenario.wheel_count
        self._output = Output()
        self._heard = ""
        self._due = self._up_at = self._message_at = 0.0
        counts_s = next((c.scale for c in sketch.cells if c.channel == "time_s"), 1.0)
        self._zero_s = _FIRST_WRAP_S - _WRAP / counts_s if round(counts_s) == 10**6 else 0.0

    def advance(self, until: float) -> None:
        while (now := self._due) <= until:
            line = self._sample(now) + "\r\n"
            if now >= self._message_at:
                self._message_at = now + _MESSAGE_EVERY_S
                line += "battery ok\r\n"
            self._print(line, now)
            printing_s = len(line) * BITS_A_BYTE / self._sketch.baud  # Serial.print waits
            self._due = round(now + max(1 / self._sketch.sample_rate_hz, printing_s), 9)

    def reset(self, now: float) -> None:
        """It breaks off in the middle of a line, and its clock starts again."""
        self._print(self._sample(now)[:9], now)
        self._drive(dict.fromkeys(self.commands, 0.0), now)
        self._zero_s, self.controlling = now, self._sketch.start is None
        self._due = self._up_at = now + _BOOT_S
        self._print(_BANNER, self._up_at)

    def hang(self) -> None:
        self._due = self._up_at = math.inf

    def receive(self, data: bytes, now: float) -> None:
        if now < self._up_at or self._is_lost():
            return
        self._heard = (self._heard + data.decode("latin-1"))[-_LONGEST_COMMAND:]
        start, stop, heard = self._sketch.start, self._sketch.stop, self._heard.rstrip("\r\n")
        last = heard.replace("\r", "\n").rpartition("\n")[2]
        if last in (start, stop):
            self.controlling, self._heard = last == start, ""

    def transmit(self, now: float) -> bytes:
        return self._output.read(now)

    def _sample(self, now: float) -> str:
        sensors = self._sensors
        if sensors.silent:
            self._drive(dict.fromkeys(self.commands, 0.0), now)
            return "IMU read failed"
        rate = np.clip(sensors.rate_deg_s(now), -_GYRO_DEG_S, _GYRO_DEG_S) - self._offset
        field = np.clip(sensors.field_ut(now), -_MAGNETOMETER_UT, _MAGNETOMETER_UT)
        speeds = self._table.wheel_speeds_rpm(now) if self._wheels else []
        commands = self._damper.commands(np.radians(rate), field, speeds)
        self._drive(commands if self.controlling else dict.fromkeys(commands, 0.0), now)
        values = dict(zip((*RATES, *FIELDS), (*rate, *field), strict=True)) | self.commands
        values |= zip(wheel_speed_columns(self._wheels), speeds, strict=True)
        values["time_s"] = now - self._zero_s
        if any(cell.channel in ANGLES for cell in self._sketch.cells):
            attitude = Rotation.from_quat(sensors.attitude(now), scalar_first=True)
            values |= zip(ANGLES, attitude.as_euler("ZYX", degrees=True)[::-1], strict=True)
        texts = [_printed(cell, values) for cell in self._sketch.cells]
        return ";".join(texts).replace(".", ",") if self._sketch.decimal_comma else ",".join(texts)

    def _drive(self, commands: dict[str, float], now: float) -> None:
        for name, level in commands.items():
            if level != self.commands.get(name, 0.0):
                kind, _, place = name.partition("_")
                if kind == "duty":
                    self._table.drive_torquer("xyz".index(place), level, now)
                elif kind == "valve":
                    self._table.drive_valve(int(place) - 1, level, now)
                else:
                    self._table.drive_wheel(int(place) - 1, level, now)
        self.commands = commands

    def _print(self, text: str, now: float) -> None:
        if self._is_lost():
            return
        data = bytearray(text.encode())
        if self._happens("radio_corruption"):
            data[self._rng.integers(len(data))] ^= int(self._rng.integers(1, 256))
        self._output.write(
            bytes(data) * (1 + self._happens("radio_duplicates")), now, self._sketch.baud
        )

    def _is_lost(self) -> bool:
        return "radio_blackout" in self.faults or self._happens("radio_loss")

    def _happens(self, fault: str) -> bool:
        return fault in self.faults and self._rng.random() < self.faults[fault]


def _printed(cell: Cell, values: Mapping[str, float]) -> str:
    value = values.get(cell.channel, 0.0) * cell.scale
    if not cell.channel:
        text = cell.text
    elif cell.channel == "time_s" and cell.scale >= 1000:
        text = str(round(value) % _WRAP if cell.scale < 1e9 else round(value))
    elif cell.channel.startswith("valve"):
        text = f"{value:.0f}"
    else:  # to a thousandth of the channel's own unit
        text = f"{value:.{max(math.ceil(3 - math.log10(abs(cell.scale)) - 1e-9), 0)}f}"
    return f"{cell.label}:{text}" if cell.label else text


class _RateDamper:
    """B-cross on magnetorquers, bang-bang on valves, and all the momentum into the wheels."""

    def __init__(self, scenario: Scenario, period_s: float) -> None:
        self._scenario, self._inertia = scenario, scenario.cube.inertia
        self._torquers = bool(scenario.actuators) and not (
            scenario.valve_count or scenario.wheel_count
        )
        self._dipoles = np.array(scenario.torquers.dipole_a_m2)
        self._nozzles = scenario.thrusters.torques()[: scenario.valve_count]
        # A valve stays shut unless its shortest pulse would take momentum away.
        pulse_s = period_s + scenario.thrusters.delay_s
        self._dead_band = 0.75 * pulse_s * (self._nozzles**2).sum(axis=1)

    def commands(self, rate: Floats, field: Floats, speeds_rpm: list[float]) -> dict[str, float]:
        scenario, momentum = self._scenario, self._inertia @ rate
        opened = -self._nozzles @ momentum > self._dead_band
        commands = {f"valve_{number}": float(on) for number, on in enumerate(opened, 1)}
        names = wheel_columns(scenario.wheel_count)
        for name, wheel, rpm in zip(names, scenario.wheels, speeds_rpm, strict=False):
            more = momentum @ wheel.unit_axis / wheel.inertia_kg_m2 / wheel.max_speed_rad_s
            commands[name] = round(float(np.clip(rpm / wheel.max_speed_rpm + more / 2, -1, 1)), 3)
        if self._torquers:
            direction = field / max(math.hypot(*field), 1e-9)
            dipole = scenario.control.gain_a_m2_s * np.cross(rate, direction)
            duty = np.divide(dipole, self._dipoles, out=np.zeros(3), where=self._dipoles > 0)
            longest = scenario.torquers.longest_duty
            commands |= zip(DUTIES, duty.clip(-longest, longest).round(3).tolist(), strict=True)
        return commands
