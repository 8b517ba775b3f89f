"""Hardware-in-the-loop: a real board, with table, sensors and cage simulated over CAN.

The plant runs on the board's time, which comes with each report of its actuators. So neither USB
nor a busy computer changes the length of a pulse. The adapter is read on the station's own thread,
between its polls: there is no reader that could die unseen.
"""

import math
import struct
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import can
import numpy as np

from flight_sw.dictionary import can_messages as bus
from flight_sw.dictionary.messages import MOST_VALVES, MOST_WHEELS, WHEEL_COUNTS
from hil_bench.benches.simulated_lab import SimulatedLab
from hil_bench.devices.sensor_node import PolledSensors
from hil_bench.devices.wiring import CanFrame
from sim_reference.files.errors import InputError
from sim_reference.numerics.rotations import Vec
from sim_reference.scenario.cube import Cube
from sim_reference.scenario.scenario import Scenario

POLL_S = 0.01
_SEND_WITHIN_S = 1.0
_WARM_UP_S = 0.5
_LONGEST_GAP_S = 1.0  # between two reports of a board that has neither reset nor left the bus
_MOST_UNREPORTED_POLLS = 20
_MOST_GARBLED = 20  # in a row
_STOPPED = (0,) * MOST_WHEELS


class CanFault(OSError):
    """The simulation has lost its connection to the board."""


@contextmanager
def open_adapter(
    interface: str, channel: str | int, options: Mapping[str, Any]
) -> Iterator[can.BusABC]:
    if interface not in can.VALID_INTERFACES:
        known = ", ".join(sorted(can.VALID_INTERFACES))
        raise InputError(f"hil.interface {interface!r:.40} is not one of python-can's: {known}")
    try:
        adapter = can.Bus(channel, interface, ignore_config=True, bitrate=bus.BITRATE, **options)
    except Exception as error:  # each vendor's library raises its own kinds
        raise CanFault(
            f"the CAN adapter ({interface} on {channel}) cannot be opened: {_cause(error)}; "
            "check its cable and driver, and [hil] in the bench file"
        ) from None
    if interface == "gs_usb":
        # It rounds what is left of a time-out to milliseconds, and 0 then waits for ever. Asked
        # not to wait at all, it waits one millisecond.
        receive = adapter.recv
        adapter.recv = lambda timeout=None: receive(0)  # type: ignore[method-assign]
    try:
        yield adapter
    finally:
        with suppress(Exception):  # one that is gone cannot be told
            adapter.shutdown()


class InTheLoop(SimulatedLab):
    """Also the station's clock. `wait` raises CanFault once, so that the station can make safe."""

    def __init__(
        self, scenario: Scenario, cage_layout: Mapping[str, Any], adapter: can.BusABC, seed: int
    ) -> None:
        self._start = time.monotonic()
        truth, _, cage, table, sensors = np.random.default_rng(seed).spawn(5)
        super().__init__(scenario, cage_layout, truth, cage, table, sensors)
        self._adapter = adapter
        self._node = PolledSensors(self.sensors)
        self._trouble = ""
        self._stamp: int | None = None
        self._reported_at = 0.0
        self._unreported_polls = self._garbled = 0
        self._torquers, self._valves = [0, 0, 0], 0
        self._wheels = self._next_wheels = _STOPPED
        self._apply_faults()
        self.advance(1e-3)  # the plant's code is loaded now, and not while the board waits
        self.sensors.field_ut(self._now)

    def now(self) -> float:
        return time.monotonic() - self._start

    def wait(self) -> None:
        if self._trouble:
            time.sleep(POLL_S)
            return
        deadline = self.now() + POLL_S
        try:
            while (left := deadline - self.now()) > 0:
                if message := self._receive(left):
                    self._take(message)
        except CanFault as fault:
            self._trouble = str(fault)
            raise

    def warm_up(self) -> None:
        """Lets the board have its first samples, so that no test begins with stale sensors."""
        until = self.now() + _WARM_UP_S
        while self.now() < until:
            self.wait()

    def release(self, start: Cube | None = None) -> None:
        if self._trouble:
            raise CanFault(self._trouble)
        super().release(start)

    def _lab_field(self) -> Callable[[float], Vec]:
        # The supplies keep the station's time.
        return lambda board_time: self.cage.field(self.now())

    def _receive(self, within_s: float) -> can.Message | None:
        try:
            message = self._adapter.recv(within_s)
        except Exception as error:
            # python-can lets these out for a damaged line from a serial adapter.
            self._garbled += 1
            if isinstance(error, ValueError | LookupError) and self._garbled < _MOST_GARBLED:
                return None
            raise CanFault(f"the CAN adapter cannot be read: {_cause(error)}") from None
        if message is None or message.is_error_frame or message.is_extended_id:
            return None
        self._garbled = 0
        return message if message.is_rx else None

    def _take(self, message: can.Message) -> None:
        identifier, data = message.arbitration_id, bytes(message.data)
        if identifier == bus.ACTUATORS and len(data) == 8:
            *torquers, valves, stamp = struct.unpack(bus.ACTUATORS_LAYOUT, data)
            self._follow(stamp)
            self._drive(torquers, valves, self._next_wheels)
            self._unreported_polls, self._next_wheels = 0, _STOPPED
        elif identifier == bus.WHEELS and len(data) == 8:
            self._next_wheels = struct.unpack(bus.WHEELS_LAYOUT, data)
        elif identifier == bus.POLL:
            self._unreported_polls += 1
            if self._unreported_polls > _MOST_UNREPORTED_POLLS:
                raise CanFault(
                    "the board does not report its actuators on CAN; run `tumble flash` with this "
                    "bench file"
                )
            self._node.hear(CanFrame(identifier, data), self._now)
            for answer in self._node.deliver(math.inf):  # the adapter is delay enough
                self._send(answer)
        elif identifier in (bus.RATE, bus.FIELD):
            raise CanFault("real sensors answer on the CAN bus; unplug them for the hil bench")

    def _follow(self, stamp: int) -> None:
        """Brings the plant to the board's time."""
        before, self._stamp = self._stamp, stamp
        passed_s = math.inf if before is None else (stamp - before) % bus.TIME_WRAP_US / 1e6
        if passed_s > _LONGEST_GAP_S:  # a board that resets, or has no gyro, drives nothing
            self._drive([0, 0, 0], 0, _STOPPED)
            passed_s = self.now() - self._reported_at
        self._reported_at = self.now()
        self.advance(self._now + passed_s)

    def _drive(self, torquers: list[int], valves: int, wheels: tuple[int, ...]) -> None:
        for axis, count in enumerate(torquers):
            if count != self._torquers[axis]:
                self.table.drive_torquer(axis, count / bus.TORQUER_COUNTS, self._now)
        for valve in range(MOST_VALVES):
            if (valves ^ self._valves) >> valve & 1:
                self.table.drive_valve(valve, valves >> valve & 1, self._now)
        for wheel, count in enumerate(wheels):
            if count != self._wheels[wheel]:
                self.table.drive_wheel(wheel, count / WHEEL_COUNTS, self._now)
        self._torquers, self._valves, self._wheels = torquers, valves, wheels

    def _send(self, frame: CanFrame) -> None:
        message = can.Message(arbitration_id=frame[0], data=frame.data, is_extended_id=False)
        try:
            self._adapter.send(message, _SEND_WITHIN_S)
        except Exception as error:
            raise CanFault(f"the CAN adapter cannot send: {_cause(error)}") from None


def _cause(error: BaseException) -> str:
    """python-can wraps the error that says what happened."""
    return str(error.__cause__ or error) or type(error).__name__
