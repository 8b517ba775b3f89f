"""Simulating a scenario: nominal values, ideal sensors, no noise."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from flight_sw.control import handover
from flight_sw.control.hold import NOT_BELOW
from flight_sw.dictionary.parameters import PARAMETERS
from flight_sw.dictionary.states import LAW, LAW_FAILED, MODES
from sim_reference.field.track import field_track
from sim_reference.files.errors import InputError
from sim_reference.numerics.arrays import Floats
from sim_reference.plant.model import BRIDGES, TIME, plant_model, released_state
from sim_reference.plant.motion import set_valves, set_wheel
from sim_reference.scenario.parameters import board_parameters, parameter_table
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator import loop
from sim_reference.simulator.consent import is_trusted, trust
from sim_reference.simulator.flight import COMMON_COLUMNS, FAULTS_ROW, FRAME_MS, Flight
from sim_reference.simulator.law_code import explain_failure, start_law
from sim_reference.simulator.telemetry import Telemetry

Change = tuple[float, str, float]  # a time, a parameter's name, and its new value
_DEFAULTS = np.array([row.default for row in PARAMETERS], float)


def all_parameters(
    scenario: Scenario, given: Mapping[str, float] | None = None
) -> dict[str, float]:
    """Every board parameter: as `given`, else as the scenario sets it, else its default."""
    known = {**board_parameters(scenario), **(given or {})}
    rows = parameter_table(scenario).values()
    return {row.name: float(known.get(row.name, row.default)) for row in rows}


def parameter_array(scenario: Scenario, given: Mapping[str, float] | None = None) -> Floats:
    """The same, as the `p` that the firmware's functions take."""
    p = _DEFAULTS.copy()
    p[list(parameter_table(scenario))] = list(all_parameters(scenario, given).values())
    return p


def can_simulate(scenario: Scenario) -> bool:
    """Whether `simulate_from` has a controller that it may run."""
    return not scenario.is_external and is_trusted(scenario.law)


def simulate(scenario: Scenario) -> Telemetry:
    """The test as the scenario describes it, until its requirement is met or its time is up.

    To ask for this is to consent to the scenario's law being run.
    """
    trust(scenario.law)
    return simulate_from(scenario, released_state(scenario), scenario.duration_s)


def simulate_from(
    scenario: Scenario,
    state: Floats,
    until_s: float,
    parameters: Mapping[str, float] | None = None,
    stop_when_met: bool = True,
    gyro_errors: Floats | None = None,
    changes: Sequence[Change] = (),
) -> Telemetry:
    """From a plant state, which is left as it is. `parameters` replace the scenario's.

    `gyro_errors`, in rad/s and a row for each tick, are added to what thrusters and wheels are
    steered by. Each of `changes` takes effect at the next frame.
    """
    _check_controller(scenario)
    track, start_s = field_track(scenario.field, until_s), float(state[TIME])
    flight = Flight(
        plant_model(scenario),
        state.copy(),
        parameter_array(scenario, parameters),
        track.tesla.ravel(),
        float(track.step_s),
        np.zeros((1, 3)) if gyro_errors is None else np.ascontiguousarray(gyro_errors, float),
        start_s,
    )
    goal = scenario.requirement if stop_when_met and scenario.ends_when_settled else None
    stop = (float(goal.rate_below_deg_s or 0), float(goal.hold_s)) if goal else (0.0, 0.0)
    frames = max(int((until_s - start_s) * 1000 / FRAME_MS + 1e-6), 0) + 1
    return _Simulation(scenario, flight, stop, frames, changes).run()


def _check_controller(scenario: Scenario) -> None:
    if scenario.is_external:
        raise InputError(
            f'{scenario.name}: control.mode is "external", so there is no controller to simulate; '
            "`tumble compare` replays the commands of its log"
        )
    if scenario.law and not is_trusted(scenario.law):
        raise InputError(
            f"{scenario.law.name} is a program that has not been run on this computer; read it, "
            "and then `tumble law check` it or give --trust-law"
        )


class _Simulation:
    """Runs the compiled loop from one hand-over, or change of a parameter, to the next."""

    def __init__(
        self,
        scenario: Scenario,
        flight: Flight,
        stop: tuple[float, float],
        frames: int,
        changes: Sequence[Change],
    ) -> None:
        self._scenario, self._flight, self._stop, self._frames = scenario, flight, stop, frames
        self._memories: dict[object, object] = {}
        self._changes: list[tuple[int, int, float]] = []  # frame, index and value; the next last
        for time, name, value in sorted(changes, key=lambda change: change[0])[::-1]:
            frame = math.ceil((time - flight.start_s) * 1000 / FRAME_MS - 1e-6)
            rows = parameter_table(scenario).items()
            self._changes += [(frame, index, value) for index, row in rows if row.name == name]

    def run(self) -> Telemetry:
        scenario, flight = self._scenario, self._flight
        mode, parts = MODES.index(scenario.control.mode), list[Telemetry]()
        while True:
            part, why = self._fly_mode(mode, sum(map(len, parts)))
            parts.append(part)
            if why != loop.HANDED_OVER:
                return parts[0] if len(parts) == 1 else _joined(parts)
            mode = int(flight.p[handover.NEXT])
            flight.state[BRIDGES : BRIDGES + 3] = 0
            if scenario.valve_count:
                set_valves(flight.model, flight.state, 0)
            for wheel in range(scenario.wheel_count):
                set_wheel(flight.model, flight.state, wheel, 0.0)

    def _fly_mode(self, mode: int, first: int) -> tuple[Telemetry, int]:
        scenario, flight, changes = self._scenario, self._flight, self._changes
        kind = loop.KINDS[scenario.actuator_of(MODES[mode])]
        if kind not in self._memories:
            self._memories[kind] = kind.new_memory(flight)
        law, entered_at = scenario.law if mode == LAW else None, first * FRAME_MS
        running = start_law(law, entered_at)
        names = (*COMMON_COLUMNS, *kind.COLUMNS, *(law.columns if law else ()))
        record = np.empty((len(names), self._frames - first))
        fixed = (self._memories[kind], flight, running, mode, entered_at, self._stop)
        timers, done, why = np.full(2, NOT_BELOW, np.int64), 0, loop.PAUSED
        while why == loop.PAUSED and first + done < self._frames:
            while changes and changes[-1][0] <= first + done:
                _, index, flight.p[index] = changes.pop()
            if MODES[int(flight.p[handover.NEXT])] not in ("coast", *scenario.modes):
                flight.p[handover.NEXT] = 0  # the board would not be armed for it
            end = min(changes[-1][0], self._frames) if changes else self._frames
            done, why = loop.fly(*fixed, timers, np.zeros(3), record, done, end - first)
        failure = ""
        if law and why == loop.FAILED:
            record[FAULTS_ROW, done - 1] += LAW_FAILED
            failure = explain_failure(law, running, flight.p)
        columns = kind.results(scenario, dict(zip(names, record[:, :done], strict=True)))
        return Telemetry({**columns, "mode": np.full(done, float(mode))}, failure), why


def _joined(parts: list[Telemetry]) -> Telemetry:
    """A column that a part lacks is left empty there."""
    names = dict.fromkeys(name for part in parts for name in part.columns)
    columns = {
        name: np.concatenate([t.columns.get(name, np.full(len(t), np.nan)) for t in parts])
        for name in names
    }
    return Telemetry(columns, parts[-1].law_failure)
