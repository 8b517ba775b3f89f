"""All findings of one run. What an earlier check finds is kept from misleading the later ones."""

from dataclasses import dataclass, replace

import numpy as np

from sim_reference.diagnosis.actuators import actuator_findings
from sim_reference.diagnosis.explanation import explain
from sim_reference.diagnosis.field import cage_findings, rod_field_findings
from sim_reference.diagnosis.finding import Finding
from sim_reference.diagnosis.sensors import (
    gyro_findings,
    magnetometer_findings,
    record_findings,
    with_level_attitude,
)
from sim_reference.diagnosis.table import balance_findings, knock_findings, stop_findings
from sim_reference.fitting import unknowns as u
from sim_reference.fitting.magnetometer import Samples, Turning, turning
from sim_reference.fitting.observer import follow
from sim_reference.fitting.trace import Trace
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.simulate import all_parameters
from sim_reference.simulator.telemetry import Recording, Telemetry

LEAST_ROWS = 20  # that count, for the plant to be asked anything


@dataclass(frozen=True, eq=False)
class Diagnosis:
    findings: tuple[Finding, ...]
    trace: Trace  # with all that was found allowed for
    samples: Samples  # those of the magnetometer that can be believed
    turning: Turning | None


def diagnose(
    recording: Recording, scenario: Scenario, inferred: Telemetry | None = None
) -> Diagnosis:
    """`inferred` is the telemetry with commands added that were not logged."""
    telemetry = recording.telemetry
    of_gyro, blind = gyro_findings(telemetry)
    parameters = np.array(list(all_parameters(scenario, recording.parameters).values()))
    commanded = inferred or telemetry
    if scenario.table is not None:
        commanded = with_level_attitude(commanded, blind, scenario.cube.attitude_deg)
    trace = Trace(scenario, commanded, parameters, blind, np.zeros_like(blind))
    of_stop, touching = stop_findings(trace)
    of_knocks, jumped, spikes = knock_findings(replace(trace, jolted=touching))
    trace = replace(trace, blind=blind | spikes, jolted=touching | jumped)

    of_magnetometer, samples = magnetometer_findings(telemetry, trace.blind)
    turned = turning(trace, samples)
    of_rods = list(rod_field_findings(turned))
    field_known = len(samples.rows) > 0 and not of_rods

    of_actuators: list[Finding] = []
    of_balance: list[Finding] = []
    up = None
    weighed = scenario.table is not None and not u.is_gimbal(scenario)
    rods = trace.has_rods and field_known and inferred is None
    suspected = rods or trace.has_valves
    if trace.counted.sum() >= LEAST_ROWS and (weighed or suspected):
        bench = explain(trace)
        if suspected:
            of_actuators, bench = actuator_findings(bench, rods)
            trace = bench.trace
        if weighed:
            of_balance = list(balance_findings(scenario, *bench.excess(u.OFFSET)))
        if trace.pendulous and not of_balance and not of_stop:
            up = follow(trace, bench.guess, bench.tuning.memory_s).up
    # A log that is only coasting may have been taken in any field.
    asked = bool(recording.cage) or trace.has_rods
    of_cage = list(cage_findings(trace, samples, up)) if asked and field_known else []

    findings = (
        *of_actuators,
        *of_gyro,
        *of_magnetometer,
        *of_rods,
        *of_cage,
        *of_balance,
        *of_stop,
        *of_knocks,
        *record_findings(telemetry),
    )
    return Diagnosis(findings, trace, samples, turned)
