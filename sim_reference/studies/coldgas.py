"""PD gains by genetic algorithm for each of several nozzle layouts, and the layouts side by side.

After Saadatdar Arani, Nosratollahi, Adami and Ahangarani Farahani, Journal of Aerospace Mechanics
20(2), 2024.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from sim_reference.analysis import pointing
from sim_reference.files.errors import InputError
from sim_reference.files.settings import Number, Section
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.files import changed
from sim_reference.scenario.scenario import Scenario
from sim_reference.scenario.thrusters import AXES
from sim_reference.simulator.telemetry import ANGLES, RATES, Telemetry, on_time_columns
from sim_reference.studies import evaluation, search
from sim_reference.studies.evaluation import Choice, Gyro
from sim_reference.studies.result_table import ResultTable
from sim_reference.studies.work import Work

ANGLE_NAMES = ("roll", "pitch", "yaw")
TASKS = ("regulation", "tracking")
# The paper's table 7, by layout and task, for roll and pitch. It says ITAE and states no unit, but
# its equations 17 and 20 have no factor t, so we read it as ∫|e| dt in rad·s.
PAPER_IAE_RAD_S = {
    "three": {"regulation": (0.907, 0.534), "tracking": (0.5237, 0.331)},
    "four": {"regulation": (0.783, 0.493), "tracking": (0.4741, 0.291)},
}
# Its table 8 for roll and pitch, summed over the two tasks, and read as joules.
PAPER_ENERGY_J = {
    "three": (7.95e-4 + 5.948e-4, 15.019e-4 + 14e-4),
    "four": (6.65e-4 + 3.19e-4, 8.66e-4 + 7.89e-4),
}
MOST_LAYOUTS = 6
_GAIN_UNITS = (("kp", "nm_rad"), ("kd", "nm_s_rad"))
# Gains are sought within these multiples of the inertia, in 1/s² and 1/s.
_KP_RANGE = (0.1, 100.0)
_KD_RANGE = (0.2, 20.0)
_MARGIN = 0.8  # of each bound of the requirement: a bench is not quite its model
_PENALTY = 10.0
_RUNS_PER_TASK = 5
_COMPARABLE = (0.5, 0.98)  # of the largest inertia: such a layout is also tuned with that one
_SINE_AMPLITUDE_DEG = 7.0


class Settings(Section):
    population: int = Field(50, ge=4, le=1000, strict=True)
    generations: int = Field(50, ge=1, le=1000, strict=True)
    mutation_percent: Number = Field(40.0, gt=0, le=100)


@dataclass(frozen=True, eq=False)
class Response:
    scenario: Scenario
    telemetry: Telemetry

    @property
    def errors_deg(self) -> Floats:
        return np.nan_to_num(pointing.errors_deg(self.scenario, self.telemetry))

    @property
    def iae_deg_s(self) -> float:
        return float(np.degrees(self.iae_rad_s.sum()))

    @property
    def iae_rad_s(self) -> Floats:
        """∫|e| dt of roll, pitch and yaw."""
        return np.trapezoid(np.radians(np.abs(self.errors_deg)), self.telemetry.time_s, axis=0)

    @property
    def energy_j(self) -> Floats:
        """The paper's W = Σ f·Δx about each axis: the nozzles' work, with braking counted too."""
        open_s = pointing.totals(self.telemetry, on_time_columns(self.scenario.valve_count))
        impulses = np.diff(open_s, axis=0) @ self.scenario.thrusters.torques()
        rates = np.radians(self.telemetry.stack(RATES))
        return np.abs(impulses * (rates[1:] + rates[:-1]) / 2).sum(axis=0)

    def figures(self) -> dict[str, float]:
        scenario, time = self.scenario, self.telemetry.time_s
        itae = [float(np.trapezoid(time * np.abs(errors), time)) for errors in self.errors_deg.T]
        fuel = float(pointing.fuel_n_s(scenario, self.telemetry)[-1])
        return {
            "iae_deg_s": self.iae_deg_s,
            **_by_angle("itae_{}_deg_s2", itae),
            "fuel_n_s": fuel,
            "gas_g": 1000 * scenario.thrusters.gas_kg(fuel),
            "firings": pointing.firings(scenario, self.telemetry),
            **_by_angle("iae_{}_rad_s", self.iae_rad_s.tolist()),
            **_by_angle("energy_{}_j", self.energy_j.tolist()),
        }


@dataclass(frozen=True, eq=False)
class Design:
    choice: Choice
    history: list[float]  # the best cost after each generation
    tuned: dict[str, Response]  # by task
    given: dict[str, Response]  # with the gains that the scenario came with

    @property
    def inertia_kg_m2(self) -> float:
        return _inertia(self.choice.scenario)

    @property
    def mass_kg(self) -> float | None:
        table = self.choice.scenario.table
        return table.mass_kg if table else None


@dataclass(frozen=True, eq=False)
class Result:
    settings: Settings
    designs: dict[str, Design]
    heaviest: str  # the layout with the largest inertia
    equalised: dict[str, Design]  # lighter layouts, tuned again with that inertia

    @property
    def best(self) -> str:
        return min(self.designs, key=lambda name: self.designs[name].history[-1])

    @property
    def choice(self) -> Choice:
        return self.designs[self.best].choice

    def summary(self) -> dict[str, Any]:
        designs = {
            name: {
                "inertia_kg_m2": design.inertia_kg_m2,
                "chosen": design.choice.values,
                "nozzles": design.choice.scenario.valve_count,
                "mass_kg": design.mass_kg,
                **{task: response.figures() for task, response in design.tuned.items()},
            }
            for name, design in self.designs.items()
        }
        equalised = {
            name: {task: response.figures() for task, response in design.tuned.items()}
            for name, design in self.equalised.items()
        }
        return {"best": self.best, "designs": designs, "with_largest_inertia": equalised}

    def tables(self) -> dict[str, ResultTable]:
        """A layout stands in them by its number; study.json has the scenarios in that order."""
        gains = [f"{gain}_{a}_{unit}" for gain, unit in _GAIN_UNITS for a in AXES]
        measures = self.designs[self.best].tuned[TASKS[0]].figures()
        what = ("layout", "nozzles", "mass_kg", "gains", "task")
        history = [
            (layout, number, cost)
            for layout, design in enumerate(self.designs.values(), 1)
            for number, cost in enumerate(design.history, 1)
        ]
        return {
            "comparison": ResultTable((*what, *gains, *measures), self._compared()),
            "convergence": ResultTable(("layout", "generation", "cost_deg_s"), history),
            "responses": ResultTable(("layout", "task", "time_s", *ANGLES), self._responses()),
        }

    def _compared(self) -> Iterator[tuple[object, ...]]:
        for layout, (name, design) in enumerate(self.designs.items(), 1):
            origins = {"tuned": design.tuned, "given": design.given}
            if name in self.equalised:
                origins["tuned with the largest inertia"] = self.equalised[name].tuned
            for origin, responses in origins.items():
                for task, response in responses.items():
                    pid = response.scenario.pid
                    what = layout, response.scenario.valve_count, design.mass_kg, origin, task
                    yield *what, *pid.kp_nm_rad, *pid.kd_nm_s_rad, *response.figures().values()

    def _responses(self) -> Iterator[tuple[object, ...]]:
        for layout, design in enumerate(self.designs.values(), 1):
            for task, response in design.tuned.items():
                for row in response.telemetry.stack(("time_s", *ANGLES)).tolist():
                    yield layout, task, *row


def check(scenarios: Sequence[Scenario]) -> None:
    if len(scenarios) > MOST_LAYOUTS:
        raise InputError(f"{len(scenarios)} scenarios are given; the limit is {MOST_LAYOUTS}")
    for scenario in scenarios:
        evaluation.check_pointing(scenario)
        steps = np.subtract(scenario.setpoint.angle_deg, scenario.cube.attitude_deg)
        if not steps[scenario.pointed_axes].any():
            raise InputError(
                f"{scenario.name}: starts at its set-point, which leaves nothing to regulate; "
                "give a body.attitude_deg"
            )
        _tasks(scenario)


def run(scenarios: Sequence[Scenario], settings: Settings, gyro: Gyro, work: Work) -> Result:
    named = {}
    for number, scenario in enumerate(scenarios, 1):
        alike = sum(other.name == scenario.name for other in scenarios) > 1
        named[f"{scenario.name} ({number})" if alike else scenario.name] = scenario
    # A layout with less inertia turns sooner. Tuning it on the same body shows how much that is.
    heaviest = max(named, key=lambda name: _inertia(named[name]))
    inertia = {"body.inertia_kg_m2": named[heaviest].body.inertia.tolist()}
    lighter = {
        name: changed(scenario, inertia)
        for name, scenario in named.items()
        if _COMPARABLE[0] < _inertia(scenario) / _inertia(named[heaviest]) < _COMPARABLE[1]
    }

    def tuned(stage: str, scenario: Scenario) -> Design:
        work.stage(stage, 1 / (len(named) + len(lighter)))
        return _design(scenario, settings, gyro, work)

    designs = {name: tuned(name, scenario) for name, scenario in named.items()}
    equalised = {name: tuned(f"{name}, same inertia", each) for name, each in lighter.items()}
    return Result(settings, designs, heaviest, equalised)


def _inertia(scenario: Scenario) -> float:
    """The mean moment about the steered axes."""
    return float(scenario.cube.inertia.diagonal()[scenario.pointed_axes].mean())


def _by_angle(name: str, values: Sequence[float]) -> dict[str, float]:
    return {name.format(angle): value for angle, value in zip(ANGLE_NAMES, values, strict=True)}


def _design(scenario: Scenario, settings: Settings, gyro: Gyro, work: Work) -> Design:
    regulation, axes = _tasks(scenario)[TASKS[0]], scenario.pointed_axes

    def costs(gains: Floats) -> Floats:
        firsts = range(0, len(gains), _RUNS_PER_TASK)
        tasks = ((regulation, gains[first : first + _RUNS_PER_TASK], gyro) for first in firsts)
        return np.concatenate(list(work.results(_costs, tasks)))

    # A chromosome is kp and kd of one axis, then of the next.
    inertias = scenario.cube.inertia.diagonal()[axes]
    low, high = (
        np.outer(inertias, ends).ravel() for ends in zip(_KP_RANGE, _KD_RANGE, strict=True)
    )
    high = np.minimum(high, 1e6)
    mutation = settings.mutation_percent / 100
    algorithm = search.roulette_search(settings.population, mutation, gyro.seed)
    steps = search.generations(algorithm, np.minimum(low, high / 10), high, costs, gyro.seed)
    history = []
    for gains, cost in itertools.islice(steps, settings.generations):
        history.append(float(cost[0, 0]))
        best = gains[0].reshape(-1, 2)
        work.advance(len(history) / settings.generations, f"generation {len(history)}")
    values = {
        f"pid.{gain}_{unit}": evaluation.on_axes(
            getattr(scenario.pid, f"{gain}_{unit}"), dict(zip(axes, column, strict=True))
        )
        for (gain, unit), column in zip(_GAIN_UNITS, best.T, strict=True)
    }
    choice = evaluation.choose(scenario, values, gyro)
    tuned, given = (
        {
            task: Response(case, evaluation.evaluate(case, gyro))
            for task, case in _tasks(source).items()
        }
        for source in (choice.scenario, scenario)
    )
    return Design(choice, history, tuned, given)


def _costs(scenario: Scenario, chromosomes: Floats, gyro: Gyro) -> Floats:
    """The integral of absolute error, with a penalty near the requirement's bounds."""
    names = [
        f"pid.{gain}_{AXES[a]}_{unit}" for a in scenario.pointed_axes for gain, unit in _GAIN_UNITS
    ]
    costs = []
    for gains in chromosomes.tolist():
        telemetry = evaluation.evaluate(
            scenario, gyro, parameters=dict(zip(names, gains, strict=True))
        )
        excess = max(evaluation.constraint_ratio(scenario, telemetry) - _MARGIN, 0)
        costs.append(Response(scenario, telemetry).iae_deg_s * (1 + _PENALTY * excess))
    return np.array(costs)


def _tasks(scenario: Scenario) -> dict[str, Scenario]:
    """A scenario with no sine of its own tracks the paper's."""
    sine: dict[str, Any] = {"setpoint.shape": "sine"}
    if not any(scenario.setpoint.amplitude_deg):
        amplitudes = dict.fromkeys(scenario.pointed_axes, _SINE_AMPLITUDE_DEG)
        sine["setpoint.amplitude_deg"] = evaluation.on_axes((0, 0, 0), amplitudes)
        sine["setpoint.phase_deg"] = [0, 90, 0]
    regulation = changed(scenario, {"setpoint.shape": "step"})
    return dict(zip(TASKS, (regulation, changed(scenario, sine)), strict=True))
