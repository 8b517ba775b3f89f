"""`tumble compare`, as a user meets it."""

from pathlib import Path

import numpy as np
import pytest

from ground_station.report.fit_words import with_sigma
from ground_station.workflows.run import record_simulation
from sim_reference.scenario.files import load_scenario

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
