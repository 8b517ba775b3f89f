"""`tumble run`, `sim`, `compare` and `init`, as a user meets them."""

import csv
import json
import subprocess
import sys

import numpy as np
import pytest

from ground_station.api import load_run
from hil_bench.board.interpreter import find_interpreter

SLOW = ("--set", "body.rate_deg_s=[0,0,0.6]")
BRIEF = ("--set", "duration_s=15")


def test_the_papers_table_test_passes_in_35_to_50_minutes_and_matches_its_simulation(tumble):
    ran = tumble("run", "detumble", "--json")
    result = ran.json
    assert (ran.status, result["verdict"]) == (0, "pass")
    assert result["interpreter"] == find_interpreter().name
    assert 35 * 60 < result["settle_time_s"] < 50 * 60
    assert np.linalg.norm(result["final_rate_deg_s"]) < 0.3
    assert "100%" in ran.err

    run = load_run(result["run_dir"])
    assert run.telemetry.speed_deg_s[0] == pytest.approx(17, abs=0.2)
    assert np.diff(run.telemetry.time_s) == pytest.approx(0.1)  # lost frames were sent again
    assert run.manifest["parameters"]["bdot.gain_a_m2_s"] == 1000
    assert [run.cage[f"current_{axis}_a"][-1] for axis in "xyz"] == pytest.approx([0] * 3, abs=0.01)
    assert "Without friction" in (run.folder / "report.html").read_text(encoding="utf-8")

    compared = tumble("compare", run.folder, "--json").json
    assert 0.01 < compared["rms_error_deg_s"] < 1  # the bench is near its nominal self, not it
    assert compared["findings"] == []


def test_the_same_seed_gives_the_same_bytes_and_another_does_not(tumble, tmp_path):
    for out, seed in (("a", 5), ("b", 5), ("c", 6)):
        assert tumble("run", "coast-down", *BRIEF, "--seed", seed, "--out", out).status == 0
    for name in ("telemetry.csv", "cage.csv", "events.jsonl", "capture.log"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    assert len({(tmp_path / out / "telemetry.csv").read_bytes() for out in "ac"}) == 2


def test_the_pace_of_the_virtual_bench_changes_nothing_it_records(tumble, tmp_path):
    tumble("run", "detumble", *BRIEF, "--out", "fast")
    tumble("run", "detumble", *BRIEF, "--speed", "40", "--out", "paced")
    fast, paced = ((tmp_path / out / "telemetry.csv").read_bytes() for out in ("fast", "paced"))
    assert fast == paced


def test_under_cpython_the_same_firmware_flies_the_same_test_and_says_so(tumble, tmp_path):
    (tmp_path / "bench.toml").write_text('[virtual]\ninterpreter = "cpython"')
    usual = tumble("run", "detumble", *SLOW, "--json").json
    ran = tumble("run", "detumble", *SLOW, "--bench", "bench.toml", "--json")
    assert ran.json["interpreter"] == "cpython" and "CPython" in ran.err
    assert ran.json["settle_time_s"] == pytest.approx(usual["settle_time_s"], abs=1)


def test_a_bench_with_no_errors_flies_as_the_simulator_does(tumble):
    ideal = ["spread=0", "draught_nm=0", "mag_noise_ut=0", "gyro_noise_deg_s=0.005"]
    changes = [word for change in ideal for word in ("--set", f"virtual.{change}")]
    tumble("run", "detumble", "--set", "duration_s=200", *changes, "--out", "ideal")
    compared = tumble("compare", "ideal", "--json").json
    assert compared["rms_error_deg_s"] < 0.02  # the magnetorquers have taken 1.4 °/s off by then
    assert compared["closed_loop_rms_error_deg_s"] < 0.02


@pytest.mark.parametrize("name", ["detumble", "detumble-orbit", "coast-down"])
def test_a_simulation_is_a_run_folder_that_agrees_with_its_own_replay(tumble, name):
    ran = tumble("sim", name, "--set", "duration_s=400", "--set", "requirement=none", "--json")
    assert (ran.status, ran.json["verdict"], ran.json["duration_s"]) == (0, "none", 400)
    compared = tumble("compare", ran.json["run_dir"], "--json").json
    assert compared["rms_error_deg_s"] < 0.005
    assert compared["closed_loop_rms_error_deg_s"] < 0.005


def test_a_missed_requirement_exits_1_and_a_hopeless_field_is_warned_of_first(tumble):
    ran = tumble("run", "detumble", *BRIEF, "--set", "field.constant_ut=[0,0,30]", "--json")
    assert (ran.status, ran.json["verdict"], ran.json["settle_time_s"]) == (1, "fail", None)
    assert ran.err.index("cannot stop this spin") < ran.err.index("checking the link")


def test_the_run_folder_reads_without_us(tumble, tmp_path):
    tumble("run", "detumble", *BRIEF, "--out", "r")
    with (tmp_path / "r" / "telemetry.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert (len(rows), rows[0]["time_s"], rows[-1]["mode"]) == (151, "0.000", "detumble")
    assert max(abs(float(row["duty_x"])) for row in rows) == 0.7
    manifest = json.loads((tmp_path / "r" / "run.json").read_text())
    assert (manifest["format"], manifest["verdict"], manifest["seed"]) == (1, "fail", 0)
    assert len(manifest["firmware"]["hash"]) == 16


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (("run", "detumbel"), "did you mean detumble?"),
        (("run", "detumble", "--speed", "fast"), "--speed"),
        (("run", "detumble", "--set", "duration_s"), "section.key=VALUE"),
        (("run", "detumble", "--set", "field.constant_ut=[900,0,0]"), "beyond the cage's reach"),
        (("run", "detumble", "--bench", "absent.toml"), "absent.toml: cannot be read"),
        (("run", "detumble", "--out", "full"), "never overwritten"),
        (("sim", "detumble", "--out", "full"), "never overwritten"),
        (("sim", "full"), "is a folder"),
        (("compare", "full"), "not a run folder"),
    ],
)
def test_bad_input_exits_2_with_its_cause_and_writes_nothing(tumble, tmp_path, arguments, expected):
    (tmp_path / "full").mkdir()
    (tmp_path / "full" / "mine.txt").write_text("mine")
    outcome = tumble(*arguments)
    assert outcome.status == 2 and expected in outcome.err
    assert [path.name for path in sorted(tmp_path.rglob("*"))] == ["full", "mine.txt"]


def test_init_writes_files_that_run_and_keeps_what_is_there(tumble, tmp_path):
    assert tumble("init", "lab").status == 0
    ran = tumble("run", "lab/detumble.toml", "--bench", "lab/bench.toml", *SLOW)
    assert ran.status == 0 and "PASS" in ran.out
    assert "is a bench file" in tumble("run", "lab/bench.toml").err
    assert "is a scenario" in tumble("run", "detumble", "--bench", "lab/detumble.toml").err
    (tmp_path / "lab" / "bench.toml").write_text("# mine")
    assert "kept" in tumble("init", "lab").out
    assert (tmp_path / "lab" / "bench.toml").read_text() == "# mine"


def test_help_loads_no_heavy_library_and_a_headless_run_no_qt(tmp_path):
    def modules(*arguments):
        script = (
            "import atexit, sys; from ground_station.cli.app import main;"
            "atexit.register(lambda: print(*sys.modules)); main(sys.argv[1:])"
        )
        ran = subprocess.run(
            [sys.executable, "-c", script, *arguments], capture_output=True, text=True
        )
        assert ran.returncode == 0, ran.stderr
        return set(ran.stdout.splitlines()[-1].split())

    assert not modules("--help") & {"numpy", "numba", "pydantic", "matplotlib"}
    ran = modules("run", "coast-down", *BRIEF, "--out", str(tmp_path / "r"))
    assert "numba" in ran and not ran & {"PySide6", "pyqtgraph"}
