"""`tumble runs`: listing, notes and overlays."""

import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from flight_sw.dictionary import states
from ground_station.report.channels import with_derived
from ground_station.workflows.run import record_simulation
from ground_station.workflows.runs.overlay import difference
from sim_reference.scenario.files import load_scenario
from sim_reference.simulator.telemetry import Telemetry

STORED = Path(__file__).parents[2] / "stored" / "format-1"


def simulated(folder, name="detumble", **changes):
    changes = {"duration_s": 20} | {key.replace("__", "."): v for key, v in changes.items()}
    return record_simulation(load_scenario(name, changes), Path(folder)).run


def test_runs_are_listed_with_verdict_settle_time_and_changes(tumble):
    assert "There are no runs" in tumble("runs").out
    simulated("runs/a", control__gain_a_m2_s=2000, requirement=None)
    passed = simulated("runs/b", body__rate_deg_s=[0, 0, 0.1])
    Path("runs/damaged").mkdir()
    Path("runs/damaged/run.json").write_text("{")
    listed = tumble("runs", "--json")
    first, second = listed.json["runs"]
    assert "damaged" in listed.err
    assert first["changes"] == {"duration_s": 20, "control.gain_a_m2_s": 2000, "requirement": None}
    assert (first["verdict"], first["changed_from"]) == ("none", "built-in detumble")
    assert (second["verdict"], second["settle_time_s"]) == ("pass", passed.verdict.settle_time_s)
    assert second["started"] == passed.manifest["started"]
    assert "changed: body.rate_deg_s=[0,0,0.1]; duration_s=20" in tumble("runs").out


def test_a_labs_own_scenario_is_compared_with_its_oldest_run(tumble):
    for folder, gain in (("a", 500), ("b", 700)):
        scenario = load_scenario("detumble", {"name": "mine", "duration_s": 1})
        control = scenario.control.model_copy(update={"gain_a_m2_s": gain})
        record_simulation(scenario.model_copy(update={"control": control}), Path(folder))
    first, second = tumble("runs", "--json").json["runs"]
    assert (first["changes"], first["changed_from"]) == ({}, None)
    assert (second["changes"], second["changed_from"]) == ({"control.gain_a_m2_s": 700}, "a")


def test_a_note_is_added_to_a_run_of_format_1_and_leaves_its_record_alone(tumble):
    folder = Path(shutil.copytree(STORED / "detumble-run", "old"))
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    (folder / "notes.txt").write_text("by hand, in µT\r\n", encoding="utf-16")
    assert tumble("runs", "old", "--note", "[red]door\nopen\x1b[2J").status == 0
    by_hand, added = tumble("runs", "--json").json["runs"][0]["notes"]
    assert by_hand == "by hand, in µT"
    assert added.endswith(": [red]door open\x1b[2J")
    assert "[red]door open [2J" in tumble("runs").out
    assert before == {name: (folder / name).read_bytes() for name in before}


def test_an_overlay_gives_the_difference_and_a_figure_with_labelled_axes(tumble):
    for folder, rate in (("slow", 4), ("_fast$x$", 6)):
        simulated(folder, "coast-down", table=None, body__rate_deg_s=[0, 0, rate])
    asked = ("runs", "slow", "_fast$x$", "--overlay")
    (found,) = tumble(*asked, "both.svg", "--json").json["differences"]
    assert (found["rms"], found["largest"]) == pytest.approx((2, 2), abs=1e-3)
    texts = {element.text for element in ElementTree.parse("both.svg").iter()}
    assert {"Time (s)", "Rate magnitude", "(°/s)", "slow", "_fast$x$"} <= texts
    assert tumble(*asked, "both.pdf", "--channel", "yaw_deg").status == 0
    assert Path("both.pdf").read_bytes().startswith(b"%PDF")


def test_an_overlay_takes_folders_of_runs_and_makes_room_for_long_names(tumble):
    first = simulated("first", duration_s=1).folder
    for number in range(5):
        shutil.copytree(first, f"older/a-campaign-with-a-long-name-in-the-spring-term-{number}")
    found = tumble("runs", "first", "older", "--overlay", "six.svg", "--json").json["differences"]
    assert [row["reference_dir"] for row in found] == ["first"] * 5
    shutil.copytree(first, "second")
    assert tumble("runs", "first", "second", "--overlay", "two.svg").status == 0
    two, six = (ElementTree.parse(f"{n}.svg").getroot().get("height") for n in ("two", "six"))
    assert float(six[:-2]) - float(two[:-2]) > 5 * 8.5  # points, for five more lines of legend


def test_bad_input_is_named(tumble):
    simulated("a", duration_s=1)
    shutil.copytree("a", "b")
    manifest = json.loads(Path("b/run.json").read_text())
    Path("b/run.json").write_text(json.dumps(manifest | {"started": 7}))
    for arguments, cause in (
        (["nowhere"], "no such folder"),
        ([".", "--note", "x"], "is not a run folder"),
        (["a", "--note", " "], "a note has"),
        (["a", "--overlay", "x.pdf"], "2 to 6 runs"),
        (["--overlay", "x.doc"], "ends in .pdf"),
        (["--overlay", "no/x.svg"], "cannot be written"),
        (["--overlay", "x.pdf", "--channel", "rate_z_deg"], "did you mean rate_z_deg_s"),
    ):
        outcome = tumble("runs", *arguments)
        assert outcome.status == 2
        assert cause in outcome.err


def test_a_difference_wraps_angles_and_is_unknown_where_a_run_has_no_measurement():
    time = np.arange(100) / 10

    def turning(time, ahead_deg, faults=0):
        yaw = (100 * time + ahead_deg + 180) % 360 - 180
        columns = {"yaw_deg": yaw, "rate_z_deg_s": time, "faults": faults + 0 * time}
        return with_derived(None, Telemetry({"time_s": time, **columns}))

    other = time[(time < 3) | ((time > 5) & (time < 8))] + 0.05
    found = difference(turning(time, 0), turning(other, 7), "yaw_deg")
    known = ((time > 0.05) & (time < 2.95)) | ((time > 5.15) & (time < 7.95))
    assert np.array_equal(np.isfinite(found), known)
    assert found[known] == pytest.approx(7)
    silent = turning(time, 0, states.GYRO_STALE * (time > 6))
    assert np.array_equal(np.isnan(difference(turning(time, 0), silent, "rate_z_deg_s")), time > 6)
