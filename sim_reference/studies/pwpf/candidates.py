"""Choosing a modulator within the preferred region, by trying candidates in a closed loop."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.files import changed
from sim_reference.scenario.scenario import Scenario
from sim_reference.studies import evaluation
from sim_reference.studies.evaluation import CONSTRAINT_RATIO, ERROR, PASSED, Gyro
from sim_reference.studies.pwpf.kernel import FUEL
from sim_reference.studies.pwpf.regions import (
    LEVELS,
    ZERO,
    Plot,
    Span,
    longest_span,
)
from sim_reference.studies.work import Work

MAX_IDLE_DUTY = 0.01  # the most that a recommended modulator may fire on noise alone
_INERTIA_SHARES = (1.0, 0.95, 1.05)  # a run with each
_PHYSICAL_FORM = ("gain", "on_nm", "off_nm", "output_nm")


@dataclass(frozen=True)
class Candidate:
    values: dict[str, Any]  # by the scenario's key
    idle_duty: float
    preferred: bool  # whether it lies in the 70 % region, of its chart and of its row
    off_ratios: Span | None  # what the rule prefers at its threshold and time constant


def best_candidate(
    scenario: Scenario,
    charts: dict[float, Plot],
    density: float,
    duration_s: float,
    gyro: Gyro,
    work: Work,
) -> Candidate:
    """The one that passes by the widest margin. It makes up the present stage of `work`."""
    tried = _candidates(scenario, charts, density, duration_s)
    scores = work.whole_stage(_worst_score, [(scenario, each.values, gyro) for each in tried])
    order = [(-s[PASSED], s[CONSTRAINT_RATIO], s[ERROR]) for s in scores]
    return tried[order.index(min(order))]


def _candidates(
    scenario: Scenario, charts: dict[float, Plot], density: float, duration_s: float
) -> list[Candidate]:
    """Along the lower edge of the region that is preferred and that noise alone seldom fires.

    The edge has the least dead zone. Where that is wider than the scenario's, higher gains are also
    tried, which narrow it again in angle: kp alone, and kd too if its extra noise does no harm.

    A chart's peak lies at its least threshold, so its cut leaves nearly every off ratio. A point
    must therefore also be preferred within its own row, which is the rule of the paper's tables.
    """

    @functools.cache
    def judged(lag: float, noise: float) -> tuple[Floats, np.ndarray, Floats, np.ndarray]:
        """Idle duty, preferred, penalty and preferred in its row, at the next density up."""
        plot = charts[lag]
        swept = min((each for each in plot.densities if each >= noise), default=plot.densities[-1])
        idle, kept = plot.of(ZERO, swept)[..., FUEL] / duration_s, plot.preferred(swept, LEVELS[0])
        in_row = plot.preferred_in_row(swept, LEVELS[0])
        penalty = (
            np.where(idle <= MAX_IDLE_DUTY, 0, idle) + ~kept + 1e-3 * ~in_row + (noise > swept)
        )
        return idle, kept & in_row, penalty, in_row

    # A physical form of the modulator goes; its output torque is then the nozzles' own.
    base = {"thrusters.modulator": "pwpf", **{f"pwpf.{key}": None for key in _PHYSICAL_FORM}}
    least, found = min(judged(lag, density)[2].min() for lag in charts), []
    for lag, plot in charts.items():
        _, ons, ratios = plot.sweep.modulators()
        penalties = judged(lag, density)[2]
        columns = np.flatnonzero((penalties <= least).any(axis=0))
        for column in columns[:: max(len(columns) // 6, 1)]:
            at = penalties[:, column].argmin(), column
            on, ratio = round(float(ons[at]), 4), round(float(ratios[at]), 4)
            values = base | {"pwpf.time_constant_s": lag, "pwpf.threshold": on}
            values |= {"pwpf.off_ratio": ratio}
            wider = max(on / scenario.pwpf.normalised()[0], 1)
            for kp, kd in sorted({(1, 1), (wider**0.5, 1), (wider, 1), (wider, wider)}):
                idle, kept, noisier, in_row = judged(lag, density * kd**2)
                if noisier[at] <= least:
                    gains = _raised(scenario, kp_nm_rad=kp, kd_nm_s_rad=kd)
                    span = longest_span(ratios[0], in_row[at[0]])
                    found.append(Candidate(values | gains, float(idle[at]), bool(kept[at]), span))
    return found


def _raised(scenario: Scenario, **scales: float) -> dict[str, list[float]]:
    return {
        f"pid.{key}": [
            min(float(f"{gain * scale:.4g}"), 1e6) for gain in getattr(scenario.pid, key)
        ]
        for key, scale in scales.items()
        if scale > 1
    }


def _worst_score(scenario: Scenario, values: dict[str, Any], gyro: Gyro) -> Floats:
    """Where a run settles within the dead zone is luck, so all of it counts as error."""
    tried, scores = changed(scenario, values), []
    for run, share in enumerate(_INERTIA_SHARES):
        inertia = tuple(map(tuple, (tried.body.inertia * share).tolist()))
        body = tried.body.model_copy(update={"inertia_kg_m2": inertia})
        perturbed = tried.model_copy(update={"body": body})
        scores.append(evaluation.score(perturbed, evaluation.evaluate(perturbed, gyro, run)))
    worst = np.max(scores, axis=0)
    worst[PASSED] = np.min(scores, axis=0)[PASSED]
    kp, on = tried.pid.kp_nm_rad, values["pwpf.threshold"]
    zones = [on * evaluation.axis_torque(tried, a) / kp[a] for a in tried.pointed_axes if kp[a]]
    worst[ERROR] = max(worst[ERROR], math.degrees(math.hypot(*zones)))
    if tried.requirement and (bound := tried.requirement.error_below_deg):
        worst[CONSTRAINT_RATIO] = max(worst[CONSTRAINT_RATIO], worst[ERROR] / bound)
    return worst
