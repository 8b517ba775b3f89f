"""The robust study's optional sweeps: thresholds, weights, the error budget and sampling rates."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from sim_reference.numerics.arrays import Floats
from sim_reference.studies.result_table import ResultTable
from sim_reference.studies.robust import paper
from sim_reference.studies.robust.kernel import ERROR, FIRINGS, FUEL
from sim_reference.studies.robust.optimise import evaluate, robust_gains
from sim_reference.studies.robust.problem import (
    MEAN,
    SIGMA,
    UNCERTAINTIES,
    Draws,
    Problem,
    Settings,
    responses,
)
from sim_reference.studies.work import Work

GAINS = ("kp_nm_rad", "kd_nm_s_rad", "ki_nm_rad_s")
ERRORS = ("mean_error_deg", "sigma_error_deg")
TOGETHER = "all four"
SCALES = (0.25, 0.5, 0.75, 1.0, 1.25)  # of the uncertainties' σ


def thresholds(problem: Problem, gains: Floats, work: Work) -> ResultTable:
    """The nominal plant with the scenario's own gains, over the trigger's two thresholds."""
    ons, ratios = np.arange(1, 51) / 50 * problem.manoeuvre.torque_nm, np.arange(20) / 20
    tasks = [
        (problem, problem.nominal, np.array([(*gains, on, on * ratio) for on in ons]))
        for ratio in ratios
    ]
    rows = [
        (float(on), float(ratio), np.degrees(r[ERROR]), r[FUEL], int(r[FIRINGS]))
        for ratio, found in zip(ratios, work.whole_stage(responses, tasks), strict=True)
        for on, r in zip(ons, found[:, 0], strict=True)
    ]
    return ResultTable(("on_nm", "off_ratio", "error_deg", "fuel_n_s", "firings"), rows)


def weights(problem: Problem, settings: Settings, work: Work, share: float) -> ResultTable:
    """A robust optimisation for each weight ratio and uncertainty, judged on fresh samples."""
    rows, cases = [], _cases(problem)
    for name, (training, fresh) in cases.items():
        for ratio in settings.weight_ratios:
            part = share / len(cases) / len(settings.weight_ratios)
            work.stage(f"weights: {name}, ratio {ratio:g}", part)
            gains = robust_gains(problem, training, ratio, settings, work).gains
            figures = evaluate(problem, fresh, gains[None], work)[0]
            rows.append((name, ratio, *gains.tolist(), *_errors(figures)))
    return ResultTable(("uncertainty", "weight_ratio", *GAINS, *ERRORS), rows)


def budget(
    problem: Problem, compared: Mapping[str, Floats], settings: Settings, work: Work, share: float
) -> ResultTable:
    """Each uncertainty alone and at several sizes: gains made robust to it, against `compared`."""
    rows, cases = [], _cases(problem)
    for name, (training, fresh) in cases.items():
        work.stage(f"budget: {name}", share / len(cases))
        sets = dict(compared)
        if name != TOGETHER:
            optimum = robust_gains(problem, training, paper.RATIOS[name], settings, work)
            sets["robust to it alone"] = optimum.gains
        rows += [(name, *row) for row in _over_scales(problem, fresh, sets, work)]
    return ResultTable(("uncertainty", "sigma_scale", "gains", *GAINS, *ERRORS), rows)


def rates(problem: Problem, compared: Mapping[str, Floats], work: Work) -> ResultTable:
    """The same gains, with the controller running faster."""
    rows = []
    for number, rate in enumerate(paper.RATES_HZ):
        work.advance(number / len(paper.RATES_HZ), f"{rate} Hz")
        manoeuvre = dataclasses.replace(problem.manoeuvre, tick_s=1 / rate)
        faster = dataclasses.replace(problem, manoeuvre=manoeuvre)
        rows += [(rate, *row) for row in _over_scales(faster, problem.fresh, compared, work)]
    return ResultTable(("rate_hz", "sigma_scale", "gains", *GAINS, *ERRORS), rows)


def _cases(problem: Problem) -> dict[str, tuple[Draws, Draws]]:
    alone = {
        name: (problem.training.only(name), problem.fresh.only(name))
        for name, sigma in zip(UNCERTAINTIES, problem.training.sigmas, strict=True)
        if sigma
    }
    return {**alone, TOGETHER: (problem.training, problem.fresh)}


def _over_scales(
    problem: Problem, fresh: Draws, sets: Mapping[str, Floats], work: Work
) -> list[tuple[object, ...]]:
    rows: list[tuple[object, ...]] = []
    for scale in SCALES:
        found = evaluate(problem, fresh.scaled(scale), np.array([*sets.values()]), work)
        for (name, gains), figures in zip(sets.items(), found, strict=True):
            rows.append((scale, name, *gains.tolist(), *_errors(figures)))
    return rows


def _errors(figures: Floats) -> list[float]:
    return np.degrees(figures[[MEAN, SIGMA]]).tolist()
