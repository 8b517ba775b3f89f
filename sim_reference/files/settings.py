"""TOML settings files: read, overridden by `--set`, and checked against a model."""

import contextlib
import difflib
import re
import tomllib
import typing
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic_core import ErrorDetails

from sim_reference.files.errors import InputError
from sim_reference.files.text import read_text

LARGEST_BYTES = 2**20
_BARE_WORD = re.compile(
    r"(?<=[=,\[])(\s*)(?!-?(?:true|false|inf|nan)\b)(-?[A-Za-z_][\w.-]*)(?=\s*[,\]}])"
)


class Section(BaseModel):
    """A table of a settings file. A validator's ValueError is shown after the file and key."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def _three(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 3:
        raise ValueError(f"needs three values, such as [1, 0, 0], not {value!r}")
    return value


def _as_name(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _as_names(value: Any) -> Any:
    return value.split(",") if isinstance(value, str) else [value] if type(value) is int else value


# A table's column by name or by number; several as a list, or as on the command line: "Bx,By,Bz".
ColumnName = Annotated[str, BeforeValidator(_as_name)]
ColumnNames = Annotated[tuple[ColumnName, ...], BeforeValidator(_as_names)]
# Strict, so that `true` is not taken for 1.
Number = Annotated[float, Field(strict=True)]
Vector = Annotated[tuple[Number, Number, Number], BeforeValidator(_three)]
Model = TypeVar("Model", bound=Section)


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, LARGEST_BYTES)
    if not text.strip():  # more likely a failed save than a request for the defaults
        raise InputError(f"{path}: is empty; `tumble init` writes files to start from")
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: is not valid TOML: {error}{_hint(text, str(error))}") from None


def _hint(text: str, error: str) -> str:
    """For mistakes that are hard to see. The line itself is not shown: it may hold a key."""
    place = re.search(r"line (\d+), column (\d+)", error)
    if place is None:
        return ""
    sign = text.split("\n")[int(place[1]) - 1][int(place[2]) - 1 :][:1]
    if sign and not sign.isascii():
        return f"; retype the {unicodedata.name(sign, 'sign').lower()} there as a plain sign"
    if sign == ",":
        return "; write decimals with a point, and several values in [brackets]"
    if "escape" in error or "hex value" in error:
        return "; write a Windows path with / or in 'single quotes'"
    return ""


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """`section.key=VALUE` texts as a mapping. A value that is not TOML is taken as a string."""
    overrides = {}
    for assignment in assignments:
        if re.fullmatch(r"'.*'", assignment):  # cmd.exe passes single quotes on
            assignment = assignment[1:-1]
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals and text):
            raise InputError(f"--set {assignment}: write it as section.key=VALUE")
        overrides[key] = _toml_value(text)
    return overrides


def _toml_value(text: str) -> Any:
    """Words in a list or a table need no quotes, which each shell treats in its own way."""
    for spelling in (text, _BARE_WORD.sub(r'\1"\2"', text)) if text[0] in "[{" else (text,):
        with contextlib.suppress(tomllib.TOMLDecodeError, RecursionError):
            return tomllib.loads(f"value = {spelling}")["value"]
    return text


def override(data: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `data` with dotted keys replaced. None, or "none" for a table, removes one."""
    result = dict(data)
    for dotted, given in overrides.items():
        value = _without_numpy(given)
        *sections, key = dotted.split(".")
        table = result
        for name in sections:
            inner = table.get(name) or {}
            if not isinstance(inner, Mapping):
                raise InputError(f"{dotted}: {name} is a value, not a section")
            table[name] = table = dict(inner)
        # "none" is also a choice of some keys, but never a number or a section.
        takes_text = isinstance(table.get(key, "" if sections else None), str)
        if value is None or (value == "none" and not takes_text):
            table.pop(key, None)
        else:
            table[key] = value
    return result


def _without_numpy(value: Any) -> Any:
    """A script's arrays and NumPy numbers, as the lists and numbers that TOML gives."""
    if isinstance(value, Mapping):
        return {key: _without_numpy(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_without_numpy(inner) for inner in value]
    return value.tolist() if hasattr(value, "tolist") else value


def validate(model: type[Model], data: Mapping[str, Any], source: str) -> Model:
    """`data` as a `model`, or an InputError that names `source` and every wrong key."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        problems = dict.fromkeys(_describe(model, problem) for problem in error.errors())
        raise InputError("\n".join(f"{source}: {text}" for text in problems)) from None


def _describe(model: type[Section], problem: ErrorDetails) -> str:
    parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in problem["loc"])
    key = "".join(parts).lstrip(".")
    if problem["type"] == "extra_forbidden":
        return f"{key} is not a known key{_suggestion(model, problem['loc'])}"
    if problem["type"] == "missing":
        return f"{key} is missing"
    if problem["type"] == "value_error":
        return f"{key} {problem['msg'].removeprefix('Value error, ')}".strip()
    if problem["type"] == "model_type":
        return f"{key} should be a section, written [{key}]"
    return f"{key} {problem['msg'].removeprefix('Input ')}, not {problem['input']!r:.80}"


def _suggestion(model: type[Section], location: tuple[int | str, ...]) -> str:
    """The nearest key of the same section, else of any section."""
    keys = list(dotted_keys(model))
    names = [part for part in location if isinstance(part, str)]
    section = names[:-1]
    siblings = [key for key in keys if _in_section(key, section)]
    for candidates, cutoff in ((keys, 1.0), (siblings, 0.6), (keys, 0.7)):
        by_name = {key.rpartition(".")[2]: key for key in candidates}
        if close := difflib.get_close_matches(names[-1], by_name, 1, cutoff):
            return f"; did you mean {by_name[close[0]]}?"
    return f"; known here: {', '.join(key.rpartition('.')[2] for key in siblings)}"


def _in_section(key: str, section: list[str]) -> bool:
    parents = key.split(".")[:-1]
    return len(parents) == len(section) and all(
        parent in (name, "NAME") for parent, name in zip(parents, section, strict=True)
    )


def dotted_keys(annotation: Any, prefix: str = "") -> Iterator[str]:
    """Every key and section that a model accepts; NAME stands where the user chooses the name."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        for name, field in annotation.model_fields.items():
            yield prefix + name
            yield from dotted_keys(field.annotation, f"{prefix}{name}.")
        return
    if typing.get_origin(annotation) is dict:
        prefix += "NAME."
    for argument in typing.get_args(annotation):
        yield from dotted_keys(argument, prefix)


def check_format(number: int, newest: int) -> int:
    """For a validator of a `format` key."""
    if number > newest:
        raise ValueError(f"is {number}, but this release reads up to {newest}: upgrade Tumblebench")
    if number < 1:
        raise ValueError(f"should be {newest}, not {number}")
    return number
