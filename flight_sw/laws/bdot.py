"""B-dot with a gain for each axis: m = -K Ḃ / ‖B‖.

After Bohlouri, Haghighi and Seyedzamani, Journal of Space Science and Technology 12(4), 2019/20.
"""

from flight_sw.vectors import norm, scale, sub

ACTUATOR = "torquers"
PARAMETERS = {
    "gain_x_a_m2_s": (1000, 0, 1e6),
    "gain_y_a_m2_s": (1000, 0, 1e6),
    "gain_z_a_m2_s": (1000, 0, 1e6),
}
STATE = ("field_x_t", "field_y_t", "field_z_t")  # the last sample


def control(now, p, state):
    previous = (state[0], state[1], state[2])
    state[0], state[1], state[2] = now.field
    if norm(previous) == 0:  # the first sample
        return 0.0, 0.0, 0.0
    x, y, z = scale(sub(now.field, previous), -1 / (now.step_s * norm(now.field)))
    return p.gain_x_a_m2_s * x, p.gain_y_a_m2_s * y, p.gain_z_a_m2_s * z
