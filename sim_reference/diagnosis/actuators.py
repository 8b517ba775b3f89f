"""Actuators that did not do as they were told.

Each hypothesis is screened over each stretch of the run, by linear algebra alone, and the likeliest
are then tried in full. One is named only if it explains the rates far better than any healthy
bench does, and only if its effect shows at about the size that it must have.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sim_reference.analysis.actuators.kind import Actuators, FaultHypothesis
from sim_reference.analysis.replay import HARD_IRON
from sim_reference.analysis.run_data import ActuatorFault, RunData
from sim_reference.analysis.verdict import clock_text
from sim_reference.diagnosis.explanation import Explanation, explain
from sim_reference.diagnosis.finding import Finding
from sim_reference.fitting.late_commands import with_command_lead
from sim_reference.fitting.normal_equations import NormalEquations, block_starts, block_sums
from sim_reference.fitting.observer import predict
from sim_reference.numerics.arrays import Floats

_BLOCKS = 24
_LEAST_GAIN = 20.0  # in χ², over the healthy bench
_COST_OF_A_FAULT = 6.0  # likewise, for each further fault, and for a beginning or an end
_STRONG_FINALISTS = 3  # the screening cannot time a fault finely enough for something so strong
_LEAST_SIGMAS = 4.0
_SIZES = (0.65, 1.5)  # of the effect that a hypothesis must have
_WEAK, _WEAK_SIGMAS = 0.65, 3.5  # an actuator that gives less than this share is named
_SUSPECT = 0.8  # a share that seems lower is fitted in full
_DEAD = 0.12  # and one that gives less than this is not told from a dead one
_COMMON_PRIOR_SIGMA, _OWN_PRIOR_SIGMA = 0.12, 0.05  # of the healthy actuators' strength
_LEAST_PUSH = 0.5  # of a row at full strength: a pulse that is put in the wrong row does as much
_NUDGE = 1e-3
# Rates show only torque over inertia.
_UNLESS = "unless the body's inertia is larger than the scenario says"


def actuator_findings(
    healthy: Explanation, judged: Sequence[Actuators]
) -> tuple[list[Finding], Explanation]:
    """Of those actuators that can be `judged`. Also the explanation that allows for them."""
    findings, bench = _findings(healthy, judged)
    if findings and _is_sound_if_retimed(healthy):
        return [], healthy
    return findings, bench


def _is_sound_if_retimed(healthy: Explanation) -> bool:
    """Commands that were logged late can make an actuator seem weak."""
    data = with_command_lead(healthy.data, healthy.parameters, healthy.tuning)
    if not data.command_lead_s:
        return False
    retimed = explain(data, healthy.parameters.sensor_errors[HARD_IRON])
    better = retimed.misfit < healthy.misfit - _LEAST_GAIN
    return better and not _findings(retimed, data.actuators)[0]


def _findings(
    healthy: Explanation, judged: Sequence[Actuators]
) -> tuple[list[Finding], Explanation]:
    strengths = _strengths(healthy)
    not_dead = [at for at in strengths.weak if strengths.is_alive(at)]
    hypotheses = [
        each for each in _hypotheses(healthy.data, judged) if each.silenced not in not_dead
    ]
    findings, bench = _likeliest_fault(healthy, hypotheses, strengths.scatter)
    if findings:
        strengths = _strengths(bench)  # another actuator may be weak as well
    weak = list(_weak_findings(healthy.data, judged, strengths))
    return [*findings, *weak], strengths.bench if weak else bench


@dataclass(frozen=True, eq=False)
class _Strengths:
    """What each actuator gave over the whole run, as a share of what the scenario says."""

    shares: Floats
    sigmas: Floats
    scatter: float  # by how many times the run's errors outweigh independent ones
    bench: Explanation  # with these strengths, if any of them is low

    @property
    def weak(self) -> list[int]:
        limits = np.minimum(_WEAK, 1 - _WEAK_SIGMAS * self.sigmas)
        return np.flatnonzero(self.shares < limits).tolist()

    def is_alive(self, at: int) -> bool:
        share, sigma = self.shares[at], self.sigmas[at]
        return bool(share > max(_DEAD, 1.5 * sigma) or share > max(_DEAD / 6, 6 * sigma))


def _weak_findings(
    data: RunData, judged: Sequence[Actuators], strengths: _Strengths
) -> Iterator[Finding]:
    """An actuator that has been named for a fault is not called weak as well."""
    fault = strengths.bench.data.actuator_fault
    for each, columns in zip(data.actuators, data.columns, strict=True):
        kind, sentence = each.weak
        labels = each.columns_in(data.telemetry.columns).values() if each in judged else ()
        for label, at in zip(sorted(labels), range(columns.start, columns.stop), strict=False):
            if at in strengths.weak and not (fault and fault.affected[at]):
                share = _percent(strengths.shares[at], strengths.sigmas[at])
                yield Finding(kind, f"{sentence.format(label=label, share=share)}, {_UNLESS}.")


def _strengths(bench: Explanation) -> _Strengths:
    commands = bench.data.as_wired(bench.commands)
    parts = [commands * one for one in np.eye(commands.shape[1])]
    shares, sigmas, scatter = _shares_of(bench, parts, strengths=False)
    if np.any(shares < np.minimum(_SUSPECT, 1 - 2 * sigmas)):
        # That was linear, about a bench whose lags may have been bent to make up for a weak one.
        data, bench = bench.data, bench.with_free_strengths()
        for each, columns in zip(data.actuators, data.columns, strict=True):
            nominal = each.values(data.scenario)[each.strength]
            excess, sigma = bench.excess(each.strength)
            shares[columns] = 1 + excess / np.maximum(nominal, 1e-30)
            sigmas[columns] = sigma / np.maximum(nominal, 1e-30)
    return _Strengths(shares, sigmas, scatter, bench)


def _shares_of(
    bench: Explanation, parts: list[Floats], strengths: bool
) -> tuple[Floats, Floats, float]:
    """How much of each part of the commands the run shows, to first order, with sigma and scatter.

    With `strengths`, the actuators may also differ from their strength as healthy ones do.
    """
    count = len(parts)
    _, blocks, amounts, priors = _sums(bench, (_effect(bench, part) for part in parts), strengths)
    equations = NormalEquations(
        blocks, np.r_[amounts, np.zeros(count)], np.r_[priors, np.ones(count)]
    )
    every, own = list(range(len(amounts) + count)), slice(len(amounts), None)
    sigmas = equations.sigmas(every)[own]
    white = np.sqrt(np.diag(equations.white_covariance(every)))[own]
    return 1 + equations.solve(every)[own], sigmas, float(np.median(sigmas / white))


def _likeliest_fault(
    healthy: Explanation, hypotheses: list[FaultHypothesis], scatter: float
) -> tuple[list[Finding], Explanation]:
    data = healthy.data
    count = _STRONG_FINALISTS if data.has_strong_actuators else 1
    finalists = itertools.islice(_screened(healthy, hypotheses), count if hypotheses else 0)
    trials = [(hypothesis, healthy.with_fault(_timed(healthy, f))) for hypothesis, f in finalists]
    trials = [trial for trial in trials if not _is_partly_disproved(trial[1])]
    if not trials:
        return [], healthy
    cost = max(_COST_OF_A_FAULT, 0.02 * max(healthy.misfit - bench.misfit for _, bench in trials))
    hypothesis, faulty = min(trials, key=lambda trial: trial[1].misfit + cost * _edges(trial[1]))
    fault, (size, sigma) = faulty.data.actuator_fault, _size(faulty)
    sized = _SIZES[0] < size < _SIZES[1] and size > _LEAST_SIGMAS * sigma
    if fault is None or not sized or faulty.misfit > healthy.misfit - _LEAST_GAIN * scatter**2:
        return [], healthy
    if data.has_strong_actuators and _rate_change(faulty) < _LEAST_PUSH * data.strongest_push_deg_s:
        return [], healthy
    span = f" from about {clock_text(fault.start_s)}" if fault.start_s > data.time_s[0] else ""
    span += f" until about {clock_text(fault.end_s)}" if fault.end_s < data.time_s[-1] else ""
    evidence = f"The rates show {_percent(size, sigma)} of that effect."
    return [Finding(kind, f"{text}{span}. {evidence}") for kind, text in hypothesis.faults], faulty


def _rate_change(faulty: Explanation) -> float:
    """All that the fault did to the rate, in °/s."""
    data, shares = faulty.data, faulty.commands
    torques = data.torques_of(data.scenario, data.as_wired(shares) - shares, data.fields_t())
    return float(np.linalg.norm(data.rate_changes_deg_s2(torques), axis=1) @ data.steps_s)


def _percent(share: float, sigma: float) -> str:
    return f"{100 * share:.0f} ± {max(100 * sigma, 1):.0f} %"


def _hypotheses(data: RunData, judged: Sequence[Actuators]) -> Iterator[FaultHypothesis]:
    """Each kind's own, as changes to the wiring of all the actuators."""
    count = data.commands.shape[1]
    for each, columns in zip(data.actuators, data.columns, strict=True):
        for hypothesis in each.hypotheses() if each in judged else ():
            change = np.zeros((count, count + 1))
            change[columns, columns] = hypothesis.change[:, :-1]
            change[columns, -1] = hypothesis.change[:, -1]
            silenced = None if hypothesis.silenced is None else hypothesis.silenced + columns.start
            yield FaultHypothesis(hypothesis.faults, change, silenced)


def _edges(bench: Explanation) -> int:
    fault = bench.data.actuator_fault
    return int(np.isfinite([fault.start_s, fault.end_s]).sum()) if fault else 0


def _screened(
    healthy: Explanation, hypotheses: list[FaultHypothesis]
) -> Iterator[tuple[FaultHypothesis, ActuatorFault]]:
    """Those that are worth a trial, likeliest first, each over its likeliest stretch."""
    data = healthy.data
    inputs = np.c_[healthy.commands, np.ones(len(data.commands))]
    # A path leads from a command, or from a constant, to an actuator.
    paths = np.argwhere(np.any([hypothesis.change for hypothesis in hypotheses], axis=0))
    units = np.eye(data.commands.shape[1])
    effects = (_effect(healthy, np.outer(inputs[:, source], units[to])) for to, source in paths)
    starts, blocks, amounts, priors = _sums(healthy, effects)

    changes = np.array([hypothesis.change[tuple(paths.T)] for hypothesis in hypotheses])
    windows = list(itertools.combinations(range(len(blocks) + 1), 2))
    gains = _gains(blocks, amounts, priors, changes, windows)
    edges = np.array([(first > 0) + (end < len(blocks)) for first, end in windows])
    counts = np.array([len(hypothesis.faults) - 1 for hypothesis in hypotheses])
    scores = gains - max(_COST_OF_A_FAULT, 0.02 * gains.max()) * (edges[:, None] + counts)
    times = np.r_[-np.inf, data.time_s[starts[1:]], np.inf]
    for which in np.argsort(-scores.max(axis=0), kind="stable"):
        if scores[:, which].max() >= _LEAST_GAIN:
            first, end = windows[scores[:, which].argmax()]
            change = hypotheses[which].change
            wiring = ActuatorFault(times[first], times[end], units + change[:, :-1], change[:, -1])
            yield hypotheses[which], wiring


def _effect(bench: Explanation, shares: Floats) -> Floats:
    """By how much the errors fall if the actuators give these shares on top."""
    data, parameters, tuning = bench.data, bench.parameters, bench.tuning
    fields_t = data.fields_t(parameters.sensor_errors[HARD_IRON])
    more = _NUDGE * data.torques_of(parameters.scenario, shares, fields_t)
    nudged = predict(data, parameters, tuning.memory_s, more).errors / tuning.noise
    return (bench.errors - nudged) / _NUDGE


def _sums(
    bench: Explanation, effects: Iterator[Floats], strengths: bool = True
) -> tuple[np.ndarray, Floats, Floats, Floats]:
    """Of the bench's unknowns, the actuators' strengths, these effects, and the errors.

    With the first row of each block, and the amounts and priors of all before the effects.
    """
    data, amounts = bench.data, bench.solution.amounts
    given = data.as_wired(bench.commands)
    each = np.eye(given.shape[1])
    groups = [_COMMON_PRIOR_SIGMA * each[columns].sum(axis=0) for columns in data.columns]
    prior_sigmas = [
        prior_sigma
        for prior_sigma in (*groups, *(_OWN_PRIOR_SIGMA * each))
        if strengths and np.any(given * prior_sigma)
    ]
    columns = itertools.chain(
        bench.problem.jacobian(0, amounts, bench.tuning),
        (_effect(bench, given * prior_sigma) for prior_sigma in prior_sigmas),
        effects,
        [bench.errors],
    )
    starts = block_starts(data.counted, _BLOCKS)
    amounts = np.r_[amounts, np.zeros(len(prior_sigmas))]
    return (
        starts,
        block_sums(columns, starts),
        amounts,
        np.r_[bench.problem.priors, np.ones(len(prior_sigmas))],
    )


def _gains(
    blocks: Floats, amounts: Floats, priors: Floats, changes: Floats, windows: list[tuple[int, int]]
) -> Floats:
    """By how much each change, in each window of blocks, lowers χ² once the bench is refitted."""
    count, total = len(amounts), blocks.sum(axis=0)
    running = np.cumsum([np.zeros_like(total), *blocks], axis=0)[:, count:-1]
    within = np.array([running[end] - running[first] for first, end in windows])
    inverse = np.linalg.inv(total[:count, :count] + np.diag(priors))
    refit = inverse @ (total[:count, -1] - priors * amounts)
    shared = within[:, :, :count]
    pull = within[:, :, -1] - shared @ refit
    stiffness = within[:, :, count:-1] - shared @ inverse @ shared.transpose(0, 2, 1)
    return 2 * pull @ changes.T - np.sum(changes @ stiffness * changes, axis=2)


def _timed(healthy: Explanation, fault: ActuatorFault) -> ActuatorFault:
    """A strong actuator's fault must be placed to the row, or it would mislead a fit."""
    data = healthy.data
    kinds = zip(data.actuators, data.columns, strict=True)
    if not any(each.strong and fault.affected[columns].any() for each, columns in kinds):
        return fault

    def cost(trial: ActuatorFault) -> float:
        prediction = predict(
            replace(data, actuator_fault=trial), healthy.problem.starts[0], data.step_s
        )
        return float(np.sum(prediction.errors[:, :3] ** 2))

    reach = 2 * data.duration_s / _BLOCKS
    while reach > data.step_s:
        for edge in ("start_s", "end_s"):
            if np.isfinite(now := getattr(fault, edge)):
                shifts = reach * np.array([0, -1, 1, -2, 2, -3, 3]) / 3
                fault = min((replace(fault, **{edge: now + shift}) for shift in shifts), key=cost)
        reach /= 2.5
    return fault


def _is_partly_disproved(faulty: Explanation) -> bool:
    """Whether one of several actuators that the fault blames is seen to be free of it."""
    changes = faulty.data.as_wired(faulty.commands) - faulty.commands
    blamed = np.eye(changes.shape[1])[changes.any(axis=0)]
    if len(blamed) < 2:
        return False
    sizes, sigmas, _ = _shares_of(faulty, [changes * one for one in blamed], strengths=True)
    return bool(np.any(sizes + _LEAST_SIGMAS * sigmas < _SIZES[0]))


def _size(faulty: Explanation) -> tuple[float, float]:
    """How much of the fault's effect the run shows: 1 for all of it. With its sigma."""
    data = faulty.data
    effect = _effect(faulty, data.as_wired(faulty.commands) - faulty.commands)
    _, blocks, amounts, priors = _sums(faulty, iter([effect]))
    equations = NormalEquations(blocks, np.r_[amounts, 0], np.r_[priors, 0])
    free = list(range(len(amounts) + 1))
    sigma = equations.sigmas(free)[-1]
    if blocks[:, -2, -2].max() > 0.4 * blocks[:, -2, -2].sum():  # too brief to leave a block out
        sigma = min(sigma, 2 * np.sqrt(equations.white_covariance(free)[-1, -1]))
    return 1 + float(equations.solve(free)[-1]), float(sigma)
