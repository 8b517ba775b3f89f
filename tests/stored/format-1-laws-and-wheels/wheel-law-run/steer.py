"""PD: T = kp e + kd (ω_target - ω)."""

from flight_sw.vectors import add, norm, scale, sub  # there are add, sub, scale, dot, cross, norm

ACTUATOR = "wheels"  # "torquers", "thrusters" or "wheels"

# Each has a default, or (default, least, most). A scenario's control.parameters replaces the
# defaults, a campaign can vary them, and the window sets them in flight.
PARAMETERS = {"kp_nm_rad": (0.02, 0, 1000), "kd_nm_s_rad": (0.06, 0, 1000)}

# Names for state[0], state[1] and so on. They are zero at the start, are kept between calls, and
# appear in the telemetry as law_NAME.
STATE = ("error_rad",)


def control(now, p, state):
    """Returns the torque on the body in N·m, as three numbers.

    `now` is in SI units and the cube's axes:
      time_s, step_s   since the law began, and since its last call
      rate, field      the gyro's and the magnetometer's readings
      attitude         a quaternion, scalar first, from the cube's axes to the lab's
      error            the turn from the attitude to the set-point, as its axis times its angle
      target_rate      the set-point's own rate
      wheel_momentum   of all the wheels together
    """
    state[0] = norm(now.error)
    spring = scale(now.error, p.kp_nm_rad)
    damping = scale(sub(now.target_rate, now.rate), p.kd_nm_s_rad)
    return add(spring, damping)
