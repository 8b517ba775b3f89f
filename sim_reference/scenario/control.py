"""The scenario's `[control]` section: the mode, and a law with its parameters."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from flight_sw.dictionary.states import TEST_MODES
from sim_reference.files.errors import InputError
from sim_reference.files.settings import Number, Section
from sim_reference.scenario.law.language import hint
from sim_reference.scenario.law.law import LARGEST_BYTES, Law, load_law, parse_law
from sim_reference.scenario.sections import like_parameter

EXTERNAL = "external"  # the mode of somebody else's controller, which only a log can tell of


def known_mode(mode: str) -> str:
    if mode not in (modes := (*TEST_MODES, EXTERNAL)):
        raise ValueError(f"should be one of {', '.join(modes)}, not {mode!r:.40}")
    return mode


class Control(Section):
    mode: Annotated[str, AfterValidator(known_mode)] = "detumble"
    law: str | None = Field(None, min_length=1, max_length=1000)  # a file, or a built-in's name
    parameters: dict[str, Number] | None = None  # the law's
    # The law's text as it was read. It travels with the scenario, so a run or a campaign keeps
    # the law that it began with.
    law_source: str | None = Field(None, max_length=LARGEST_BYTES)
    wheel_rate_hz: Literal[10, 20, 50, 100] = 10
    gain_a_m2_s: Number = like_parameter("bdot.gain_a_m2_s")
    exit_rate_deg_s: Number | None = Field(None, ge=0, le=90)  # without it, the requirement's
    link_timeout_s: Number = like_parameter("link.timeout_s")

    @property
    def parsed_law(self) -> Law | None:
        return parse_law(self.law_source, self.law) if self.law and self.law_source else None

    @model_validator(mode="before")
    @classmethod
    def _read_the_law(cls, data: Any) -> Any:
        if not isinstance(data, dict) or not isinstance(name := data.get("law"), str):
            return data
        source, given = data.get("law_source"), data.get("parameters") or {}
        try:
            law = parse_law(source, name) if isinstance(source, str) else load_law(name)
        except InputError as error:
            raise ValueError(f"names a law that cannot run:\n{error}") from None
        if isinstance(given, dict):
            given = {row.name: row.default for row in law.parameters} | given
        return {"mode": "law", **data, "law_source": law.source, "parameters": given}

    @model_validator(mode="after")
    def _parameters_fit(self) -> Self:
        law = self.parsed_law
        if law is None and self.parameters:
            raise ValueError("has parameters, but no law")
        rows = {row.name: row for row in law.parameters} if law else {}
        for name, value in (self.parameters or {}).items():
            if (row := rows.get(name)) is None:
                known = hint(name, rows, f"it has {', '.join(rows) or 'none'}")
                raise ValueError(f"has a parameter {name} that the law lacks; {known}")
            if not row.low <= value <= row.high:
                raise ValueError(
                    f"needs parameters.{name} from {row.low:g} to {row.high:g}, not {value:g}"
                )
        return self
