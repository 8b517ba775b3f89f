"""The ways in which actuators can be miswired, dead or stuck."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sim_reference.diagnosis.finding import listed
from sim_reference.fitting.trace import RODS
from sim_reference.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Suspect:
    faults: tuple[tuple[str, str], ...]  # kind and sentence
    change: Floats  # added to the wiring: a row for each actuator; commands, then a constant


def rod_suspects(count: int) -> Iterator[Suspect]:
    for order in itertools.permutations(range(3)):
        moved = ["xyz"[rod] for rod in range(3) if order[rod] != rod]
        for signs in itertools.product((1, -1, 0), repeat=3):
            faults = []
            if moved:
                routes = [
                    f"{'xyz'[c]} drives {'xyz'[rod]}" for c, rod in enumerate(order) if rod != c
                ]
                text = f"The {listed(moved)} torquers are swapped ({', '.join(routes)})"
                faults.append(("torquer_swapped", text))
            for axis, sign in zip("xyz", signs, strict=True):
                if sign < 0:
                    faults.append(("torquer_reversed", f"The {axis} torquer is wired backwards"))
                elif sign == 0:
                    faults.append(("torquer_dead", f"The {axis} torquer makes no dipole"))
            change = np.zeros((count, count + 1))
            change[:RODS, :RODS] = np.diag(signs) @ np.eye(RODS)[:, order] - np.eye(RODS)
            if faults:
                yield Suspect(tuple(faults), change)


def valve_suspects(count: int) -> Iterator[Suspect]:
    none_open = np.zeros((count, count + 1))
    for valve in range(RODS, count):
        shut, name = np.zeros((count, count + 1)), f"Valve {valve - RODS + 1}"
        shut[valve, valve] = none_open[valve, valve] = -1
        yield Suspect((("valve_stuck_shut", f"{name} gives no thrust when it is driven"),), shut)
        leaking = shut.copy()
        leaking[valve, -1] = 1
        yield Suspect((("valve_stuck_open", f"{name} is stuck open"),), leaking)
    if count > RODS + 1:
        text = "No valve gives any thrust, as if the gas were off"
        yield Suspect((("valve_stuck_shut", text),), none_open)
