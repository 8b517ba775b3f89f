"""Comparing a recording with its replays in simulation."""

from dataclasses import dataclass, replace

import numpy as np

from flight_sw.dictionary.states import TORQUERS
from sim_reference.analysis.gyro_noise import gyro_noise_deg_s
from sim_reference.analysis.replay import closed_loop, logged_commands, measured_state
from sim_reference.analysis.verdict import clock_text, judge
from sim_reference.diagnosis.diagnosis import Diagnosis, diagnose
from sim_reference.diagnosis.finding import Finding
from sim_reference.files.errors import InputError
from sim_reference.fitting.foreign_log import (
    free_coast,
    free_coast_notes,
    mounted_as_logged,
    with_torquer_commands,
)
from sim_reference.fitting.tumble import free_tumble
from sim_reference.fitting.unknowns import is_gimbal
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.files import changed
from sim_reference.scenario.scenario import LONGEST_S, Scenario
from sim_reference.simulator.simulate import all_parameters, simulate_from
from sim_reference.simulator.telemetry import (
    DUTIES,
    FIELDS,
    RATES,
    Recording,
    Telemetry,
    on_time_columns,
)

NO_FRICTION = {"table.viscous_friction_nm_s": 0.0, "table.constant_friction_nm": 0.0}
_LONGEST_PREDICTION = 3  # a prediction may run for this many times the scenario's duration
_NOISE_PEAKS = 2.0  # sigmas: about the largest reading in a hold of some seconds
_EXIT_RATE = "bdot.exit_rate_deg_s"
_INFERRED = (
    "The log lacks the magnetorquers' commands or the field, so they were worked out from its "
    "rates by the scenario's law. Magnetorquer faults are then not observable, and a fit assumes "
    "that law and that field."
)
_NO_VALVES = "The log does not say when the valves fired, so it is compared in closed loop only."


@dataclass(frozen=True, eq=False)
class Replay:
    telemetry: Telemetry
    residual_deg_s: Floats  # measured less simulated, a row for each measured one
    settle_time_s: float | None

    @property
    def rms_error_deg_s(self) -> float:
        """Of the length of the residual vector."""
        squares = np.sum(self.residual_deg_s**2, axis=1)
        known = np.isfinite(squares)
        return float(np.sqrt(np.mean(squares[known]))) if known.any() else float("nan")


@dataclass(frozen=True, eq=False)
class Comparison:
    scenario: Scenario
    measured: Telemetry
    settle_time_s: float | None
    logged: Replay
    closed: Replay
    frictionless: Replay | None  # the closed loop again, with the table's friction taken away
    recording: Recording
    diagnosis: Diagnosis
    notes: tuple[str, ...]  # what had to be assumed

    @property
    def rms_error_deg_s(self) -> float:
        return self.logged.rms_error_deg_s

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self.diagnosis.findings


def compare(recording: Recording, scenario: Scenario | None = None) -> Comparison:
    """With the recording's own scenario, with another in its place, or else as a free coast."""
    measured = recording.telemetry
    if len(measured) < 2:
        raise InputError("the run holds no telemetry to compare")
    if max(-measured.time_s[0], measured.time_s[-1]) > LONGEST_S + 60:
        raise InputError(
            f"the run's time goes to {clock_text(np.abs(measured.time_s).max())}, beyond the limit "
            f"of {LONGEST_S // 3600} hours for a comparison; import a part of the log"
        )
    scenario = scenario or recording.scenario or free_coast(measured)
    scenario, notes = mounted_as_logged(scenario, measured)
    notes += free_coast_notes(scenario)
    inferred = None
    if scenario.actuators & TORQUERS and not measured.has(*DUTIES, *FIELDS):
        p = np.array(list(all_parameters(scenario, recording.parameters).values()))
        inferred = with_torquer_commands(scenario, measured, p)
        notes.append(_INFERRED)
    if count := scenario.valve_count:
        notes += [] if measured.has(*on_time_columns(count)) else [_NO_VALVES]
    return _replayed(recording, scenario, diagnose(recording, scenario, inferred), tuple(notes))


def compare_again(before: Comparison, scenario: Scenario, gyro_bias_deg_s: Floats) -> Comparison:
    """The same run beside another plant, with a bias taken from its rates."""

    def unbiased(telemetry: Telemetry) -> Telemetry:
        rates = (telemetry.rates_deg_s - gyro_bias_deg_s).T
        return Telemetry({**telemetry.columns, **dict(zip(RATES, rates, strict=True))})

    data = before.diagnosis.data
    diagnosis = replace(before.diagnosis, data=replace(data, telemetry=unbiased(data.telemetry)))
    recording = replace(before.recording, telemetry=unbiased(before.measured))
    return _replayed(recording, scenario, diagnosis, before.notes)


def _replayed(
    recording: Recording, scenario: Scenario, diagnosis: Diagnosis, notes: tuple[str, ...]
) -> Comparison:
    measured, data = recording.telemetry, diagnosis.data
    # No replay may start from a rate that is false.
    sound = ~data.invalid if np.sum(~data.invalid) > 1 else np.ones(len(measured), dtype=bool)
    seen, commanded = (
        replace(recording, telemetry=measured.rows(sound)),
        data.telemetry.rows(sound),
    )

    def beside(plant: Scenario, simulated: Telemetry) -> Replay:
        rates = [np.interp(measured.time_s, simulated.time_s, simulated[name]) for name in RATES]
        residual = measured.rates_deg_s - np.column_stack(rates)
        residual[data.invalid] = np.nan
        return Replay(simulated, residual, judge(plant, simulated).settle_time_s)

    strict, seen = _allowing_for_noise(scenario, seen)
    frictionless = None
    if scenario.table is not None and scenario.ends_when_settled:
        smooth = changed(strict, NO_FRICTION)
        frictionless = beside(smooth, _predict(smooth, seen))
    logged = closed = beside(strict, _predict(strict, seen))
    if not scenario.actuators and (scenario.table is None or is_gimbal(scenario)):
        logged = beside(scenario, free_tumble(scenario, commanded))
        closed = closed if scenario.requirement else logged
    elif data.has_valves or not scenario.valve_count:
        logged = beside(scenario, logged_commands(scenario, replace(seen, telemetry=commanded)))
    settled = judge(scenario, measured).settle_time_s
    return Comparison(
        scenario, measured, settled, logged, closed, frictionless, recording, diagnosis, notes
    )


def _allowing_for_noise(scenario: Scenario, recording: Recording) -> tuple[Scenario, Recording]:
    """A test settles when all its noisy readings are below the limit, and its true rate well below.

    A simulation has no noise, so its limit is lowered by as much, for the verdict and the board.
    """
    limit = scenario.requirement.rate_below_deg_s if scenario.requirement else None
    if limit is None or not scenario.ends_when_settled or scenario.valve_count:
        return scenario, recording
    noise = float(gyro_noise_deg_s(recording.telemetry.rates_deg_s).mean())
    margin = min(_NOISE_PEAKS * noise, limit / 2)
    parameters = all_parameters(scenario, recording.parameters)
    parameters[_EXIT_RATE] = max(parameters[_EXIT_RATE] - margin, 0.0)
    strict = changed(scenario, {"requirement.rate_below_deg_s": limit - margin})
    return strict, replace(recording, parameters=parameters)


def _predict(scenario: Scenario, recording: Recording) -> Telemetry:
    """The closed loop for as long as the recording, and on until it settles, if it will."""
    measured = recording.telemetry
    end = float(measured.time_s[-1])
    simulated = closed_loop(scenario, recording, end)
    if scenario.ends_when_settled and judge(scenario, simulated).settle_time_s is None:
        longest = max(min(_LONGEST_PREDICTION * scenario.duration_s, LONGEST_S), end)
        start = measured_state(scenario, measured)
        longer = simulate_from(scenario, start, longest, recording.parameters)
        if judge(scenario, longer).settle_time_s is not None:
            return longer
    return simulated
