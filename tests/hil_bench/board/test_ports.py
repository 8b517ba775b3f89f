"""Where a port of MicroPython departs from its documentation, the firmware must still work."""

import pytest

from flight_sw.dictionary import states
from ground_station.station import board
from sim_reference.scenario.faults import Fault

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
