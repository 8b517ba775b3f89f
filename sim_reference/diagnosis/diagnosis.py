"""All findings of one run. What an earlier check finds is kept from misleading the later ones."""

from dataclasses import dataclass, replace

import numpy as np

from sim_reference.analysis.actuators import kinds_of
from sim_reference.analysis.actuators.kind import Actuators
from sim_reference.analysis.replay import HARD_IRON
from sim_reference.analysis.run_data import RunData
from sim_reference.diagnosis.actuators import actuator_findings
from sim_reference.diagnosis.explanation import explain
from sim_reference.diagnosis.field import cage_findings, torquer_field_findings
from sim_reference.diagnosis.finding import Finding
from sim_reference.diagnosis.mismatch import mismatch_findings
from sim_reference.diagnosis.sensors import (
    gyro_findings,
    magnetometer_findings,
    record_findings,
    with_level_attitude,
)
from sim_reference.diagnosis.table import balance_findings, knock_findings, stop_findings
from sim_reference.fitting import unknowns as u
from sim_reference.fitting.foreign_log import FREE_COAST
from sim_reference.fitting.magnetometer import Samples, field_rotation
from sim_reference.fitting.observer import predict
from sim_reference.fitting.sensor_errors import SensorPrior, sensor_prior
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.simulate import parameter_array
from sim_reference.simulator.telemetry import Recording, Telemetry

LEAST_ROWS = 20  # that count, for the plant to be asked anything
_ALLOWED_FOR = ("gyro_silent", "gyro_saturated", "gyro_frozen")  # their rows do not count


@dataclass(frozen=True, eq=False)
class Diagnosis:
    findings: tuple[Finding, ...]
    data: RunData  # with all that was found allowed for
    samples: Samples  # those of the magnetometer that are valid
    sensors: SensorPrior  # what the magnetometer and the gyro say of each other
    up: Floats | None  # the vertical at each row, on a table that tilts


def diagnose(
    recording: Recording, scenario: Scenario, commanded: Telemetry, inferred: bool
) -> Diagnosis:
    """`commanded` is the telemetry with whatever had to be added to replay the commands."""
    telemetry = recording.telemetry
    of_gyro, invalid = gyro_findings(telemetry, scenario)
    parameters = parameter_array(scenario, recording.parameters)
    if scenario.table is not None:
        commanded = with_level_attitude(commanded, invalid, scenario.cube.attitude_deg)
    data = RunData(scenario, commanded, parameters, invalid, np.zeros_like(invalid))
    of_stop, touching = stop_findings(data)
    of_knocks, jumped, spikes = knock_findings(replace(data, disturbed=touching))
    data = replace(data, invalid=invalid | spikes, disturbed=touching | jumped)

    of_magnetometer, samples = magnetometer_findings(telemetry, data.invalid)
    rotation = field_rotation(data, samples)
    of_torquers = list(torquer_field_findings(rotation))
    field_known = len(samples.rows) > 0 and not of_torquers
    # A log without a scenario may be from orbit, where the field turns by itself.
    steady = scenario.field.kind == "constant_ut" and scenario.name != FREE_COAST
    sensors = sensor_prior(data, rotation if steady else None)
    samples = replace(samples, field_ut=samples.field_ut - sensors.mean[HARD_IRON])

    field_measured = field_known and not inferred
    of_actuators: list[Finding] = []
    of_balance: list[Finding] = []
    of_model: list[Finding] = []
    up = data.board_up
    if data.counted.sum() >= LEAST_ROWS:
        bench = explain(data, sensors.mean[HARD_IRON])
        judged = [each for each in data.actuators if not each.magnetic or field_measured]
        if judged:
            of_actuators, bench = actuator_findings(bench, judged)
            data = bench.data
        if data.tilts and not u.is_gimbal(scenario):
            of_balance = list(balance_findings(scenario, *bench.excess(u.OFFSET)))
        if data.pendulous:
            up = predict(data, bench.parameters, bench.tuning.memory_s).up
        if not unlogged_kinds(data):
            of_model = list(mismatch_findings(data, bench.parameters, bench.tuning.memory_s, False))
    # A log that is only coasting may have been taken in any field.
    asked = bool(recording.cage) or any(each.magnetic for each in data.actuators)
    level = up if data.pendulous and not of_balance and not of_stop else None
    of_cage = (
        list(cage_findings(data, samples, level, bool(recording.cage)))
        if asked and field_known
        else []
    )
    if of_cage:
        sensors = sensor_prior(data, None)

    causes = (
        *of_actuators,
        *of_gyro,
        *of_magnetometer,
        *of_torquers,
        *of_cage,
        *of_balance,
        *of_stop,
    )
    # The model is blamed only where nothing else accounts for the difference.
    unexplained = of_model if all(each.kind in _ALLOWED_FOR for each in causes) else ()
    findings = (*causes, *unexplained, *of_knocks, *record_findings(telemetry))
    return Diagnosis(findings, data, samples, sensors, up)


def unlogged_kinds(data: RunData) -> list[type[Actuators]]:
    """The strong actuators that the test drives, and whose commands the record lacks."""
    logged = [type(each) for each in data.actuators]
    return [kind for kind in kinds_of(data.scenario) if kind.strong and kind not in logged]
