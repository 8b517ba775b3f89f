"""The sensor drivers, in the firmware on the virtual bench, against the emulated devices."""

import re
from pathlib import Path

import numpy as np
import pytest

from flight_sw.dictionary import states
from ground_station.bench.sensor_settings import BUILT_IN
from ground_station.station import board
from hil_bench.board import process
from hil_bench.board.host import FirmwareEnded
from sim_reference.scenario.faults import Fault
from sim_reference.simulator.telemetry import FIELDS, RATES

SPIN = [3.0, -5.0, 7.0]
QUIET = {
    "body.rate_deg_s": SPIN,
    "virtual.radio_loss": 0,
    "virtual.spread": 0,
    "virtual.gyro_noise_deg_s": 0.01,
}
PICO = {"profile": "pico"}


def board_with(name):
    """An I2C sensor goes on a Pico, beside the Pico's usual one for what it does not measure."""
    bus, measures = BUILT_IN[name].bus, BUILT_IN[name].measures
    others = [other for other in ("lsm6dsox", "lis3mdl") if not BUILT_IN[other].measures & measures]
    return (PICO if bus == "i2c" else {}) | {"sensors": sorted([name, *others])}


# The default node keeps no settings, and the firmware's other tests all run on it.
BOARDS = {
    "+".join(table["sensors"]): table
    for table in (board_with(name) for name in BUILT_IN if name != "tumblebench")
}


def started(rig, table):
    bench = rig("detumble", QUIET, board=table)
    board.connect(bench.station)
    bench.station.pause(0.8)
    return bench


def reading(frame, names):
    return [frame.values[name] for name in names]


def constant_world(bench, field_ut=(10.0, 20.0, -40.0)):
    bench.virtual.sensors.rate_deg_s = lambda now: [v + now * 1e-3 * (now % 0.3) for v in SPIN]
    bench.virtual.sensors.field_ut = lambda now: list(field_ut)


@pytest.mark.parametrize(
    "table",
    [*BOARDS.values(), {"profile": "teensy41", "sensors": ["lsm6dsox", "lis3mdl"]}],
    ids=[*BOARDS, "software I2C"],
)
def test_rate_and_field_arrive_in_their_units_and_axes(rig, table):
    bench = started(rig, table)
    constant_world(bench)
    bench.station.pause(0.5)
    assert reading(bench.frames[-1], RATES) == pytest.approx(SPIN, abs=0.02)
    assert reading(bench.frames[-1], FIELDS) == pytest.approx([10, 20, -40], abs=0.03)


def test_the_axes_name_the_sensors_axis_along_each_of_the_cubes(rig):
    bench = started(rig, PICO | {"gyro_axes": ["y", "-z", "-x"], "mag_axes": ["-z", "x", "y"]})
    constant_world(bench)
    bench.station.pause(0.5)
    chips = {chip.address: chip for chip in bench.virtual.i2c.chips}
    gyro, magnetometer = chips[0x6A], chips[0x1C]
    in_gyro = np.frombuffer(gyro.registers, "<i2", 3, 0x22) * 0.00875
    in_magnetometer = np.frombuffer(magnetometer.registers, "<i2", 3, 0x28) / 68.42
    assert in_gyro == pytest.approx([-7, 3, 5], abs=0.02)
    assert in_magnetometer == pytest.approx([20, -40, -10], abs=0.03)
    assert reading(bench.frames[-1], RATES) == pytest.approx(SPIN, abs=0.02)
    assert reading(bench.frames[-1], FIELDS) == pytest.approx([10, 20, -40], abs=0.03)


@pytest.mark.parametrize("table", BOARDS.values(), ids=BOARDS)
def test_a_sensor_that_lost_its_settings_gives_no_wrong_reading_and_comes_back(rig, table):
    bench = started(rig, table)
    constant_world(bench)
    bench.station.pause(0.5)
    bench.frames.clear()
    bench.virtual.inject(Fault(kind="sensor_reset"))
    bench.station.pause(2)
    assert any(frame.faults & states.GYRO_STALE for frame in bench.frames)
    assert not bench.frames[-1].faults & (states.GYRO_STALE | states.FIELD_STALE)
    for frame in bench.frames:
        assert reading(frame, RATES) == pytest.approx(SPIN, abs=0.02)


@pytest.mark.parametrize("table", [PICO, {"sensors": ["lsm6dsox", "lis3mdl"]}])
def test_a_stuck_bus_is_clocked_free_before_the_gyro_counts_as_stale(rig, table):
    bench = started(rig, table)
    bench.frames.clear()
    bench.virtual.inject(Fault(kind="i2c_stuck"))
    bench.station.pause(0.05)
    assert bench.virtual.i2c.held
    bench.station.pause(2)
    assert not bench.virtual.i2c.held
    assert not any(
        frame.faults & (states.GYRO_STALE | states.FIELD_STALE) for frame in bench.frames
    )


def test_a_field_from_before_a_reset_is_not_taken_for_a_new_one(rig):
    bench = started(rig, PICO)
    bench.virtual.board.reset(bench.virtual.now())
    constant_world(bench, (90, 90, 90))
    bench.virtual.i2c.transfer(0x1C, b"\x22\x01", 0, bench.virtual.now())
    bench.virtual.i2c.catch_up(bench.virtual.now() + 0.01)
    constant_world(bench)
    bench.frames.clear()
    bench.station.pause(1.2)
    assert max(frame.values["mag_x_ut"] for frame in bench.frames[2:]) == pytest.approx(10, abs=0.1)
    assert all(frame.values["mag_x_ut"] < 89 for frame in bench.frames)


def test_a_shorted_bus_is_named_and_stalls_no_tick(rig):
    bench = started(rig, PICO)
    bench.frames.clear()
    bench.virtual.inject(Fault(kind="i2c_shorted", for_s=1))
    bench.station.pause(1)
    assert bench.frames[-1].faults == states.I2C_STUCK | states.GYRO_STALE
    bench.station.pause(0.5)
    assert bench.frames[-1].faults == 0
    assert max(frame.values["loop_ms"] for frame in bench.frames) < 5


@pytest.mark.parametrize(
    ("kind", "fault"),
    [
        ("can_silent", states.GYRO_STALE),
        ("gyro_saturated", states.GYRO_SATURATED),
        ("mag_saturated", states.FIELD_SATURATED),
    ],
)
def test_an_i2c_sensors_faults_are_reported(rig, kind, fault):
    bench = started(rig, PICO)
    bench.virtual.inject(Fault(kind=kind, axis="y"))
    bench.station.pause(0.6)
    assert bench.frames[-1].faults == fault


def test_the_manuals_own_driver_flies_a_test_and_is_flashed(tumble, tmp_path):
    page = (Path(__file__).parents[3] / "hardware_docs" / "sensors.md").read_text("utf-8")
    (lab := tmp_path / "lab").mkdir()
    (lab / "fine_gyro.py").write_text(re.search(r"```python\n(.*?)```", page, re.S)[1], "utf-8")
    table = '[board]\nprofile = "pico"\nsensors = ["fine_gyro.py", "lis3mdl"]\n'
    (lab / "bench.toml").write_text(table)
    brief = ("--set", "duration_s=2", "--set", "body.rate_deg_s=[0,0,7]", "--json")
    run = tumble("run", "coast-down", "--bench", "lab/bench.toml", *brief)
    assert np.linalg.norm(run.json["final_rate_deg_s"]) == pytest.approx(7, rel=0.05)
    files = tumble("flash", "--bench", "lab/bench.toml", "--dry-run", "--json").json["files"]
    drivers = {Path(name).stem for name in files if "/drivers/" in name}
    assert {"own1_fine_gyro", "lis3mdl", "i2c_bus"} <= drivers
    assert not drivers & {"lsm6dsox", "can_bus", "mcp2515", "serial_link"}


OWN = """from flight_sw.drivers.sensors import SensorDriver

class Driver(SensorDriver):
    def collect(self):
        {}
"""


def own_driver(folder, statement):
    (folder / "my gyro.py").write_text(OWN.format(statement))
    return PICO | {"sensors": [str(folder / "my gyro.py"), "lis3mdl"]}


@pytest.mark.parametrize(
    "statement", ['self.sensors.put_rate(0, float("nan"), 0, 1)', "raise OSError(5)"]
)
def test_an_own_driver_that_gives_nothing_usable_is_a_stale_gyro(rig, tmp_path, statement):
    assert started(rig, own_driver(tmp_path, statement)).frames[-1].faults == states.GYRO_STALE


@pytest.mark.parametrize(
    ("statement", "complaint"),
    [("1 / 0", r"my_gyro.py.*line 5|ZeroDivisionError"), ("while True: pass", "endless loop")],
)
def test_a_mistake_in_an_own_driver_is_named(rig, tmp_path, monkeypatch, statement, complaint):
    monkeypatch.setattr(process, "_ENDLESS_S", 2)
    bench = rig("detumble", QUIET, board=own_driver(tmp_path, statement))
    with pytest.raises(FirmwareEnded, match=complaint):
        bench.virtual.advance(1)
