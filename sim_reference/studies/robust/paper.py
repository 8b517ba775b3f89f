"""Bohlouri and Jalali-Naini, Journal of Space Science and Technology 10(4), 2017/18."""

# Tables 4 and 6, as kp, kd and ki. That order is assumed.
GAINS = {
    "least error": (56.24, 49.99, 0.02),
    "least fuel": (10.93, 46.46, 0.25),
    "robust to inertia": (43.54, 49.98, 0.01),
    "robust to thrust": (43.05, 49.7, 0.02),
    "robust to disturbance": (33.51, 45.08, 0.3),
    "robust to delay": (56.9, 49.91, 0.02),
    "robust to all four": (22.63, 44.44, 0.03),
}
# The weight ratio with which it treats each uncertainty alone
RATIOS = {"inertia": 25.0, "thrust": 22.0, "disturbance": 15.0, "delay": 10.0}
RATES_HZ = (50, 200, 1000)
# Table 2
PREFERRED_ON_NM = (0.1, 0.6)
PREFERRED_OFF_RATIO = (0.1, 0.85)

PLANT = (10.0, 1.0, 0.05, 0.02)  # inertia, torque, disturbance, delay
TRIGGER = (0.15, 0.075)
GAIN_LIMIT = 100.0
OVERSHOOT_PERCENT = 10.0
