"""The whole firmware, in its own interpreter, seen from its pins and its radio."""

import struct

import numpy as np
import pytest

from flight_sw.dictionary import messages, states
from flight_sw.dictionary.parameters import index_of
from ground_station.devices.link.commands import settings_bytes
from ground_station.station import board
from hil_bench.board.host import install_firmware
from sim_reference.scenario.faults import Fault
from sim_reference.scenario.parameters import board_parameters

GAIN = "bdot.gain_a_m2_s"


@pytest.fixture
def detumbling(rig):
    def start(changes=None, **tables):
        bench = rig(changes={"virtual.radio_loss": 0, **(changes or {})}, **tables)
        board.connect(bench.station)
        board.set_parameters(bench.station, board_parameters(bench.scenario))
        bench.station.cage.ask((20e-6, 0, 0))
        bench.station.pause(2)
        bench.virtual.release()
        board.arm(bench.station, states.TORQUERS)
        board.change_mode(bench.station, "detumble")
        return bench

    return start


def until_a_torquer_is_on(bench):
    assert bench.station.until(lambda: any(p[3] == np.inf for p in bench.pulses("torquer")), 5)


def last_torquer_off(bench):
    return max(end for *_, end in bench.pulses("torquer"))


def answer(bench, opcode, arguments=b""):
    sent = bench.station.link.send(opcode, arguments, "test")
    bench.station.until(lambda: not sent.pending, 10)
    return sent.result


def eavesdrop(bench):
    """A list that fills with the bytes the station writes to its radio."""
    written, radio = [], bench.virtual.radios.station
    receive = radio.receive
    radio.receive = lambda data, now: (written.append(data), receive(data, now))
    return written


def test_it_boots_safe_and_reports_at_10_hz_through_a_wrap_of_the_ticks(rig):
    bench = rig(changes={"virtual.radio_loss": 0})
    bench.station.pause(40)  # the stand-in's ticks wrap after 25 s
    assert len(bench.frames) == 399
    assert set(np.diff([frame.board_ms for frame in bench.frames])) == {100}
    assert {(frame.mode, frame.values["status"]) for frame in bench.frames} == {(states.SAFE, 0)}
    assert bench.edges == []


@pytest.mark.parametrize("carrier_hz", [0, 2000])
def test_torquers_are_neither_on_nor_discharging_whenever_the_magnetometer_is_read(
    detumbling, carrier_hz
):
    bench = detumbling({"torquers.carrier_hz": carrier_hz, "body.rate_deg_s": [0, 0, 2]})
    reads, sensors = [], bench.virtual.sensors
    read = sensors.field_ut
    sensors.field_ut = lambda now: (reads.append(now), read(now))[1]
    for _ in range(4):  # leaving the mode in mid-pulse must not let a read come early either
        bench.station.pause(8.3)
        until_a_torquer_is_on(bench)
        board.change_mode(bench.station, "coast")
        bench.station.pause(0.3)
        board.change_mode(bench.station, "detumble")
    pulses = bench.pulses("torquer")
    assert len(pulses) > 50 and len(reads) > 30
    assert min(np.diff(reads)) >= 1 / 6
    for _, _, start, end in pulses:
        assert not any(start <= at < end + 0.1 - 1e-6 for at in reads)
    assert any(abs(level) < 1 for _, level, _, _ in pulses) == bool(carrier_hz)


def test_the_pulses_at_the_pins_are_the_duties_in_telemetry(detumbling):
    bench = detumbling({"body.rate_deg_s": [0, 0, 0.7]})
    bench.station.pause(20)
    at_pins = {(round(s, 3), i): level * (e - s) for i, level, s, e in bench.pulses("torquer")}
    told = {
        (frame.board_ms / 1000, axis): duty
        for frame in bench.frames
        for axis in range(3)
        if not frame.values["cycle_ms"] and (duty := frame.values[f"duty_{'xyz'[axis]}"])
    }
    finished = {key: width for key, width in at_pins.items() if np.isfinite(width)}
    assert len({round(abs(width), 3) for width in finished.values()}) > 10
    assert finished == pytest.approx({key: told[key] for key in finished}, abs=1e-6)
    assert all(0.05 - 1e-9 <= abs(width) <= 0.7 + 1e-9 for width in finished.values())


@pytest.mark.parametrize(
    ("kind", "fault", "within_s"),
    [
        ("can_silent", states.GYRO_STALE, 0.3),
        ("can_bus_off", states.CAN_BUS_OFF, 0.3),
        ("gyro_saturated", states.GYRO_SATURATED, 0.2),
        ("gyro_frozen", states.GYRO_FROZEN, 1.2),
        ("mag_saturated", states.FIELD_SATURATED, 0.8),
    ],
)
def test_a_sensor_fault_stops_the_torquers_until_it_is_gone(detumbling, kind, fault, within_s):
    bench = detumbling()
    until_a_torquer_is_on(bench)
    began = bench.station.now
    bench.virtual.inject(Fault(kind=kind, for_s=5))
    bench.station.pause(4.9)
    assert last_torquer_off(bench) <= began + within_s
    assert bench.frames[-1].faults & fault
    assert bench.messages("alarm")
    bench.station.pause(4)
    assert last_torquer_off(bench) > began + 5
    assert not bench.frames[-1].faults


def test_the_guard_keeps_the_torquers_off_at_a_rate_they_would_raise(detumbling):
    bench = detumbling({"body.rate_deg_s": [0, 0, 100]})
    bench.station.pause(5)
    assert bench.pulses("torquer") == []
    assert bench.frames[-1].faults & states.RATE_GUARD


def test_silence_disarms_the_board_after_the_time_that_was_set(detumbling):
    bench = detumbling({"control.link_timeout_s": 3})
    bench.station.pause(3)
    began = bench.station.now
    bench.virtual.inject(Fault(kind="radio_blackout", for_s=6))
    bench.station.pause(10)
    assert began + 2 < last_torquer_off(bench) <= began + 3
    assert bench.station.link.latest.mode == states.SAFE
    assert bench.station.link.latest.faults & states.TIMED_OUT


def test_the_watchdog_resets_a_board_that_hangs_in_mid_pulse(detumbling):
    bench = detumbling()
    until_a_torquer_is_on(bench)
    began = bench.station.now
    bench.virtual.inject(Fault(kind="board_hang"))
    bench.station.pause(4)
    assert began + 0.7 < last_torquer_off(bench) <= began + 1.0
    assert bench.messages("reset") == ["the board has reset"]
    assert bench.frames[-1].faults & states.WATCHDOG_RESET
    assert (bench.frames[-1].mode, bench.frames[-1].values["status"]) == (states.SAFE, 0)


def test_commands_are_checked_and_refused_with_the_reason(rig):
    bench = rig()
    board.connect(bench.station)
    good, bad = settings_bytes({GAIN: 5}), struct.pack("<Bf", index_of("link.timeout_s"), 0)
    for opcode, arguments, result in (
        (messages.MODE, bytes([states.DETUMBLE]), "not armed"),
        (messages.MODE, b"\x63", "out of range"),
        (messages.MODE, b"", "malformed arguments"),
        (messages.ARM, b"\x04", "out of range"),
        (messages.GET, b"\xfe\x05", "out of range"),
        (messages.SET, good + bad, "out of range"),
        (messages.SET, struct.pack("<Bf", index_of(GAIN), float("nan")), "out of range"),
        (messages.SET, struct.pack("<Bf", 255, 0), "out of range"),
        (messages.SET, good[:-1], "malformed arguments"),
        (200, b"", "unknown command"),
        (messages.MODE, bytes([states.COAST]), "done"),
        (messages.SAVE, b"", "not possible in this mode"),
    ):
        assert answer(bench, opcode, arguments) == result
    assert board.read_parameters(bench.station)[GAIN] == 1000
    assert bench.edges == []


def test_only_saved_parameters_outlive_a_reset(rig):
    bench = rig()
    board.connect(bench.station)
    board.set_parameters(bench.station, {GAIN: 250})
    board.save_parameters(bench.station)
    board.set_parameters(bench.station, {"link.timeout_s": 99})
    bench.virtual.inject(Fault(kind="board_reset"))
    bench.station.pause(2)
    held = board.read_parameters(bench.station)
    assert (held[GAIN], held["link.timeout_s"]) == (250, 10)


def test_a_command_that_arrives_again_is_not_carried_out_again(rig):
    bench = rig(changes={"virtual.radio_loss": 0})
    board.connect(bench.station)
    written = eavesdrop(bench)
    board.set_parameters(bench.station, {GAIN: 1})
    first = list(written)
    board.set_parameters(bench.station, {GAIN: 2})
    for data in first:  # still fresh
        bench.virtual.radios.station.receive(data, bench.station.now)
    assert board.read_parameters(bench.station)[GAIN] == 2


@pytest.mark.parametrize("meanwhile", ["nothing", "time passes", "a reset"])
def test_a_replayed_session_never_arms_anything(rig, meanwhile):
    bench = rig(changes={"virtual.radio_loss": 0})
    board.connect(bench.station)
    written = eavesdrop(bench)
    board.arm(bench.station, states.TORQUERS)
    board.change_mode(bench.station, "detumble")
    recorded, uptime = list(written), bench.station.now
    board.command(bench.station, messages.STOP)
    if meanwhile == "time passes":
        bench.station.pause(30)
    elif meanwhile == "a reset":  # then replayed just when its board time comes round again
        bench.virtual.inject(Fault(kind="board_reset"))
        bench.station.pause(0.5 + uptime)
    bench.edges.clear()
    for data in recorded:
        bench.virtual.radios.station.receive(data, bench.station.now)
    bench.station.pause(3)
    assert bench.edges == []
    assert bench.frames[-1].mode == states.SAFE


def test_only_a_fresh_command_from_the_paired_station_arms(rig):
    bench = rig()
    board.connect(bench.station)
    bench.station.pause(3)
    paired = int(bench.station.bench.settings.radio.station_address, 16)
    for source, age_ms, arms in ((paired + 7, 0, False), (paired, 1500, False), (paired, 0, True)):
        latest = bench.frames[-1]
        head = struct.pack(messages.COMMAND_HEAD, latest.board_ms - age_ms, 10**6, messages.ARM)
        command = messages.seal(messages.COMMAND, latest.boot, head + b"\x01")
        bench.virtual.radios.inject(True, source, command, bench.station.now)
        bench.station.pause(0.5)
        assert bool(bench.edges) == arms


def test_a_stop_is_obeyed_even_when_the_station_hears_nothing(detumbling):
    bench = detumbling()
    until_a_torquer_is_on(bench)
    bench.virtual.radios.station.transmit = lambda now: b""
    bench.station.pause(3)
    until_a_torquer_is_on(bench)
    began = bench.station.now
    bench.station.link.send(messages.STOP)
    bench.station.pause(3)
    del bench.virtual.radios.station.transmit
    assert last_torquer_off(bench) <= began + 0.2


@pytest.mark.parametrize("api_mode", [1, 2])
def test_commands_get_through_a_bad_link_and_no_frame_is_lost(detumbling, api_mode):
    bench = detumbling(radio={"api_mode": api_mode})
    for kind in ("radio_loss", "radio_corruption", "radio_duplicates"):
        bench.virtual.inject(Fault(kind=kind, for_s=30))
    for gain in range(900, 910):
        board.set_parameters(bench.station, {GAIN: gain})
    bench.station.pause(35)
    assert board.read_parameters(bench.station)[GAIN] == 909
    numbers = sorted(frame.sequence for frame in bench.frames)
    assert numbers == list(range(len(numbers)))
    assert sum(frame.late for frame in bench.frames) > 50
    assert bench.station.link.corrupt > 10


def test_the_backlog_fills_a_gap_of_fourteen_seconds(rig):
    bench = rig()
    bench.station.pause(3)
    bench.virtual.inject(Fault(kind="radio_unplugged", for_s=14))
    bench.station.pause(35)
    numbers = sorted(frame.sequence for frame in bench.frames)
    assert numbers == list(range(len(numbers))) and len(numbers) > 370
    assert any("gap of 14" in message for message in bench.messages("link"))


def test_two_hours_of_detumbling_fit_a_pyboard_with_no_growth(detumbling):
    bench = detumbling({"body.inertia_kg_m2": [30, 30, 30]})
    if bench.station.bench.interpreter != "micropython":
        pytest.skip("there is no MicroPython here")
    free = []
    for _ in range(120):
        bench.frames.clear()
        bench.edges.clear()
        bench.station.pause(60)
        assert bench.edges and not any(frame.faults for frame in bench.frames)
        free.append(max(frame.values["free_heap_kib"] for frame in bench.frames))
    assert 30 <= min(free) < 100
    assert max(free[-20:]) >= max(free[:20])
    assert not bench.messages("reset")


def test_a_stop_that_is_pending_across_a_reset_does_not_lock_later_commands_out(rig):
    bench = rig(changes={"virtual.radio_loss": 0})
    board.connect(bench.station)
    bench.station.pause(200)
    bench.virtual.inject(Fault(kind="board_reset"))
    bench.virtual.inject(Fault(kind="radio_blackout", for_s=1.42))
    assert answer(bench, messages.STOP) == "done"
    bench.station.pause(1)
    assert answer(bench, messages.IDENTIFY) == "done"


@pytest.fixture
def slow_board(rig, monkeypatch):
    """A thruster test on a board whose law takes real time."""

    def start(law_ms, changes):
        def install_slow(root, config):
            install_firmware(root, config)
            mode = root / "flight_sw" / "modes" / "thrusters.py"
            law = "    def _fire(self, now: int) -> bool:\n"
            slow = f"{law}        __import__('time').sleep_ms({law_ms})\n"
            mode.write_text(mode.read_text().replace(law, slow))

        monkeypatch.setattr("hil_bench.benches.virtual.install_firmware", install_slow)
        bench = rig("pwpf-slew", {"virtual.radio_loss": 0, **changes})
        board.connect(bench.station)
        board.set_parameters(bench.station, board_parameters(bench.scenario))
        bench.virtual.release()
        board.arm(bench.station, states.VALVES)
        board.change_mode(bench.station, "point")
        bench.station.pause(8)
        return bench

    return start


def test_ticks_that_are_missed_still_count_against_the_gas_budget(slow_board):
    bench = slow_board(8, {"thrusters.rate_hz": 200, "thrusters.budget_n_s": 1})
    assert any(frame.faults & states.OVERRUN for frame in bench.frames)
    thrusts = bench.scenario.thrusters.thrusts()
    used = sum(thrusts[valve] * (end - start) for valve, _, start, end in bench.pulses("valve"))
    assert used == pytest.approx(1, abs=0.05)


def test_a_tick_with_no_time_to_spare_still_gets_its_telemetry_out(slow_board):
    bench = slow_board(17, {})
    assert not any(frame.faults & states.LINK_LOST for frame in bench.frames)
    assert bench.pulses("valve") and bench.messages("link") == []
