"""Users' laws and the wheels in the whole firmware, seen from its pins and its radio."""

from math import inf

import numpy as np
import pytest

from flight_sw.dictionary import messages, states
from ground_station.devices.errors import BenchFault
from ground_station.station import board
from hil_bench.benches import virtual
from sim_reference.scenario.faults import Fault
from sim_reference.scenario.files import changed
from sim_reference.simulator.simulate import simulate

BASES = {"torquers": "bcross", "thrusters": "pwpf-slew", "wheels": "wheel-slew"}
PINS = {"torquers": "torquer", "thrusters": "valve", "wheels": "wheel"}
IDEAL = {"virtual.spread": 0, "virtual.radio_loss": 0}


def law_text(actuator, *lines):
    head = f'ACTUATOR = "{actuator}"\nPARAMETERS = {{"k": (1, 0, 2)}}\nSTATE = ("calls",)\n'
    body = "".join(f"    {line}\n" for line in ("state[0] += 1", *lines))
    return f"{head}def control(now, p, state):\n{body}"  # the first of `lines` is line 6


@pytest.fixture
def flying(rig, tmp_path):
    def start(name, *lines, changes=None, **tables):
        changes = IDEAL | (changes or {})
        if lines:
            (tmp_path / "mine.py").write_text(law_text(name, *lines))
            own = {"control.mode": "law", "control.law": str(tmp_path / "mine.py")}
            name, changes = BASES[name], own | {"requirement": None, "setpoint": None} | changes
        bench = rig(name, changes, **tables)
        board.connect(bench.station)
        board.configure(bench.station, bench.scenario)
        bench.station.cage.ask((50e-6, 0, 0))
        bench.station.pause(3)
        bench.virtual.release()
        board.arm(bench.station, bench.scenario.actuators)
        board.change_mode(bench.station, bench.scenario.control.mode)
        return bench

    return start


def column(bench, name):
    frames = sorted((f for f in bench.frames if f.mode == states.LAW), key=lambda f: f.board_ms)
    return np.array([frame.values[name] for frame in frames])


def last_off(bench, actuator):
    return max(end for *_, end in bench.pulses(PINS[actuator]))


@pytest.mark.parametrize("rate_hz", [10, 50])
def test_wheels_fly_on_the_board_as_in_the_simulator(flying, rate_hz):
    bench = flying("wheel-slew", changes={"control.wheel_rate_hz": rate_hz})
    bench.station.pause(12)
    simulated = simulate(bench.scenario)
    for name, within in (("yaw_deg", 0.3), ("wheel_3", 0.01), ("law_error_rad", 0.005)):
        assert column(bench, name)[:110] == pytest.approx(simulated[name][:110], abs=within)
    estimated = column(bench, "wheel_3_estimated_rpm")[:110]
    assert estimated.min() < -800
    assert estimated == pytest.approx(simulated["wheel_3_rpm"][:110], abs=20)
    assert "wheel_3_rpm" not in bench.frames[-1].values


def test_a_measured_speed_takes_the_place_of_the_estimate(flying):
    lines = ("state[0] = now.wheel_momentum[2]", "return 0.0, 0.0, -0.001")
    bench = flying(
        "wheels", *lines, changes={"virtual.wheel_tachometers": True, "virtual.spread": 3}
    )
    bench.station.pause(5)
    measured = column(bench, "law_calls")[-1]
    values = bench.frames[-1].values
    assert abs(values["wheel_3_rpm"] - values["wheel_3_estimated_rpm"]) > 3
    assert measured == pytest.approx(6e-5 * values["wheel_3_rpm"] * np.pi / 30, rel=1e-5)


@pytest.mark.parametrize(
    ("cause", "within_s"),
    [
        ("stop", 0.2),
        ("radio_blackout", 2.0),
        ("can_silent", 0.3),
        ("gyro_saturated", 0.1),
        ("board_reset", 0.0),
        ("board_hang", 1.0),
    ],
)
def test_a_wheel_is_switched_off_on_every_fault(flying, cause, within_s):
    bench = flying("wheels", "return 0.0, 0.0, 1e-4", changes={"control.link_timeout_s": 2})
    bench.station.pause(1)
    assert last_off(bench, "wheels") == inf
    struck = bench.station.now
    if cause == "stop":
        bench.station.link.send(messages.STOP)
    else:
        bench.virtual.inject(Fault(kind=cause))
    bench.station.pause(4)
    assert struck <= last_off(bench, "wheels") <= struck + within_s + 1e-6


def test_wheels_have_their_own_arming(flying):
    bench = flying("wheel-slew")
    board.arm(bench.station, states.TORQUERS | states.VALVES)
    with pytest.raises(board.Refused, match="not armed"):
        board.change_mode(bench.station, "law")
    assert last_off(bench, "wheels") < inf


@pytest.mark.parametrize(
    ("actuator", "failure", "words"),
    [
        ("torquers", "return 1 / (p.k - 1), 0, 0", "line 7: the law raised ZeroDivisionError"),
        ("thrusters", "return 0, 0, float('nan')", "NaN or infinite"),
        ("wheels", "state[0] = 1e300", "NaN or infinite"),
        ("wheels", "while True: pass", "line 7: the law overran"),
        ("thrusters", "return 0, 0", "line 7: the law raised ValueError: control must return"),
    ],
)
def test_a_law_that_fails_disarms_the_board_which_names_the_cause(flying, actuator, failure, words):
    bench = flying(actuator, "if now.time_s > 2.5:", f"    {failure}", "return 0.0, 1.0, 1.0")
    began = bench.station.now
    bench.station.pause(5)
    assert began + 1 < last_off(bench, actuator) < began + 3
    latest = bench.frames[-1]
    assert (latest.mode, int(latest.values["status"]) & states.ACTUATORS) == (states.SAFE, 0)
    with pytest.raises(BenchFault, match=rf"mine\.py.*{words}"):
        board.check_law(bench.station)
    assert not bench.messages("reset")


def test_a_call_that_takes_longer_than_a_tick_is_a_failure(flying, monkeypatch):
    slow = "\ndef control(*_):\n    __import__('time').sleep_ms(150)\n    return 1.0, 1.0, 1.0\n"
    compile_firmware = virtual.compile_firmware

    def compile_slow(root):
        for law in root.glob("law_*.py"):
            law.write_text(law.read_text() + slow)
        compile_firmware(root)

    monkeypatch.setattr(virtual, "compile_firmware", compile_slow)
    bench = flying("wheels", "return 1.0, 1.0, 1.0")
    if bench.station.bench.interpreter != "micropython":
        pytest.skip("there is no MicroPython here")
    bench.station.pause(1)
    assert bench.pulses("wheel") == []
    with pytest.raises(BenchFault, match="overran: one call took 150 ms"):
        board.check_law(bench.station)


def test_no_return_value_passes_a_limit(flying):
    huge = "return 1e35, -1e35, 1e35"
    bench = flying("torquers", huge, changes={"torquers.dipole_a_m2": [2, 2, 0]})
    bench.station.pause(4.9)
    widths = {
        (axis, round(level * (end - on), 6)) for axis, level, on, end in bench.pulses("torquer")
    }
    assert widths == {(0, 0.7), (1, -0.7)}
    bench = flying("wheels", huge, changes={"wheels": [{"max_command": 0.4}]})
    bench.station.pause(1)
    assert [level for _, level, *_ in bench.pulses("wheel")] == pytest.approx([-0.4], abs=1e-4)


def test_a_parameter_is_set_in_flight_and_no_state_is_lost_on_a_bad_link(flying):
    bench = flying("wheels", "return 0.0, 0.0, 1e-5 * (1 - p.k)")
    bench.virtual.inject(Fault(kind="radio_loss", for_s=8))
    bench.station.pause(16)
    calls = column(bench, "law_calls")
    assert calls.tolist() == list(range(1, len(calls) + 1)) and len(calls) > 150
    assert sum(frame.late for frame in bench.frames) > 20 and not bench.pulses("wheel")
    with pytest.raises(ValueError, match=r"law\.k should lie from 0 to 2"):
        board.set_parameters(bench.station, {"law.k": 3})
    board.set_parameters(bench.station, {"law.k": 2})
    bench.station.pause(1)
    assert column(bench, "wheel_3")[-1] > 0
    assert board.read_parameters(bench.station)["law.k"] == 2


def test_a_law_that_the_board_lacks_is_refused_with_the_way_to_install_it(rig, tmp_path):
    (law := tmp_path / "mine.py").write_text(law_text("torquers", "return now.rate"))
    bench = rig("bcross")
    board.connect(bench.station)
    with pytest.raises(BenchFault, match=r"does not hold mine\.py.*tumble flash --law"):
        board.configure(bench.station, changed(bench.scenario, {"control.law": str(law)}))
    board.arm(bench.station, states.TORQUERS)
    with pytest.raises(board.Refused):
        board.change_mode(bench.station, "law")


def test_b_dot_hands_over_to_a_wheel_law_when_the_simulator_does(flying):
    handover = {"mode": "law", "rate_below_deg_s": 5, "hold_s": 2.5}
    bench = flying("wheel-slew", changes={"control.mode": "detumble", "handover": handover})
    bench.station.pause(4)
    modes = [frame.mode for frame in bench.frames if frame.mode != states.SAFE]
    assert modes == simulate(bench.scenario)["mode"][: len(modes)].tolist()
    assert modes.count(states.DETUMBLE) == 25 and bench.pulses("wheel")


def test_a_short_cycle_brakes_a_body_at_200_degrees_a_second(flying):
    bench = flying("bang-bang")
    reads, sensors = [], bench.virtual.sensors
    read = sensors.field_ut
    sensors.field_ut = lambda now: (reads.append(now), read(now))[1]
    bench.station.pause(20)
    speeds = np.linalg.norm([column(bench, f"rate_{axis}_deg_s") for axis in "xyz"], axis=0)
    assert speeds[0] > 199 and speeds[-1] < speeds[0] - 1
    assert np.diff(reads) == pytest.approx(0.2)
    for _, _, start, end in bench.pulses("torquer")[:-3]:
        assert not any(start <= at < end + 0.01 for at in reads)
    assert not any(frame.faults for frame in bench.frames if frame.mode == states.LAW)
    assert not [event for event in bench.events if event.code == "channel_limit"]


def test_a_long_cycle_lowers_the_guard_and_the_rate_alarm_but_leaves_the_field_fresh(flying):
    bench = flying("bcross", changes={"torquers.cycle_s": 2, "body.rate_deg_s": [0, 0, 45]})
    bench.station.pause(9)
    alarms = {(event.code, event.subject) for event in bench.events if event.kind == "alarm"}
    assert alarms == {("rate_guard", ""), ("channel_limit", "rate_z_deg_s")}
    assert bench.pulses("torquer") == []


def test_only_the_modes_that_a_test_needs_take_the_heap(rig):
    bench = rig()
    if bench.station.bench.interpreter != "micropython":
        pytest.skip("there is no MicroPython here")
    board.connect(bench.station)
    free = []
    for groups in (states.TORQUERS, states.VALVES) * 3:
        board.command(bench.station, messages.LOAD, bytes([groups]))
        free.append(board.listen(bench.station, 8)[-1].values["free_heap_kib"])
    assert free[2:4] == free[4:] and free[2] > free[3] + 10
