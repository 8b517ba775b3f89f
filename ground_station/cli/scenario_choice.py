"""Which scenario a name on the command line means."""

from pathlib import Path

from ground_station.cli import terminal
from sim_reference.scenario.files import builtin_files


def choose_scenario(name: str) -> str:
    """For `load_scenario`. NAME.toml in the current folder goes before the built-in NAME."""
    file = Path(f"{name}.toml")
    try:
        local = not Path(name).is_file() and file.is_file()
    except OSError:  # no possible file name, which `load_scenario` explains
        return name
    if local:
        instead = f", not the built-in {name}" if name in builtin_files() else ""
        terminal.note(f"Scenario: the file {file}{instead}.")
        return str(file)
    if name in builtin_files():
        terminal.note(f"Scenario: the built-in {name}.")
    return name
