"""A board that was flashed with release 0.1.0, under today's station."""

import io
import json
import subprocess
import zipfile
from pathlib import Path

import pytest

RELEASE = "c5d080b"


@pytest.fixture(autouse=True)
def released_board(monkeypatch):
    command = ["git", "archive", "--format=zip", RELEASE, "flight_sw"]
    try:
        archive = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True)
    except OSError:
        pytest.skip("there is no git here")
    if archive.returncode:
        pytest.skip("the project's history is not here")

    def install(root, config):
        zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(root)
        (root / "flight_sw" / "main.py").rename(root / "main.py")
        (root / "config.json").write_text(json.dumps(dict(config, sensors="tumblebench")))

    monkeypatch.setattr("hil_bench.benches.virtual.install_firmware", install)


@pytest.mark.parametrize(
    "arguments", [["detumble", "--set=body.rate_deg_s=[0,0,0.8]"], ["pwpf-slew"]]
)
def test_it_still_runs_the_released_scenarios(tumble, arguments):
    result = tumble("run", *arguments, "--json")
    assert (result.status, result.json["verdict"]) == (0, "pass"), result.err
    manifest = json.loads(Path(result.json["run_dir"], "run.json").read_text(encoding="utf-8"))
    assert manifest["firmware"]["parameter_count"] == len(manifest["parameters"]) == 106


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["bcross"], "a law such as bcross"),
        (["detumble", "--set=torquers.cycle_s=0.5"], "torquers.cycle_s = 0.5"),
        (["detumble", "--set=torquers.dipole_a_m2=[15,15,0]"], "torquers.strength_z = 0"),
    ],
)
def test_it_is_refused_for_what_it_cannot_do(tumble, arguments, words):
    result = tumble("run", *arguments)
    assert result.status == 3
    assert f"too old for {words}; run `tumble flash`" in result.err
