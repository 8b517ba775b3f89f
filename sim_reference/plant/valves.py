"""The former names of `motion.advance` and its helpers."""

from sim_reference.numerics.arrays import Floats
from sim_reference.plant.motion import advance, advance_to, set_valves
from sim_reference.plant.thrusters import command_valves as command_valves

advance_firing = advance


def fire_to(
    model: Floats, state: Floats, until: float, x: float, y: float, z: float, opened: int
) -> None:
    advance_to(model, state, until, x, y, z)
    if opened >= 0:
        set_valves(model, state, opened)
