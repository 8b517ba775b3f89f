import csv
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from sim_reference.scenario.files import load_scenario

SMALL = {
    "pwpf": "runs=2 duration_s=4 points=25 frequencies_rad_s=[2,50] time_constants_s=[0.2]",
    "robust": "samples=40 fresh_samples=60 population=16 generations=6 weight_ratios=[1]",
    "coldgas": "population=8 generations=4",
    "flex": "runs=1 forgetting=[0.95,0.998]",
}


def rows(path):
    with Path(path).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def study(tumble, monkeypatch):
    """A small study. Its charts are built but not drawn, which would take most of the time."""
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)

    def run(name, *more):
        small = [word for key in SMALL[name].split() for word in ("--set", f"study.{key}")]
        return tumble("study", name, *small, *more)

    return run


@pytest.mark.parametrize("name", SMALL)
def test_each_study_writes_a_scenario_that_the_firmware_runs_and_passes(study, tumble, name):
    result = study(name, "--out", "study", "--json").json
    assert result["verdict"] == "pass"
    scenario = load_scenario(result["scenario"])
    for key, value in result["chosen"].items():
        section, field = key.split(".")
        assert np.array_equal(getattr(getattr(scenario, section), field), value)
    assert "<img" in Path("study/report.html").read_text(encoding="utf-8")
    assert not Path("study/unfinished.sqlite").exists()
    assert tumble("run", result["scenario"], "--json").json["verdict"] == "pass"


def test_under_much_noise_the_threshold_stands_clear_of_it(study):
    loud = study("pwpf", "--noise", 0.02, "--json").json
    assert loud["idle_duty"] <= 0.01
    filtered_sigma = (0.02 / (2 * loud["chosen"]["pwpf.time_constant_s"])) ** 0.5
    assert 1.5 < loud["chosen"]["pwpf.threshold"] / filtered_sigma < 3.5
    tables = rows(Path(loud["study_dir"]) / "paper.csv")
    assert {row["table"] for row in tables} == set("123456")
    limits = {row["output_limit_hz"] for row in rows(Path(loud["study_dir"]) / "regions.csv")}
    assert limits == {"20", "50", "500"}


def test_the_chosen_off_ratio_agrees_with_the_reports_own_table_4(study):
    result = study("pwpf", "--set", "study.fitted_recipe=true", "--out", "out", "--json").json
    cells = [r for r in rows("out/paper.csv") if (r["table"], r["parameter"]) == ("4", "off_ratio")]
    assert result["in_preferred_region"]
    assert float(cells[0]["low"]) - 0.1 <= result["chosen"]["pwpf.off_ratio"] < 0.9
    assert "is no validation" in Path("out/report.html").read_text(encoding="utf-8")
    surface = [r for r in rows("out/surfaces.csv") if r["surface"] == "1"]
    assert float(surface[0]["fuel_s"]) > 0 == float(surface[-1]["fuel_s"])  # least and most T_f, u


def test_the_noise_is_taken_from_a_recorded_run(study, tumble):
    noisy = ("--set", "virtual.gyro_noise_deg_s=0.08", "--set", "duration_s=30")
    tumble("run", "coast-down", *noisy, "--out", "recorded")
    result = study("pwpf", "--noise-from", "recorded", "--json").json
    assert result["gyro_noise_deg_s"] == pytest.approx(0.08, rel=0.2)
    assert result["noise_density"] == pytest.approx((28 * np.radians(0.08)) ** 2 / 50, rel=0.4)


def test_the_robust_sweeps_cover_each_uncertainty_and_rate(study):
    smaller = ("--set", "study.generations=2", "--set", "study.samples=10")
    assert study("robust", "--sweep", "all", *smaller, "--out", "out").status == 0
    assert len(rows("out/thresholds.csv")) == 1000
    assert len({row["uncertainty"] for row in rows("out/weights.csv")}) == 5
    assert len({row["uncertainty"] for row in rows("out/budget.csv")}) == 5
    errors = {
        row["rate_hz"]: float(row["mean_error_deg"])
        for row in rows("out/rates.csv")
        if (row["gains"], row["sigma_scale"]) == ("robust", "1")
    }
    assert errors["50"] == float(rows("out/comparison.csv")[0]["mean_error_deg"])
    assert len(set(errors.values())) == 3


def test_the_robust_search_keeps_the_scenarios_fuel_bound_unless_told_to_follow_the_paper(study):
    kept = study("robust", "--json").json
    assert kept["comparison"]["robust"]["mean_fuel_n_s"] < 10
    assert load_scenario(kept["scenario"]).requirement.fuel_below_n_s == 10
    papers = study("robust", "--set", "study.bounded=false", "--json").json
    assert papers["comparison"]["robust"]["mean_fuel_n_s"] > 10
    assert papers["verdict"] == "fail"


def test_tuning_a_layout_of_ones_own_beats_its_gains_and_repeats_for_a_seed(study):
    Path("=$odd_$&b.toml").write_text(
        "duration_s = 8\n[body]\ninertia_kg_m2 = [1, 1, 1]\nrate_deg_s = [0, 0, 0]\n"
        'attitude_deg = [5, 5, 5]\n[control]\nmode = "point"\n[thrusters]\nlayout = "six"\n'
        'modulator = "pulse_width"\n[pid]\nkp_nm_rad = 0.1\nkd_nm_s_rad = 0.1\n'
    )
    for out, seed, cores in (("a", 1, 1), ("b", 1, 2)):
        study("coldgas", "=$odd_$&b.toml", "--out", out, "--seed", seed, "--cores", cores)
    assert rows("a/comparison.csv") == rows("b/comparison.csv")
    errors = {(r["gains"], r["task"]): float(r["iae_deg_s"]) for r in rows("a/comparison.csv")}
    assert errors["tuned", "regulation"] < errors["given", "regulation"] / 2
    report = Path("a/report.html").read_text(encoding="utf-8")
    assert ("_$&amp;b" in report, "_$&b" in report) == (True, False)


def test_the_flex_study_finds_the_limit_cycles_and_keeps_the_notch_away_from_them(study):
    result = study("flex", "--out", "out", "--json").json
    cases = {(case["actuator"], case["notch"]): case for case in result["cases"]}
    assert [key for key, case in cases.items() if case["rings_on"]] == [("resonant", "none")]
    adaptive = [case["estimate_rad_s"] for (_, notch), case in cases.items() if "adaptive" in notch]
    assert adaptive == pytest.approx([result["mode_rad_s"]] * 6, rel=0.05)
    cycles = [
        float(r["centre_ratio"]) for r in rows("out/margin.csv") if float(r["late_duty"]) > 0.5
    ]
    assert min(abs(ratio - 1) for ratio in cycles) < 0.06
    assert min(abs(ratio - result["centre_ratio"]) for ratio in cycles) > 0.09
    on, below = cases["resonant", "adaptive"], cases["resonant", "adaptive with margin"]
    assert below["notch_rad_s"] / result["mode_rad_s"] == pytest.approx(
        result["centre_ratio"], 0.03
    )
    assert below["margin"] > on["margin"] + 0.04
    assert below["rms_tip_mm"] < on["rms_tip_mm"]
    assert result["chosen"]["notch.kind"] != "off"


def test_a_requirement_that_no_choice_meets_is_said_and_kept(study):
    outcome = study("flex", "--set", "requirement.fuel_below_n_s=1", "--json")
    assert outcome.json["verdict"] == "fail"
    assert "fails the scenario's requirement" in outcome.err
    assert load_scenario(outcome.json["scenario"]).requirement.fuel_below_n_s == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("pwpf detumble", "needs control.mode = point"),
        ("pwpf --set study.run=5", "did you mean study.runs"),
        ("pwpf --set study.runs=10000", "at most"),
        ("pwpf --set study.output_limits_hz=[30]", "divide 1000 Hz"),
        ("pwpf --noise -1", "study.noise_density"),
        ("pwpf --noise 1 --noise-from x", "not by both"),
        ("pwpf --noise-from nowhere", "not a run folder"),
        ("robust --set study.samples=1000000000", "study.samples"),
        ("robust --set duration_s=100000", "up to 600"),
        ("coldgas --set body.attitude_deg=[0,0,0]", "nothing to regulate"),
        ("flex pwpf-slew", "needs [panels]"),
    ],
)
def test_a_bad_request_is_refused_before_a_folder_is_made(tumble, arguments, cause):
    outcome = tumble("study", *arguments.split())
    assert (outcome.status, list(Path().iterdir())) == (2, [])
    assert cause in outcome.err
