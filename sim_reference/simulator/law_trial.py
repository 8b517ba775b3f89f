"""Trying a law on fixed inputs, with no plant: a body at rest on its set-point, then tumbling."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from flight_sw.control.attitude import propagate
from flight_sw.control.law_call import bounded, law_inputs
from flight_sw.dictionary.states import TORQUERS, WHEELS
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.compiled import compiled
from sim_reference.numerics.rotations import rotate_back
from sim_reference.plant.torques import vector_at
from sim_reference.scenario.law.language import MODULES
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator import law_code
from sim_reference.simulator.consent import trust
from sim_reference.simulator.law_code import Running, demand, has_failed
from sim_reference.simulator.simulate import parameter_array

_CALLS, _AT_REST = 200, 2
_FIELD_T = (20e-6, 5e-6, -40e-6)
_RATE, _FIELD, _ATTITUDE, _MOMENTUM = 0, 3, 6, 10  # in a row of inputs


@dataclass(frozen=True, eq=False)
class Calls:
    rows: Floats  # for each call that succeeded: the demand, then the state after it
    failure: str


class Trial:
    """`inputs` has a row for each call. They and `p` are exact in single precision."""

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.law
        self.law = scenario.law
        trust(self.law)
        cyclic = self.law.actuator == TORQUERS
        period_s = scenario.torquers.cycle_s if cyclic else scenario.tick_s("law")
        self.period_ms = round(period_s * 1000)
        moving = {"setpoint.start_s": (_AT_REST - 0.5) * period_s}
        if scenario.setpoint.shape == "step":
            moving["setpoint.amplitude_z_deg"] = 10.0
        self.p = _single(parameter_array(scenario, moving))
        wheels = [w.inertia_kg_m2 * w.max_speed_rad_s for w in scenario.wheels]
        self.inputs = _single(_inputs(period_s, max(wheels) if self.law.actuator == WHEELS else 0))

    def describe(self, call: int) -> str:
        if call < _AT_REST:
            return "with the body at rest on its set-point"
        rate = math.degrees(np.linalg.norm(self.inputs[call, :_FIELD]))
        return f"in call {call + 1}, at {rate:.1f} °/s"

    def in_simulator(self, others: Floats | None = None) -> Calls:
        """With `others`, each call starts from the state that those rows had before it."""
        running = law_code.start_law(self.law, 0)
        rows = np.zeros((_CALLS, 3 + len(self.law.state)))
        done = _call_all(
            running, self.p, self.period_ms, self.inputs, rows if others is None else others, rows
        )
        failure = law_code.explain_failure(self.law, running, self.p) if done < _CALLS else ""
        return Calls(rows[:done], failure)

    def single_precision_difference(self, double: Calls) -> float:
        """That of nine calls in ten: rounding may also tip a threshold now and then.

        NumPy keeps float32 through arithmetic with Python's numbers, as a board does.
        """
        call_law, p = _in_single_precision(self.law.program), self.p.astype(np.float32)
        rows = np.vstack([np.zeros(double.rows.shape[1]), double.rows[:-1]]).astype(np.float32)
        for call, (row, sensed) in enumerate(zip(rows, self.inputs, strict=True)):
            rate, field, q, stored = np.split(sensed, [_FIELD, _ATTITUDE, _MOMENTUM])
            times = (call * self.period_ms, self.period_ms)
            now = law_inputs(self.p, *times, rate, field, q, vector_at(stored, 0), True)
            try:
                with np.errstate(all="ignore"):
                    rounded = law_code.as_now(list(np.hstack(now).astype(np.float32)))
                    row[:3] = bounded(call_law([0], rounded, p, row[3:]))
            except Exception:
                return math.inf
        apart = difference(double.rows, rows.astype(float))
        apart[np.isnan(apart)] = math.inf
        return float(np.quantile(apart, 0.9, method="lower"))


def difference(ours: Floats, theirs: Floats) -> Floats:
    """For each call, as a share of the largest demand, or of that state's largest value."""
    sizes = np.abs(ours).max(axis=0)
    sizes[:3] = sizes[:3].max()
    return (np.abs(ours - theirs[: len(ours)]) / np.maximum(sizes, 1e-30)).max(axis=1)


def _in_single_precision(program: str) -> Callable[..., Any]:
    """Its entry, with the functions that would return a double made to round their result."""

    def rounding(value: Any) -> Any:
        def rounded(*arguments: Any) -> Any:
            result = value(*arguments)
            return np.float32(result) if isinstance(result, float) else result

        if value is math:
            return SimpleNamespace(**{name: rounding(v) for name, v in vars(math).items()})
        return rounded if getattr(value, "__module__", "") in MODULES else value

    names: dict[str, Any] = {"__name__": "law"}
    exec(program, names)
    names |= {name: rounding(value) for name, value in names.items()}
    return names["_law_call"]


def _single(values: Floats) -> Floats:
    return values.astype(np.float32).astype(float)


def _inputs(period_s: float, momentum: float) -> Floats:
    """The rate falls from 60 to 0.1 °/s about a wandering axis."""
    rng, rows, q = np.random.default_rng(0), [], np.array([1.0, 0, 0, 0])
    speeds = np.r_[np.zeros(_AT_REST), np.radians(np.geomspace(60, 0.1, _CALLS - _AT_REST))]
    for speed, axis in zip(speeds, rng.normal(size=(_CALLS, 3)).cumsum(axis=0), strict=True):
        direction = axis / np.linalg.norm(axis)
        propagate(q, speed * direction, speed * direction, period_s)
        stored = momentum * rng.uniform(-0.5, 0.5, 3) * bool(speed)
        rows.append([*speed * direction, *rotate_back(tuple(q), _FIELD_T), *q, *stored])
    return np.array(rows)


@compiled
def _call_all(
    law: Running, p: Floats, period_ms: int, inputs: Floats, states: Floats, rows: Floats
) -> int:
    for call in range(len(inputs)):
        row, count = inputs[call], len(law.state)
        for index in range(count if call else 0):
            law.state[index] = states[call - 1, 3 + index]
        q = (row[_ATTITUDE], row[_ATTITUDE + 1], row[_ATTITUDE + 2], row[_ATTITUDE + 3])
        rate, field = vector_at(row, _RATE), vector_at(row, _FIELD)
        result = demand(
            law, p, call * period_ms, period_ms, rate, field, q, vector_at(row, _MOMENTUM)
        )
        if has_failed(law):
            return call
        rows[call, 0], rows[call, 1], rows[call, 2] = result
        for index in range(count):
            rows[call, 3 + index] = law.state[index]
    return len(inputs)
