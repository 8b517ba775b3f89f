"""The reaction wheels in the simulator. See `loop` for what such a module offers."""

from typing import NamedTuple

import numpy as np

from flight_sw.control import wheel_drive
from flight_sw.control.wheel_drive import COMMANDS, SPEEDS
from flight_sw.dictionary.messages import MOST_WHEELS
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.compiled import inner
from sim_reference.plant import model as m
from sim_reference.plant.motion import advance
from sim_reference.plant.rigid_body import attitude_of
from sim_reference.plant.wheels import command_wheel
from sim_reference.scenario.scenario import Scenario
from sim_reference.scenario.wheels import RPM
from sim_reference.simulator.flight import (
    FRAME_MS,
    OWN_ROW,
    Flight,
    body_field,
    gyro,
    lab_field,
    record_field,
)
from sim_reference.simulator.law_code import Running, demand
from sim_reference.simulator.telemetry import wheel_columns, wheel_speed_columns

COLUMNS = (*wheel_columns(MOST_WHEELS), *wheel_speed_columns(MOST_WHEELS))


class Memory(NamedTuple):
    drive: Floats


def new_memory(flight: Flight) -> Memory:
    return Memory(np.zeros(wheel_drive.MEMORY_SIZE))


def results(scenario: Scenario, columns: dict[str, Floats]) -> dict[str, Floats]:
    for names in (wheel_columns(MOST_WHEELS), wheel_speed_columns(MOST_WHEELS)):
        for name in names[scenario.wheel_count :]:
            del columns[name]
    return columns


@inner
def enter(memory: Memory, flight: Flight, mode: int, now: int) -> None:
    wheel_drive.configure(flight.p, memory.drive)
    for wheel in range(MOST_WHEELS):
        rpm = flight.state[m.WHEEL_SPEEDS + wheel] / RPM
        memory.drive[SPEEDS + wheel] = rpm / wheel_drive.full_rpm(flight.p, wheel)


@inner
def fly_frame(
    memory: Memory, flight: Flight, law: Running, mode: int, now: int, record: Floats, frame: int
) -> int:
    model, state, p, drive = flight.model, flight.state, flight.p, memory.drive
    tick, count = wheel_drive.tick_ms(p), int(model[m.WHEEL_COUNT])
    for tick_at in range(now, now + FRAME_MS, tick):
        rate, field = gyro(flight, tick_at // tick), body_field(flight)
        momentum = wheel_drive.momentum(p, drive, SPEEDS)
        torque = demand(law, p, tick_at, tick, rate, field, attitude_of(state), momentum)
        wheel_drive.set_commands(p, drive, torque, tick / 1000)
        for wheel in range(count):
            command_wheel(model, state, wheel, drive[COMMANDS + wheel])
        if tick_at == now:
            record_field(record, frame, field)
            for wheel in range(count):
                record[OWN_ROW + wheel, frame] = drive[COMMANDS + wheel]
                record[OWN_ROW + MOST_WHEELS + wheel, frame] = state[m.WHEEL_SPEEDS + wheel] / RPM
            for index in range(len(law.state)):
                record[OWN_ROW + 2 * MOST_WHEELS + index, frame] = law.state[index]
        until = flight.start_s + (tick_at + tick) / 1000
        advance(model, state, until, lab_field(flight, until - tick / 2000))
        wheel_drive.estimate_speeds(p, drive, tick / 1000)
    return 0
