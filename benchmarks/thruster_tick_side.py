"""The MicroPython side of `thruster_tick`: the firmware's own loop and drivers, on mute hardware.

Its argument is a JSON file of parameters. It prints what it measured as JSON.
"""

# ruff: noqa: B905, PTH123, RUF005  (MicroPython)

import gc
import json
import math
import struct
import sys
import time

TICKS = 100
ROUNDS = 40


class Mute:
    """Pins, the UART and the `machine` module. The UART gives what is put into `inbox`."""

    inbox = b""
    Pin = PWM = OUT = None
    value = init = staticmethod(lambda *_, **__: None)
    write = staticmethod(len)

    def any(self) -> int:
        return len(self.inbox)

    def read(self, _: int) -> bytes:
        data, self.inbox = self.inbox, b""
        return data


class Bus:
    def __init__(self) -> None:
        self.answers: list = []

    def set_filters(self, _: list) -> None:
        pass

    def send(self, _: int, data: bytes) -> None:
        self.wanted, self.counter = data

    def recv(self, _: list) -> "tuple | None":
        return self.answers.pop() if self.answers else None


class Clock:
    ms = 1000

    def now(self) -> int:
        return self.ms

    def us_since(self, moment: int) -> int:
        return (self.ms - moment) * 1000


def yardstick() -> int:
    """Float arithmetic, indexing and calls, in µs. The tick is measured in units of this."""
    values, start = [0.5, 0.25], time.ticks_us()
    for index in range(500):
        values[index & 1] = min(values[0] * 0.9 + values[1] * 0.05, 1.0) + 0.01
    return time.ticks_diff(time.ticks_us(), start)


def fly(parameters: dict) -> "tuple[list, list]":
    """The µs of each tick and then of each one's frame; the bytes that both allocated."""
    sys.modules["machine"] = Mute
    from flight_sw.dictionary import can_messages, messages, states
    from flight_sw.dictionary.parameters import index_of
    from flight_sw.drivers.actuators import Actuators
    from flight_sw.drivers.can_sensors import CanSensors
    from flight_sw.drivers.xbee import XBee
    from flight_sw.loop import Loop

    hardware, uart, bus, clock = Mute(), Mute(), Bus(), Clock()
    hardware.actuators = Actuators([[Mute()] * 2] * 3, [Mute()] * 8, Mute(), False)
    hardware.radio, hardware.sensors = XBee(uart, 115200, 1, bytes(8)), CanSensors(bus)
    hardware.watchdog_reset, hardware.feed_watchdog = False, int
    loop = Loop(hardware, clock, "")
    for name, value in parameters.items():
        loop.p[index_of(name)] = value
    loop.uplink.confirmed_at = clock.ms
    loop.arm(states.VALVES, clock.ms)
    loop.change_mode(states.POINT, clock.ms)
    loop._use_spare_time = lambda _: None  # the frame is timed by itself
    times, frames, sizes = [0] * TICKS, [0] * TICKS, [0] * TICKS
    for tick in range(TICKS):
        gc.collect()
        hardware.radio.flush(100)
        if tick % 5 == 3:  # the station answers each frame, some 50 ms later
            body = struct.pack(messages.HEARTBEAT_BODY, clock.ms, 0, 0)
            data = b"\x90" + bytes(11) + messages.seal(messages.HEARTBEAT, loop.uplink._boot, body)
            uart.inbox = b"\x7e\0" + bytes((len(data),)) + data + bytes((~sum(data) & 0xFF,))
        rates = [round(200 * math.sin(0.13 * tick + axis)) for axis in range(3)]
        while (deadline := loop.step()) < loop._tick_at:
            clock.ms = deadline
        clock.ms = loop._tick_at
        bus.answers = [(can_messages.RATE, struct.pack("<hhhBB", *(rates + [bus.counter, 0])))]
        if parameters["attitude.reference_s"]:
            bus.answers.append((can_messages.ATTITUDE, struct.pack("<hhhh", 32000, 900, 500, 0)))
        if bus.wanted & can_messages.WANT_FIELD:
            bus.answers.append((can_messages.FIELD, struct.pack("<hhhBB", 9, 9, 9, bus.counter, 0)))
        before, start = gc.mem_alloc(), time.ticks_us()
        loop.step()
        times[tick] = time.ticks_diff(time.ticks_us(), start)
        if loop._unreported >= 0:
            start = time.ticks_us()
            loop._report()
            frames[tick] = time.ticks_diff(time.ticks_us(), start)
        sizes[tick] = gc.mem_alloc() - before
    assert sum(loop.gate.valve_firings) and loop.gate.allows(states.VALVES)
    return times + frames, sizes


def main() -> None:
    with open(sys.argv[1]) as file:
        parameters = json.loads(file.read())
    best, yardsticks = [1 << 29] * (2 * TICKS), []
    for _ in range(ROUNDS):  # each round does the same work, so the least time is the true one
        times, sizes = fly(parameters)
        best = [min(pair) for pair in zip(best, times)]
        for _ in range(20):
            gc.collect()
            yardsticks.append(yardstick())
    print(
        json.dumps(
            {
                "us": best[:TICKS],
                "frame_us": max(best[TICKS:]),
                "bytes": sizes,
                "yardstick_us": min(yardsticks),
            }
        )
    )


if __name__ == "__main__":
    main()
