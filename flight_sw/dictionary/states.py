"""Modes, status bits and fault bits."""

MODES = ("safe", "coast", "detumble", "damp", "point", "rod_check", "law")
SAFE, COAST, DETUMBLE, DAMP, POINT, TORQUER_CHECK, LAW = range(7)
TEST_MODES = ("coast", "detumble", "damp", "point", "law")  # those that a scenario may name
HANDING_OVER = (DETUMBLE, DAMP, LAW)  # those that may hand over to another

# Status bits. TORQUERS, VALVES and WHEELS are also the argument of the `arm` command.
TORQUERS = 1
VALVES = 2
DETUMBLED = 4  # the rate has stayed below the exit rate, and the torquers rest
REFERENCED = 8  # an attitude reference is answering
WHEELS = 16
ALIGNED = 32  # the attitude comes from an alignment or the reference, through valid gyro samples
ACTUATORS = TORQUERS | VALVES | WHEELS

NEEDS = (0, 0, TORQUERS, VALVES, VALVES, TORQUERS, 0)  # what each mode drives; a law names its own

# Name and meaning, lowest bit first. A fault clears when its cause does.
FAULTS = (
    ("link_lost", "the board has not heard the station"),
    ("gyro_stale", "the gyro does not answer"),
    ("gyro_saturated", "the gyro is at the end of its range"),
    ("gyro_frozen", "the gyro repeats one reading"),
    ("field_stale", "the magnetometer does not answer"),
    ("field_saturated", "the magnetometer is at the end of its range"),
    ("field_weak", "the field is too weak to steer by"),
    ("rate_guard", "the body turns so fast that the sampled law would spin it up"),
    ("can_bus_off", "the CAN controller has left the bus"),
    ("overrun", "the loop missed a tick"),
    ("watchdog_reset", "the watchdog reset the board, which has not been armed since"),
    ("timed_out", "the station's silence disarmed the board, which has not been armed since"),
    ("gas_spent", "the gas budget is spent, and the valves stay closed until they are armed anew"),
    ("law_failed", "the control law failed, which disarmed the board until it is armed anew"),
    ("attitude_lost", "the attitude was integrated through a bad or missing gyro sample"),
    ("i2c_stuck", "the I2C bus is held low, and clocking does not free it"),
)


def fault_bit(name: str) -> int:
    return 1 << [fault[0] for fault in FAULTS].index(name)


LINK_LOST = fault_bit("link_lost")
GYRO_STALE = fault_bit("gyro_stale")
GYRO_SATURATED = fault_bit("gyro_saturated")
GYRO_FROZEN = fault_bit("gyro_frozen")
FIELD_STALE = fault_bit("field_stale")
FIELD_SATURATED = fault_bit("field_saturated")
FIELD_WEAK = fault_bit("field_weak")
RATE_GUARD = fault_bit("rate_guard")
CAN_BUS_OFF = fault_bit("can_bus_off")
OVERRUN = fault_bit("overrun")
WATCHDOG_RESET = fault_bit("watchdog_reset")
TIMED_OUT = fault_bit("timed_out")
GAS_SPENT = fault_bit("gas_spent")
LAW_FAILED = fault_bit("law_failed")
ATTITUDE_LOST = fault_bit("attitude_lost")
I2C_STUCK = fault_bit("i2c_stuck")
