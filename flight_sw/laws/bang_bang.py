"""Bang-bang B-dot: m = -m₀ sign(Ḃ) on each axis, and nothing inside a dead band."""

from flight_sw.vectors import norm, scale, sub

ACTUATOR = "torquers"
PARAMETERS = {
    "dipole_a_m2": (1000, 0, 1000),  # the default saturates any magnetorquer
    "dead_band_rad_s": (0.002, 0, 1),  # of Ḃ / ‖B‖; it keeps noise from switching the coils
}
STATE = ("field_x_t", "field_y_t", "field_z_t")  # the last sample


def oppose(change, p):
    if abs(change) <= p.dead_band_rad_s:
        return 0.0
    return -p.dipole_a_m2 if change > 0 else p.dipole_a_m2


def control(now, p, state):
    previous = (state[0], state[1], state[2])
    state[0], state[1], state[2] = now.field
    if norm(previous) == 0:  # the first sample
        return 0.0, 0.0, 0.0
    x, y, z = scale(sub(now.field, previous), 1 / (now.step_s * norm(now.field)))
    return oppose(x, p), oppose(y, p), oppose(z, p)
