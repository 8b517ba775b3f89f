import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from flight_sw.control import wheel_drive
from flight_sw.control.wheel_drive import COMMANDS, SPEEDS
from sim_reference.scenario.files import load_scenario
from sim_reference.simulator.simulate import parameter_array

axes = st.lists(st.tuples(*[st.integers(-2, 2)] * 3).filter(any), min_size=1, max_size=4)
torques = st.tuples(*[st.floats(-1, 1)] * 3)


def step(wheels, torque):
    """The wheels' axes, their commands, and each one's mean torque through a tick."""
    scenario = load_scenario("wheel-slew", {"wheels": wheels, "setpoint": None})
    p, memory = parameter_array(scenario), np.zeros(wheel_drive.MEMORY_SIZE)
    wheel_drive.configure(p, memory)
    wheel_drive.set_commands(p, memory, tuple(torque), 0.1)
    wheel_drive.estimate_speeds(p, memory, 0.1)
    full = [wheel.inertia_kg_m2 * wheel.max_speed_rad_s for wheel in scenario.wheels]
    own = memory[SPEEDS : SPEEDS + len(full)] * full / 0.1
    return np.array([w.unit_axis for w in scenario.wheels]).T, memory[COMMANDS:SPEEDS], own


@given(axes, torques)
def test_the_torque_is_shared_by_the_pseudo_inverse_of_any_geometry(directions, torque):
    torque = 1e-5 * np.array(torque)
    matrix, _, own = step([{"axis": list(axis)} for axis in directions], torque)
    assume(not any(1e-9 < value < 0.05 for value in np.linalg.svd(matrix)[1]))
    assert own == pytest.approx(-np.linalg.pinv(matrix, 1e-6) @ torque, abs=1e-12)


def test_a_torque_limit_keeps_the_direction_and_no_command_passes_its_own_limit():
    wheels = [{"axis": axis.tolist(), "max_torque_nm": 1e-3} for axis in np.eye(3)]
    _, _, own = step(wheels, [1.0, -0.5, 0.0])
    assert own == pytest.approx([-1e-3, 5e-4, 0], rel=0.03)
    _, commands, _ = step([{"max_command": 0.6}], [0, 0, 1e6])
    assert commands.tolist() == [-0.6, 0, 0, 0]
