"""Tests on the virtual bench that once passed wrongly, each held against the hidden truth."""

import json

import numpy as np
import pytest

from flight_sw.dictionary import messages
from ground_station import api
from ground_station.bench.file import BenchSettings
from ground_station.devices.link.commands import settings_bytes
from ground_station.procedures.conductor.plan import plan_test
from ground_station.station.station import Observer
from ground_station.workflows.run import record_test
from hil_bench.board import host
from sim_reference.simulator.telemetry import ANGLES

SLEW = {"duration_s": 12, "requirement.hold_s": 3}
SLOW = {"body.rate_deg_s": [0, 0, 0.33], "requirement.hold_s": 3, "duration_s": 60}


def fault(kind, **keys):
    return {"faults": [{"kind": kind, **keys}]}


@pytest.fixture
def fly(tmp_path):
    def run(name, changes, observers=lambda *_: ()):
        settings = BenchSettings()
        plan = plan_test(api.load_scenario(name, changes), settings)
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        return record_test(plan, settings, None, folder, observers=observers, with_truth=True)

    return run


@pytest.fixture
def earlier_firmware(monkeypatch):
    """Like the first release's, it knows no alignment and reports no fault between two frames."""
    install = host.install_firmware

    def install_earlier(root, *more):
        install(root, *more)
        with (root / "flight_sw" / "uplink.py").open("a") as file:
            file.write(
                "\n_execute = Uplink._execute\n"
                "Uplink._execute = lambda self, opcode, *more: (\n"
                "    (messages.UNKNOWN, b'') if opcode == messages.ALIGN\n"
                "    else _execute(self, opcode, *more))\n"
            )
        with (root / "flight_sw" / "estimator.py").open("a") as file:
            file.write("\nStateEstimator._faults = lambda self, now: 0\n")

    monkeypatch.setattr("hil_bench.benches.virtual.install_firmware", install_earlier)


def attitude_error_deg(outcome):
    errors = outcome.truth.stack(ANGLES) - outcome.run.telemetry.stack(ANGLES)
    return np.abs((errors + 180) % 360 - 180).max()


def kinds(outcome):
    return [finding.kind for finding in api.compare(outcome.run).findings]


def assert_unverified(outcome, cause):
    verdict = outcome.run.verdict
    assert (verdict.word, verdict.unverified) == ("fail", True) and cause in verdict.reason


def test_the_attitude_is_right_through_the_spin_up_and_the_release(fly):
    outcome = fly("handover", {"duration_s": 28, "requirement.hold_s": 3})
    assert outcome.run.verdict.word == "pass" and "allowed for drift" in outcome.run.verdict.reason
    assert attitude_error_deg(outcome) < 0.15
    assert np.linalg.norm(outcome.truth.stack(ANGLES)[-1]) < 1


def test_the_attitude_is_kept_when_a_test_is_resumed(fly):
    changes = {"duration_s": 12, "control.link_timeout_s": 2}
    outcome = fly("detumble", changes | fault("radio_blackout", at_s=3, for_s=4))
    assert "resuming" in [event["code"] for event in outcome.run.events]
    assert attitude_error_deg(outcome) < 0.1


@pytest.mark.parametrize(
    ("changes", "finding"),
    [
        (fault("gyro_frozen", at_s=0.2, for_s=0.9), "gyro_frozen"),
        (fault("can_silent", at_s=0.4, for_s=1), "gyro_silent"),
        (fault("can_silent", at_s=0.4, for_s=0.05), "gyro_silent"),
        (
            fault("gyro_frozen", at_s=0.2, for_s=0.5) | {"virtual.gyro_noise_deg_s": 0},
            "gyro_frozen",
        ),
    ],
)
def test_a_slew_through_bad_gyro_samples_is_unverified_and_names_the_gyro(fly, changes, finding):
    outcome = fly("pwpf-slew", SLEW | changes)
    assert_unverified(outcome, "attitude was lost")
    assert kinds(outcome) == [finding]
    assert api.judge(outcome.run.scenario, outcome.run.telemetry).unverified


def test_a_glitch_between_two_frames_is_unverified_wherever_the_verdict_shows(tumble, tmp_path):
    glitch = "faults=[{kind=gyro_saturated,axis=z,at_s=1,for_s=0.04}]"
    sets = [f"--set={each}" for each in (glitch, "duration_s=12", "requirement.hold_s=3")]
    ran = tumble("run", "pwpf-slew", *sets, "--json", "--out", "r", "--truth", "truth.csv")
    assert (ran.status, ran.json["verdict"], ran.json["unverified"]) == (1, "fail", True)
    assert [finding["kind"] for finding in ran.json["findings"]] == ["gyro_saturated"]
    assert json.loads((tmp_path / "r" / "run.json").read_text("utf-8"))["unverified"]
    assert "attitude was lost" in (tmp_path / "r" / "report.html").read_text("utf-8")
    truth = np.genfromtxt(tmp_path / "truth.csv", delimiter=",", names=True)
    telemetry = api.load_run("r").telemetry
    assert truth["time_s"] == pytest.approx(telemetry.time_s)
    assert truth["rate_z_deg_s"] == pytest.approx(telemetry["rate_z_deg_s"], abs=0.05)
    assert (truth["yaw_deg"][-1], telemetry["yaw_deg"][-1]) == pytest.approx((5, 15), abs=0.4)
    again = tumble("run", "pwpf-slew", "--truth", "truth.csv")
    assert again.status == 2 and "never overwritten" in again.err


def test_an_attitude_reference_makes_up_for_a_glitch(fly):
    outcome = fly("coldgas-4", {"duration_s": 14} | fault("gyro_saturated", at_s=7, for_s=0.04))
    assert outcome.run.verdict.word == "pass" and "reference" in outcome.run.verdict.reason
    assert attitude_error_deg(outcome) < 0.1


def test_earlier_firmware_passes_a_slew_from_rest_and_nothing_it_cannot_show(fly, earlier_firmware):
    assert fly("pwpf-slew", SLEW).run.verdict.word == "pass"
    glitched = fly("pwpf-slew", SLEW | fault("gyro_saturated", axis="z", at_s=1, for_s=0.02))
    assert_unverified(glitched, "attitude was lost")
    assert "attitude_jump" in kinds(glitched)
    assert_unverified(fly("pwpf-slew", SLEW | {"body.rate_deg_s": [0, 0, 3]}), "tumble flash")


def test_drift_beyond_the_bound_is_unverified(fly):
    changes = {"duration_s": 70, "virtual.gyro_noise_deg_s": 0.1, "requirement.hold_s": 1}
    assert_unverified(fly("pwpf-slew", changes), "may have drifted")


def test_a_slew_whose_end_was_not_recorded_is_unverified(fly):
    changes = {"control.link_timeout_s": 60} | fault("radio_blackout", at_s=9, for_s=25)
    assert_unverified(fly("pwpf-slew", SLEW | changes), "nothing was recorded after 8.")


def test_a_table_that_turns_is_not_taken_for_a_gyro_bias(fly):
    outcome = fly("detumble", SLOW | fault("table_turning", axis="z", value=0.2))
    assert "not at rest" in str(outcome.failure) and "magnetometer" in str(outcome.failure)


def test_gas_from_a_stuck_valve_voids_the_fuel_bound(fly):
    changes = {"duration_s": 20, "requirement.overshoot_below_percent": None}
    outcome = fly("pwpf-slew", SLEW | changes | fault("valve_stuck_open", at_s=7, for_s=1.5))
    assert_unverified(outcome, "valve 1 is stuck open")


def test_a_table_on_its_stop_does_not_pass(fly):
    changes = {"body.rate_deg_s": [0, 0, 0.6], "duration_s": 300}
    outcome = fly("detumble", SLOW | changes | fault("imbalance", axis="x", value=0.6))
    assert_unverified(outcome, "at its stop")


def test_a_knock_that_stops_the_body_does_not_pass(fly):
    changes = {"body.rate_deg_s": [0, 0, -5]} | fault("table_knocked", axis="z", at_s=4, value=4.9)
    assert_unverified(fly("detumble", SLOW | changes), "something other than the actuators")


@pytest.mark.parametrize("noise", [0, 0.001])
def test_a_quiet_gyro_is_not_a_frozen_one(fly, noise):
    outcome = fly("detumble", SLOW | {"virtual.gyro_noise_deg_s": noise})
    assert outcome.run.verdict.word == "pass" and outcome.comparison.findings == ()
    assert "alarm" not in [event["kind"] for event in outcome.run.events]
    assert outcome.truth.speed_deg_s[-31:].max() < 0.3


@pytest.mark.parametrize("name", ["detumble", "pwpf-slew"])
def test_a_gyro_that_is_frozen_from_power_up_is_refused_before_anything_is_armed(fly, name):
    outcome = fly(name, SLEW | fault("gyro_frozen"))
    assert "the table was turned" in str(outcome.failure)
    assert "releasing" not in [event["code"] for event in outcome.run.events]


@pytest.mark.parametrize("name", ["detumble", "pwpf-slew"])
def test_if_nobody_turns_the_table_a_frozen_gyro_ends_the_test_within_a_second(
    fly, name, monkeypatch
):
    monkeypatch.setattr("hil_bench.benches.simulated_lab.SimulatedLab.swing", lambda _: 1.0)
    outcome = fly(name, SLEW | fault("gyro_frozen"))
    assert "gyro_unchecked" in [event["code"] for event in outcome.run.events]
    assert "repeats one reading" in str(outcome.failure) and outcome.run.telemetry.time_s[-1] < 1


def test_one_noisy_reading_below_the_limit_is_not_a_pass(fly):
    changes = {"virtual.gyro_noise_deg_s": 0.03, "requirement.hold_s": 0, "duration_s": 100}
    outcome = fly("detumble", SLOW | changes)
    assert outcome.run.verdict.word == "pass" and outcome.truth.speed_deg_s[-1] < 0.3


@pytest.mark.parametrize(
    ("name", "value", "word"),
    [("bdot.gain_a_m2_s", 2000, "pass"), ("gyro.bias_y_deg_s", 0, "fail")],
)
def test_a_parameter_changed_in_mid_test_is_recorded_and_weighed(fly, name, value, word):
    def operator(station, conductor):
        class Operator(Observer):
            def on_step(self, now):
                if conductor.timeline.latest_s >= 2:
                    station.observers.remove(self)
                    station.link.send(messages.SET, settings_bytes({name: value}))

        return [Operator()]

    run = fly("detumble", SLOW, operator).run
    (event,) = (event for event in run.events if event["kind"] == "parameter")
    assert (event["code"], event["subject"], event["value"]) == ("parameter_changed", name, value)
    assert 2 < event["time_s"] < 2.5 and run.manifest["parameters"][name] != value
    assert run.verdict.word == word and name in run.verdict.reason


def test_a_step_after_the_end_is_refused(tumble):
    for command in ("run", "sim"):
        ran = tumble(command, "pwpf-slew", "--set", "setpoint.start_s=60")
        assert ran.status == 2 and "after the end" in ran.err


def test_a_scenario_file_in_the_current_folder_goes_before_the_built_in_one(tumble, tmp_path):
    assert "the built-in coast-down" in tumble("sim", "coast-down", "--set", "duration_s=2").err
    text = 'duration_s = 3\ncontrol.mode = "coast"\n[[faults]]\nkind = "can_silent"'
    (tmp_path / "coast-down.toml").write_text(text)
    ran = tumble("sim", "coast-down", "--json")
    assert ran.json["duration_s"] == 3 and "the file coast-down.toml" in ran.err
    assert "faults out" in ran.err
    assert api.load_scenario("coast-down").duration_s == 1200
