"""What a user says about a log where its header does not: flags of `tumble import`, or keys."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from flight_sw.dictionary.message_table import MOST_VALVES, MOST_WHEELS
from sim_reference.files.errors import InputError
from sim_reference.files.settings import ColumnName, ColumnNames, Number, Section, validate
from sim_reference.files.tables import units


def _unit_of(known: units.Units) -> AfterValidator:
    def check(text: str) -> str:
        if units.find_unit(text, known) is None:
            raise ValueError(f"is {text!r:.40}, which is not known; use {units.symbols(known)}")
        return text

    return AfterValidator(check)


def _up_to(most: int) -> AfterValidator:
    def check(names: tuple[str, ...]) -> tuple[str, ...]:
        if len(names) > most:
            raise ValueError(f"names {len(names)} columns, and the limit is {most}")
        return names

    return AfterValidator(check)


def _condition(text: str) -> str:
    if "=" not in text.strip()[1:]:
        raise ValueError(f"should be COLUMN=VALUE, such as 1=0, not {text!r:.40}")
    return text


# "none" leaves out what the header would bring along.
Columns = Annotated[ColumnNames, BeforeValidator(lambda names: () if names == "none" else names)]
Conditions = Annotated[
    tuple[Annotated[str, AfterValidator(_condition)], ...],
    BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
]
TimeUnit = Annotated[str, _unit_of(units.TIME)]
FullScale = Annotated[Number, Field(ge=1e-12, le=1e12)]


class ColumnOptions(Section):
    """How to read rows, whether they stand in a file or come from a board."""

    time_column: ColumnName | None = None
    time_unit: TimeUnit | None = None
    sample_rate_hz: Annotated[Number, Field(ge=1e-4, le=1e5)] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal["point", "comma"] | None = None
    where: Conditions = ()
    rate_columns: Columns | None = None
    rate_unit: Annotated[str, _unit_of(units.RATE)] | None = None
    mag_columns: Columns | None = None
    mag_unit: Annotated[str, _unit_of(units.FIELD)] | None = None
    angle_columns: Columns | None = None
    angle_unit: Annotated[str, _unit_of(units.ANGLE)] | None = None
    duty_columns: Annotated[Columns, _up_to(3)] | None = None
    duty_full_scale: FullScale | None = None
    valve_columns: Annotated[Columns, _up_to(MOST_VALVES)] | None = None
    wheel_columns: Annotated[Columns, _up_to(MOST_WHEELS)] | None = None
    wheel_full_scale: FullScale | None = None
    wheel_speed_columns: Annotated[Columns, _up_to(MOST_WHEELS)] | None = None
    command_where: Conditions = ()
    command_time_column: ColumnName | None = None
    command_time_unit: TimeUnit | None = None

    @property
    def step_s(self) -> float | None:
        return None if self.sample_rate_hz is None else 1 / self.sample_rate_hz

    @model_validator(mode="after")
    def _one_source_of_time(self) -> Self:
        if self.sample_rate_hz and self.time_unit:
            raise ValueError("takes a sample rate or a unit of time, not both")
        return self


class LogOptions(ColumnOptions):
    """What only a file can have."""

    sheet: str | None = None
    from_s: Annotated[Number, Field(ge=0)] | None = None
    until_s: Annotated[Number, Field(gt=0)] | None = None
    command_file: str | None = None
    command_sheet: str | None = None
    command_start_s: Number | None = None


def from_flags(flags: Mapping[str, Any]) -> LogOptions:
    """An error names the flag, not the key."""
    try:
        return validate(LogOptions, {k: v for k, v in flags.items() if v is not None}, "import")
    except InputError as error:
        lines = []
        for line in str(error).split("\n"):
            key, _, rest = line.removeprefix("import: ").partition(" ")
            key = key.partition("[")[0]
            flag = "--" + key.removesuffix("_s").replace("_", "-")
            lines.append(f"{flag} {rest}" if key in LogOptions.model_fields else line)
        raise InputError("\n".join(lines)) from None
