"""What a log's sensors show about each other: axes, units, and an axis that is stuck."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ground_station.importing.notes import Notes, Notice
from ground_station.importing.timestamps import Timestamps
from sim_reference.files.tables.units import Unit
from sim_reference.files.tables.vectors import RATE, Vector
from sim_reference.fitting.sensor_check import (
    Agreement,
    aliased_turn_deg,
    changes,
    check_sensors,
    stuck_readings,
)
from sim_reference.numerics.arrays import Floats

_SCALE_TOLERANCE = 1.2


def unit_from_field(seconds: Floats, rates: Floats, field: Floats) -> Unit | None:
    """Not mdeg/s or mrad/s: those also fit a time in ms that was taken for seconds."""
    agreement = check_sensors(seconds, rates, field, None)
    unit = _unit_of_size(agreement.rad_s) if agreement else None
    return unit if unit and unit.symbol in ("deg/s", "rad/s") else None


def report_stuck_axes(vector: Vector, values: Floats, timestamps: Timestamps, notes: Notes) -> None:
    sensor, noun = ("gyro", "gyro") if vector.quantity is RATE else ("mag", "magnetometer")
    for axis, readings, stuck in zip("xyz", values.T, stuck_readings(values).T, strict=True):
        if stuck.any():
            rows = "every row" if stuck.all() else timestamps.place(stuck)
            notes.warn(
                f"{sensor}_stuck",
                f"The {noun}'s {axis} axis is saturated or frozen: it stays at "
                f"{readings[stuck][0]:.6g} in {rows}.",
            )


def report_sensor_check(
    seconds: Floats,
    gyro: Vector,
    rates: Floats,
    unit: Unit,
    mag: Vector,
    field: Floats,
    notes: Notes,
) -> str:
    agreement = check_sensors(seconds, rates, field, unit.si)
    if agreement is None:
        cause = _why_unchecked(seconds, rates * unit.si, field)
        return f"The magnetometer could not be checked against the gyro: {cause}."
    mismatches = list(_mismatches(agreement, gyro, mag, unit))
    notes.warnings += mismatches
    share = f"{math.floor(agreement.explained * 1000) / 10:g} % of the field's change"
    if mismatches:
        return f"The magnetometer and the gyro disagree. Corrected, the gyro explains {share}."
    hidden = " The body turned about one axis only, so a mistake about that axis cannot show."
    return (
        f"The magnetometer agrees with the gyro, which explains {share}, at a scale of "
        f"{agreement.rad_s / unit.si:.2f}.{hidden * agreement.one_axis}"
    )


def _why_unchecked(seconds: Floats, rates_rad_s: Floats, field: Floats) -> str:
    if turn := aliased_turn_deg(seconds, rates_rad_s, field):
        return (
            f"the body turns {turn:.0f}° from one field sample to the next, and near or beyond "
            "180° the field is aliased"
        )
    if any(stuck_readings(values).mean(axis=0).max() > 0.5 for values in (rates_rad_s, field)):
        return "an axis is saturated or frozen"
    return "the body turned too little to show it, or the field was not steady"


def report_angle_check(rates_deg_s: Floats, derived_deg_s: Floats, notes: Notes) -> None:
    """The rate against the one that the angles give, about each axis that clearly turns."""
    for axis, logged, derived in zip("xyz", rates_deg_s.T, derived_deg_s.T, strict=True):
        sizes = np.linalg.norm(logged), np.linalg.norm(derived)
        if min(sizes) == 0 or abs(logged @ derived) < 0.8 * sizes[0] * sizes[1]:
            continue
        if not 1 / 1.5 < (ratio := np.sign(logged @ derived) * sizes[1] / sizes[0]) < 1.5:
            notes.warn(
                "angle_mismatch",
                f"About {axis}, the angles change {ratio:.3g} times as fast as the rate says. "
                "Check the signs of both, and the units of angle, rate and time.",
            )
            return


def _unit_of_size(rad_s: float) -> Unit | None:
    near = (
        u for u in RATE.units.values() if 1 / _SCALE_TOLERANCE < rad_s / u.si < _SCALE_TOLERANCE
    )
    return next(near, None)


def _mismatches(agreement: Agreement, gyro: Vector, mag: Vector, unit: Unit) -> Iterator[Notice]:
    if not agreement.aligned:
        ways = [(mag, agreement.mag_turn), (gyro, agreement.gyro_turn)]
        fixes = sorted(
            (changes(turn), _option(vector, turn)) for vector, turn in ways if turn is not None
        )
        yield Notice(
            "sensor_axes",
            "The magnetometer's axes are not the gyro's. They agree with "
            + ", or else with ".join(option for _, option in fixes)
            + ". Import it again, correcting the sensor whose axes are not the body's. Reversing "
            "all three of the magnetometer's axes fits as well, so check its datasheet.",
        )
    if (fitting := _unit_of_size(agreement.rad_s)) != unit:
        ratio = agreement.rad_s / unit.si
        fix = f"--rate-unit {fitting.symbol} would fit" if fitting else "Check the gyro's scale"
        yield Notice(
            "rate_unit",
            f"The field turns {ratio:.3g} times as fast as the gyro says in {unit.symbol}. {fix}, "
            "unless it is the unit of time that is wrong.",
        )


def _option(vector: Vector, turn: Floats) -> str:
    order = np.abs(turn).argmax(axis=1)
    signs = tuple(int(turn[to, at]) * vector.signs[at] for to, at in enumerate(order))
    turned = replace(vector, columns=tuple(vector.columns[at] for at in order), signs=signs)
    names = ",".join(turned.names)
    quote = "" if names.replace("-", "_").replace(",", "_").isidentifier() else '"'
    return f"--{vector.quantity.option}-columns={quote}{names}{quote}"
