"""Quaternion PD for reaction wheels: T = 2 kp q + kd (ω_target - ω) + ω × h.

q is the vector part of the error quaternion, and the last term cancels the gyroscopic torque of
the wheels' momentum. A small error about an axis of inertia I settles as I s² + kd s + kp.
"""

from math import sin

from flight_sw.vectors import add, cross, norm, scale, sub

ACTUATOR = "wheels"
PARAMETERS = {"kp_nm_rad": (0.01, 0, 1e6), "kd_nm_s_rad": (0.03, 0, 1e6)}
STATE = ("error_rad",)


def control(now, p, state):
    angle = state[0] = norm(now.error)
    q = scale(now.error, sin(angle / 2) / angle if angle > 0 else 0.0)
    spring = scale(q, 2 * p.kp_nm_rad)
    damping = scale(sub(now.target_rate, now.rate), p.kd_nm_s_rad)
    return add(add(spring, damping), cross(now.rate, now.wheel_momentum))
