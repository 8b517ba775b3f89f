"""The plant's constants and state, each one flat array of SI values for compiled code."""

import math

import numpy as np

from flight_sw.dictionary.messages import MOST_VALVES
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.rotations import Vec, from_angles
from sim_reference.scenario.scenario import Scenario
from sim_reference.scenario.thrusters import AXES, STANDARD_GRAVITY

_STOP_RAD_S = 5.0  # the table's stop is a rubber ring: a spring that rings at this, half damped
_LONGEST_STEP_S = 0.1

# Where each constant stands in a model. Vectors are in cube axes, matrices row by row.
INERTIA = 0
INVERSE_INERTIA = 9
TORQUER_DIPOLES = 18  # column j is the dipole of magnetorquer j when fully on
DISTURBANCE = 27
TABLE_UP = 30  # the table's own z axis
WEIGHT_ARM = 33  # weight × the centre of mass's offset
(
    ON_TABLE,
    VISCOUS,
    CONSTANT_FRICTION,
    CREEP_RATE,  # constant friction fades below this rate
    AIR_TORQUE,
    STOP_COSINE,
    STOP_STIFFNESS,
    STOP_DAMPING,
    TORQUER_LAG,
    LONGEST_STEP,
    VALVE_DELAY,
    VALVE_LAG,
    LAG_ORDER,
    RESONANCE,  # in rad/s; 0 for none
    RESONANCE_DAMPING,
    PANEL_AXIS,
    PANEL_COUPLING,  # M_ψη; 0 for no panels
    PANEL_FREQUENCY,  # clamped
    PANEL_DAMPING,
    NOZZLES,  # a torque for each valve
) = range(36, 56)
MODEL_SIZE = NOZZLES + 3 * MOST_VALVES

# Where each quantity stands in a state.
TIME = 0
ATTITUDE = 1
RATE = 5
TORQUERS = 8  # each magnetorquer's current, as a signed share of its full one
BRIDGES = 11  # input: what each bridge applies, likewise
TORQUE = 14  # input: any further torque
BENDING = 17  # the panels' modal coordinate, then its rate
JET_TARGET = 19  # the torque of the valves that are open, after their delay
JET_LAGS = 22  # that torque after one lag, and after two
JET_RESONANCE = 28  # after the resonance, and the rate of that
FLOWING = 34  # a bit for each valve that is open, after its delay
EDGES_IN, EDGES_OUT = 35, 36  # counts of the valve commands put into the queue, and taken out
EDGES = 37  # the queue: when each command takes effect, and its bits
MOST_EDGES = 128
STATE_SIZE = EDGES + 2 * MOST_EDGES


def plant_model(scenario: Scenario) -> Floats:
    model = np.zeros(MODEL_SIZE)
    cube = scenario.cube
    inertia = cube.inertia
    model[INERTIA : INERTIA + 9] = inertia.ravel()
    model[INVERSE_INERTIA : INVERSE_INERTIA + 9] = np.linalg.inv(inertia).ravel()
    model[TORQUER_DIPOLES : TORQUER_DIPOLES + 9] = np.diag(scenario.torquers.dipole_a_m2).ravel()
    model[DISTURBANCE : DISTURBANCE + 3] = cube.from_body @ scenario.body.disturbance_nm
    model[TORQUER_LAG] = scenario.torquers.time_constant_s
    model[LONGEST_STEP] = _LONGEST_STEP_S
    _add_thrusters(model, scenario)
    if (table := scenario.table) is None:
        return model
    least = np.linalg.eigvalsh(inertia)[0]
    arm = table.mass_kg * STANDARD_GRAVITY * 1e-3 * cube.from_body @ table.mass_offset_mm
    model[TABLE_UP : TABLE_UP + 3] = cube.from_body[:, 2]
    model[WEIGHT_ARM : WEIGHT_ARM + 3] = arm
    model[ON_TABLE] = 1
    model[VISCOUS] = table.viscous_friction_nm_s
    model[CONSTANT_FRICTION] = table.constant_friction_nm
    model[AIR_TORQUE] = table.air_torque_nm
    model[STOP_COSINE] = math.cos(math.radians(table.tilt_limit_deg))
    model[STOP_STIFFNESS] = least * _STOP_RAD_S**2
    model[STOP_DAMPING] = least * _STOP_RAD_S
    fastest = max(math.sqrt(np.linalg.norm(arm) / least), table.viscous_friction_nm_s / least, 1)
    step = model[LONGEST_STEP] = _LONGEST_STEP_S / fastest
    model[CREEP_RATE] = max(math.radians(0.02), table.constant_friction_nm / least * step)
    return model


def _add_thrusters(model: Floats, scenario: Scenario) -> None:
    thrusters, panels = scenario.thrusters, scenario.panels
    if scenario.valve_count:
        model[NOZZLES : NOZZLES + 3 * scenario.valve_count] = thrusters.torques().ravel()
    model[VALVE_DELAY], model[VALVE_LAG] = thrusters.delay_s, thrusters.lag_s
    model[LAG_ORDER] = thrusters.lag_order
    if thrusters.resonance is not None:
        model[RESONANCE] = thrusters.resonance.frequency_rad_s
        model[RESONANCE_DAMPING] = thrusters.resonance.damping
    if panels is not None:
        model[PANEL_AXIS], model[PANEL_COUPLING] = AXES.index(panels.axis), panels.coupling
        model[PANEL_FREQUENCY] = panels.clamped_frequency_rad_s
        model[PANEL_DAMPING] = panels.damping


def plant_state(attitude_deg: Vec, rate_deg_s: Vec, time_s: float = 0.0) -> Floats:
    state = np.zeros(STATE_SIZE)
    state[TIME] = time_s
    state[ATTITUDE : ATTITUDE + 4] = from_angles(attitude_deg)
    state[RATE : RATE + 3] = np.radians(rate_deg_s)
    return state


def released_state(scenario: Scenario) -> Floats:
    return plant_state(scenario.cube.attitude_deg, scenario.cube.rate_deg_s)
