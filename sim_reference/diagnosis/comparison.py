"""Comparing a recording with its replays in simulation."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from flight_sw.control import torquer_cycle
from flight_sw.dictionary.states import TORQUERS
from sim_reference.analysis.actuators import KINDS, kinds_of
from sim_reference.analysis.gyro_noise import gyro_noise_deg_s
from sim_reference.analysis.replay import (
    HARD_IRON,
    ParameterSet,
    closed_loop,
    in_stretches,
    open_loop,
)
from sim_reference.analysis.run_data import RunData
from sim_reference.analysis.verdict import clock_text, judge
from sim_reference.diagnosis.diagnosis import Diagnosis, diagnose, unlogged_kinds
from sim_reference.diagnosis.finding import Finding
from sim_reference.files.errors import InputError
from sim_reference.fitting import unknowns as u
from sim_reference.fitting.foreign_log import (
    free_coast,
    free_coast_notes,
    mounted_as_logged,
    with_cycle_phase,
    with_torquer_commands,
)
from sim_reference.fitting.sway import is_turntable
from sim_reference.fitting.tumble import free_tumble
from sim_reference.numerics.arrays import Floats, rms
from sim_reference.scenario.files import changed
from sim_reference.scenario.scenario import LONGEST_S, Scenario
from sim_reference.simulator.simulate import (
    all_parameters,
    can_simulate,
    parameter_array,
)
from sim_reference.simulator.telemetry import DUTIES, FIELDS, RATES, Recording, Telemetry

NO_FRICTION = dict.fromkeys((u.VISCOUS, u.QUADRATIC, u.CONSTANT), 0.0)
_DRIFTED = 0.1  # of the rate: an open-loop replay that is further out has lost the test
_HORIZON_DEG = 720.0  # over more turns, a small error of inertia puts the nutation out of phase
_LONGEST_PREDICTION = 3  # a prediction may run for this many times the scenario's duration
_NOISE_PEAKS = 2.0  # sigmas: about the largest reading in a hold of some seconds
_EXIT_RATE = "bdot.exit_rate_deg_s"
_INFERRED = (
    "The log lacks the magnetorquers' commands or the field, so they were worked out from its "
    "rates by the scenario's law. Magnetorquer faults are then not observable, and a fit assumes "
    "that law and that field."
)
_TURNTABLE = (
    "The rates about x and y show only the gyro's noise, although the scenario's table would have "
    'tilted. So it is taken to turn about z alone, as with table.axes = "z".'
)


@dataclass(frozen=True, eq=False)
class Replay:
    telemetry: Telemetry
    residual_deg_s: Floats  # measured less simulated, a row for each measured one
    settle_time_s: float | None

    @property
    def rms_error_deg_s(self) -> float:
        """Of the length of the residual vector."""
        lengths = np.linalg.norm(self.residual_deg_s, axis=1)
        known = np.isfinite(lengths)
        return rms(lengths[known]) if known.any() else float("nan")


@dataclass(frozen=True, eq=False)
class Comparison:
    scenario: Scenario
    measured: Telemetry
    settle_time_s: float | None
    logged: Replay  # the logged commands, open loop
    stretches: Replay  # the same, from the measured state every `horizon_s`
    horizon_s: float
    closed: Replay | None  # None if the controller is not one that we can run
    frictionless: Replay | None  # the closed loop again, with the table's friction taken away
    recording: Recording
    diagnosis: Diagnosis
    notes: tuple[str, ...]  # what had to be assumed

    @property
    def rms_error_deg_s(self) -> float:
        return self.logged.rms_error_deg_s

    @property
    def prediction_rms_error_deg_s(self) -> float:
        return self.stretches.rms_error_deg_s

    @property
    def drifted(self) -> bool:
        """Whether the open-loop replay has lost the test, although its stretches follow it.

        With no feedback, any small error grows, so its figure then says nothing of the model.
        """
        limit = max(_DRIFTED * rms(self.measured.speed_deg_s), 3 * self.prediction_rms_error_deg_s)
        return not self.rms_error_deg_s <= limit

    @property
    def headline(self) -> Replay:
        """Of the replays of the logged commands, the one whose error means something."""
        return self.stretches if self.drifted else self.logged

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self.diagnosis.findings


def compare(
    recording: Recording, scenario: Scenario | None = None, horizon_s: float | None = None
) -> Comparison:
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
    commanded, inferred = measured, False
    if scenario.actuators & TORQUERS and not scenario.is_external:
        p = parameter_array(scenario, recording.parameters)
        if inferred := can_simulate(scenario) and not measured.has(*DUTIES, *FIELDS):
            commanded = with_torquer_commands(scenario, measured, p)
            notes.append(_INFERRED)
        elif measured.has(*DUTIES) and not measured.has("cycle_ms"):
            commanded = with_cycle_phase(measured, torquer_cycle.cycle_ms(p) / 1000)
    if scenario.law and not can_simulate(scenario):
        notes.append(
            f"The closed loop is left out: {scenario.law.name} is a program that came with the "
            "run, and has not been run on this computer. Read it, and then give --trust-law."
        )
    diagnosis = diagnose(recording, scenario, commanded, inferred)
    if recording.scenario is None and is_turntable(diagnosis.data):
        with contextlib.suppress(InputError):  # the scenario itself starts with a tilt
            scenario = changed(scenario, {"table.axes": "z"})
            diagnosis = diagnose(recording, scenario, commanded, inferred)
            notes.append(_TURNTABLE)
    notes += _command_notes(diagnosis.data)
    horizon_s = _horizon(diagnosis.data, horizon_s)
    return _replayed(recording, scenario, diagnosis, tuple(notes), horizon_s)


def compare_again(before: Comparison, fitted: ParameterSet) -> Comparison:
    """The same run beside another plant, with its sensors' errors taken from the readings."""

    def corrected(telemetry: Telemetry) -> Telemetry:
        columns = dict(zip(RATES, fitted.true_rates_deg_s(telemetry.rates_deg_s).T, strict=True))
        if telemetry.has(*FIELDS):
            fields = telemetry.stack(FIELDS) - fitted.sensor_errors[HARD_IRON]
            columns |= dict(zip(FIELDS, fields.T, strict=True))
        return Telemetry({**telemetry.columns, **columns})

    data = before.diagnosis.data
    diagnosis = replace(before.diagnosis, data=replace(data, telemetry=corrected(data.telemetry)))
    recording = replace(before.recording, telemetry=corrected(before.measured))
    return _replayed(recording, fitted.scenario, diagnosis, before.notes, before.horizon_s)


def _command_notes(data: RunData) -> Iterator[str]:
    scenario, driven = data.scenario, kinds_of(data.scenario)
    logged = [type(each) for each in data.actuators]
    for each, described in zip(data.actuators, data.columns, strict=True):
        yield from each.assumptions()
        found = each.columns_in(data.telemetry.columns).items()
        count = described.stop - described.start
        for name, label in found if len(found) > count else ():
            if int(label) > count and np.nan_to_num(data.telemetry[name]).any():
                yield f"The log's {name} is left out: the scenario has only {count} of them."
    for kind in (kind for kind in KINDS if kind not in logged):
        columns = kind.columns_in(data.telemetry.columns)
        if kind in driven and (kind.strong or scenario.is_external):
            how = (
                "replayed without them"
                if not can_simulate(scenario)
                else "compared in closed loop only"
            )
            yield f"The log does not say {kind.not_logged}, so it is {how}."
        elif kind not in driven and any(
            np.nan_to_num(data.telemetry[name]).any() for name in columns
        ):
            yield (
                f"The log holds commands for {kind.name}, which are left out. To replay them, give "
                f'a scenario that describes its {kind.name}, with control.mode = "external".'
            )


def _horizon(data: RunData, asked_s: float | None) -> float:
    if asked_s is None:  # short against the test, and long against a row
        rate = max(float(np.quantile(data.telemetry.speed_deg_s, 0.9)), 1.0)
        usual_s = max(min(data.duration_s / 20, 30.0, _HORIZON_DEG / rate), 10 * data.step_s)
        return float(f"{usual_s:.1g}")
    if not data.step_s * 0.999 <= asked_s <= LONGEST_S:
        raise InputError(
            f"--horizon {asked_s:g}: give from {data.step_s:.3g} s, the time between two rows, "
            f"to {LONGEST_S} s"
        )
    return asked_s


def _replayed(
    recording: Recording,
    scenario: Scenario,
    diagnosis: Diagnosis,
    notes: tuple[str, ...],
    horizon_s: float,
) -> Comparison:
    # The replays show the actuators as the scenario has them, so that a fault stands out.
    measured, data = recording.telemetry, replace(diagnosis.data, actuator_fault=None)
    if np.sum(~data.invalid) < 2:
        data = replace(data, invalid=np.zeros_like(data.invalid))
    # No replay may start from a rate that is false.
    seen = replace(recording, telemetry=measured.rows(~data.invalid))

    def beside(plant: Scenario, simulated: Telemetry) -> Replay:
        rates = [np.interp(measured.time_s, simulated.time_s, simulated[name]) for name in RATES]
        residual = measured.rates_deg_s - np.column_stack(rates)
        residual[diagnosis.data.invalid] = np.nan
        return Replay(simulated, residual, judge(plant, simulated).settle_time_s)

    closed = frictionless = None
    if can_simulate(scenario):
        strict, seen = _allowing_for_noise(scenario, seen)
        closed = beside(strict, _predict(strict, seen))
        if scenario.table is not None and scenario.ends_when_settled:
            smooth = changed(strict, NO_FRICTION)
            frictionless = beside(smooth, _predict(smooth, seen))
    if closed is not None and unlogged_kinds(data):
        logged = stretches = closed
    else:
        free = not scenario.actuators and (scenario.table is None or u.is_gimbal(scenario))
        logged, stretches = (
            beside(scenario, replayed.rows(~data.invalid))
            for replayed in (
                free_tumble(data, scenario) if free else open_loop(data, scenario),
                in_stretches(data, scenario, horizon_s, diagnosis.up),
            )
        )
        closed = logged if free and not scenario.requirement else closed
    settled = judge(scenario, measured).settle_time_s
    replays = (logged, stretches, horizon_s, closed, frictionless)
    return Comparison(scenario, measured, settled, *replays, recording, diagnosis, notes)


def _allowing_for_noise(scenario: Scenario, recording: Recording) -> tuple[Scenario, Recording]:
    """A test settles when all its noisy readings are below the limit, and its true rate well below.

    A simulation has no noise, so its limit is lowered by as much, for the verdict and the board.
    """
    limit = scenario.requirement.rate_below_deg_s if scenario.requirement else None
    if (
        limit is None
        or not scenario.ends_when_settled
        or any(kind.strong for kind in kinds_of(scenario))
    ):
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
        longer = closed_loop(scenario, recording, longest, stop_when_met=True)
        if judge(scenario, longer).settle_time_s is not None:
            return longer
    return simulated
