"""The tables of the radio's channels, commands and results."""

from collections import namedtuple

TORQUER_TELEMETRY, VALVE_TELEMETRY, WHEEL_TELEMETRY = 1, 2, 6  # the kinds of frame
MOST_VALVES, MOST_WHEELS = 8, 4
MOST_LAW_PARAMETERS, MOST_LAW_STATES = 16, 12

# A value is its count divided by `counts`. The station raises an alarm when the value's
# magnitude exceeds `limit`.
Channel = namedtuple("Channel", ("name", "code", "counts", "limit", "meaning"))
RATE_COUNTS, FIELD_COUNTS, ANGLE_COUNTS, DUTY_COUNTS, NOTCH_COUNTS = 128, 100, 180, 1000, 500
WHEEL_COUNTS = 32000
NOT_MEASURED = -32768


def _axes(name: str, counts: int, limit: "float | None", meaning: str) -> "tuple[Channel, ...]":
    return tuple(Channel(name % axis, "h", counts, limit, meaning) for axis in "xyz")


_STATE = (
    (
        Channel("sequence", "H", 1, None, "frame number since boot, wrapping"),
        Channel("board_time_ms", "I", 1, None, "time since boot"),
        Channel("mode_age_ms", "H", 1, None, "time in this mode, held at 65535"),
    )
    + _axes("rate_%s_deg_s", RATE_COUNTS, 70, "body rate, less the gyro's bias")
    + _axes("mag_%s_ut", FIELD_COUNTS, 250, "last field sample, body axes, calibrated")
    + (
        Channel("mag_age_ms", "H", 1, 2500, "age of that sample, held at 65535"),
        Channel("roll_deg", "h", ANGLE_COUNTS, None, "attitude: third turn, about x"),
        Channel("pitch_deg", "h", ANGLE_COUNTS, None, "attitude: second turn, about y"),
        Channel("yaw_deg", "h", ANGLE_COUNTS, None, "attitude: first turn, about z"),
        Channel("mode", "B", 1, None, "the mode"),
        Channel("status", "B", 1, None, "status bits"),
        Channel("faults", "H", 1, None, "fault bits"),
        Channel("loop_ms", "B", 10, 18, "longest tick since the last frame, sensor wait included"),
    )
)
_HEAP = Channel("free_heap_kib", "H", 1, None, "free heap after the last collection")
_TORQUERS = _axes(
    "duty_%s", DUTY_COUNTS, 0.7, "signed share of this cycle that the magnetorquer is on"
) + (
    Channel("cycle_ms", "H", 1, None, "time since this cycle began"),
    _HEAP,
)
_NUMBERS = range(1, MOST_VALVES + 1)
_VALVES = (
    tuple(Channel("valve_%d_on_s" % n, "H", 1000, None, "open time, wrapping") for n in _NUMBERS)
    + tuple(Channel("valve_%d_firings" % n, "B", 1, None, "openings, wrapping") for n in _NUMBERS)
    + (Channel("notch_rad_s", "H", NOTCH_COUNTS, None, "frequency of the notch"),)
)
_WHEELS = tuple(
    Channel(name % n, "h", counts, None, meaning)
    for name, counts, meaning in (
        ("wheel_%d", WHEEL_COUNTS, "signed share of the full command"),
        ("wheel_%d_rpm", 1, "measured speed; -32768 for none"),
        ("wheel_%d_estimated_rpm", 1, "speed by the wheel's model"),
    )
    for n in range(1, MOST_WHEELS + 1)
) + (_HEAP,)
CHANNELS = {
    TORQUER_TELEMETRY: _STATE + _TORQUERS,
    VALVE_TELEMETRY: _STATE + _VALVES,
    WHEEL_TELEMETRY: _STATE + _WHEELS,
}

# Name, arguments, data of the answer. The opcode is the row's number.
COMMANDS = (
    ("stop", "none", "none"),
    ("arm", "uint8: a sum of 1 torquers, 2 valves, 16 wheels", "none"),
    ("mode", "uint8: the mode", "none"),
    ("get", "uint8 first parameter, uint8 count (1 to 10)", "a float32 for each"),
    ("set", "1 to 10 of: uint8 parameter, float32 value; all or none take effect", "none"),
    ("save", "none; in safe mode only", "none"),
    ("identify", "none", "uint8 number of parameters; ASCII version, space, firmware hash"),
    ("align", "none; in safe mode only, with the body at rest at `attitude.*`", "none"),
    (
        "load",
        "uint8 as for `arm`; loads their modes, and the law `law.id`",
        "none; if that law is absent or has failed: uint8 cause, uint16 line, text",
    ),
)

RESULTS = (
    "done",
    "unknown command",
    "malformed arguments",
    "out of range",
    "not armed",
    "not possible in this mode",
    "failed on the board",
)
