import json
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from flight_sw.dictionary import states
from ground_station.report.page import read_charts
from ground_station.report.run_report import write_report
from ground_station.workflows.run import record_simulation
from sim_reference.analysis.verdict import Verdict
from sim_reference.diagnosis.comparison import compare
from sim_reference.scenario.files import load_scenario
from sim_reference.simulator.telemetry import Telemetry

CHANGE = {
    "time_s": 12.5, "kind": "parameter", "code": "parameter_changed", "message": "any words",
    "subject": "law.kp_nm_rad", "value": 0.04,
}  # fmt: skip


@pytest.fixture
def run(tmp_path):
    return record_simulation(load_scenario("wheel-slew"), tmp_path / "run").run


def reported(run, *compared):
    """The page's words, its charts by name, and its marks."""
    path = write_report(run, *compared)
    words = re.sub("<.*?>", "|", path.read_text("utf-8").partition("<script")[0])
    charts, marks = read_charts(path)
    return words, {chart.name: chart for chart in charts}, marks


def with_columns(run, **columns):
    return replace(run, telemetry=Telemetry({**run.telemetry.columns, **columns}))


def texts(svg):
    return {element.text for element in ElementTree.parse(svg).iter()}


def test_a_law_on_wheels_has_its_name_parameters_state_pointing_and_speeds(run):
    speeds = np.arange(len(run.telemetry), dtype=float)
    words, charts, _ = reported(with_columns(run, wheel_2_rpm=speeds))
    assert "The control law: quaternion_pd.py" in words and "|kp_nm_rad||0.02||0.01|" in words
    roll, pitch, yaw, error = charts["pointing"].panels
    asked = [panel.traces[0].values[-1] for panel in (roll, pitch, yaw)]
    assert asked == pytest.approx([10, -15, 30]) and error.limit == 1
    state = charts["law-state"].panels[0].traces[0].values
    assert state == pytest.approx(run.telemetry["law_error_rad"], abs=1e-7)
    assert charts["wheels-speeds"].panels[1].traces[0].values == pytest.approx(speeds)


def test_a_changed_parameter_is_marked_and_listed_with_both_values(run):
    words, _, marks = reported(replace(run, events=(CHANGE, CHANGE | {"time_s": None})))
    assert [mark.time_s for mark in marks if mark.kind == "parameter change"] == [12.5]
    assert "law.kp_nm_rad = 0.02, then 0.04 from 12.5 s\n" in words
    assert "1 changed during the test" in words


def test_an_unverified_verdict_is_shown_as_such(run):
    words, _, _ = reported(replace(run, verdict=Verdict("fail", "No gyro.", unverified=True)))
    assert "|fail||No gyro." in words and "|unverified|" in words
    assert "|unverified|" not in reported(replace(run, verdict=Verdict("fail", "Too slow.")))[0]


def test_the_old_readings_of_a_silent_gyro_are_not_drawn(run):
    silent = (run.telemetry.time_s > 5) & (run.telemetry.time_s < 7)
    _, charts, _ = reported(with_columns(run, faults=silent * float(states.GYRO_STALE)))
    assert (np.isnan(charts["rates"].panels[0].traces[0].values) == silent).all()


def test_a_reset_is_not_taken_for_the_hand_over(tmp_path):
    run = record_simulation(load_scenario("handover", {"duration_s": 3}), tmp_path / "run").run
    modes = np.where(run.telemetry.time_s > 2, states.SAFE, run.telemetry["mode"])
    words, _, marks = reported(with_columns(run, mode=modes))
    assert "|Hand-over||not reached|" in words and not marks


def test_a_closed_loop_error_is_explained_only_if_it_is_one_of_direction(tmp_path):
    nominal = {"duration_s": 900, "requirement": None}
    truth = load_scenario("detumble-orbit", nominal | {"body.inertia_kg_m2": [10, 10.03, 9.97]})
    run = record_simulation(truth, tmp_path / "run").run
    drifted = compare(run.recording, load_scenario("detumble-orbit", nominal))
    closed = drifted.closed.telemetry
    speeds = np.interp(run.telemetry.time_s, closed.time_s, closed.speed_deg_s)
    expected = np.sqrt(np.mean((speeds - run.telemetry.speed_deg_s) ** 2))
    assert drifted.closed.rms_error_deg_s > 10 * expected
    assert f"differs by only {expected:.3f} °/s" in reported(run, drifted)[0]
    slower = replace(drifted.closed, residual_deg_s=run.telemetry.rates_deg_s / 2)
    assert "spin axis" not in reported(run, replace(drifted, closed=slower))[0]


def test_after_a_fit_the_first_chart_is_of_the_fitted_scenario(tmp_path):
    run = record_simulation(load_scenario("coast-down", {"duration_s": 20}), tmp_path / "run").run
    rough = load_scenario("coast-down", {"duration_s": 20, "table.constant_friction_nm": 0.005})
    before, after = compare(run.recording, rough), compare(run.recording)
    words, charts, _ = reported(run, before, lambda page: page.heading("The fit"), after)
    own, replay = charts["rate-magnitude"].panels[0].traces
    assert replay.label == "fitted: open loop" and "logged commands" not in words
    assert replay.values[-1] == pytest.approx(own.values[-1], abs=0.02)
    assert abs(before.logged.residual_deg_s[-1]).max() > 0.1
    assert words.index("The fit") < words.index("before the fit")


def test_figures_have_labelled_axes_marks_and_the_users_text(tumble, run):
    write_report(replace(run, events=(CHANGE, CHANGE | {"kind": "$a^2$ <b>"})))
    saved = tumble("figures", "run", "--format", "svg", "--only", "pointing", "--json").json
    assert saved == {"figures": [str(Path("run/figures/pointing.svg"))]}
    expected = {"Time (s)", "Yaw", "(°)", "requirement, 1°", "0.1", "parameter change", "$a^2$ <b>"}
    assert expected <= texts(saved["figures"][0])

    assert tumble("figures", "run", "--only=rates", "--format=svg", "--until=5").status == 0
    assert not {"parameter change", "10"} & texts("run/figures/rates.svg")


def test_the_figures_of_a_comparison_need_only_its_report_and_a_run_needs_none(tumble, run):
    assert tumble("compare", "run", "--out", "compared").status == 0
    assert tumble("figures", "compared", "--only", "residual", "--out", "a").status == 0
    assert Path("a/residual.pdf").read_bytes().startswith(b"%PDF")
    assert not Path("run/report.html").exists()
    assert tumble("figures", "run", "--only", "phase-plane", "--format", "svg").status == 0
    assert "Angle from the set-point (°)" in texts("run/figures/phase-plane.svg")


def test_figures_that_cannot_be_saved_say_why(tumble, run):
    report = write_report(run).read_text("utf-8")
    Path("cut.html").write_text(report[: report.index('"series"')], "utf-8")
    Path("odd.html").write_text(report.replace('"line": "line"', '"line": 7'), "utf-8")
    Path("pictures.html").write_text("<img>")
    for arguments, cause in (
        (["run", "--format", "doc"], "one of pdf, svg, png"),
        (["run", "--only", "rate"], "it has pointing, phase-plane, rates"),
        (["run", "--from", "50"], "from 0 to 40 s"),
        (["run", "--until", "nan"], "from 0 to 40 s"),
        (["run", "--out", "run"], "never overwritten"),
        (["nowhere"], "is not a run folder"),
        (["cut.html"], "is damaged"),
        (["odd.html"], "is damaged"),
        (["pictures.html"], "only pictures"),
    ):
        outcome = tumble("figures", *arguments)
        assert outcome.status == 2 and cause in outcome.err


def test_a_simulation_loads_no_plotting_library_no_bench_and_no_fit(tmp_path, request):
    script = (
        "import atexit, json, sys; from ground_station.cli.app import main;"
        "atexit.register(lambda: print(json.dumps([*sys.modules]))); main()"
    )
    command = [sys.executable, "-c", script, "sim", "detumble-orbit", "--out", tmp_path]
    ran = subprocess.run(command, cwd=request.config.rootpath, capture_output=True, check=True)
    assert read_charts(tmp_path / "report.html")[0]
    assert not set(json.loads(ran.stdout.splitlines()[-1])) & {
        "matplotlib", "plotly", "serial", "hil_bench", "sim_reference.fitting",
        "scipy.optimize", "scipy.spatial", "scipy.special",
    }  # fmt: skip
