"""How one virtual bench differs from the scenario's nominal values. Only the bench knows."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.scenario import Scenario

# Standard deviations, all assumed: those of a well-kept lab. `virtual.spread` scales them.
INERTIA = 0.007  # of its size, and half as much again of each element
DIPOLE = 0.02
TORQUER_LAG = 0.03
FRICTION = 0.08
BALANCE_MM = 0.002
PENDULUM = 0.05
AIR_TORQUE_NM = 2e-7
RELEASE_RATE = 0.003
GYRO_BIAS_DEG_S = 0.1
MAG_BIAS_UT = 0.05
THRUST = 0.01  # of each nozzle
VALVE_TIMES = 0.05
PANEL_FREQUENCY = 0.015
WHEEL_SIZE = 0.02  # of each wheel's inertia and top speed
WHEEL_LAG = 0.05


@dataclass(frozen=True, eq=False)
class Truth:
    scenario: Scenario
    gyro_bias_deg_s: Floats
    mag_bias_ut: Floats


def draw_truth(nominal: Scenario, rng: np.random.Generator) -> Truth:
    def errors(sigma: float, *shape: int) -> Floats:
        return nominal.virtual.spread * sigma * rng.standard_normal(shape or 1).clip(-2.4, 2.4)

    def scaled(value: float, sigma: float) -> float:
        return float(value * (1 + errors(sigma)[0]))

    body, torquers, table = nominal.body, nominal.torquers, nominal.table
    strain = np.eye(3) + errors(INERTIA / 4, 3, 3)
    inertia = strain @ body.inertia @ strain.T * scaled(1, INERTIA)
    changes: dict[str, Any] = {
        "body": body.model_copy(
            update={
                "inertia_kg_m2": tuple(map(tuple, inertia.tolist())),
                "rate_deg_s": tuple(np.multiply(body.rate_deg_s, scaled(1, RELEASE_RATE)).tolist()),
            }
        ),
        "torquers": torquers.model_copy(
            update={
                "dipole_a_m2": tuple(scaled(dipole, DIPOLE) for dipole in torquers.dipole_a_m2),
                "time_constant_s": scaled(torquers.time_constant_s, TORQUER_LAG),
            }
        ),
    }
    gyro_bias, mag_bias = errors(GYRO_BIAS_DEG_S, 3), errors(MAG_BIAS_UT, 3)
    if table is not None:
        # A table is balanced until it hangs level, so less well the more pendulous it is.
        x, y, z = table.mass_offset_mm
        across = errors(BALANCE_MM * abs(z) / 0.5, 2).tolist()
        changes["table"] = table.model_copy(
            update={
                "viscous_friction_nm_s": scaled(table.viscous_friction_nm_s, FRICTION),
                "constant_friction_nm": scaled(table.constant_friction_nm, FRICTION),
                "mass_offset_mm": (x + across[0], y + across[1], scaled(z, PENDULUM)),
                "air_torque_nm": table.air_torque_nm + float(errors(AIR_TORQUE_NM)[0]),
            }
        )
    if nominal.valve_count:
        thrusters = nominal.thrusters
        nozzles = tuple(
            nozzle.model_copy(update={"thrust_n": scaled(thrust, THRUST)})
            for nozzle, thrust in zip(thrusters.geometry(), thrusters.thrusts(), strict=True)
        )
        times = {key: scaled(getattr(thrusters, key), VALVE_TIMES) for key in ("delay_s", "lag_s")}
        changes["thrusters"] = thrusters.model_copy(update={"nozzles": nozzles, **times})
    if (panels := nominal.panels) is not None:
        axis = "xyz".index(panels.axis)
        changes["panels"] = panels.model_copy(
            update={
                "mass_kg": panels.mass_kg * inertia[axis, axis] / body.inertia[axis, axis],
                "clamped_frequency_rad_s": scaled(panels.clamped_frequency_rad_s, PANEL_FREQUENCY),
            }
        )
    changes["wheels"] = tuple(
        wheel.model_copy(
            update={
                "inertia_kg_m2": scaled(wheel.inertia_kg_m2, WHEEL_SIZE),
                "max_speed_rpm": scaled(wheel.max_speed_rpm, WHEEL_SIZE),
                "time_constant_s": scaled(wheel.time_constant_s, WHEEL_LAG),
            }
        )
        for wheel in nominal.wheels
    )
    if table is not None:  # drawn last, so that a seed's other values do not depend on them
        keys = ("quadratic_friction_nm_s2", "torsion_nm_rad")
        further = {key: scaled(getattr(table, key), FRICTION) for key in keys}
        changes["table"] = changes["table"].model_copy(update=further)
    return Truth(nominal.model_copy(update=changes), gyro_bias, mag_bias)
