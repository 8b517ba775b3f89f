"""The ways in which actuators can be miswired, dead or stuck."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sim_reference.diagnosis.finding import listed
from sim_reference.fitting.run_data import TORQUERS
from sim_reference.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class FaultHypothesis:
    faults: tuple[tuple[str, str], ...]  # kind and sentence
    change: Floats  # added to the wiring: a row for each actuator; commands, then a constant


def torquer_hypotheses(count: int) -> Iterator[FaultHypothesis]:
    for order in itertools.permutations(range(3)):
        moved = ["xyz"[torquer] for torquer in range(3) if order[torquer] != torquer]
        for signs in itertools.product((1, -1, 0), repeat=3):
            faults = []
            if moved:
                routes = [
                    f"{'xyz'[c]} drives {'xyz'[torquer]}"
                    for c, torquer in enumerate(order)
                    if torquer != c
                ]
                text = f"The {listed(moved)} torquers are swapped ({', '.join(routes)})"
                faults.append(("torquer_swapped", text))
            for axis, sign in zip("xyz", signs, strict=True):
                if sign < 0:
                    faults.append(("torquer_reversed", f"The {axis} torquer is wired backwards"))
                elif sign == 0:
                    faults.append(("torquer_dead", f"The {axis} torquer makes no dipole"))
            change = np.zeros((count, count + 1))
            change[:TORQUERS, :TORQUERS] = np.diag(signs) @ np.eye(TORQUERS)[:, order] - np.eye(
                TORQUERS
            )
            if faults:
                yield FaultHypothesis(tuple(faults), change)


def valve_hypotheses(count: int) -> Iterator[FaultHypothesis]:
    none_open = np.zeros((count, count + 1))
    for valve in range(TORQUERS, count):
        shut, name = np.zeros((count, count + 1)), f"Valve {valve - TORQUERS + 1}"
        shut[valve, valve] = none_open[valve, valve] = -1
        yield FaultHypothesis(
            (("valve_stuck_shut", f"{name} gives no thrust when it is driven"),), shut
        )
        leaking = shut.copy()
        leaking[valve, -1] = 1
        yield FaultHypothesis((("valve_stuck_open", f"{name} is stuck open"),), leaking)
    if count > TORQUERS + 1:
        text = "No valve gives any thrust, as if the gas were off"
        yield FaultHypothesis((("valve_stuck_shut", text),), none_open)
