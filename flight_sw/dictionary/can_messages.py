"""The CAN messages, as `tumblebench.dbc` describes them: standard identifiers, little-endian."""

BITRATE = 1_000_000

ACTUATORS = 0x0F0  # from a board that is flashed for the hil bench
ACTUATORS_LAYOUT = "<bbbBI"  # the level of each magnetorquer, a bit for each valve, the time
TORQUER_COUNTS = 127
TIME_WRAP_US = 1 << 24

WHEELS = 0x0E0  # each wheel's command; it goes before each ACTUATORS, unless all are zero
WHEELS_LAYOUT = "<hhhh"  # also of WHEEL_SPEEDS

POLL = 0x100  # from the board: which sensors to sample, and a counter that answers repeat
POLL_LAYOUT = "<BB"
WANT_RATE, WANT_FIELD, WANT_ATTITUDE, WANT_WHEELS = 1, 2, 4, 8

RATE = 0x110
FIELD = 0x120
VECTOR_LAYOUT = "<hhhBB"  # x, y, z, the poll's counter, flags
SATURATED = 1
RATE_COUNTS_DEG_S = 128
FIELD_COUNTS_UT = 100

ATTITUDE = 0x130
ATTITUDE_LAYOUT = "<hhhh"  # a quaternion, scalar first
ATTITUDE_COUNTS = 32767

WHEEL_SPEEDS = 0x140  # optional, in rpm
