"""Labs with their own firmware, their own cage or none: the page "Your own bench"."""

import re
import threading
import tomllib
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from ground_station.bench.file import BenchSettings, load_bench
from ground_station.bench.opening import open_bench, serve_bench
from ground_station.devices.errors import BenchFault, Stopped
from ground_station.procedures.conductor.plan import plan_test
from ground_station.procedures.conductor.procedure import Conductor
from ground_station.run_folder.run import load_run
from ground_station.station.station import Observer, Station
from ground_station.workflows import served_file
from sim_reference.scenario.files import load_scenario


def examples(page):
    text = (Path(__file__).parents[3] / page).read_text(encoding="utf-8")
    return re.findall(r"```toml\n(.*?)```", text, re.DOTALL)


WHEEL, RIG, BRIDGES, SUPPLIES = examples("docs/your-own-bench.md")[:4]
PICO = examples("hardware_docs/pico.md")[0]
LINES = {
    "time_column": 1,
    "time_unit": "us",
    "rate_columns": [2, -4, 3],
    "rate_unit": "rad/s",
    "mag_columns": [5, 6, 7],
    "mag_unit": "mG",
    "duty_columns": [8, 9, 10],
    "start": "go",
    "stop": "halt",
}


@contextmanager
def serving(text, scenario, folder):
    """As `tumble bench` does. The ports that `text` names are never opened."""
    (folder / "lab.toml").write_text(text, encoding="utf-8")
    settings = served_file.devices_to_serve(load_bench(folder / "lab.toml"), add_reference=False)
    ended = threading.Event()

    def serve():
        while not ended.is_set():
            served.step()

    with serve_bench(settings, scenario, 0, lambda news: None) as served:
        text = served_file.text(settings, scenario, served.addresses)
        assert not re.search(r"192\.168|0\.0\.0\.0|COM\d|GPIB|ttyUSB", text)
        (folder / "served.toml").write_text(text, encoding="utf-8")
        (server := threading.Thread(target=serve)).start()
        try:
            yield folder / "served.toml"
        finally:
            ended.set()
            server.join()


def test_the_wheel_rig_passes_over_udp_and_its_commands_explain_its_motion(tumble, tmp_path):
    (tmp_path / "rig.toml").write_text(RIG)
    with serving(WHEEL, load_scenario("rig.toml"), tmp_path) as bench:
        assert load_bench(bench).telemetry.port.startswith("udp://127.0.0.1:")
        result = tumble("run", "rig.toml", "--bench", bench, "--json", "--out", "r")
    assert (result.status, result.json["verdict"]) == (0, "pass"), result.err
    assert "STOP can only ask" in result.err
    telemetry = load_run("r").telemetry
    assert telemetry["rate_z_deg_s"][0] == pytest.approx(30, abs=1.5)
    # The body's momentum, 0.004 kg·m² at 30 °/s, ends in a wheel of 2e-5 kg·m²: 1000 rpm.
    assert telemetry["wheel_1_rpm"][-1] == pytest.approx(1000, rel=0.05)
    assert tumble("compare", "r", "--json").json["rms_error_deg_s"] < 1.5


@pytest.mark.parametrize("text", [BRIDGES, SUPPLIES, PICO], ids=["bridges", "supplies", "pico"])
def test_each_magnetorquer_lab_runs_a_whole_test_over_its_real_bytes(tumble, tmp_path, text):
    with serving(text, load_scenario("detumble"), tmp_path) as bench:
        short = ("--set=duration_s=3", "--set=requirement=none")
        result = tumble("run", "detumble", *short, "--bench", bench, "--json", "--out", "r")
    assert result.status == 0, result.err
    run = load_run("r")
    assert run.manifest["bench_kind"] == "lab" and run.telemetry.time_s[-1] > 2.8
    assert run.telemetry.rates_deg_s[-1] == pytest.approx([0, 12, 12], abs=0.3)
    assert np.abs(run.telemetry["duty_x"]).max() > 0.3
    field_ut = np.linalg.norm(run.telemetry.stack([f"mag_{axis}_ut" for axis in "xyz"])[-1])
    assert field_ut == pytest.approx(47.5 if text == PICO else 20, abs=2)


@pytest.fixture
def conduct(tmp_path):
    """A test of an own firmware on the virtual bench. Returns the bench, any error, and the run."""

    def run(*faults, name="detumble", changes=None, stop_at_s=None, running=False, **keys):
        scenario = load_scenario(
            name, {"duration_s": 20, "faults": list(faults), **(changes or {})}
        )
        settings, error = BenchSettings(telemetry=LINES | keys), None
        plan = plan_test(scenario, settings)

        class Operator(Observer):
            def on_step(self, now):
                if stop_at_s and (conductor.timeline.at(now) or 0) >= stop_at_s:
                    station.stop()

        with open_bench(settings, plan.scenario) as bench, Station(bench, Operator()) as station:
            bench.clock.board.controlling |= running
            conductor = Conductor(station, plan, tmp_path, operator=None)
            try:
                conductor.conduct()
            except (BenchFault, Stopped) as raised:
                error = raised
        bench.clock.advance(bench.clock.now() + 0.1)
        return bench.clock, error, load_run(tmp_path)

    return run


def codes(run):
    return [event["code"] for event in run.events]


def test_chatter_a_wrapped_clock_and_a_restart_are_reported_and_the_test_goes_on(conduct):
    lab, error, run = conduct({"kind": "board_reset", "at_s": 10.2})
    assert error is None
    assert {"board_text", "time_wrapped", "board_reset", "resuming"} <= set(codes(run))
    steps = np.diff(run.telemetry.time_s)
    assert run.telemetry.time_s[-1] > 19.8 and steps.min() > 0 and 1.4 < steps.max() < 1.8
    assert np.any(run.telemetry["duty_x"][-20:]) and not any(lab.board.commands.values())
    true_deg_s = np.degrees(lab.table.rate(lab.now()))
    assert run.telemetry.rates_deg_s[-1] == pytest.approx(true_deg_s, abs=0.1)


def test_a_board_with_no_clock_is_timed_by_the_station(conduct):
    _, error, run = conduct(time_column=None, time_unit=None, changes={"duration_s": 5})
    assert error is None and np.diff(run.telemetry.time_s) == pytest.approx(0.05)


def test_valves_are_not_started_again_after_a_restart(conduct):
    reset = {"kind": "board_reset", "at_s": 5}
    lab, error, _ = conduct(reset, name="pwpf-slew", duty_columns=None, valve_columns=[8, 9])
    assert "only an operator arms them" in str(error) and not lab.board.controlling


@pytest.mark.parametrize("kind", ["radio_duplicates", "radio_blackout", "radio_unplugged"])
def test_a_stop_reaches_the_board_or_else_the_operator_is_told(conduct, kind):
    lab, error, _ = conduct({"kind": kind, "at_s": 1}, stop_at_s=3)
    assert (
        lab.board.controlling == (kind != "radio_duplicates") == ("MAY STILL BE ON" in str(error))
    )


def test_a_gyro_that_freezes_below_the_limit_does_not_pass(conduct):
    changes = {"body.rate_deg_s": [0, 0, 0.1], "duration_s": 15}
    _, error, run = conduct({"kind": "gyro_frozen", "at_s": 2}, changes=changes)
    assert error is None and "gyro_frozen" in codes(run) and run.verdict.word == "fail"


def test_a_board_that_was_left_running_is_stopped_before_hands_go_on_the_table(conduct):
    _, error, run = conduct(running=True, changes={"duration_s": 1})
    before_release = codes(run)[: codes(run).index("releasing")]
    assert error is None and {"board_found_armed", "command_written"} <= set(before_release)
    assert "stop_ignored" not in codes(run)


def test_a_board_that_was_started_and_never_heard_may_still_be_on(conduct, monkeypatch):
    monkeypatch.setattr("hil_bench.devices.own_firmware.OwnFirmware._print", lambda *_: None)
    assert "MAY STILL BE ON" in str(conduct()[1])


def test_valves_that_are_not_printed_keep_no_bound_on_fuel(conduct):
    changes = {"body.rate_deg_s": [0, 0, 3], "duration_s": 2, "requirement": {"firings_below": 1}}
    _, _, run = conduct(name="pwpf-slew", changes=changes, duty_columns=None)
    assert run.verdict.unverified and "every valve" in run.verdict.reason


def test_a_hold_that_was_timed_by_a_wrong_clock_does_not_pass(conduct):
    clock = {"time_column": None, "time_unit": None, "sample_rate_hz": 100, "baud": 9600}
    changes = {"body.rate_deg_s": [0, 0, 0.1], "requirement.hold_s": 1}
    _, _, run = conduct(changes=changes, **clock)
    assert run.verdict.unverified and "clock" in run.verdict.reason


def test_one_noisy_reading_below_the_limit_neither_passes_nor_ends_the_test(conduct):
    noisy = {"virtual.gyro_noise_deg_s": 0.02, "requirement.hold_s": 0, "duration_s": 100}
    lab, _, run = conduct(changes=noisy | {"body.rate_deg_s": [0, 0, 0.31]})
    assert run.verdict.word == "pass"
    assert np.degrees(np.linalg.norm(lab.table.rate(lab.now()))) < 0.3


def test_the_doctor_proposes_keys_that_fit_and_never_starts_the_board(tumble, tmp_path):
    with serving(
        SUPPLIES.partition("duty_columns")[0], load_scenario("detumble"), tmp_path
    ) as bench:
        port = load_bench(bench).telemetry.port
        (tmp_path / "new.toml").write_text(f'[telemetry]\nport = "{port}"\nstart = "go"\n')
        result = tumble("doctor", "--bench", "new.toml", "--json")
    keys = tomllib.loads(result.json["proposed_keys"])
    assert result.status == 1 and len(result.json["heard"]) == 4
    assert (keys["time_column"], keys["time_unit"], keys["mag_unit"]) == (1, "us", "mG")
    assert (keys["rate_columns"], keys["mag_columns"]) == ([2, 3, 4], [5, 6, 7])


def test_with_no_cage_a_run_is_compared_in_the_field_that_was_measured(tumble, tmp_path):
    (tmp_path / "bench.toml").write_text("virtual.cage = false")
    result = tumble("run", "detumble", "--set=duration_s=20", "--bench=bench.toml", "--out=r")
    assert "ambient field" in result.err and "Finding" not in result.out
    measured_ut = load_run("r").scenario.field.constant_ut
    assert measured_ut == pytest.approx((22, 2, -42), abs=0.4) and measured_ut != (22, 2, -42)
    assert "describes no cage" in tumble("cage", "off", "--bench=bench.toml").err


def test_wheels_are_not_started_again_after_a_restart(conduct):
    reset = {"kind": "board_reset", "at_s": 2}
    lab, error, _ = conduct(reset, name="wheel-slew", duty_columns=None, wheel_columns=[8, 9, 10])
    assert "only an operator arms them" in str(error) and not lab.board.controlling


@pytest.mark.parametrize("running", [False, True])
def test_a_board_that_ignores_its_stop_line_is_a_fault(conduct, monkeypatch, running):
    def receive(board, data, now):
        board.controlling |= b"go" in data

    monkeypatch.setattr("hil_bench.devices.own_firmware.OwnFirmware.receive", receive)
    _, error, run = conduct(running=running, changes={"duration_s": 1})
    assert "MAY STILL BE ON" in str(error)
    assert ("releasing" in codes(run)) != running  # no hands go on a table that is driven
