"""Coverage-guided fuzzing of the board's deframer, command decoder and modes. Needs atheris.

    python tests/fuzz/fuzz_board.py -max_total_time=120 -max_len=600 CORPUS_FOLDER

The loop runs under CPython with the real radio and sensor drivers. Whatever arrives, it must not
raise, hold a parameter out of range, or have an output on that is not armed.
"""

import gc
import struct
import sys
from types import SimpleNamespace

import atheris

with atheris.instrument_imports(include=["flight_sw"]):
    from flight_sw import storage
    from flight_sw.dictionary import can_messages, messages, parameters, states
    from flight_sw.drivers.can_sensors import CanSensors
    from flight_sw.drivers.xbee import XBee
    from flight_sw.loop import Loop

from hil_bench.devices.xbee.serial_line import framed

STATION, BOOT = bytes(range(1, 9)), 7


class Wires:
    """The clock, the UART, the CAN controller and the pins, all in one."""

    valve_count, wheel_count = 8, 4

    def __init__(self):
        self.ms, self.unread, self.answers = 0, b"", []
        self.reading = (100, 200, 300)
        self.torquers, self.valves = [0, 0, 0], 0

    def now(self):
        return self.ms

    def us_since(self, moment):
        return (self.ms - moment) * 1000

    def any(self):
        return len(self.unread)

    def read(self, count):
        data, self.unread = self.unread[:count], self.unread[count:]
        return data

    def write(self, data):
        return len(data)

    def send(self, _, poll):
        x, y, z = self.reading
        data = struct.pack(can_messages.VECTOR_LAYOUT, x ^ poll[1] & 15, y, z, poll[1], 0)
        self.answers = [[can_messages.RATE, data], [can_messages.FIELD, data]]

    def recv(self, _):
        return self.answers.pop() if self.answers else None

    def drive_torquer(self, axis, level, _):
        self.torquers[axis] = level

    def switch_valves(self, which, opened):
        self.valves = self.valves | which if opened else self.valves & ~which

    def ignore(self, *_):
        pass

    set_filters = show_armed = drive_wheels = feed_watchdog = ignore


def next_bytes(data, wires, number, escaped):
    """Noise, or a well-framed message, so that the fuzzer gets past checksum and CRC."""
    choice = data.ConsumeIntInRange(0, 6)
    noise = data.ConsumeBytes(data.ConsumeIntInRange(0, 40) if choice < 3 else 0)
    if choice == 0:
        return noise
    if choice == 1:
        message = messages.seal(data.ConsumeIntInRange(0, 6), BOOT, noise)
    else:
        opcode, arguments = data.ConsumeIntInRange(0, 9), noise
        if choice == 3:
            opcode, arguments = messages.ARM, bytes([data.ConsumeIntInRange(0, 19)])
        elif choice == 4:
            opcode, arguments = messages.MODE, bytes([data.ConsumeIntInRange(0, len(states.MODES))])
        elif choice == 5:
            index = data.ConsumeIntInRange(0, len(parameters.PARAMETERS) - 1)
            row = parameters.PARAMETERS[index]
            value = data.PickValueInList([row.low, row.high, 0, 1, 2, data.ConsumeProbability()])
            opcode, arguments = messages.SET, struct.pack(messages.SETTING, index, value)
        elif choice == 6:
            wires.reading = tuple(data.ConsumeInt(2) for _ in "xyz")
            opcode = messages.IDENTIFY
        head = struct.pack(messages.COMMAND_HEAD, wires.ms, number, opcode)
        message = messages.seal(messages.COMMAND, BOOT, head + arguments)
    return framed(b"\x90" + STATION + b"\xff\xfe\x01" + message, escaped)


def one_input(raw):
    data, wires = atheris.FuzzedDataProvider(raw), Wires()
    escaped = data.ConsumeBool()
    hardware = SimpleNamespace(
        actuators=wires,
        radio=XBee(wires, 115200, 2 if escaped else 1, STATION),
        sensors=CanSensors(wires),
        watchdog_reset=False,
        feed_watchdog=wires.feed_watchdog,
    )
    loop, number = Loop(hardware, wires, "hash"), 0
    while data.remaining_bytes():
        wires.unread += next_bytes(data, wires, number := number + 1, escaped)
        for _ in range(6):
            wires.ms = max(loop.step(), wires.ms)
            assert not any(wires.torquers) or loop.gate.armed & states.TORQUERS
            assert not wires.valves or loop.gate.armed & states.VALVES
    for row, value in zip(parameters.PARAMETERS, loop.p, strict=True):
        assert row.low - 1e-6 * abs(row.low) <= value <= row.high + 1e-6 * abs(row.high)


if __name__ == "__main__":
    vars(gc).update(collect=lambda: 0, mem_free=lambda: 0, threshold=lambda _: None)
    storage.next_boot_number = lambda: BOOT
    storage.load_parameters = parameters.defaults
    storage.save_parameters = lambda p: None
    atheris.Setup(sys.argv, one_input)
    atheris.Fuzz()
