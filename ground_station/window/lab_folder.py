"""The scenarios and the bench files of the folder in which the window was opened."""

from pathlib import Path

from ground_station.bench.file import BenchSettings
from sim_reference.files.errors import InputError
from sim_reference.files.settings import read_toml
from sim_reference.scenario.scenario import Scenario

_SCENARIO_KEYS = Scenario.model_fields.keys() - BenchSettings.model_fields.keys()
_BENCH_KEYS = BenchSettings.model_fields.keys() - Scenario.model_fields.keys()


def list_files(folder: Path) -> tuple[list[Path], list[Path]]:
    """Scenarios, then benches. A damaged file is listed, so that choosing it shows the error."""
    scenarios, benches = [], []
    for path in sorted(folder.absolute().glob("*.toml"), key=lambda path: path.stem):
        try:
            keys = read_toml(path).keys() if path.is_file() else set()
        except InputError:
            keys = _BENCH_KEYS if "bench" in path.stem else _SCENARIO_KEYS
        if keys & _SCENARIO_KEYS:
            scenarios.append(path)
        elif keys & _BENCH_KEYS:
            benches.append(path)
    return scenarios, benches
