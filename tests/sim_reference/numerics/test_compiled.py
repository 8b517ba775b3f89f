import shutil
import subprocess
import sys
from pathlib import Path

KERNEL = """
from flight_sw.control import bdot
from sim_reference.numerics.compiled import compiled

@compiled
def width(demand):
    return bdot.pulse_width(demand, 10.0, 0.05, 0.7)

print(width(100.0), sum(width.stats.cache_hits.values()))
"""


def test_compiled_code_is_cached_and_an_edited_law_never_runs_stale(tmp_path):
    for package in ("flight_sw", "sim_reference"):
        shutil.copytree(Path(__file__).parents[3] / package, tmp_path / package)
    (tmp_path / "sim_reference" / "probe.py").write_text(KERNEL)

    def run():
        command = [sys.executable, "-B", "-m", "sim_reference.probe"]
        environment = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert [run(), run()] == [["0.7", "0"], ["0.7", "1"]]
    law = tmp_path / "flight_sw" / "control" / "bdot.py"
    law.write_text(law.read_text().replace("rated, longest)", "rated, longest / 2)"))
    assert run() == ["0.35", "0"]
