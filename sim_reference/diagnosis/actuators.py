"""Actuators that did not do as they were told.

Each suspect is screened over each stretch of the run, by linear algebra alone, and the likeliest
are then tried in full. One is named only if it explains the rates far better than any healthy
bench does, and only if its effect shows at about the size that it must have.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sim_reference.analysis.verdict import clock_text
from sim_reference.diagnosis.explanation import Explanation, explain
from sim_reference.diagnosis.finding import Finding
from sim_reference.diagnosis.suspects import Suspect, rod_suspects, valve_suspects
from sim_reference.fitting.evidence import Evidence, block_starts, block_sums
from sim_reference.fitting.observer import follow
from sim_reference.fitting.trace import RODS, Miswiring
from sim_reference.numerics.arrays import Floats

_BLOCKS = 24
_LEAST_GAIN = 20.0  # in χ², over the healthy bench
_COST_OF_A_FAULT = 6.0  # likewise, for each further fault, and for a beginning or an end
_VALVE_FINALISTS = 3  # the screening cannot time a fault finely enough for something so strong
_LEAST_SIGMAS = 4.0
_SIZES = (0.65, 1.5)  # of the effect that a suspect must have
_COMMON_DOUBT, _OWN_DOUBT = 0.12, 0.05  # of the healthy actuators' strength
_NUDGE = 1e-3


def actuator_findings(healthy: Explanation, rods: bool) -> tuple[list[Finding], Explanation]:
    """Also the explanation that allows for them. `rods` says whether those can be judged."""
    trace = healthy.trace
    count = trace.commands.shape[1]
    suspects = [*(rod_suspects(count) if rods else ()), *valve_suspects(count)]
    finalists = itertools.islice(
        _screened(healthy, suspects), _VALVE_FINALISTS if trace.has_valves else 1
    )
    trials = [
        (suspect, explain(replace(trace, miswiring=_timed(healthy, fault))))
        for suspect, fault in finalists
    ]
    if not trials:
        return [], healthy
    cost = max(_COST_OF_A_FAULT, 0.02 * max(healthy.misfit - bench.misfit for _, bench in trials))
    suspect, faulty = min(trials, key=lambda trial: trial[1].misfit + cost * _edges(trial[1]))
    size, sigma = _size(faulty)
    sized = _SIZES[0] < size < _SIZES[1] and size > _LEAST_SIGMAS * sigma
    if not sized or faulty.misfit > healthy.misfit - _LEAST_GAIN:
        return [], healthy
    fault = faulty.trace.miswiring
    assert fault is not None
    span = f" from about {clock_text(fault.start_s)}" if fault.start_s > trace.time_s[0] else ""
    span += f" until about {clock_text(fault.end_s)}" if fault.end_s < trace.time_s[-1] else ""
    evidence = f"The rates show {100 * size:.0f} ± {max(100 * sigma, 1):.0f} % of that effect."
    return [Finding(kind, f"{text}{span}. {evidence}") for kind, text in suspect.faults], faulty


def _edges(bench: Explanation) -> int:
    fault = bench.trace.miswiring
    return int(np.isfinite([fault.start_s, fault.end_s]).sum()) if fault else 0


def _screened(healthy: Explanation, suspects: list[Suspect]) -> Iterator[tuple[Suspect, Miswiring]]:
    """Those that are worth a trial, likeliest first, each over its likeliest stretch."""
    trace = healthy.trace
    inputs = np.c_[trace.commands, np.ones(len(trace.commands))]
    # A path leads from a command, or from a constant, to an actuator.
    paths = np.argwhere(np.any([suspect.change for suspect in suspects], axis=0))
    units = np.eye(trace.commands.shape[1])
    effects = (_effect(healthy, np.outer(inputs[:, source], units[to])) for to, source in paths)
    starts, blocks, amounts, priors = _sums(healthy, effects)

    changes = np.array([suspect.change[tuple(paths.T)] for suspect in suspects])
    windows = list(itertools.combinations(range(len(blocks) + 1), 2))
    gains = _gains(blocks, amounts, priors, changes, windows)
    edges = np.array([(first > 0) + (end < len(blocks)) for first, end in windows])
    counts = np.array([len(suspect.faults) - 1 for suspect in suspects])
    scores = gains - max(_COST_OF_A_FAULT, 0.02 * gains.max()) * (edges[:, None] + counts)
    times = np.r_[-np.inf, trace.time_s[starts[1:]], np.inf]
    for which in np.argsort(-scores.max(axis=0), kind="stable"):
        if scores[:, which].max() >= _LEAST_GAIN:
            first, end = windows[scores[:, which].argmax()]
            change = suspects[which].change
            wiring = Miswiring(times[first], times[end], units + change[:, :-1], change[:, -1])
            yield suspects[which], wiring


def _effect(bench: Explanation, shares: Floats) -> Floats:
    """By how much the errors fall if the actuators give these shares on top."""
    trace, guess, tuning = bench.trace, bench.guess, bench.tuning
    torques = trace.torques(guess.scenario) + _NUDGE * trace.torques_of(guess.scenario, shares)
    nudged = follow(trace, guess, tuning.memory_s, torques).errors_deg_s / tuning.noise_deg_s
    return (bench.errors - nudged) / _NUDGE


def _sums(
    bench: Explanation, effects: Iterator[Floats]
) -> tuple[np.ndarray, Floats, Floats, Floats]:
    """Of the bench's unknowns, the actuators' strengths, these effects, and the errors.

    With the first row of each block, and the amounts and priors of all before the effects.
    """
    trace, amounts = bench.trace, bench.solution.amounts
    given = trace.as_wired(trace.commands)
    each = np.eye(given.shape[1])
    groups = [_COMMON_DOUBT * each[:RODS].sum(axis=0), _COMMON_DOUBT * each[RODS:].sum(axis=0)]
    doubts = [doubt for doubt in (*groups, *(_OWN_DOUBT * each)) if np.any(given * doubt)]
    columns = itertools.chain(
        bench.problem.slopes(0, amounts, bench.tuning, bench.errors),
        (_effect(bench, given * doubt) for doubt in doubts),
        effects,
        [bench.errors],
    )
    starts = block_starts(trace.counted, _BLOCKS)
    amounts = np.r_[amounts, np.zeros(len(doubts))]
    return (
        starts,
        block_sums(columns, starts),
        amounts,
        np.r_[bench.problem.priors, np.ones(len(doubts))],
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


def _timed(healthy: Explanation, fault: Miswiring) -> Miswiring:
    """A valve is so strong that its fault must be placed to the row, or it would mislead a fit."""
    trace = healthy.trace
    if np.array_equal(fault.matrix[RODS:], np.eye(len(fault.matrix))[RODS:]):
        return fault

    def cost(trial: Miswiring) -> float:
        following = follow(replace(trace, miswiring=trial), healthy.problem.starts[0], trace.step_s)
        return float(np.sum(following.errors_deg_s**2))

    reach = 2 * trace.duration_s / _BLOCKS
    while reach > trace.step_s:
        for edge in ("start_s", "end_s"):
            if np.isfinite(now := getattr(fault, edge)):
                shifts = reach * np.array([0, -1, 1, -2, 2, -3, 3]) / 3
                fault = min((replace(fault, **{edge: now + shift}) for shift in shifts), key=cost)
        reach /= 2.5
    return fault


def _size(faulty: Explanation) -> tuple[float, float]:
    """How much of the fault's effect the run shows: 1 for all of it. With its sigma."""
    trace = faulty.trace
    effect = _effect(faulty, trace.as_wired(trace.commands) - trace.commands)
    _, blocks, amounts, priors = _sums(faulty, iter([effect]))
    evidence = Evidence(blocks, np.r_[amounts, 0], np.r_[priors, 0])
    free = list(range(len(amounts) + 1))
    sigma = evidence.sigmas(free)[-1]
    if blocks[:, -2, -2].max() > 0.4 * blocks[:, -2, -2].sum():  # too brief to leave a block out
        sigma = min(sigma, 2 * np.sqrt(evidence.white_covariance(free)[-1, -1]))
    return 1 + float(evidence.solve(free)[-1]), float(sigma)
