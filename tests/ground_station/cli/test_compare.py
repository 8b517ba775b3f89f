"""`tumble compare`, as a user meets it."""

from pathlib import Path

import numpy as np
import pytest

from ground_station.report.fit_words import with_sigma
from ground_station.workflows.run import record_simulation
from sim_reference.diagnosis.comparison import compare
from sim_reference.plant.model import released_state
from sim_reference.scenario.files import load_scenario
from sim_reference.simulator.simulate import simulate_from
from sim_reference.simulator.telemetry import Recording

FRICTION = "table.viscous_friction_nm_s"


@pytest.fixture
def coast(tumble):
    record_simulation(load_scenario("coast-down", {"duration_s": 300}), Path("coast"))
    return "coast"


def test_a_fit_undoes_a_wrong_value_and_writes_a_scenario_that_can_be_run(tumble, coast):
    result = tumble("compare", coast, "--fit", "--set", f"{FRICTION}=1.4e-3", "--json").json
    assert result["findings"] == []
    assert result["fit"][FRICTION]["value"] == pytest.approx(7e-4, rel=0.002)
    assert 0 < result["fit"][FRICTION]["sigma"] < 7e-5
    assert result["fitted_rms_error_deg_s"] < 0.01 < result["rms_error_deg_s"]
    fitted = load_scenario(Path(result["fitted_scenario"]))
    assert fitted.table.viscous_friction_nm_s == result["fit"][FRICTION]["value"]
    assert "Before and after" in Path(result["report"]).read_text(encoding="utf-8")


def test_several_runs_are_fitted_together_and_predict_the_orbit(tumble, coast):
    tumble("sim", "detumble", "--set", "body.rate_deg_s=[0,0,2]", "--out", "torquers")
    before = Path("torquers/report.html").read_bytes()
    shown = tumble("compare", coast, "torquers", "--fit", "--out", "both")
    assert shown.status == 0 and "torquers.dipole_a_m2 mean" in shown.out
    assert "700 km orbit" in shown.out and "cannot be separated" in shown.out
    assert "In orbit" in Path("both/2/report.html").read_text(encoding="utf-8")
    assert load_scenario(Path("both/1/fitted.toml")).control.mode == "coast"
    assert Path("torquers/report.html").read_bytes() == before


def test_an_imported_coast_down_gives_its_time_constant_with_no_scenario(tumble):
    time = np.arange(600.0)
    rows = np.c_[time, 0 * time, 0 * time, 17 * np.exp(-time / 3000)]
    np.savetxt(
        "log.csv", rows, delimiter=",", header="t (s),wx (deg/s),wy (deg/s),wz (deg/s)", comments=""
    )
    tumble("import", "log.csv", "--out", "log")
    shown = tumble("compare", "log", "--fit")
    assert "time constant of 50.0 min" in shown.out and "placeholder" in shown.out
    assert "free coast" in shown.err


def test_the_real_log_from_orbit_compares_as_a_free_tumble(tumble, outside_data):
    columns = ("--rate-columns", "acc_x,acc_y,acc_z", "--rate-unit", "deg/s")
    tumble("import", outside_data / "suchai3_20231113.csv", *columns, "--out", "orbit")
    result = tumble("compare", "orbit", "--fit", "--json").json
    assert 0.15 < result["rms_error_deg_s"] < 0.2
    assert [finding["kind"] for finding in result["findings"]] == ["gap"]
    assert result["fit"] == {}


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (("coast",), "named twice"),
        (("--known", FRICTION), "give --fit as well"),
        (("--fit", "--known", "body.inertia"), "did you mean body.inertia_kg_m2?"),
        (("--scenario", "detumbel"), "did you mean detumble?"),
        (("--set", "table.friction=1"), "not a known key"),
        (("--scenario", "pwpf-slew", "--fit"), "does not say when the valves fired"),
        (("--horizon", "0"), "the time between two rows"),
        (("--out", "coast"), "never overwritten"),
    ],
)
def test_bad_input_exits_2_with_its_cause(tumble, coast, arguments, expected):
    refused = tumble("compare", coast, *arguments)
    assert refused.status == 2 and expected in refused.err
    assert not Path("coast/fitted.toml").exists()


def test_a_value_is_shown_to_the_second_digit_of_its_sigma():
    assert with_sigma(14.7166, 0.262) == "14.72 ± 0.26"
    assert with_sigma(7.961e-4, 1.8e-5) == "(7.96 ± 0.18)e-4"
    assert with_sigma(-1e-9, 0.02) == "0.000 ± 0.020"


def test_a_long_detumble_is_replayed_in_stretches_since_open_loop_it_drifts(tumble):
    tumble("sim", "detumble-orbit", "--set", "duration_s=3000", "--out", "orbit")
    wrong = ("--set", "body.inertia_kg_m2=[9.9,10,10.1]")
    result = tumble("compare", "orbit", *wrong, "--json").json
    assert result["open_loop_drifted"] and result["findings"] == []
    assert result["prediction_rms_error_deg_s"] < 0.6 < 3 < result["rms_error_deg_s"]
    shown = tumble("compare", "orbit", *wrong, "--horizon", "10").out
    assert "10.0 s ahead" in shown and f"{result['rms_error_deg_s']:.3f}" not in shown


def test_the_closed_loop_follows_a_gain_that_was_changed_in_mid_test():
    scenario = load_scenario("detumble", {"duration_s": 200, "field.constant_ut": [50, 0, 0]})
    change = (60.0, "bdot.gain_a_m2_s", 0.0)
    telemetry = simulate_from(scenario, released_state(scenario), 200, changes=[change])
    event = {"time_s": 60.0, "code": "parameter_changed", "subject": change[1], "value": 0.0}
    told, untold = (compare(Recording(scenario, telemetry, events=e)) for e in ([event], []))
    assert told.closed.rms_error_deg_s < 0.02 < 0.3 < untold.closed.rms_error_deg_s


WHEEL_RIG = """
[body]
inertia_kg_m2 = 0.01
[table]
axes = "z"
[[wheels]]
[control]
mode = "external"
"""


def test_a_real_wheel_rig_fits_within_4_deg_s(tumble, outside_data):
    Path("rig.toml").write_text(WHEEL_RIG)
    options = (
        "--where 1=0 --time-column 2 --time-unit us --rate-columns 3 --rate-unit deg/s "
        "--command-where 1=1 --wheel-columns=-3 --wheel-full-scale 0.15 --out rig"
    )
    tumble("import", outside_data / "wheel_detumble.txt", *options.split())
    result = tumble("compare", "rig", "--scenario", "rig.toml", "--fit", "--json").json
    assert result["fitted_rms_error_deg_s"] < 4 and result["findings"] == []
    assert result["closed_loop_rms_error_deg_s"] is None
    again = tumble("compare", "rig", "--scenario", result["fitted_scenario"], "--json").json
    assert again["rms_error_deg_s"] < 4 and again["findings"] == []


def test_a_real_thruster_platform_is_predicted_and_its_weak_valve_named(tumble, outside_data):
    places = [(145, 60), (145, -60), (60, -145), (-60, -145)]
    pushes = [(-1, 0), (-1, 0), (0, 1), (0, 1)]
    thrusts = [0.441, 0.431, 0.428, 0.438, 0.469, 0.447, 0.467, 0.484]
    nozzles = [
        f"{{position_m=[{s * x}e-3,{s * y}e-3,0],direction=[{s * a},{s * b},0],thrust_n={{}}}}"
        for s in (1, -1)
        for (x, y), (a, b) in zip(places, pushes, strict=True)
    ]
    listed = ",".join(n.replace("{}", str(t)) for n, t in zip(nozzles, thrusts, strict=True))
    thrusters = f"[thrusters]\ndelay_s = 0.04\nnozzles = [{listed}]"
    Path("rig.toml").write_text(
        WHEEL_RIG.replace("0.01", "0.3236").replace("[[wheels]]", thrusters)
    )
    options = (
        "--time-column Control_Time --rate-columns Current_Angular_Vel --rate-unit rad/s "
        "--valve-columns Command_Vector --out rig"
    )
    tumble("import", outside_data / "kentucky_thruster_platform.csv", *options.split())
    result = tumble(
        "compare", "rig", "--scenario", "rig.toml", "--fit", "--horizon", 2, "--json"
    ).json
    assert result["fitted_prediction_rms_error_deg_s"] < result["prediction_rms_error_deg_s"] < 2
    assert result["fitted_rms_error_deg_s"] < result["rms_error_deg_s"]
    (weak,) = [each for each in result["findings"] if each["kind"].startswith("valve")]
    assert weak["kind"] == "valve_weak" and "Valve 2 is weak: it gives 3" in weak["message"]
    assert result["fit"]["thrusters.nozzles.thrust_n"]["value"][1] < 0.4 * 0.431
