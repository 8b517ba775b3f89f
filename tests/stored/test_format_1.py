"""Files as format 1 wrote them. They are never rewritten: every later release must open them."""

import csv
import json
import shutil
import tomllib
from pathlib import Path

import pytest

from flight_sw.dictionary import messages
from flight_sw.dictionary.parameters import PARAMETERS
from flight_sw.dictionary.states import MODES
from ground_station.api import load_run, load_scenario, simulate
from ground_station.bench.file import load_bench
from ground_station.devices.link.frames import decode
from ground_station.devices.radio.frames import Deframer
from sim_reference.scenario.files import as_data

STORED = Path(__file__).parent / "format-1"
runs = pytest.mark.parametrize("folder", sorted(STORED.glob("*-run")), ids=lambda path: path.name)


def assert_holds(loaded, stored):
    """Every stored value has come through; a later release may add keys."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_holds(loaded[key], value)
    elif isinstance(stored, list):
        for ours, theirs in zip(loaded, stored, strict=True):
            assert_holds(ours, theirs)
    else:
        assert loaded == stored


def stored_rows(folder):
    with (folder / "telemetry.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def test_a_scenario_opens_whole_and_flies():
    scenario = load_scenario(STORED / "scenario.toml")
    stored = tomllib.loads((STORED / "scenario.toml").read_text("utf-8"))
    assert scenario.body.inertia.diagonal().tolist() == stored["body"].pop("inertia_kg_m2")
    assert_holds(as_data(scenario), stored)
    speed = simulate(scenario).speed_deg_s
    assert speed[-1] < speed[0] - 5


def test_a_bench_file_opens_whole_with_its_calibration():
    bench = load_bench(STORED / "bench.toml")
    assert_holds(bench.as_data(), tomllib.loads((STORED / "bench.toml").read_text("utf-8")))
    assert bench.cage.gain_t_a()[1, 1] == pytest.approx(61.2e-6)


@runs
def test_a_run_opens_whole_and_compares(folder, tumble, tmp_path):
    run, rows = load_run(folder), stored_rows(folder)
    assert run.notes == () and len(run.events) > 20 and len(run.cage["time_s"]) > 4
    assert_holds(as_data(run.scenario), json.loads((folder / "run.json").read_bytes())["scenario"])
    for name in set(rows[0]) - {"mode"}:
        stored = [float(row[name] or "nan") for row in rows]
        assert run.telemetry[name] == pytest.approx(stored, nan_ok=True)
    compared = tumble("compare", shutil.copytree(folder, tmp_path / "run"), "--json").json
    assert compared["rms_error_deg_s"] < 0.2 and compared["findings"] == []


@runs
def test_the_radios_bytes_still_mean_what_they_did(folder):
    deframer, frames = Deframer(2), []
    for line in (folder / "capture.log").read_text().splitlines():
        _, port, data = line.split()
        if port == "radio":
            sealed = [messages.unseal(got.payload) for got in deframer.feed(bytes.fromhex(data))]
            frames += filter(None, (decode(*message) for message in sealed))
    tested = {frame.values["mode_age_ms"]: frame for frame in frames if frame.mode}
    for row in stored_rows(folder):
        frame = tested[round(float(row["time_s"]) * 1000)]
        assert MODES[frame.mode] == row["mode"]
        for name in set(row) - {"time_s", "boot", "mode"}:
            assert not row[name] or frame.values[name] == pytest.approx(float(row[name]), rel=1e-6)
    stored = list(load_run(folder).manifest["parameters"])
    assert [row.name for row in PARAMETERS[: len(stored)]] == stored
