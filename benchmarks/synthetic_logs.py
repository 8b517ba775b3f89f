"""Logs with a known truth, from equations that share no code with Tumblebench's plant.

Each is of one of three rigs, and is written as a lab would export it. Its scenario is what that lab
might believe beforehand. Nothing here imports the product.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

RIGS = ("coast-down", "detumble", "tumble")
MODELLED = ("hard iron", "gyro scale", "gyro bias", "drag", "residual dipole")
NOT_MODELLED = ("bias drift", "gyro filter", "late field", "misalignment", "late duty", "rubbing")
STEP_S = 0.1


@dataclass
class Log:
    rig: str
    effects: list[str]
    scenario: dict[str, Any]  # as dotted keys
    known: list[str]
    truth: dict[str, Any]  # by scenario key
    columns: dict[str, np.ndarray] = field(default_factory=dict)


def make_log(seed: int, clean: bool) -> Log:
    """Unless `clean`, each modelled effect is there by half, and one other effect by a third."""
    rng = np.random.default_rng([seed, clean])
    effects = [name for name in MODELLED if rng.random() < 0.5 and not clean]
    if rng.random() < 1 / 3 and not clean:
        effects.append(str(rng.choice(NOT_MODELLED)))
    rig = RIGS[seed % len(RIGS)]
    log, rates, fields, duties = (_tumble if rig == "tumble" else _table)(rig, effects, rng)

    def size(effect: str, most: float, *shape: int) -> np.ndarray:
        return rng.uniform(-most, most, shape) * (effect in effects)

    time = STEP_S * np.arange(len(rates))
    if "gyro filter" in effects:
        keep = math.exp(-STEP_S / rng.uniform(0.05, 0.3))
        rates = rates[0] + lfilter([1 - keep], [1, -keep], rates - rates[0], axis=0)
    late_s = abs(size("late field", 0.15))
    fields = np.column_stack([np.interp(time - late_s, time, axis) for axis in fields.T])
    rates = Rotation.from_rotvec(size("misalignment", 1.5, 3), degrees=True).apply(rates)
    rates = rates * (1 + size("gyro scale", 0.03, 3)) + size("gyro bias", 0.8, 3)
    rates += size("bias drift", 0.05, 3) * (time / time[-1])[:, None]
    rates += rng.normal(0, rng.uniform(0.01, 0.04), rates.shape)
    fields += size("hard iron", 3, 3) + rng.normal(0, rng.uniform(0.02, 0.08), fields.shape)
    log.columns = {"time_s": time}
    log.columns |= {f"rate_{axis}_deg_s": rates[:, at] for at, axis in enumerate("xyz")}
    if rig != "coast-down" or rng.random() < 0.6:
        log.columns |= {f"mag_{axis}_ut": fields[:, at] for at, axis in enumerate("xyz")}
    if rig == "detumble":
        rows = np.maximum(np.arange(len(time)) - 2 * ("late duty" in effects), 0)
        log.columns |= {f"duty_{axis}": duties[rows, at] for at, axis in enumerate("xyz")}
    return log


def _table(
    rig: str, effects: list[str], rng: np.random.Generator
) -> tuple[Log, np.ndarray, np.ndarray, np.ndarray]:
    """A level table that turns about the vertical; the midpoint rule at 10 ms."""
    driven, inertia, tesla = rig == "detumble", 3.4, 40e-6
    viscous = 7e-4 if driven else rng.uniform(4e-4, 1.2e-3)
    rate = math.radians(rng.uniform(6, 10) if driven else rng.uniform(15, 35))
    drag = viscous / rate * rng.uniform(0, 1) ** 2 * ("drag" in effects)
    rubbing = viscous * rate * rng.uniform(0.2, 2) * ("rubbing" in effects)
    residual = rng.uniform(-0.5, 0.5) * ("residual dipole" in effects)
    dipole, duration_s = rng.uniform(12.5, 16.5), 400 if driven else 900
    rub_from, rub_until = np.sort(rng.uniform(0, duration_s, 2))

    def spin_up(angle: float, rate: float, x: float, y: float, rubs: bool) -> float:
        magnetic = tesla * (x * math.sin(angle) + y * math.cos(angle))
        friction = viscous * rate + drag * rate * abs(rate) + rubs * rubbing * math.tanh(1e3 * rate)
        return -(friction + magnetic) / inertia

    angle, duty, samples, rows = 0.0, [0.0, 0.0], [], []
    for step in range(100 * duration_s):
        phase = step % 100
        if driven and phase == 0 and len(samples) > 1:
            demand = (-1000 / 15 * (samples[-1] - samples[-2])).clip(-0.7, 0.7)
            duty = np.where(np.abs(demand) < 0.05, 0, demand).round(2).tolist()
        if phase == 90:
            samples.append(np.array([math.cos(angle), -math.sin(angle)]))
        if phase % 10 == 0:
            rows.append((angle, rate, *duty))
        x, y = (math.copysign(dipole, d) * (phase < round(100 * abs(d))) for d in duty)
        inputs = (x + residual, y, rub_from < step / 100 < rub_until)
        middle = spin_up(
            angle + 0.005 * rate, rate + 0.005 * spin_up(angle, rate, *inputs), *inputs
        )
        angle, rate = angle + 0.01 * (rate + 0.005 * middle), rate + 0.01 * middle
    angles, rates, *duties = np.array(rows).T
    none = np.zeros(len(rows))
    scenario = {
        "duration_s": duration_s,
        "table.viscous_friction_nm_s": 7e-4,
        "field.constant_ut": [40, 0, 0],
        "control.mode": "detumble" if driven else "coast",
        "torquers.time_constant_s": 0.0,
    }
    known = ["body.inertia_kg_m2", *(["table.viscous_friction_nm_s"] * driven)]
    truth = (
        {"torquers.dipole_a_m2": [dipole, dipole, math.nan]}
        if driven
        else {"table.viscous_friction_nm_s": viscous}
    )
    return (
        Log(rig, effects, scenario, known, truth),
        np.column_stack([none, none, np.degrees(rates)]),
        1e6 * tesla * np.column_stack([np.cos(angles), -np.sin(angles), none]),
        np.column_stack([*duties, none]),
    )


def _tumble(
    rig: str, effects: list[str], rng: np.random.Generator
) -> tuple[Log, np.ndarray, np.ndarray, np.ndarray]:
    """A free 3U CubeSat in a constant field; the field is integrated in body axes."""
    believed = np.array([0.034, 0.035, 0.0072])
    moments = believed * (1 + rng.uniform(-0.04, 0.04, 3))
    moments *= believed.sum() / moments.sum()  # rates cannot show the inertia's size
    eddy = rng.uniform(0, 1000) * ("drag" in effects)
    residual = rng.uniform(-0.05, 0.05, 3) * ("residual dipole" in effects)
    leak = rng.uniform(-2e-6, 2e-6, 3) * ("rubbing" in effects)

    def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return a[[1, 2, 0]] * b[[2, 0, 1]] - a[[2, 0, 1]] * b[[1, 2, 0]]

    def slope(_: float, y: np.ndarray) -> np.ndarray:
        rate, seen = y[:3], 1e-6 * y[3:]
        torque = cross(residual + eddy * cross(rate, seen), seen) + leak
        return np.concatenate(
            [(torque - cross(rate, moments * rate)) / moments, cross(y[3:], rate)]
        )

    time, lab = np.arange(0, 200, STEP_S), [25.0, 0.0, -30.0]
    start = np.r_[np.radians(rng.uniform(8, 20, 3) * rng.choice([-1, 1], 3)), lab]
    y = solve_ivp(slope, (0, 200), start, "DOP853", time, rtol=1e-8, atol=1e-10).y.T
    scenario = {
        "duration_s": 200,
        "body.inertia_kg_m2": believed.tolist(),
        "field.constant_ut": lab,
        "control.mode": "coast",
    }
    truth = {"body.inertia_kg_m2": np.where(np.eye(3), np.diag(moments), np.nan)}
    return Log(rig, effects, scenario, [], truth), np.degrees(y[:, :3]), y[:, 3:], np.zeros((0, 3))
