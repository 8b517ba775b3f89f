"""Which columns hold the rate, the attitude and the field, and in what units."""

import math

import numpy as np

from ground_station.importing.notes import Notes
from ground_station.importing.options import ColumnOptions
from sim_reference.files.errors import InputError
from sim_reference.files.tables.cells import OptionNeeded
from sim_reference.files.tables.table import DataTable
from sim_reference.files.tables.units import Unit
from sim_reference.files.tables.vectors import (
    ANGLE,
    FIELD,
    RATE,
    Vector,
    choose_vector,
    guess_field_unit,
    need_unit,
    need_vector,
    vector_unit,
    words_and_unit,
)
from sim_reference.numerics.arrays import Floats

_YAW_NAMES = (["yaw"], ["yaw", "angle"], ["angle"])


def choose_motion(table: DataTable, options: ColumnOptions) -> tuple[Vector | None, Vector | None]:
    """The rate and the attitude, of which at least one is there.

    Beside a rate, angles are taken only if asked for: they may follow another convention.
    """
    gyro = None if options.rate_columns == () else choose_vector(table, RATE, options.rate_columns)
    if gyro is None and options.rate_unit and options.rate_columns is None:
        need_vector(table, RATE, None)
    names = options.angle_columns
    if names == () or (gyro and names is None and not options.angle_unit):
        angles = None
    elif (angles := choose_vector(table, ANGLE, names)) is None:
        yaws = (c for c in table.columns if words_and_unit(c, ANGLE.units)[0] in _YAW_NAMES)
        angles = next((Vector(ANGLE, (None, None, column)) for column in yaws), None)
    if angles is None and options.angle_unit:
        need_vector(table, ANGLE, None)
    if gyro is None and angles is None:
        problem = (
            f"{table.source}: no three columns are named as a rate ({table.listing()}); for a rig "
            "with one axis, one column will do"
        )
        raise OptionNeeded(problem, "rate_columns", "X,Y,Z", "angle_columns", "X,Y,Z")
    return gyro, angles


def angle_unit(table: DataTable, angles: Vector, options: ColumnOptions, notes: Notes) -> Unit:
    """Only angles that wrap show their unit."""
    try:
        unit = need_unit(table, angles, options.angle_unit)
    except OptionNeeded:
        values = angles.values(table, garbled=True)
        values = values[np.isfinite(values).all(axis=1)]
        jump = np.abs(np.diff(values, axis=0)).max(initial=0)
        span = np.ptp(values, axis=0).max() if len(values) else 0
        turns = {"deg": 360, "rad": math.tau}
        fitting = [name for name, turn in turns.items() if 0.9 * turn < jump <= span < 1.001 * turn]
        if not fitting:
            raise
        unit = ANGLE.units[fitting[0]]
        notes.assume(f"the angles are in {unit.symbol}, as they wrap at a full turn", "angle_unit")
    notes.read_as["angle"] = f"{', '.join(angles.names)} ({unit.symbol})"
    return unit


def choose_field(
    table: DataTable, options: ColumnOptions, notes: Notes
) -> tuple[Vector, Floats] | None:
    """With its readings. The magnetometer is optional: an error only if the user asked for it."""
    try:
        if options.mag_unit and options.mag_columns is None:
            mag: Vector | None = need_vector(table, FIELD, None)
        else:
            mag = (
                choose_vector(table, FIELD, options.mag_columns)
                if options.mag_columns != ()
                else None
            )
        return (mag, mag.values(table, garbled=True)) if mag else None
    except InputError as error:
        if options.mag_columns or options.mag_unit:
            raise
        cause = str(error).removeprefix(f"{table.source}: ")
        notes.warn("mag_left_out", f"Left out the magnetometer: {cause}.")
        return None


def field_unit(
    table: DataTable, mag: Vector, field: Floats, options: ColumnOptions, notes: Notes
) -> Unit | None:
    """None if the field is to be left out."""
    present = field[np.isfinite(field).all(axis=1)]
    unit = vector_unit(table, mag, options.mag_unit)
    if unit is None and (unit := guess_field_unit(present)):
        notes.assume(f"the field is in {unit.symbol}, to be as strong as the Earth's", "mag_unit")
    if unit is None or not present.size:
        message = "Left out the magnetometer, whose unit is not known; give --mag-unit."
        notes.warn("mag_left_out", message)
        return None
    strength = float(np.median(np.linalg.norm(present, axis=1))) * unit.si * 1e6
    if not 2 < strength < 350:
        notes.warn(
            "mag_unit",
            f"Read in {unit.symbol}, the field is {strength:.4g} µT, and the Earth's is 25 to "
            "65 µT. If the unit is wrong, give --mag-unit.",
        )
    notes.read_as["mag"] = f"{', '.join(mag.names)} ({unit.symbol})"
    return unit
