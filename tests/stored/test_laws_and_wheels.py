"""Files with the keys for laws, wheels and a lab's own hardware. They are never rewritten."""

import csv
import json
import shutil
import tomllib
from pathlib import Path

import pytest

from ground_station.api import load_run, load_scenario, simulate
from ground_station.bench.file import load_bench
from sim_reference.scenario.files import as_data

STORED = Path(__file__).parent / "format-1-laws-and-wheels"


def leaves(data, path=()):
    if not isinstance(data, dict | list | tuple):
        return {path: data}
    parts = data.items() if isinstance(data, dict) else enumerate(data)
    return {at: leaf for key, part in parts for at, leaf in leaves(part, (*path, key)).items()}


def lost(loaded, stored):
    """One value may have become a list, a column's number a text, and a law's name its path."""
    ours = leaves(loaded)
    if law := ours.get(("control", "law")):
        ours["control", "law"] = Path(law).name
    return {
        at: value
        for at, value in leaves(stored).items()
        if ours.get(at, ours.get((*at, 0))) not in (value, str(value))
    }


@pytest.mark.parametrize("name", ["steer.toml", "effects.toml", "rig.toml"])
def test_a_scenario_opens_whole(name):
    scenario = load_scenario(STORED / name)
    stored = tomllib.loads((STORED / name).read_text("utf-8"))
    assert (scenario.body.inertia.diagonal() == stored["body"].pop("inertia_kg_m2")).all()
    assert lost(as_data(scenario), stored) == {}


def test_a_law_still_flies():
    telemetry = simulate(load_scenario(STORED / "steer.toml"))
    assert telemetry["yaw_deg"][-1] == pytest.approx(30, abs=1)


@pytest.mark.parametrize("path", sorted(STORED.glob("*.bench.toml")), ids=lambda path: path.name)
def test_a_bench_file_opens_whole(path):
    loaded = load_bench(path).model_dump(mode="json")
    assert lost(loaded, tomllib.loads(path.read_text("utf-8"))) == {}


@pytest.mark.parametrize(
    ("name", "options"),
    [("wheel-law-run", ()), ("imported-run", ("--scenario", STORED / "rig.toml"))],
)
def test_a_run_opens_whole_and_compares(name, options, tumble, tmp_path):
    folder = STORED / name
    run = load_run(folder)
    if scenario := json.loads((folder / "run.json").read_bytes()).get("scenario"):
        assert lost(as_data(run.scenario), scenario) == {}
    with (folder / "telemetry.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert "wheel_1" in rows[0]
    for column in set(rows[0]) - {"mode"}:
        stored = [float(row[column] or "nan") for row in rows]
        assert run.telemetry[column] == pytest.approx(stored, nan_ok=True)
    compared = tumble("compare", shutil.copytree(folder, tmp_path / "run"), *options, "--json").json
    assert compared["rms_error_deg_s"] < 0.5 and compared["findings"] == []
