"""The `[field]` table of a scenario."""

from collections.abc import Mapping
from datetime import UTC, date, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from sim_reference.field.tle import element_sets
from sim_reference.files.settings import ColumnName, ColumnNames, Number, Section, Vector

# A field is of exactly one kind. OPTIONS maps each further key to the kinds that it goes with.
KINDS = ("constant_ut", "orbit", "tle", "tle_file", "profile")
OPTIONS = {
    "tle_start": ("tle", "tle_file"),
    "profile_columns": ("profile",),
    "profile_unit": ("profile",),
    "profile_time_column": ("profile",),
    "profile_time_unit": ("profile",),
    "profile_step_s": ("profile",),
    "profile_sheet": ("profile",),
    "profile_decimal": ("profile",),
    "profile_date_order": ("profile",),
}
FILE_KEYS = ("tle_file", "profile")

STRONGEST_UT = 10_000.0
IGRF_YEARS = (1900, 2030)


def _date_and_time(value: Any) -> Any:
    if isinstance(value, str | date):
        try:
            return datetime.fromisoformat(str(value).strip())
        except ValueError:
            pass
    raise ValueError(f"should be a date such as 2025-01-01T00:00:00Z, not {value!r:.80}")


def within_igrf(moment: datetime) -> datetime:
    """`moment` in UTC, which a date with no zone is taken to be."""
    first, last = IGRF_YEARS
    zoned = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    if not datetime(first, 1, 1, tzinfo=UTC) <= zoned <= datetime(last, 1, 1, tzinfo=UTC):
        raise ValueError(f"is {moment.date()}, but IGRF-14 covers {first} to {last}")
    return zoned.astimezone(UTC)


Moment = Annotated[datetime, BeforeValidator(_date_and_time), AfterValidator(within_igrf)]
Angle = Annotated[Number, Field(ge=-360, le=360)]
FileName = Annotated[str, Field(min_length=1)]


class Orbit(Section):
    """A circular orbit, its altitude counted from the equatorial radius."""

    altitude_km: Annotated[Number, Field(ge=100, le=40_000)] = 700.0
    inclination_deg: Annotated[Number, Field(ge=0, le=180)] = 98.2
    raan_deg: Angle = 0.0
    argument_of_latitude_deg: Angle = 0.0
    epoch: Moment = datetime(2025, 1, 1, tzinfo=UTC)


class FieldSettings(Section):
    constant_ut: Vector | None = None
    orbit: Orbit | None = None
    tle: str | None = None
    tle_file: FileName | None = None
    tle_start: Moment | None = None  # without it, the epoch of the newest element set
    profile: FileName | None = None
    profile_columns: Annotated[ColumnNames, Field(min_length=3, max_length=3)] | None = None
    profile_unit: Literal["nT", "uT", "µT", "mT", "T", "mG", "G"] | None = None
    profile_time_column: ColumnName | None = None
    profile_time_unit: Literal["s", "ms", "us", "ns", "min", "h", "day"] | None = None
    profile_step_s: Annotated[Number, Field(ge=1e-5, le=1e6)] | None = None  # without times
    profile_sheet: ColumnName | None = None
    profile_decimal: Literal["point", "comma"] | None = None
    profile_date_order: Literal["dmy", "mdy"] | None = None

    @property
    def kind(self) -> str:
        """The one of KINDS that is given."""
        return next(kind for kind in KINDS if getattr(self, kind) is not None)

    @model_validator(mode="before")
    @classmethod
    def _constant_by_default(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and all(data.get(kind) is None for kind in KINDS):
            return {**data, "constant_ut": (20.0, 0.0, 0.0)}
        return data

    @model_validator(mode="after")
    def _of_one_kind(self) -> Self:
        given = [kind for kind in KINDS if getattr(self, kind) is not None]
        if len(given) > 1:
            raise ValueError(f"gives {' and '.join(given)}; keep one of them")
        for option, kinds in OPTIONS.items():
            if getattr(self, option) is not None and self.kind not in kinds:
                raise ValueError(f"gives {option}, which needs {' or '.join(kinds)}")
        return self

    @field_validator("constant_ut")
    @classmethod
    def _within_reason(cls, field: Vector | None) -> Vector | None:
        if field and max(map(abs, field)) > STRONGEST_UT:
            raise ValueError(
                f"is beyond the limit of {STRONGEST_UT:g} µT; the Earth's field is 25 to 65 µT. "
                "Is it in nT?"
            )
        return field

    @field_validator("tle", mode="before")
    @classmethod
    def _checked_lines(cls, lines: Any) -> Any:
        if isinstance(lines, list | tuple) and all(isinstance(line, str) for line in lines):
            lines = "\n".join(lines)
        if isinstance(lines, str):
            return "\n".join(line for pair in element_sets(lines) for line in pair)
        return lines
