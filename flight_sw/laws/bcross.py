"""B-cross: m = k (ω × B) / ‖B‖². Its torque is -k times the part of ω across the field."""

from flight_sw.vectors import cross, dot, scale

ACTUATOR = "torquers"
PARAMETERS = {"gain_nm_s": (0.05, 0, 1000)}
STATE = ()


def control(now, p, state):
    return scale(cross(now.rate, now.field), p.gain_nm_s / dot(now.field, now.field))
