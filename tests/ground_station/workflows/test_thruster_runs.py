"""The thruster scenarios from end to end, on the virtual bench."""

import numpy as np
import pytest

from ground_station.bench.file import BenchSettings
from ground_station.procedures.conductor.plan import plan_test
from ground_station.workflows.run import record_test
from hil_bench.world.truth import draw_truth
from sim_reference.analysis import pointing
from sim_reference.diagnosis.comparison import compare
from sim_reference.scenario.files import load_scenario
from sim_reference.simulator.telemetry import ANGLES

SCENARIOS = ["pwpf-slew", "schmitt-pid", "coldgas-3", "coldgas-4", "flex-notch", "handover"]


def run(folder, name, changes=None):
    scenario, bench = load_scenario(name, changes), BenchSettings()
    return record_test(plan_test(scenario, bench), bench, None, folder / "run").run


@pytest.mark.parametrize("name", SCENARIOS)
def test_each_scenario_passes_and_its_replays_agree(name, tmp_path):
    test = run(tmp_path, name)
    assert test.verdict.word == "pass"
    comparison, measured = compare(test.recording), test.telemetry
    closed = comparison.closed.telemetry.rows(slice(len(measured)))
    assert comparison.rms_error_deg_s < 0.1 * measured.speed_deg_s.max()
    apart = (measured.stack(ANGLES) - closed.stack(ANGLES))[:, test.scenario.pointed_axes]
    assert np.sqrt(np.mean(apart**2)) < 0.4
    if test.scenario.panels:
        truth = draw_truth(test.scenario, np.random.default_rng(0).spawn(1)[0]).scenario
        assert measured["notch_rad_s"][150:] == pytest.approx(truth.coupled_frequency, rel=0.02)


def test_on_a_bench_without_errors_the_board_flies_as_the_simulator_does(tmp_path):
    test = run(tmp_path, "coldgas-4", {"virtual.spread": 0, "virtual.draught_nm": 0})
    comparison = compare(test.recording)
    assert comparison.rms_error_deg_s < 0.03
    fuels = [
        pointing.fuel_n_s(test.scenario, t)[-1]
        for t in (test.telemetry, comparison.closed.telemetry)
    ]
    assert fuels[0] == pytest.approx(fuels[1], rel=0.05)


def test_torquers_hand_over_to_thrusters(tmp_path):
    changes = {"control.mode": "detumble", "body.rate_deg_s": [0, 0, 0.52], "duration_s": 70}
    test = run(tmp_path, "handover", changes)
    assert test.verdict.word == "pass"
    assert 2 < pointing.pointing_since(test.telemetry) < 40
    assert compare(test.recording).rms_error_deg_s < 0.15


@pytest.mark.parametrize("kind", ["valve_stuck_open", "valve_stuck_shut"])
def test_a_stuck_valve_fails_the_test_and_parts_from_its_replay(kind, tmp_path):
    test = run(tmp_path, "pwpf-slew", {"faults": [{"kind": kind, "valve": 2}], "duration_s": 15})
    assert test.verdict.word == "fail"
    assert compare(test.recording).rms_error_deg_s > 5


def test_the_command_gives_the_figures_and_a_report(tumble, tmp_path):
    result = tumble("run", "schmitt-pid", "--set", "duration_s=20", "--out", "run", "--json")
    assert result.status == 0
    assert result.json["error_deg"] < 0.3
    assert result.json["fuel_n_s"] > 0.05 * 20  # what the disturbance alone costs
    report = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert all(words in report for words in ("ITAE, yaw", "phase plane", "Pulses", "Firings"))
