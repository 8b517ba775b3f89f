"""The scenario's sections for the thrusters and the panels. Vectors are in cube axes."""

import functools
import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from flight_sw.dictionary.messages import MOST_VALVES
from sim_reference.files.settings import Number, Section, Vector
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.sections import like_parameter, within

Axis = Literal["x", "y", "z"]
AXES = "xyz"
STANDARD_GRAVITY = 9.80665

# The first bending mode of a uniform cantilever, scaled to a mean square of 1 along its length
_MODE_MEAN = 0.782992
_MODE_MOMENT = 0.568826
_MODE_TIP = 2.0


class Nozzle(Section):
    position_m: Annotated[Vector, within(100)]
    direction: Annotated[Vector, within(1e6)]  # of the force on the body, which is against the jet
    thrust_n: Number | None = Field(None, gt=0, le=1000)

    @model_validator(mode="after")
    def _turns_the_body(self) -> Self:
        if np.abs(np.cross(self.position_m, self.direction)).max() < 1e-12:
            raise ValueError("gives no torque: its direction is zero or points through the centre")
        return self


class Resonance(Section):
    """A second-order response between the valves and the body, such as a springy boom."""

    frequency_rad_s: Number = Field(6.6, ge=0.01, le=500)
    damping: Number = Field(0.2, ge=0.001, le=2)


class Thrusters(Section):
    layout: Literal["pair", "three", "four", "six"] = "pair"
    axis: Axis = "z"  # that a pair turns
    arm_m: Number = Field(1.0, gt=0, le=100)
    thrust_n: Number = Field(1.0, gt=0, le=1000)
    nozzles: tuple[Nozzle, ...] = Field((), max_length=MOST_VALVES)  # in place of a layout
    specific_impulse_s: Number = Field(65.0, gt=0, le=10_000)

    delay_s: Number = Field(0.02, ge=0, le=0.2)
    lag_s: Number = Field(0.01, ge=0, le=5)
    lag_order: int = Field(1, ge=1, le=2, strict=True)
    resonance: Resonance | None = None

    rate_hz: Literal[10, 20, 50, 100, 200] = 50
    modulator: Literal["pwpf", "schmitt", "pulse_width"] = "pwpf"
    shortest_on_s: Number = like_parameter("thrusters.shortest_on_s")
    shortest_off_s: Number = like_parameter("thrusters.shortest_off_s")
    most_firings_hz: Number = like_parameter("thrusters.most_firings_hz")
    longest_burn_s: Number = like_parameter("thrusters.longest_burn_s")
    rest_s: Number = like_parameter("thrusters.rest_s")
    budget_n_s: Number = like_parameter("thrusters.budget_n_s")

    @model_validator(mode="after")
    def _can_be_flown(self) -> Self:
        if self.longest_burn_s < self.shortest_on_s:
            raise ValueError("has a longest_burn_s below its shortest_on_s")
        if np.abs(self.torques()).max() > 1000:
            raise ValueError("has a nozzle of more than 1000 N·m, the most that the board takes")
        return self

    def geometry(self) -> tuple[Nozzle, ...]:
        """The nozzles, in the order of their valves."""
        return _geometry(self)

    def thrusts(self) -> Floats:
        """Of each nozzle, in N."""
        return np.array([nozzle.thrust_n or self.thrust_n for nozzle in self.geometry()])

    def torques(self) -> Floats:
        """A row for each nozzle, in N·m and cube axes."""
        return _torques(self).copy()

    def turned_axes(self) -> list[int]:
        torques = np.abs(self.torques())
        return [axis for axis in range(3) if torques[:, axis].max() > 0.02 * torques.max()]

    def gas_kg(self, impulse: float) -> float:
        return impulse / (self.specific_impulse_s * STANDARD_GRAVITY)


# Cached, since a study asks for them dozens of times in each of thousands of runs.
@functools.lru_cache(maxsize=64)
def _geometry(thrusters: Thrusters) -> tuple[Nozzle, ...]:
    if thrusters.nozzles:
        return thrusters.nozzles
    arm = thrusters.arm_m
    if thrusters.layout in ("three", "four"):  # upwards, clockwise from -x seen from above
        count = 3 if thrusters.layout == "three" else 4
        bearings = [math.pi - 2 * math.pi * index / count for index in range(count)]
        spots = np.round([(math.cos(b), math.sin(b), 0.0) for b in bearings], 12).tolist()
        places = [(spot, (0.0, 0.0, 1.0)) for spot in spots]
    else:
        turned = range(3) if thrusters.layout == "six" else [AXES.index(thrusters.axis)]
        unit = np.eye(3)
        places = [
            (unit[(axis + 1) % 3].tolist(), tuple(sign * unit[(axis + 2) % 3]))
            for axis in turned
            for sign in (1, -1)
        ]
    return tuple(
        Nozzle.model_construct(position_m=(arm * x, arm * y, arm * z), direction=push)
        for (x, y, z), push in places
    )


@functools.lru_cache(maxsize=64)
def _torques(thrusters: Thrusters) -> Floats:
    places = np.array([(n.position_m, n.direction) for n in thrusters.geometry()])
    pushes = places[:, 1] / np.linalg.norm(places[:, 1], axis=1, keepdims=True)
    return np.cross(places[:, 0], pushes) * thrusters.thrusts()[:, None]


class Panels(Section):
    """Two equal panels on opposite sides, bending in their first mode as the body turns.

    The body's inertia is that of the whole, with the panels held rigid.
    """

    axis: Axis = "y"  # turning about which bends them
    length_m: Number = Field(5.0, gt=0, le=100)
    mass_kg: Number = Field(13.5, gt=0, le=1e4)  # of each
    root_m: Number = Field(0.5, ge=0, le=100)  # from the centre
    clamped_frequency_rad_s: Number = Field(2.3, ge=0.01, le=200)
    damping: Number = Field(0.005, ge=0, le=1)

    @property
    def coupling(self) -> float:
        """M_ψη in √kg·m, for a modal coordinate whose own mass M_ηη is 1."""
        lever = _MODE_MEAN * self.root_m + _MODE_MOMENT * self.length_m
        return math.sqrt(2 * self.mass_kg) * lever

    @property
    def tip(self) -> float:
        """The tip's deflection in m for a modal coordinate of 1."""
        return _MODE_TIP / math.sqrt(2 * self.mass_kg)

    @property
    def rigid_inertia(self) -> float:
        """The panels' share of the body's inertia, in kg·m²."""
        centre = self.root_m + self.length_m / 2
        return 2 * self.mass_kg * (self.length_m**2 / 12 + centre**2)

    def coupled_frequency(self, inertia: float) -> float:
        """In rad/s, with the hub free to turn: this is what the gyro sees."""
        return self.clamped_frequency_rad_s / math.sqrt(1 - self.coupling**2 / inertia)
