"""Each magnetorquer's recent strength, estimated from the measured angular acceleration.

One dead magnetorquer of three slows a table's spin-down by a fifth, and so can uncertain friction.
But each also rocks the body with a pattern of its own. Euler's equation is linear in their
strengths and in the other uncertain values, so one least-squares fit separates them:

    I ω̇ + ω × I ω = Σ strength × (dipole × B) + friction + gravity + errors of inertia
"""

from collections.abc import Mapping

import numpy as np
from scipy.spatial.transform import Rotation

from sim_reference.analysis.actuators.torquers import Torquers
from sim_reference.analysis.run_data import RunData
from sim_reference.numerics.arrays import Floats
from sim_reference.plant import model as m
from sim_reference.plant.torques import magnetic_torque
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.simulate import parameter_array
from sim_reference.simulator.telemetry import ANGLES, Telemetry

_BIN_ROWS = 40  # long against the gyro's noise, short against a turn of the table
_LEAST_NOISE_NM = 1e-6
# Inertia can be wrong in five ways that keep its trace; a wrong trace scales all strengths.
_INERTIA_ERRORS = np.zeros((5, 3, 3))
_INERTIA_ERRORS[0], _INERTIA_ERRORS[1] = np.diag([1, -1, 0]), np.diag([0, 1, -1])
_INERTIA_ERRORS[(2, 2, 3, 3, 4, 4), (0, 1, 0, 2, 1, 2), (1, 0, 2, 0, 2, 1)] = 1


def torquer_strengths(
    scenario: Scenario, recent: Telemetry, parameters: Mapping[str, float]
) -> tuple[Floats, Floats]:
    """Each magnetorquer's dipole as a share of the scenario's, and its standard deviation."""
    time, rate = recent.time_s, np.radians(recent.rates_deg_s)
    steps, inertia = np.diff(time)[:, None], scenario.cube.inertia
    middle, spin_up = (rate[1:] + rate[:-1]) / 2, np.diff(rate, axis=0) / steps

    def needed(tensor: Floats) -> Floats:
        return spin_up @ tensor + np.cross(middle, middle @ tensor)

    p = parameter_array(scenario, parameters)
    currents = Torquers(scenario, recent, p).shares(scenario)[:-1]
    none = np.zeros(len(recent), dtype=bool)
    data = RunData(scenario, recent, p, none, none)
    field, dipoles = data.fields_t()[:-1], np.diag(scenario.torquers.dipole_a_m2)
    # Each regressor is a torque scaled to about its prior standard deviation.
    causes = [currents[:, [torquer]] * np.cross(dipoles[torquer], field) for torquer in range(3)]
    model = m.plant_model(scenario)
    unexplained = needed(inertia) - sum(causes) - model[m.DISTURBANCE : m.DISTURBANCE + 3]
    unexplained -= np.column_stack(magnetic_torque(model, tuple(middle.T), tuple(field.T)))
    # About one axis, an error of inertia only scales all torques, and zero would fit best of all.
    one_axis = scenario.table is not None and not data.tilts
    if not one_axis:
        causes += [needed(0.02 * np.trace(inertia) * error) for error in _INERTIA_ERRORS]
    if (table := scenario.table) is not None:
        attitude = Rotation.from_euler("xyz", np.nan_to_num(recent.stack(ANGLES)), degrees=True)
        axes = attitude.as_matrix()
        east, north, up = np.moveaxis((axes[1:] + axes[:-1]) / 2, 1, 0)
        arm = model[m.WEIGHT_ARM : m.WEIGHT_ARM + 3]
        speed = np.linalg.norm(middle, axis=1, keepdims=True) + model[m.CREEP_RATE]
        drag = table.viscous_friction_nm_s + table.quadratic_friction_nm_s2 * speed
        friction = -middle * (drag + table.constant_friction_nm / speed)
        unexplained -= np.cross(up, arm) + friction + table.air_torque_nm * up
        weight_nm = max(float(np.linalg.norm(arm)), 1e-4 * table.mass_kg)
        causes += [0.15 * friction, *(np.cross(up, weight_nm * axis) for axis in np.eye(3))]
        # The board's vertical has drifted with its gyro, and goes on drifting.
        elapsed = (time[1:, None] - time.mean()) / np.ptp(time)
        causes += [0.1 * weight_nm * side * by for side in (east, north) for by in (1, elapsed)]

    free = data.table_up[:, None] if one_axis else np.eye(3)
    wanted = _binned(unexplained @ free, steps)
    given = np.column_stack([_binned(cause @ free, steps) for cause in causes])
    amounts, _, rank, _ = np.linalg.lstsq(given, wanted)
    left = wanted - given @ amounts
    noise = max(float(np.sqrt(left @ left / max(len(left) - int(rank), 1))), _LEAST_NOISE_NM)
    if one_axis:  # its few means fit a draught so well that little is left to show the noise
        noise = max(noise, scenario.usual_draught_nm)
    covariance = np.linalg.inv(given.T @ given / noise**2 + np.eye(len(causes)))
    found = covariance @ given.T @ wanted / noise**2
    return 1 + found[:3], np.sqrt(np.diag(covariance)[:3])


def _binned(torque: Floats, steps: Floats) -> Floats:
    """Means under a tapered window, in which the noise of a differenced gyro all but cancels."""
    taper = np.hanning(2 * _BIN_ROWS + 1)
    windows = np.lib.stride_tricks.sliding_window_view(torque * steps, len(taper), axis=0)
    return (windows[::_BIN_ROWS] @ taper).ravel() / (taper.sum() * steps.mean())
