"""A test on a bench with no cage, which runs in the ambient field."""

import math

from flight_sw.dictionary import states
from ground_station.bench.file import BenchSettings
from ground_station.devices.link.frames import Frame
from sim_reference.field.settings import STRONGEST_UT, FieldSettings
from sim_reference.numerics.rotations import Vec, from_angles, rotate
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import FIELDS


def is_given(bench: BenchSettings) -> bool:
    return "ambient_ut" in bench.cage.model_fields_set


def in_field(scenario: Scenario, field_ut: Vec) -> Scenario:
    body = scenario.body.model_copy(update={"gravity_gradient": False})  # it needs an orbit
    return scenario.model_copy(update={"field": FieldSettings(constant_ut=field_ut), "body": body})


def warnings_for(scenario: Scenario, bench: BenchSettings) -> list[str]:
    """Only where the field matters."""
    if not scenario.actuators & states.TORQUERS and scenario.field.constant_ut is not None:
        return []
    strength = f"{math.hypot(*bench.cage.ambient_ut):.0f} µT"
    known = strength if is_given(bench) else f"taken for {strength} until it is measured"
    return [f"With no cage, the test runs in the ambient field ({known}), not the scenario's."]


def measured_ut(scenario: Scenario, frame: Frame) -> Vec | None:
    """In lab axes, from a frame at the start's attitude. None if it holds no valid field."""
    x, y, z = (frame.values[name] for name in FIELDS)
    invalid = frame.faults & (states.FIELD_STALE | states.FIELD_SATURATED)
    if invalid or not 0 < math.hypot(x, y, z) < STRONGEST_UT:
        return None
    x, y, z = rotate(from_angles(scenario.cube.attitude_deg), (x, y, z))
    return round(x, 2), round(y, 2), round(z, 2)
