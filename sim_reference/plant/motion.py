"""Moving the whole plant on in time: the actuators, the panels and the rigid body.

Callers stop at every actuator edge, so inputs are constant within a call. An actuator's lag is
solved exactly, and its mean over each step is applied, so the impulse is right at any step length.
"""

from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.compiled import compiled, inner
from sim_reference.numerics.rotations import Vec, add
from sim_reference.plant import model as m
from sim_reference.plant.panels import bend, panel_torque
from sim_reference.plant.rigid_body import advance_body
from sim_reference.plant.thrusters import command_valves, fire_thrusters, take_valve_commands
from sim_reference.plant.wheels import command_wheel, spin_wheels, take_wheel_commands

VALVE_CHANNEL = -1  # takes a bit for each open valve; channels from 0 on are the wheels


@inner
def command(model: Floats, state: Floats, channel: int, value: float) -> None:
    """Gives an actuator that has a delay its next command, at the state's time."""
    if channel == VALVE_CHANNEL:
        command_valves(model, state, int(value))
    else:
        command_wheel(model, state, channel, value)


@inner
def advance(model: Floats, state: Floats, until: float, field: Vec) -> None:
    """To the time `until`, in a field that is constant in lab axes."""
    while state[m.TIME] < until:
        end, torque = until, (0.0, 0.0, 0.0)
        if model[m.VALVE_COUNT] or model[m.WHEEL_COUNT]:
            end = _end_of_step(model, state, until)
            if end - state[m.TIME] < 1e-9:
                state[m.TIME] = end
                continue
        step, flexing = end - state[m.TIME], m.RATE + int(model[m.PANEL_AXIS])
        if model[m.PANEL_COUPLING]:
            torque = panel_torque(model, state, step)
        if model[m.VALVE_COUNT]:
            torque = add(torque, fire_thrusters(model, state, step), 1.0)
        if model[m.WHEEL_COUNT]:
            torque = add(torque, spin_wheels(model, state, step), 1.0)
        before = state[flexing]
        advance_body(model, state, end, field, torque)
        if model[m.PANEL_COUPLING]:
            bend(model, state, state[flexing] - before, step)


@inner
def _end_of_step(model: Floats, state: Floats, until: float) -> float:
    """Steps end where a delayed command takes effect, and are short while an actuator settles."""
    due, longest = take_valve_commands(model, state)
    if model[m.WHEEL_COUNT]:
        wheel_due, wheel_longest = take_wheel_commands(model, state)
        due, longest = min(due, wheel_due), min(longest, wheel_longest)
    end = due if due < until - 1e-9 else until
    return float(state[m.TIME] + longest) if end - state[m.TIME] > 1.001 * longest else end


# For callers that are not compiled:


@compiled
def advance_to(model: Floats, state: Floats, until: float, x: float, y: float, z: float) -> None:
    advance(model, state, until, (x, y, z))


@compiled
def set_valves(model: Floats, state: Floats, opened: int) -> None:
    command_valves(model, state, opened)


@compiled
def set_wheel(model: Floats, state: Floats, wheel: int, share: float) -> None:
    command_wheel(model, state, wheel, share)
