"""The two ends of the hil bench, without the clock: a board's reports, and the plant they drive."""

import itertools
import math
import struct
import sys
import time
from collections import deque
from contextlib import closing
from importlib import resources
from unittest import mock

import can
import cantools
import pytest

from flight_sw.dictionary import can_messages as bus
from ground_station.bench.board_settings import board_config
from ground_station.bench.file import BenchSettings
from ground_station.bench.opening import Bench
from ground_station.procedures.conductor.preparation import send_parameters
from ground_station.station import board
from ground_station.station.station import Station
from hil_bench.benches.in_the_loop import CanFault, InTheLoop, open_adapter
from hil_bench.benches.virtual import VirtualBench
from hil_bench.board.interpreter import find_interpreter
from sim_reference.scenario.files import load_scenario

DBC = cantools.database.load_file(resources.files("flight_sw.dictionary") / "tumblebench.dbc")
CAGE = BenchSettings().cage.model_dump()
POLL = can.Message(arbitration_id=bus.POLL, data=b"\x01\x07", is_extended_id=False)


class Adapter:
    """Gives its messages, or raises its errors, as fast as they are read."""

    def __init__(self, events):
        self.events, self.sent = deque(events), []

    def recv(self, timeout):
        if not self.events:
            return time.sleep(timeout)
        if isinstance(event := self.events.popleft(), Exception):
            raise event
        return event

    def send(self, message, timeout):
        self.sent.append(message)


def played(events, scenario=None, release=False):
    loop = InTheLoop(scenario or load_scenario("detumble"), CAGE, adapter := Adapter(events), 0)
    if release:
        loop.release()
    while adapter.events:
        loop.wait()
    return loop, adapter


def report(time_us, torquer_y=0):
    data = struct.pack(bus.ACTUATORS_LAYOUT, 0, torquer_y, 0, 0, time_us % bus.TIME_WRAP_US)
    return can.Message(arbitration_id=bus.ACTUATORS, data=data, is_extended_id=False)


@pytest.mark.parametrize(
    ("name", "profile", "actuator"),
    [("detumble", "pyboard", "torquer"), ("pwpf-slew", "lpc55", "valve")],
)
def test_every_edge_at_the_pins_is_reported_with_its_time_and_drives_the_plant(
    name, profile, actuator
):
    scenario, settings = load_scenario(name), BenchSettings(board={"profile": profile})
    config = board_config(settings.board, settings.radio, hil=True)
    address = int(settings.radio.board_address, 16)
    edges, frames = [], []
    with closing(VirtualBench(scenario, config, address, CAGE, find_interpreter(), 0)) as virtual:
        hear = virtual.bus.hear
        virtual.bus.hear = lambda frame, now: (frames.append(frame), hear(frame, now))
        virtual.harness.probes.append(lambda *edge: edges.append(edge))
        with Station(Bench(settings, virtual, virtual.radio_port, {})) as station:
            board.connect(station)
            send_parameters(station, scenario)
            board.arm(station, scenario.actuators)
            virtual.release()
            frames.clear()
            board.change_mode(station, scenario.control.mode)
            station.pause(6)
        truth = virtual.table.rate(virtual.now())

    reports = [DBC.decode_message(*frame[:2]) for frame in frames if frame[0] == bus.ACTUATORS]
    prefix = {"torquer": "rod"}.get(actuator, actuator)  # as the released DBC file names them
    signals = [signal for signal in reports[0] if signal.startswith(prefix)]
    told = sorted(
        ((after["time"] - reports[0]["time"]) % 2**24, index, round(after[signal]))
        for before, after in itertools.pairwise(reports)
        for index, signal in enumerate(signals)
        if after[signal] != before[signal]
    )
    seen = sorted((round(now * 1e6), i, level) for kind, i, level, now in edges if kind == actuator)
    assert len(seen) > 10
    assert [(time_us - told[0][0] + seen[0][0], *edge) for time_us, *edge in told] == seen

    messages = [can.Message(arbitration_id=f[0], data=f[1], is_extended_id=False) for f in frames]
    loop, _ = played(messages, scenario, release=True)
    assert loop.table.rate(0) == pytest.approx(truth, abs=math.radians(0.05))


def test_the_wheels_commands_are_reported_and_drive_the_plant():
    scenario, settings = load_scenario("wheel-slew"), BenchSettings()
    config = board_config(settings.board, settings.radio, hil=True)
    address, frames = int(settings.radio.board_address, 16), []
    with closing(VirtualBench(scenario, config, address, CAGE, find_interpreter(), 0)) as virtual:
        hear = virtual.bus.hear
        virtual.bus.hear = lambda frame, now: (frames.append(frame), hear(frame, now))
        with Station(Bench(settings, virtual, virtual.radio_port, {})) as station:
            board.connect(station)
            board.configure(station, scenario)
            virtual.release()
            board.arm(station, scenario.actuators)
            board.change_mode(station, "law")
            station.pause(2)
            truth, heard = virtual.table.rate(virtual.now()), list(frames)
            told = DBC.decode_message(*next(f for f in heard[::-1] if f[0] == bus.WHEELS)[:2])
            assert told["wheel_3"] == pytest.approx(station.link.latest.values["wheel_3"], abs=0.02)
    messages = [can.Message(arbitration_id=f[0], data=f[1], is_extended_id=False) for f in heard]
    loop, _ = played(messages, scenario, release=True)
    assert truth[2] > math.radians(5)
    assert loop.table.rate(0) == pytest.approx(truth, abs=math.radians(0.2))


def test_a_pulse_lasts_as_long_as_the_board_says_however_its_reports_are_delayed():
    changes = {"table": None, "body.rate_deg_s": [0, 0, 0], "virtual.spread": 0}
    start = bus.TIME_WRAP_US - 100_000
    pulse = [
        report(start),
        report(start + 1000, 127),
        report(start + 251_000),
        report(start + 9**6),
    ]
    loop, _ = played([*pulse, POLL], load_scenario("detumble", changes), release=True)
    # 15 A·m² along y for 0.25 s, in the ambient field's -42 µT along z.
    assert loop.table.rate(0)[0] == pytest.approx(15 * -42e-6 * 0.25 / 3.4, rel=1e-3)


def test_a_poll_is_answered_and_a_damaged_line_costs_only_itself():
    _, adapter = played([report(0), ValueError("invalid literal"), POLL])
    (answer,) = adapter.sent
    assert DBC.decode_message(answer.arbitration_id, answer.data)["counter"] == 7


@pytest.mark.parametrize(
    ("events", "words"),
    [
        ([can.CanOperationError("unplugged")], "cannot be read: unplugged"),
        ([RuntimeError("a vendor's own")], "cannot be read: a vendor's own"),
        ([ValueError("noise")] * 30, "cannot be read: noise"),
        ([POLL] * 30, "tumble flash"),
        ([can.Message(arbitration_id=bus.RATE, is_extended_id=False)], "real sensors"),
    ],
)
def test_the_loop_never_fails_in_silence_and_then_lets_the_station_make_safe(events, words):
    loop = InTheLoop(load_scenario("detumble"), CAGE, Adapter(events), 0)
    with pytest.raises(CanFault, match=words):
        for _ in range(100):
            loop.wait()
    loop.wait()
    with pytest.raises(CanFault, match=words):
        loop.release()


@pytest.mark.parametrize(
    ("text", "status", "words"),
    [
        ('interface = "slcan"\nchannel = "no-such-port"', 3, "cannot be opened"),
        ('interface = "slcam"\nchannel = 0', 2, "not one of python-can's"),
        ('interface = "slcan"\nchannel = true', 2, "hil.channel should be a name or a number"),
        ('interface = "slcan"\nchannel = 0\noptions.bitrate = 5', 2, "cannot hold bitrate"),
        (
            'interface = "slcan"\nchannel = 0\n[board]\nsensors = "openimu300ri"',
            2,
            'board.sensors = "tumblebench"',
        ),
    ],
)
def test_a_hil_table_that_cannot_work_is_refused_with_its_cause(tumble, text, status, words):
    with open("bench.toml", "w") as file:  # noqa: PTH123
        file.write(f'[radio]\nport = "no-such-radio"\n[hil]\n{text}')
    result = tumble("run", "detumble", "--set=duration_s=1", "--bench=bench.toml")
    assert (result.status, words in result.err) == (status, True), result.err


def test_a_gs_usb_adapter_is_never_asked_to_wait_for_ever(monkeypatch):
    """python-can's own class rounds a time-out to milliseconds, and libusb takes 0 for no limit."""
    for name in ("usb", "gs_usb", "gs_usb.constants", "gs_usb.gs_usb", "gs_usb.gs_usb_frame"):
        monkeypatch.setitem(sys.modules, name, mock.MagicMock())
    device = sys.modules["gs_usb.gs_usb"].GsUsb.find.return_value
    device.device_capability.fclk_can, device.read.return_value = 48_000_000, False
    with open_adapter("gs_usb", "can0", {"bus": 1, "address": 2}) as adapter:
        assert adapter.recv(0.0003) is None
        assert adapter.recv(0.002) is None
    assert min(call.kwargs["timeout_ms"] for call in device.read.call_args_list) == 1
