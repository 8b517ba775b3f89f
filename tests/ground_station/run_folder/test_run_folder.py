import json
from pathlib import Path

import numpy as np
import pytest

from ground_station.api import InputError, compare, load_run, load_scenario, run_test
from ground_station.run_folder import layout


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    scenario = load_scenario("detumble", {"duration_s": 12, "requirement": None})
    return run_test(scenario, out=tmp_path_factory.mktemp("recorded"))


@pytest.fixture
def folder(recorded, tmp_path):
    for path in recorded.folder.iterdir():
        (tmp_path / path.name).write_bytes(path.read_bytes())
    return tmp_path


@pytest.mark.parametrize("name", ["telemetry.csv", "cage.csv", "events.jsonl"])
def test_a_file_cut_off_anywhere_in_its_last_line_loses_that_line_only(recorded, folder, name):
    whole = (folder / name).read_bytes()
    for cut in range(2, len(whole.splitlines()[-1]), 3):
        (folder / name).write_bytes(whole[:-cut])
        run = load_run(folder)
        count = len(run.telemetry)
        assert count >= len(recorded.telemetry) - 1
        assert np.array_equal(run.telemetry.rates_deg_s, recorded.telemetry.rates_deg_s[:count])
        assert len(run.events) >= len(recorded.events) - 1


@pytest.mark.parametrize("time", ["NaN", "1e999", "9" * 400], ids=["nan", "inf", "huge"])
def test_an_event_at_no_possible_time_is_left_out(folder, time):
    (folder / "events.jsonl").write_text(f'{{"time_s": {time}, "kind": "note", "message": ""}}')
    run = load_run(folder)
    assert not run.events and "line 1 is damaged" in run.notes[0]


def test_telemetry_saved_again_by_a_european_spreadsheet_compares_the_same(recorded, folder):
    text = (folder / "telemetry.csv").read_text("utf-8").replace(",", ";").replace(".", ",")
    (folder / "telemetry.csv").write_text(text, encoding="utf-8-sig", newline="\r\n")
    assert compare(load_run(folder)).rms_error_deg_s == compare(recorded).rms_error_deg_s


@pytest.mark.parametrize(
    ("manifest", "expected"),
    [
        ('{"format": 2, "all": "different"}', "format is 2, but this release reads up to 1"),
        ("{", "not valid JSON"),
        ("[]", "run.json"),
        ('{"format": 1}', "kind is missing"),
    ],
)
def test_a_newer_or_damaged_manifest_says_so(folder, manifest, expected):
    (folder / "run.json").write_text(manifest)
    with pytest.raises(InputError, match=expected):
        load_run(folder)


@pytest.mark.parametrize("shares_writing", [True, False])
def test_a_reader_that_holds_run_json_open_cannot_cost_the_verdict(
    recorded, folder, monkeypatch, shares_writing
):
    """On Windows, no open file can be replaced, and some readers also forbid writing."""

    def open_unless_locked(path, mode="r", *arguments, opener=Path.open, **options):
        if path.name == "run.json" and "w" in mode and not shares_writing:
            refuse()
        return opener(path, mode, *arguments, **options)

    def refuse(*_):
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(Path, "replace", refuse)
    monkeypatch.setattr(Path, "open", open_unless_locked)
    layout.write_manifest(folder, {**recorded.manifest, "verdict": "pass"})
    assert load_run(folder).verdict.word == "pass"
    assert (folder / "run.json.new").exists() != shares_writing


def test_a_verdict_is_written_while_the_file_is_really_held_open(recorded, folder):
    with (folder / "run.json").open("rb"):
        layout.write_manifest(folder, {**recorded.manifest, "verdict": "pass"})
    assert json.loads((folder / "run.json").read_bytes())["verdict"] == "pass"


def test_a_run_keeps_the_profile_it_followed_and_can_be_moved(tumble, tmp_path):
    profile = tmp_path / "field.csv"
    profile.write_text("time_s,bx_ut,by_ut,bz_ut\n0,20,0,0\n10,10,20,0\n")
    changes = {"duration_s": 10, "requirement": None, "field.profile": str(profile)}
    run = run_test(load_scenario("detumble", changes), out=tmp_path / "a")
    assert np.interp(5, run.cage["time_s"], run.cage["asked_y_ut"]) == pytest.approx(10, abs=0.6)
    profile.unlink()
    assert tumble("compare", "a", "--fit").status == 0
    assert tumble("compare", "a", "--fit", "--out", "c").status == 0
    moved = load_run(run.folder.rename(tmp_path / "b"))
    assert compare(moved).rms_error_deg_s < 0.5
    for fitted in ("b/fitted.toml", "c/fitted.toml"):
        assert Path(load_scenario(fitted).field.profile).parent == tmp_path / fitted[0]
    assert str(tmp_path) not in json.dumps(moved.manifest)
