"""The `[doctor]` table of bench.toml: what a magnetometer should see on a healthy bench."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, field_validator, model_validator

from sim_reference.files.settings import Section, Vector
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.sections import Angles


def _one_for_each_torquer(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 3:
        raise ValueError("needs three [x, y, z] rows, one for each magnetorquer")
    return value


Rows = Annotated[tuple[Vector, Vector, Vector], BeforeValidator(_one_for_each_torquer)]


class DoctorSettings(Section):
    rod_position_m: Rows | None = None  # each magnetorquer's centre, in the magnetometer's axes
    rod_field_ut: Rows | None = None  # what each made there, driven forward, when known to be right
    attitude_deg: Angles | None = None  # of the magnetometer in the lab, while the table is held

    def torquer_fields(self) -> Floats | None:
        """A row for each magnetorquer driven forward; from positions, only its direction."""
        if self.rod_field_ut:
            return np.array(self.rod_field_ut)
        if self.rod_position_m is None:
            return None
        # A dipole's field lies along 3 (m·r) r - m: with m at its ends, against m beside it.
        towards = np.array(self.rod_position_m)
        towards /= np.linalg.norm(towards, axis=1, keepdims=True)
        return 3 * np.diag(towards)[:, None] * towards - np.eye(3)

    @field_validator("rod_position_m")
    @classmethod
    def _in_metres(cls, rows: Any) -> Any:
        if rows and not all(0.01 <= np.hypot.reduce(row) <= 3 for row in rows):
            raise ValueError(
                "should put each magnetorquer 0.01 to 3 m from the magnetometer; is it in mm?"
            )
        return rows

    @field_validator("rod_field_ut")
    @classmethod
    def _measurable(cls, rows: Any) -> Any:
        if rows and not all(0.01 <= np.hypot.reduce(row) <= 1000 for row in rows):
            raise ValueError("should give each magnetorquer a field of 0.01 to 1000 µT")
        return rows

    @model_validator(mode="after")
    def _one_description(self) -> Self:
        if self.rod_position_m and self.rod_field_ut:
            raise ValueError("has both rod_position_m and rod_field_ut; keep one")
        return self
