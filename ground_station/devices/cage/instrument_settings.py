"""The tables of bench.toml for the cage's supplies, relay board and reference magnetometer."""

import dataclasses
import difflib
import re
from collections.abc import Collection, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, SecretStr, field_validator, model_validator

from ground_station.devices.cage.models import MODELS, Rating, SupplyModel
from ground_station.devices.cage.templates import SKIPPED, Template, plain_line
from sim_reference.files.settings import Number, Section

AXES = ("x", "y", "z")
LINES = "lines"
# The ways to write an axis's number, by the endings of its names, and whether each has a sign.
FORMS = {("",): True, ("_neg", "_pos"): True, ("_abs", "_dir"): True, ("_abs",): False}
SET_NAMES = [axis + end for axis in AXES for end in ("", "_pos", "_neg", "_abs", "_dir")]
ANSWER_NAMES = [*AXES, *(f"{axis}_abs" for axis in AXES), SKIPPED]
_OPEN_ENDED = re.compile(r"\{\w+(:(?!\+?0)[^}]*)?\}$")  # ends in a number of no fixed width


def _one_command(text: str) -> str:
    if not (text.isascii() and text.isprintable()) or ";" in text or len(text) > 80:
        raise ValueError("must be one command: up to 80 ASCII characters, no ';' or line break")
    if re.search("[{}]", text.replace("{channel}", "").replace("{value}", "")):
        raise ValueError("may hold {channel} and {value}, and no other braces")
    if re.search(r"(^|[*:])TE?ST\b", text.strip().upper()):
        raise ValueError("is a self-test, which can swing a supply to its full output")
    return text.strip()


Command = Annotated[str, AfterValidator(_one_command)]
Line = Annotated[str, AfterValidator(plain_line)]
Whole = Annotated[int, Field(strict=True)]
Switch = Annotated[bool, Field(strict=True)]
Counts = Annotated[Number, Field(ge=1e-6, le=1e9)]


class ChannelRating(Section):
    max_current_a: Number = Field(gt=0, le=1000)
    max_voltage_v: Number = Field(gt=0, le=1000)
    min_current_a: Number = Field(default=0, ge=0, le=1)


class Profile(Section):
    """How a supply differs from its `model`. What is left out stays as in the model."""

    channels: tuple[ChannelRating, ...] | None = Field(default=None, min_length=1, max_length=8)
    identity: str | None = None
    bipolar: Switch | None = None
    resolution_a: Number | None = Field(default=None, ge=1e-6, le=0.1)
    tolerance_a: Number | None = Field(default=None, ge=0.001, le=1)
    gap_s: Number | None = Field(default=None, ge=0, le=0.5)
    terminator: Literal["\n", "\r\n", "\r"] | None = None
    setup: tuple[Command, ...] | None = Field(default=None, max_length=8)
    get_identity: Command | None = Field(default=None, min_length=1)
    select: Command | None = None
    set_current: Command | None = None
    set_voltage: Command | None = None
    output_on: Command | None = Field(default=None, min_length=1)
    output_off: Command | None = Field(default=None, min_length=1)
    get_output: Command | None = Field(default=None, min_length=1)
    get_current: Command | None = Field(default=None, min_length=1)
    get_voltage: Command | None = Field(default=None, min_length=1)
    get_error: Command | None = None
    get_set_current: Command | None = None
    get_set_voltage: Command | None = None

    @field_validator("set_current", "set_voltage")
    @classmethod
    def _takes_a_value(cls, command: str | None) -> str | None:
        if command is not None and "{value}" not in command:
            raise ValueError("needs {value} where the number goes")
        return command


class Connection(Section):
    """The keys of `model = "lines"` are None for any other model, and refused there."""

    # Those keys, with their defaults; `...` for one that must be given.
    LINE_KEYS: ClassVar[Mapping[str, Any]] = {"terminator": "\n", "boot_s": 2.5, "setup": ()}

    model: str
    port: str | None = None
    baud: Whole = Field(default=9600, ge=300, le=4_000_000)
    terminator: Literal["\n", "\r\n", "\r", ""] | None = None
    boot_s: Number | None = Field(default=None, ge=0, le=20)
    setup: tuple[Line, ...] | None = Field(default=None, max_length=8)

    @model_validator(mode="before")
    @classmethod
    def _line_defaults(cls, data: Any) -> Any:
        if not (isinstance(data, dict) and data.get("model") == LINES):
            return data
        return {key: value for key, value in cls.LINE_KEYS.items() if value is not ...} | data

    @model_validator(mode="after")
    def _keys_fit_model(self) -> Self:
        for key, default in self.LINE_KEYS.items():
            given = getattr(self, key) is not None
            if given and self.model != LINES:
                raise ValueError(f'has {key}, which is a key of model = "lines" only')
            if not given and self.model == LINES and default is ...:
                raise ValueError(f'needs {key}, since its model is "lines"')
        return self


class SupplySettings(Connection):
    LINE_KEYS: ClassVar = {
        **Connection.LINE_KEYS,
        **{"set": ..., "counts_a": ..., "zero_counts": 0, "max_counts": None, "gap_s": 0},
        **{"ask": None, "answer": None, "answer_counts_a": 1, "tolerance_a": 0.05},
    }

    profile: Profile | None = None
    set: tuple[str, ...] | None = Field(default=None, min_length=1, max_length=6)
    counts_a: tuple[Counts, Counts, Counts] | None = None
    zero_counts: Number | None = Field(default=None, ge=0, le=1e9)
    max_counts: Counts | None = None
    gap_s: Number | None = Field(default=None, ge=0, le=0.5)
    ask: Line | None = None
    answer: str | None = None
    answer_counts_a: Counts | None = None
    tolerance_a: Number | None = Field(default=None, ge=0.001, le=1)

    @field_validator("model")
    @classmethod
    def _known(cls, model: str) -> str:
        if model not in MODELS:
            close = difflib.get_close_matches(model.lower(), MODELS, 1, 0.4)
            hint = f"did you mean {close[0]}? " if close else ""
            raise ValueError(f"{model!r} is not known; {hint}Known: {', '.join(MODELS)}")
        return model

    @field_validator("set", mode="before")
    @classmethod
    def _one_or_several(cls, lines: Any) -> Any:
        return [lines] if isinstance(lines, str) else lines

    @field_validator("set")
    @classmethod
    def _one_form(cls, lines: tuple[str, ...] | None) -> tuple[str, ...] | None:
        if lines is not None:
            _form(lines)
        return lines

    @field_validator("counts_a", mode="before")
    @classmethod
    def _one_or_three(cls, counts: Any) -> Any:
        if isinstance(counts, list | tuple):
            if len(counts) != 3:
                raise ValueError("should be one number, or three for x, y and z")
        elif counts is not None:
            if type(counts) not in (int, float) or not 1e-6 <= counts <= 1e9:
                raise ValueError(f"should be a number above 0, or three, not {counts!r:.40}")
            return [counts] * 3
        return counts

    @field_validator("answer")
    @classmethod
    def _currents(cls, answer: str | None) -> str | None:
        return answer if answer is None else Template(answer, ANSWER_NAMES).text

    @model_validator(mode="after")
    def _complete(self) -> Self:
        (self._check_lines if self.model == LINES else self._check_profile)()
        return self

    def _check_lines(self) -> None:
        if self.profile:
            raise ValueError('has a profile, but the keys of model = "lines" stand beside model')
        if not self.terminator and any(_OPEN_ENDED.search(line) for line in self.set or ()):
            raise ValueError("needs a terminator, since nothing else ends the last number of set")
        if self.ask and not self.answer:
            raise ValueError('has ask but no answer, such as answer = "{x} {y} {z}"')
        if self.answer and _axes(Template(self.answer, ANSWER_NAMES).names) != self.line_axes:
            raise ValueError(f"needs {', '.join(self.line_axes)} once each in answer, as in set")
        if self.zero_counts and _form(self.set or ()) != ("",):
            raise ValueError("has zero_counts, which is for a set of {x}, {y} and {z} only")

    def _check_profile(self) -> None:
        model = self.described()
        if not model.channels:
            raise ValueError(
                "needs profile.channels, such as [{ max_current_a = 3, max_voltage_v = 30 }]"
            )
        if model.output_bits and len(model.channels) > len(model.output_bits):
            raise ValueError(f"has more channels in its profile than a {self.model}")
        for key in ("set_current", "set_voltage", "get_current", "get_voltage"):
            if len(model.channels) > 1 and "{channel}" not in model.select + getattr(model, key):
                raise ValueError(
                    f"has several channels: put {{channel}} in profile.select or {key}"
                )

    @property
    def templates(self) -> list[Template]:
        return [Template(line, SET_NAMES) for line in self.set or ()]

    @property
    def line_axes(self) -> list[str]:
        """The axes that `set` names."""
        return sorted({name[0] for template in self.templates for name in template.names})

    def described(self) -> SupplyModel:
        """The model with the user's profile, or the keys of "lines", laid over it."""
        model = MODELS[self.model]
        changes = self.profile.model_dump(exclude_none=True) if self.profile else {}
        if self.set:
            changes = self.model_dump(include={"gap_s", "tolerance_a"})
            changes["bipolar"] = FORMS[_form(self.set)]
        if "channels" in changes:
            changes["channels"] = tuple(Rating(**rating) for rating in changes["channels"])
        if "identity" in changes:
            changes["identity"] = (changes["identity"],)
        if "get_output" in changes:
            changes["output_bits"] = ()
        if "setup" in changes:
            changes["setup_checks"] = ()
        for key in ("set_current", "set_voltage"):
            if changes.get(key, getattr(model, key)) != getattr(model, key):
                changes.setdefault(f"get_{key}", "")  # the model's query may not fit this dialect
        return dataclasses.replace(model, **changes)

    def resolution_a(self, axis: str) -> float:
        if not self.counts_a:
            return self.described().resolution_a
        decimals = min(
            decimals
            for template in self.templates
            for name, decimals in template.decimals.items()
            if name[0] == axis and not name.endswith("_dir")
        )
        return 10.0**-decimals / self.counts_a[AXES.index(axis)]


def _axes(names: Collection[str]) -> list[str]:
    return sorted(name[0] for name in names if name != SKIPPED)


def _form(lines: Collection[str]) -> tuple[str, ...]:
    names = [name for line in lines for name in Template(line, SET_NAMES).names]
    forms = {tuple(sorted(name[1:] for name in names if name[0] == axis)) for axis in _axes(names)}
    if len(forms) != 1 or not forms <= FORMS.keys():
        raise ValueError(
            "must give each of its axes once, and all in one way: as {x}; as {x_pos} and {x_neg}; "
            "as {x_abs} and {x_dir}; or as {x_abs} alone"
        )
    return forms.pop()


class RelaySettings(Connection):
    LINE_KEYS: ClassVar = {
        **Connection.LINE_KEYS,
        "forward": ...,
        "reverse": ...,
        "shares_port": None,
    }

    model: Literal["numato", "lines"] = "numato"
    user: Line | None = None
    password: SecretStr | None = Field(default=None, exclude=True)  # from run folders too
    forward: tuple[Line, ...] | None = Field(default=None, min_length=1, max_length=8)
    reverse: tuple[Line, ...] | None = Field(default=None, min_length=1, max_length=8)
    shares_port: str | None = None

    @field_validator("password", mode="before")
    @classmethod
    def _one_line(cls, password: Any) -> Any:
        if not isinstance(password, str | None) or not re.fullmatch("[ -~]*", password or ""):
            raise ValueError("should be one line of ASCII characters, in quotes")
        return password

    @model_validator(mode="after")
    def _complete(self) -> Self:
        commands = (*(self.forward or ()), *(self.reverse or ()))
        if len(set(commands)) != 2 * len(self.forward or ()) or len(set(commands)) < len(commands):
            raise ValueError("needs one command a relay in forward, and another in reverse")
        if self.model == LINES and self.user:
            raise ValueError('has user, which is a key of model = "numato" only')
        if self.password and not self.user:
            raise ValueError("has a password but no user")
        return self


class ReferenceSettings(Connection):
    LINE_KEYS: ClassVar = {
        **Connection.LINE_KEYS,
        **{"ask": None, "answer": "{x},{y},{z}", "counts_ut": 1, "shares_port": None},
    }

    model: Literal["hmr2300", "lines"] = "hmr2300"
    axes: tuple[str, ...] = AXES  # the lab direction of the sensor's own x, y and z
    trim: Switch = False
    ask: Line | None = None
    answer: str | None = None
    counts_ut: Counts | None = None
    shares_port: str | None = None

    @field_validator("answer")
    @classmethod
    def _three_components(cls, answer: str | None) -> str | None:
        if answer is not None and _axes(Template(answer, (*AXES, SKIPPED)).names) != list(AXES):
            raise ValueError('must hold {x}, {y} and {z} once each, such as "{x},{y},{z}"')
        return answer

    @field_validator("axes")
    @classmethod
    def _each_axis_once(cls, axes: tuple[str, ...]) -> tuple[str, ...]:
        if sorted(axis.removeprefix("-") for axis in axes) != list(AXES):
            raise ValueError('must name each lab axis once, such as ["x", "-y", "-z"]')
        return axes
