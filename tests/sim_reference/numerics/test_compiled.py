import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from sim_reference.numerics import compiled

KERNEL = """
from flight_sw.control import torquer_cycle
from sim_reference.numerics.compiled import compiled

@compiled
def width(demand):
    return torquer_cycle.pulse_width(demand, 10.0, 0.05, 0.7)

print(width(100.0), sum(width.stats.cache_hits.values()))
"""


def test_compiled_code_is_cached_and_an_edited_law_never_runs_stale(tmp_path):
    for package in ("flight_sw", "sim_reference"):
        shutil.copytree(Path(__file__).parents[3] / package, tmp_path / package)
    (tmp_path / "sim_reference" / "probe.py").write_text(KERNEL)

    def run():
        command = [sys.executable, "-B", "-m", "sim_reference.probe"]
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": ""}
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert [run(), run()] == [["0.7", "0"], ["0.7", "1"]]
    law = tmp_path / "flight_sw" / "control" / "torquer_cycle.py"
    law.write_bytes(law.read_bytes().replace(b"rated, longest)", b"rated, longest / 2)"))
    assert run() == ["0.35", "0"]


@pytest.mark.parametrize(
    "line",
    [
        "from .gain import K",
        "from . import gain",
        "from ..control.gain import K",
        "def law():\n    import flight_sw.control.gain",
        "try:\n    pass\nexcept ImportError:\n    from flight_sw.control import gain",
    ],
)
def test_an_edit_shows_in_the_cache_key_however_the_file_is_imported(tmp_path, monkeypatch, line):
    folders = []
    for gain in (1, 2):
        monkeypatch.setattr(compiled, "_ROOT", root := tmp_path / str(gain))
        (package := root / "flight_sw" / "control").mkdir(parents=True)
        (package / "law.py").write_text(line)
        (package / "gain.py").write_text(f"K = {gain}")
        folders.append(compiled._cache_folder(package / "law.py"))
    assert folders[0] != folders[1]
