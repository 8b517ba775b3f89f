"""Where a port of MicroPython departs from its documentation, the firmware must still work."""

import shutil
from contextlib import closing

import numpy as np
import pytest

from flight_sw import loader
from flight_sw.dictionary import can_messages, states
from ground_station.bench.board_settings import BoardSettings, board_config
from ground_station.devices.cage.settings import CageSettings
from ground_station.devices.radio.settings import RadioSettings
from ground_station.station import board
from hil_bench.benches.virtual import VirtualBench
from hil_bench.board.host import FirmwareEnded, describe_board
from hil_bench.board.interpreter import find_interpreter
from hil_bench.board.process import BoardProcess
from hil_bench.board.standins import wire
from sim_reference.scenario.faults import Fault
from sim_reference.scenario.parameters import board_parameters
from sim_reference.scenario.scenario import Scenario

CAN_BOARDS = ["pyboard", "teensy41", "lpc55"]
NO_LOSS = {"virtual.radio_loss": 0}


def connected(rig, profile, changes=None):
    bench = rig("detumble", NO_LOSS | (changes or {}), board={"profile": profile})
    board.connect(bench.station)
    return bench


def test_an_lpc55_keeps_time_when_its_microseconds_wrap_early(rig):
    bench = connected(rig, "lpc55")
    bench.station.pause(60)  # two wraps
    assert {frame.boot for frame in bench.frames} == {bench.frames[0].boot}
    assert bench.frames[-1].board_ms / 1000 == pytest.approx(bench.station.now, abs=0.15)
    assert not any(frame.faults for frame in bench.frames[5:])


@pytest.mark.parametrize("profile", CAN_BOARDS)
def test_bus_off_is_reported_and_the_sensors_come_back_without_a_reset(rig, profile):
    bench = connected(rig, profile)
    bench.station.pause(0.5)
    bench.virtual.inject(Fault(kind="can_bus_off", for_s=2))
    bench.station.pause(3)
    off = [frame for frame in bench.frames if frame.faults & states.CAN_BUS_OFF]
    assert len(off) == pytest.approx(20, abs=2)
    assert (bench.frames[-1].faults, bench.frames[-1].boot) == (0, bench.frames[0].boot)


def test_a_pyboard_whose_can_cannot_start_still_reports(rig):
    bench = connected(rig, "pyboard", {"faults": [{"kind": "can_bus_off"}]})
    bench.virtual.inject(Fault(kind="board_reset"))
    bench.station.pause(1.5)
    assert bench.frames[-1].boot != bench.frames[0].boot
    assert bench.frames[-1].faults & states.CAN_BUS_OFF
    bench.virtual.clear_faults()
    bench.station.pause(0.6)
    assert bench.frames[-1].faults == 0


def test_a_pyboard_never_waits_at_an_empty_can_fifo(rig):
    bench = connected(rig, "pyboard")
    bench.station.pause(2)
    # Code takes no time here, so a tick is the 2 ms that it leaves for the sensors.
    assert max(frame.values["loop_ms"] for frame in bench.frames) == pytest.approx(2)


@pytest.mark.parametrize("profile", ["pyboard", "teensy41", "pico"])
def test_the_slowest_carrier_is_raised_to_what_the_timers_can_make(rig, profile):
    bench = connected(rig, profile)
    board.set_parameters(bench.station, board_parameters(bench.scenario))
    board.set_parameters(bench.station, {"torquers.carrier_hz": 1})
    bench.virtual.release()
    board.arm(bench.station, states.TORQUERS)
    board.change_mode(bench.station, "detumble")
    bench.station.pause(3)
    assert bench.pulses("torquer") and not bench.messages("reset")


@pytest.mark.parametrize(
    ("profile", "seconds"), [("pyboard", 30), ("teensy41", 30), ("lpc55", 1), ("pico", 8)]
)
def test_the_prompt_has_as_long_as_the_watchdog_allows(tmp_path, profile, seconds):
    shutil.copy(loader.__file__, tmp_path)
    script = "import loader, machine\nmachine.WDT(timeout=1000)\nloader._extend_watchdog()"
    (tmp_path / "main.py").write_text(script)
    kind = describe_board(board_config(BoardSettings(profile=profile), RadioSettings()), 1_000_000)
    with closing(BoardProcess(find_interpreter(), tmp_path, kind, wire.POWER_ON, 1)) as process:
        timeouts = [data for _, what, data in process.exchange(None) if what == wire.WATCHDOG]
    assert int.from_bytes(timeouts[-1], "little") == 1000 * seconds


@pytest.mark.parametrize("profile", ["pico", "pico2"])
def test_a_pico_tells_its_watchdog_from_another_reset(rig, profile):
    bench = connected(rig, profile)
    for kind, expected in (("board_reset", 0), ("board_hang", states.WATCHDOG_RESET)):
        boot = bench.frames[-1].boot
        bench.virtual.inject(Fault(kind=kind))
        bench.station.pause(2.5)
        assert (bench.frames[-1].boot, bench.frames[-1].faults) == ((boot + 1) % 2**16, expected)


def test_an_lpc55_tells_the_hil_bench_a_time_that_does_not_jump():
    config = board_config(BoardSettings(profile="lpc55"), RadioSettings(), hil=True)
    cage, stamps = CageSettings().model_dump(), []

    def hear(frame, now):
        if frame.identifier == can_messages.ACTUATORS:
            stamps.append(int.from_bytes(frame.data[4:], "little"))

    with closing(VirtualBench(Scenario(), config, 2, cage, find_interpreter(), 0)) as virtual:
        virtual.bus.hear = hear
        virtual.advance(26)  # past the first wrap
    steps = np.diff(stamps[1:]) % can_messages.TIME_WRAP_US
    assert steps == pytest.approx([100_000] * 258, abs=1000)


HOG = """from flight_sw.drivers.sensors import SensorDriver
class Driver(SensorDriver):
    kept = [bytearray(1024) for _ in range(150)]
"""


@pytest.mark.skipif(not find_interpreter().runs_bytecode, reason="needs MicroPython")
def test_a_virtual_board_has_the_heap_of_its_kind(rig, tmp_path):
    def free_kib(profile, **table):
        bench = rig("detumble", NO_LOSS, board={"profile": profile, **table})
        bench.station.pause(1)
        return bench.frames[-1].values["free_heap_kib"]

    assert free_kib("teensy41") - free_kib("pyboard") == pytest.approx(400, abs=2)
    (tmp_path / "hog.py").write_text(HOG)
    sensors = ["tumblebench", str(tmp_path / "hog.py")]
    assert free_kib("teensy41", sensors=sensors) > 200
    with pytest.raises(FirmwareEnded, match="MemoryError"):
        free_kib("pyboard", sensors=sensors)
