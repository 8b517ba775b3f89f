"""One axis of a scenario as the robust study sees it, and what gains cost on it."""

import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import stats
from scipy.stats import qmc

from sim_reference.files.errors import InputError
from sim_reference.files.settings import Number, Section
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.scenario import Scenario
from sim_reference.studies import evaluation
from sim_reference.studies.robust import paper
from sim_reference.studies.robust.actuator import directions, valve_limits_ms
from sim_reference.studies.robust.kernel import ERROR, OVERSHOOT, PEAK_ERROR, Manoeuvre, Plants

UNCERTAINTIES = ("inertia", "thrust", "disturbance", "delay")
# Statistics over the plants: the mean of each of the kernel's measures, the σ of the error, the
# share of the plants that overshoot beyond the limit, and the share that keep every limit.
MEAN, MEAN_PEAK_ERROR, MEAN_FUEL, MEAN_OVERSHOOT, MEAN_FIRINGS, SIGMA, OVER, WITHIN = range(8)
TRAINING, FRESH = range(2)
PENALTY = 1000.0
_LEAST_SHARE = 0.1  # of the nominal inertia and thrust: a Gaussian would reach zero
_LEAST_STEP_DEG = 0.5

Ratio = Annotated[Number, Field(ge=0, le=1e6)]
Limit = Annotated[Number, Field(gt=0, le=1e6)]


class Settings(Section):
    bounded: bool = Field(True, strict=True)  # else as in the paper, which bounds overshoot alone
    anti_windup: bool = Field(True, strict=True)  # the firmware always has it
    inertia_sigma_percent: Number = Field(20.0, ge=0, le=50)
    thrust_sigma_percent: Number = Field(20.0, ge=0, le=50)
    disturbance_sigma_nm: Number | None = Field(None, ge=0, le=100)  # else 5 % of the torque
    delay_sigma_s: Number | None = Field(None, ge=0, le=0.2)  # else half the delay
    weight_ratio: Ratio = 180.0  # of σ to the mean
    weight_ratios: tuple[Ratio, ...] = Field((0.1, 1.0, 10.0, 180.0), min_length=1, max_length=20)
    gain_limits: tuple[Limit, Limit, Limit] | None = None  # else the paper's, scaled to the plant
    samples: int = Field(1000, ge=10, le=100_000, strict=True)
    fresh_samples: int = Field(10_000, ge=10, le=100_000, strict=True)
    population: int = Field(70, ge=4, le=1000, strict=True)
    generations: int = Field(200, ge=1, le=5000, strict=True)  # at most
    stop_change_rad: Number = Field(1e-7, ge=0)


@dataclass(frozen=True)
class Draws:
    """Gaussian plants by Latin hypercube. Each `stream` of a seed is independent of the others."""

    nominal: tuple[float, ...]
    sigmas: tuple[float, ...]
    count: int
    seed: int
    stream: int = TRAINING

    def plants(self) -> Floats:
        cube = qmc.LatinHypercube(4, rng=np.random.default_rng([self.seed, self.stream]))
        plants = np.add(self.nominal, stats.norm.ppf(cube.random(self.count)) * self.sigmas)
        inertia, torque, _, _ = self.nominal
        return np.maximum(plants, (_LEAST_SHARE * inertia, _LEAST_SHARE * torque, -np.inf, 0))

    def only(self, uncertainty: str) -> "Draws":
        kept = (
            s * (name == uncertainty) for name, s in zip(UNCERTAINTIES, self.sigmas, strict=True)
        )
        return dataclasses.replace(self, sigmas=tuple(kept))

    def scaled(self, factor: float) -> "Draws":
        return dataclasses.replace(self, sigmas=tuple(factor * sigma for sigma in self.sigmas))


@dataclass(frozen=True)
class Problem:
    axis: int
    manoeuvre: Manoeuvre
    trigger: tuple[float, float]  # on and off, in N·m
    training: Draws
    fresh: Draws
    gain_limits: tuple[float, ...]
    limits: tuple[float, ...]  # of a response's PEAK_ERROR ... FIRINGS; infinite for none

    @property
    def nominal(self) -> Draws:
        return dataclasses.replace(self.training.scaled(0), count=1)

    @property
    def is_the_papers(self) -> bool:
        return np.allclose((*self.training.nominal, *self.trigger), (*paper.PLANT, *paper.TRIGGER))

    def limit(self, measure: int) -> float:
        return self.limits[measure - PEAK_ERROR]

    def controllers(self, gains: Floats) -> Floats:
        return np.column_stack((gains, np.tile(self.trigger, (len(gains), 1))))

    def penalty(self, figures: Floats, margin: float = 0.0) -> Floats:
        """Large, and growing with the excess so that a search can find its way back."""
        used = figures[..., MEAN_PEAK_ERROR:SIGMA] / np.multiply(self.limits, 1 - margin)
        excess = np.maximum(used - 1, 0).sum(axis=-1)
        return np.where(excess > 0, PENALTY * (1 + excess), 0.0)


def weighted_error(figures: Floats, ratio: float) -> Floats:
    """w₁·mean + w₂·σ, in rad, with w₂/w₁ = `ratio` and w₁ + w₂ = 1."""
    return (figures[..., MEAN] + ratio * figures[..., SIGMA]) / (1 + ratio)


def problem_of(scenario: Scenario, settings: Settings, seed: int) -> Problem:
    """The axis with the largest step, as a rigid body on its own."""
    evaluation.check_pointing(scenario)
    steps = np.subtract(scenario.setpoint.angle_deg, scenario.cube.attitude_deg)
    steps = (steps + 180) % 360 - 180
    axis = max(scenario.pointed_axes, key=lambda index: abs(steps[index]))
    if scenario.setpoint.shape != "step" or abs(steps[axis]) < _LEAST_STEP_DEG:
        raise InputError(
            f"{scenario.name}: this study needs a step of at least {_LEAST_STEP_DEG}° "
            "from body.attitude_deg to setpoint.angle_deg"
        )
    thrusters, bounds = scenario.thrusters, scenario.requirement
    both = directions(scenario, axis)
    if not settings.anti_windup:
        both = (both[0]._replace(saturation_nm=math.inf), both[1]._replace(saturation_nm=math.inf))
    inertia = float(scenario.cube.inertia[axis, axis])
    torque = (both[0].torque_nm + both[1].torque_nm) / 2
    disturbance = float((scenario.cube.from_body @ scenario.body.disturbance_nm)[axis])
    nominal = (inertia, torque, disturbance, thrusters.delay_s)
    sigmas = (
        inertia * settings.inertia_sigma_percent / 100,
        torque * settings.thrust_sigma_percent / 100,
        0.05 * torque if settings.disturbance_sigma_nm is None else settings.disturbance_sigma_nm,
        thrusters.delay_s / 2 if settings.delay_sigma_s is None else settings.delay_sigma_s,
    )
    duration = scenario.duration_s - scenario.setpoint.start_s
    if duration < 1:
        raise InputError(f"{scenario.name}: setpoint.start_s leaves no time for the step")
    lags = (thrusters.lag_s, thrusters.lag_s * (thrusters.lag_order - 1))
    judged, tick = bounds.hold_s if bounds else 10.0, 1 / thrusters.rate_hz
    on = scenario.schmitt.on_nm
    size = paper.GAIN_LIMIT * on / paper.TRIGGER[0]
    pace = math.sqrt(inertia / torque / paper.PLANT[0])
    step = math.radians(steps[axis])
    return Problem(
        axis,
        Manoeuvre(step, duration, judged, tick, lags, both, valve_limits_ms(thrusters)),
        (on, on * scenario.schmitt.off_ratio),
        Draws(nominal, sigmas, settings.samples, seed, TRAINING),
        Draws(nominal, sigmas, settings.fresh_samples, seed, FRESH),
        settings.gain_limits or tuple(min(size * pace**power, 1e6) for power in (0, 1, -1)),
        _limits(scenario, settings.bounded),
    )


def _limits(scenario: Scenario, bounded: bool) -> tuple[float, ...]:
    bounds = scenario.requirement
    overshoot = ((bounds and bounds.overshoot_below_percent) or paper.OVERSHOOT_PERCENT) / 100
    if not bounded:
        return math.inf, math.inf, overshoot, math.inf
    error = math.radians((bounds and bounds.error_below_deg) or math.inf)
    fuel = min((bounds and bounds.fuel_below_n_s) or math.inf, scenario.thrusters.budget_n_s)
    return error, max(fuel, 1e-9), overshoot, (bounds and bounds.firings_below) or math.inf


@functools.lru_cache(maxsize=4)
def discretised_plants(manoeuvre: Manoeuvre, draws: Draws) -> Plants:
    return Plants(manoeuvre, draws.plants())


def responses(problem: Problem, draws: Draws, controllers: Floats) -> Floats:
    return discretised_plants(problem.manoeuvre, draws).responses(controllers)


def statistics(problem: Problem, draws: Draws, gains: Floats) -> Floats:
    """A row of MEAN ... WITHIN for each row of gains."""
    return summarised(problem, responses(problem, draws, problem.controllers(gains)))


def summarised(problem: Problem, found: Floats) -> Floats:
    over = found[..., OVERSHOOT] > problem.limit(OVERSHOOT)
    within = (found[..., PEAK_ERROR:] < problem.limits).all(axis=-1)
    rest = found[..., ERROR].std(axis=-1), over.mean(axis=-1), within.mean(axis=-1)
    return np.concatenate((found.mean(axis=-2), np.stack(rest, axis=-1)), axis=-1)
