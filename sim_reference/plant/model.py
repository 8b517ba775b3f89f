"""The plant's constants and state, each one flat array of SI values for compiled code."""

import math

import numpy as np

from flight_sw.dictionary.messages import MOST_VALVES
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.rotations import Vec, from_angles
from sim_reference.plant.delay_line import LINE_SIZE
from sim_reference.scenario.scenario import Scenario
from sim_reference.scenario.thrusters import AXES, STANDARD_GRAVITY
from sim_reference.scenario.wheels import MOST_WHEELS

_STOP_RAD_S = 5.0  # the table's stop is a rubber ring: a spring that rings at this, half damped
_LONGEST_STEP_S, _LONGEST_TURN = 0.1, 0.06  # seconds and radians a step
_NO_LIMIT = 1e30

# Where each constant stands in a model. Vectors are in cube axes, matrices row by row.
INERTIA = 0
INVERSE_INERTIA = 9
TORQUER_DIPOLES = 18  # column j is the dipole of magnetorquer j when fully on
DISTURBANCE = 27
TABLE_UP = 30  # the table's own z axis
WEIGHT_ARM = 33  # weight × the centre of mass's offset
RESIDUAL_DIPOLE = 36
ORBIT_PLANE = 39  # in lab axes: the zenith at the start, and a quarter of an orbit later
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
    LONGEST_TURN,
    FURTHER_TORQUES,  # whether any term of `further_torque` is there
    AIR_DRAG,
    TORSION,
    EDDY_DAMPING,
    MEAN_MOTION,  # of the orbit; 0 for no gravity gradient
    ORBIT_START,  # the plant's time at the start of the orbit
    WHEEL_COUNT,
    VALVE_COUNT,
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
) = range(45, 74)
WHEELS = NOZZLES + 3 * MOST_VALVES  # for each its axis, and then these:
(
    WHEEL_INERTIA,
    WHEEL_MAX_SPEED,
    WHEEL_LAG,
    WHEEL_DELAY,
    WHEEL_MAX_ACCELERATION,
    WHEEL_MAX_COMMAND,
    WHEEL_SIZE,
) = range(3, 10)
MODEL_SIZE = WHEELS + WHEEL_SIZE * MOST_WHEELS

# Where each quantity stands in a state. A replay keeps what stands before WHEEL_TARGETS.
TIME = 0
ATTITUDE = 1
RATE = 5
TORQUERS = 8  # each magnetorquer's current, as a signed share of its full one
BENDING = 11  # the panels' modal coordinate, then its rate
WHEEL_SPEEDS = 13  # relative to the body
WHEEL_TARGETS = WHEEL_SPEEDS + MOST_WHEELS  # the speeds commanded, after their delay
WHEEL_MOMENTUM = WHEEL_TARGETS + MOST_WHEELS  # midway through the present step
BRIDGES = WHEEL_MOMENTUM + 3  # input: what each magnetorquer's bridge applies, as a signed share
TORQUE = BRIDGES + 3  # input: any further torque
JET_TARGET = TORQUE + 3  # the torque of the valves that are open, after their delay
JET_LAGS = JET_TARGET + 3  # that torque after one lag, and after two
JET_RESONANCE = JET_LAGS + 6  # after the resonance, and the rate of that
FLOWING = JET_RESONANCE + 6  # a bit for each valve that is open, after its delay
TWIST = FLOWING + 1  # of the string from which the body hangs
VALVE_LINE = TWIST + 1  # the delay lines
WHEEL_LINES = VALVE_LINE + LINE_SIZE
STATE_SIZE = WHEEL_LINES + LINE_SIZE * MOST_WHEELS


def plant_model(scenario: Scenario) -> Floats:
    model = np.zeros(MODEL_SIZE)
    body, cube = scenario.body, scenario.cube
    model[INERTIA : INERTIA + 9] = cube.inertia.ravel()
    model[INVERSE_INERTIA : INVERSE_INERTIA + 9] = np.linalg.inv(cube.inertia).ravel()
    model[DISTURBANCE : DISTURBANCE + 3] = cube.from_body @ body.disturbance_nm
    model[RESIDUAL_DIPOLE : RESIDUAL_DIPOLE + 3] = cube.from_body @ body.residual_dipole_a_m2
    model[EDDY_DAMPING] = body.eddy_damping_nm_s_t2
    model[TORQUER_DIPOLES : TORQUER_DIPOLES + 9] = np.diag(scenario.torquers.dipole_a_m2).ravel()
    model[TORQUER_LAG] = scenario.torquers.time_constant_s
    model[LONGEST_STEP] = _LONGEST_STEP_S
    model[LONGEST_TURN] = _LONGEST_TURN
    for add_part in (_add_table, _add_thrusters, _add_wheels, _add_panels, _add_orbit):
        add_part(model, scenario)
    further = [AIR_DRAG, TORSION, EDDY_DAMPING, MEAN_MOTION, WHEEL_COUNT]
    model[FURTHER_TORQUES] = model[further].any() or any(body.residual_dipole_a_m2)
    return model


def _add_table(model: Floats, scenario: Scenario) -> None:
    if (table := scenario.table) is None:
        return
    cube = scenario.cube
    up, least = cube.from_body[:, 2], np.linalg.eigvalsh(cube.inertia)[0]
    arm = table.mass_kg * STANDARD_GRAVITY * 1e-3 * cube.from_body @ table.mass_offset_mm
    if table.axes == "z":  # the bearing takes every torque but that about the vertical
        arm, least = np.zeros(3), up @ cube.inertia @ up
        model[INVERSE_INERTIA : INVERSE_INERTIA + 9] = np.outer(up, up).ravel() / least
    model[TABLE_UP : TABLE_UP + 3] = up
    model[WEIGHT_ARM : WEIGHT_ARM + 3] = arm
    model[ON_TABLE] = 1
    model[VISCOUS] = table.viscous_friction_nm_s
    model[CONSTANT_FRICTION] = table.constant_friction_nm
    model[AIR_DRAG] = table.quadratic_friction_nm_s2
    model[AIR_TORQUE] = table.air_torque_nm
    model[TORSION] = table.torsion_nm_rad
    model[STOP_COSINE] = math.cos(math.radians(table.tilt_limit_deg))
    model[STOP_STIFFNESS] = least * _STOP_RAD_S**2
    model[STOP_DAMPING] = least * _STOP_RAD_S
    stiffness = np.linalg.norm(arm) + abs(table.torsion_nm_rad)
    drag = table.viscous_friction_nm_s + table.quadratic_friction_nm_s2  # at up to 1 rad/s or so
    fastest = max(math.sqrt(stiffness / least), drag / least, 1)
    step = model[LONGEST_STEP] = _LONGEST_STEP_S / fastest
    model[CREEP_RATE] = max(math.radians(0.02), table.constant_friction_nm / least * step)


def _add_thrusters(model: Floats, scenario: Scenario) -> None:
    thrusters, count = scenario.thrusters, scenario.valve_count
    if not count:
        return
    model[VALVE_COUNT] = count
    model[NOZZLES : NOZZLES + 3 * count] = thrusters.torques().ravel()
    model[VALVE_DELAY], model[VALVE_LAG] = thrusters.delay_s, thrusters.lag_s
    model[LAG_ORDER] = thrusters.lag_order
    if thrusters.resonance is not None:
        model[RESONANCE] = thrusters.resonance.frequency_rad_s
        model[RESONANCE_DAMPING] = thrusters.resonance.damping


def _add_wheels(model: Floats, scenario: Scenario) -> None:
    model[WHEEL_COUNT] = scenario.wheel_count
    for index, wheel in enumerate(scenario.wheels[: scenario.wheel_count]):
        own = model[WHEELS + WHEEL_SIZE * index :]
        own[:3] = wheel.unit_axis
        own[WHEEL_INERTIA], own[WHEEL_MAX_SPEED] = wheel.inertia_kg_m2, wheel.max_speed_rad_s
        own[WHEEL_LAG], own[WHEEL_DELAY] = wheel.time_constant_s, wheel.delay_s
        own[WHEEL_MAX_ACCELERATION] = (wheel.max_torque_nm or _NO_LIMIT) / wheel.inertia_kg_m2
        own[WHEEL_MAX_COMMAND] = wheel.max_command


def _add_panels(model: Floats, scenario: Scenario) -> None:
    """Only thrusters and wheels are quick enough to excite them."""
    if (panels := scenario.panels) is not None and (scenario.valve_count or scenario.wheel_count):
        model[PANEL_AXIS], model[PANEL_COUPLING] = AXES.index(panels.axis), panels.coupling
        model[PANEL_FREQUENCY] = panels.clamped_frequency_rad_s
        model[PANEL_DAMPING] = panels.damping


def _add_orbit(model: Floats, scenario: Scenario) -> None:
    if scenario.body.gravity_gradient and (orbit := scenario.field.orbit) is not None:
        from sim_reference.field.orbit import circular_positions  # loads sgp4

        first, later = circular_positions(orbit, np.array([0.0, 100.0]))
        zenith, normal = first / np.linalg.norm(first), np.cross(first, later)
        ahead = np.cross(normal, zenith) / np.linalg.norm(normal)
        model[ORBIT_PLANE : ORBIT_PLANE + 6] = *zenith, *ahead
        model[MEAN_MOTION] = math.atan2(later @ ahead, later @ zenith) / 100.0


def plant_state(
    attitude_deg: Vec, rate_deg_s: Vec, time_s: float = 0.0, twist_deg: float = 0.0
) -> Floats:
    state = np.zeros(STATE_SIZE)
    state[TIME] = time_s
    state[ATTITUDE : ATTITUDE + 4] = from_angles(attitude_deg)
    state[RATE : RATE + 3] = np.radians(rate_deg_s)
    state[TWIST] = math.radians(twist_deg)
    return state


def released_state(scenario: Scenario) -> Floats:
    twist_deg = scenario.table.twist_deg if scenario.table else 0.0
    return plant_state(scenario.cube.attitude_deg, scenario.cube.rate_deg_s, 0.0, twist_deg)
