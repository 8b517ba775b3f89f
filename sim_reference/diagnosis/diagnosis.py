"""All findings of one run. What an earlier check finds is kept from misleading the later ones."""

from dataclasses import dataclass, replace

import numpy as np

from sim_reference.diagnosis.actuators import actuator_findings
from sim_reference.diagnosis.explanation import explain
from sim_reference.diagnosis.field import cage_findings, torquer_field_findings
from sim_reference.diagnosis.finding import Finding
from sim_reference.diagnosis.sensors import (
    gyro_findings,
    magnetometer_findings,
    record_findings,
    with_level_attitude,
)
from sim_reference.diagnosis.table import balance_findings, knock_findings, stop_findings
from sim_reference.fitting import unknowns as u
from sim_reference.fitting.magnetometer import FieldRotation, Samples, turning
from sim_reference.fitting.observer import predict
from sim_reference.fitting.run_data import RunData
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.simulate import all_parameters
from sim_reference.simulator.telemetry import Recording, Telemetry

LEAST_ROWS = 20  # that count, for the plant to be asked anything


@dataclass(frozen=True, eq=False)
class Diagnosis:
    findings: tuple[Finding, ...]
    data: RunData  # with all that was found allowed for
    samples: Samples  # those of the magnetometer that can be believed
    turning: FieldRotation | None


def diagnose(
    recording: Recording, scenario: Scenario, inferred: Telemetry | None = None
) -> Diagnosis:
    """`inferred` is the telemetry with commands added that were not logged."""
    telemetry = recording.telemetry
    of_gyro, invalid = gyro_findings(telemetry)
    parameters = np.array(list(all_parameters(scenario, recording.parameters).values()))
    commanded = inferred or telemetry
    if scenario.table is not None:
        commanded = with_level_attitude(commanded, invalid, scenario.cube.attitude_deg)
    data = RunData(scenario, commanded, parameters, invalid, np.zeros_like(invalid))
    of_stop, touching = stop_findings(data)
    of_knocks, jumped, spikes = knock_findings(replace(data, disturbed=touching))
    data = replace(data, invalid=invalid | spikes, disturbed=touching | jumped)

    of_magnetometer, samples = magnetometer_findings(telemetry, data.invalid)
    turned = turning(data, samples)
    of_torquers = list(torquer_field_findings(turned))
    field_known = len(samples.rows) > 0 and not of_torquers

    of_actuators: list[Finding] = []
    of_balance: list[Finding] = []
    up = None
    weighed = scenario.table is not None and not u.is_gimbal(scenario)
    torquers = data.has_torquers and field_known and inferred is None
    suspected = torquers or data.has_valves
    if data.counted.sum() >= LEAST_ROWS and (weighed or suspected):
        bench = explain(data)
        if suspected:
            of_actuators, bench = actuator_findings(bench, torquers)
            data = bench.data
        if weighed:
            of_balance = list(balance_findings(scenario, *bench.excess(u.OFFSET)))
        if data.pendulous and not of_balance and not of_stop:
            up = predict(data, bench.parameters, bench.tuning.memory_s).up
    # A log that is only coasting may have been taken in any field.
    asked = bool(recording.cage) or data.has_torquers
    of_cage = list(cage_findings(data, samples, up)) if asked and field_known else []

    findings = (
        *of_actuators,
        *of_gyro,
        *of_magnetometer,
        *of_torquers,
        *of_cage,
        *of_balance,
        *of_stop,
        *of_knocks,
        *record_findings(telemetry),
    )
    return Diagnosis(findings, data, samples, turned)
