"""A scenario's file, with what has been edited in the window."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path
from typing import Any

from flight_sw.dictionary.states import TORQUERS, VALVES
from ground_station.run_folder.layout import replace_file
from ground_station.window.text import parse_number, parse_numbers
from sim_reference.files.errors import InputError
from sim_reference.files.settings import parse_overrides
from sim_reference.scenario.files import (
    as_data,
    as_toml,
    builtin_files,
    changed,
    load_scenario,
    with_own_files,
)
from sim_reference.scenario.scenario import Scenario

_FIELDS = {
    "duration_s": "Duration, s",
    "body.rate_deg_s": "Release, °/s",
    "field.constant_ut": "Field, µT",
    "control.gain_a_m2_s": "Gain, A·m²·s",
    "requirement.rate_below_deg_s": "Required, °/s",
    "setpoint.angle_deg": "Set-point, °",
    "pid.kp_nm_rad": "Kp, N·m/rad",
    "pid.kd_nm_s_rad": "Kd, N·m·s/rad",
    "requirement.error_below_deg": "Required, °",
}


@dataclass(frozen=True)
class ScenarioDraft:
    path: Path
    saved: Scenario  # as the file has it
    scenario: Scenario
    edits: tuple[Mapping[str, Any], ...] = ()

    @property
    def edited(self) -> bool:
        return self.scenario != self.saved

    def fields(self) -> dict[str, tuple[str, str]]:
        """The label and the text of each main value that this test has, by its key."""
        law = self.scenario.control.parameters if self.scenario.law else None
        labels = _FIELDS | {f"control.parameters.{name}": name for name in law or ()}
        return {
            key: (label, ", ".join(f"{number:.10g}" for number in numbers))
            for key, label in labels.items()
            if _matters(key, self.scenario) and (value := self._value(key)) is not None
            for numbers in [value if isinstance(value, list) else [value]]
        }

    def with_typed(self, texts: Mapping[str, str], assignment: str = "") -> "ScenarioDraft":
        """`texts` are those of `fields`, and `assignment` is of any key, as with --set."""
        edit: dict[str, Any] = {}
        for key, (_, shown) in self.fields().items():
            if (text := texts.get(key, shown)).strip() != shown:
                parse = parse_numbers if isinstance(self._value(key), list) else parse_number
                edit[key] = parse(text, key)
        edit |= parse_overrides([assignment] if assignment.strip() else [])
        if not edit:
            return self
        return replace(self, scenario=changed(self.scenario, edit), edits=(*self.edits, edit))

    def reread(self) -> "ScenarioDraft":
        """The file as it is now, with the same edits."""
        saved = load_scenario(self.path)
        return replace(self, saved=saved, scenario=reduce(changed, self.edits, saved))

    def save(self, path: Path) -> "ScenarioDraft":
        """The scenario takes the file's name, so that its runs are told from the original's."""
        try:
            named = changed(self.scenario, {"name": path.stem[:200]})
            kept = with_own_files(named, path.parent, path.stem)
            replace_file(
                path, as_toml(kept, f"Saved in the window, from {source_name(self.path)}.")
            )
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None
        return open_draft(path)

    def _value(self, key: str) -> Any:
        value: Any = as_data(self.scenario)
        for part in key.split("."):
            value = (value or {}).get(part)
        return value


def open_draft(source: str | Path, overrides: Mapping[str, Any] | None = None) -> ScenarioDraft:
    """A built-in scenario by its name, or a file."""
    scenario = load_scenario(source, overrides)
    path = builtin_files().get(source) if isinstance(source, str) else None
    saved = load_scenario(source) if overrides else scenario
    edits = (overrides,) if overrides else ()
    return ScenarioDraft(path or Path(source).absolute(), saved, scenario, edits)


def source_name(path: Path) -> str:
    return f"{path.stem} (built in)" if path in builtin_files().values() else path.name


def _matters(key: str, scenario: Scenario) -> bool:
    by_law = scenario.law.actuator if scenario.law else 0
    built_in = 0 if scenario.is_external else scenario.actuators & ~by_law
    if key == "control.gain_a_m2_s":
        return bool(built_in & TORQUERS)
    return {
        "field": bool(scenario.actuators & TORQUERS) or not scenario.actuators,
        "setpoint": bool(scenario.pointed_axes),
        "pid": bool(built_in & VALVES),
    }.get(key.partition(".")[0], True)
