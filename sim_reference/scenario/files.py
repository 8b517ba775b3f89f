"""Scenarios from and to files."""

import difflib
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from flight_sw.dictionary.states import VALVES
from sim_reference.field.settings import FILE_KEYS, KINDS, OPTIONS
from sim_reference.files.errors import InputError
from sim_reference.files.settings import override, read_toml, validate
from sim_reference.scenario.law.law import builtin_law_files, load_law
from sim_reference.scenario.scenario import THRUSTER_SECTIONS, Scenario

_BUILTIN = Path(__file__).parent / "builtin"


def builtin_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_BUILTIN.glob("*.toml"), key=lambda p: p.stem)}


def load_scenario(source: str | Path, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """A built-in scenario by name, or a TOML file, with `overrides` of its dotted keys."""
    path = _find(source)
    data = _anchored({"name": path.stem[:200], **read_toml(path)}, path.parent)
    if data.keys() >= {"radio", "cage"}:
        raise InputError(f"{source}: is a bench file, not a scenario; give it with --bench")
    label = str(source) + (" with --set" if overrides else "")
    scenario = _build(data, overrides or {}, label)
    if scenario.field.kind != "constant_ut":
        from sim_reference.field.track import field_track

        try:  # a missing profile or a decayed orbit shows only now
            field_track(scenario.field, scenario.duration_s)
        except InputError as error:
            raise InputError(f"{label}: {error}") from None
    return scenario


def changed(scenario: Scenario, overrides: Mapping[str, Any]) -> Scenario:
    """`scenario` with some dotted keys replaced; None removes a key or a section."""
    return _build(as_data(scenario), overrides, scenario.name)


def as_data(scenario: Scenario) -> dict[str, Any]:
    """Without the thruster sections that the test neither uses nor changes."""
    unused = {
        name
        for name in THRUSTER_SECTIONS
        if not scenario.actuators & VALVES
        and getattr(scenario, name) == Scenario.model_fields[name].default
    }
    unused |= set() if scenario.wheels else {"wheels"}
    return scenario.model_dump(mode="json", exclude_none=True, exclude=unused)


def from_data(data: Mapping[str, Any], source: Path) -> Scenario:
    """The reverse of `as_data`, for data that was kept in the file `source`."""
    return validate(Scenario, _anchored(data, source.parent), str(source))


def with_own_files(scenario: Scenario, folder: Path, stem: str) -> Scenario:
    """For saving in `folder`: the field's file and the law go there, under relative paths."""
    names = {}
    for key in FILE_KEYS:
        if source := getattr(scenario.field, key):
            path = Path(source)
            if path.parent.resolve() != folder.resolve():
                path = shutil.copyfile(path, folder / f"{stem}_{key}{path.suffix}")
            names[key] = path.name
    control = scenario.control
    if law := control.parsed_law:
        path, text = folder / f"{Path(law.name).stem}.py", law.source.encode()
        if path.exists() and path.read_bytes().replace(b"\r\n", b"\n") != text:
            path = path.with_stem(f"{path.stem}_{law.digest[:6]}")
        if not path.exists():
            path.write_bytes(text)
        control = control.model_copy(update={"law": path.name})
    field = scenario.field.model_copy(update=names)
    return scenario.model_copy(update={"field": field, "control": control})


def as_toml(scenario: Scenario, comment: str = "") -> str:
    import tomlkit

    data = as_data(scenario)
    inertia = scenario.body.inertia
    if (inertia != 0).sum() == 3:
        data["body"]["inertia_kg_m2"] = inertia.diagonal().tolist()
    data["control"].pop("law_source", None)  # the law's file is the one to edit
    if not scenario.faults:
        del data["faults"]
    printable = ("".join(filter(str.isprintable, line)) for line in comment.splitlines())
    return "".join(f"# {line}\n" for line in printable) + tomlkit.dumps(data)


def _find(source: str | Path) -> Path:
    builtin = builtin_files()
    if isinstance(source, str) and source in builtin:
        return builtin[source]
    try:
        if Path(source).is_file():
            return Path(source)
        if Path(source).is_dir():
            raise InputError(f"{source}: is a folder; name a scenario's TOML file in it")
    except OSError as error:
        raise InputError(f"{source}: cannot be read: {error.strerror}") from None
    close = difflib.get_close_matches(str(source), builtin, 1)
    hint = f"did you mean {close[0]}?" if close else f"built in are {', '.join(builtin)}"
    raise InputError(f"{source}: no such file or built-in scenario; {hint}")


def _anchored(data: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """With the files that the field and the control name taken from `folder`."""
    match data.get("control"):
        case {"law": str(law)} if law not in builtin_law_files():
            data = override(data, {"control.law": str((folder / law).absolute())})
    field = data.get("field")
    if not isinstance(field, Mapping):
        return dict(data)
    named = {key: field[key] for key in FILE_KEYS if isinstance(field.get(key), str)}
    paths = {key: str((folder / name).absolute()) for key, name in named.items()}
    return {**data, "field": {**field, **paths}}


def _build(data: Mapping[str, Any], overrides: Mapping[str, Any], label: str) -> Scenario:
    # Naming another kind of field replaces the kind that was there, and its options.
    names = {key.split(".")[1] for key in overrides if key.startswith("field.")}
    kinds = names.intersection(KINDS)
    if kinds and isinstance(data.get("field"), Mapping):
        kept = kinds | {option for option, fits in OPTIONS.items() if kinds.intersection(fits)}
        dropped = {*KINDS, *OPTIONS} - kept
        data = override(data, {f"field.{key}": None for key in dropped})
    if "control.law" in overrides:
        data = _without_its_law(data, overrides["control.law"])
    scenario = validate(Scenario, _anchored(override(data, overrides), Path()), label)
    if "control.law" in overrides and scenario.control.law and not scenario.law:
        raise InputError(f"{label}: control.law is not used; add --set control.mode=law")
    return scenario


def _without_its_law(data: Mapping[str, Any], successor: Any) -> dict[str, Any]:
    """Of the law's parameters, those stay that its successor has too."""
    kept = {}
    match data.get("control"):
        case {"parameters": dict(given)} if isinstance(successor, str):
            names = [row.name for row in load_law(successor).parameters]
            kept = {name: value for name, value in given.items() if name in names}
    return override(data, {"control.law_source": None, "control.parameters": kept or None})
