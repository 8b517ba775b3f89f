"""The radio messages.

A message is a header (version, kind, boot number), a body and a CRC, all little-endian.
"""

import struct
from array import array

from flight_sw.dictionary.message_table import (  # noqa: F401  (one module serves both ends)
    ANGLE_COUNTS,
    CHANNELS,
    COMMANDS,
    DUTY_COUNTS,
    FIELD_COUNTS,
    MOST_LAW_PARAMETERS,
    MOST_LAW_STATES,
    MOST_VALVES,
    MOST_WHEELS,
    NOT_MEASURED,
    NOTCH_COUNTS,
    RATE_COUNTS,
    RESULTS,
    TORQUER_TELEMETRY,
    VALVE_TELEMETRY,
    WHEEL_COUNTS,
    WHEEL_TELEMETRY,
)

VERSION = 1
LARGEST_BYTES = 65  # the smallest encrypted payload among the XBee families
HEADER = "<BBH"
HEADER_BYTES = 4
ANSWER, COMMAND, HEARTBEAT = range(3, 6)  # further kinds, beside those of telemetry
LAW_STATE = 7  # goes before a frame: that frame's number as a uint16, then a float32 each

TELEMETRY_PERIOD_MS = 100
BACKLOG_FRAMES = 160
TELEMETRY = {kind: "<" + "".join([c.code for c in rows]) for kind, rows in CHANNELS.items()}

# Whatever the station sends echoes the latest board time it has seen. That proves it is fresh.
FRESH_MS = 1000
HEARTBEAT_BODY = "<IHH"  # echo; a frame number; bits for the 16 from there on to send again
COMMAND_HEAD = "<IIB"  # echo; number, rising, the same on each retry; opcode
ANSWER_HEAD = "<IB"  # the command's number; result
SETTING = "<Bf"  # parameter number, value
MOST_SETTINGS = 10

STOP, ARM, MODE, GET, SET, SAVE, IDENTIFY, ALIGN, LOAD = range(9)

DONE, UNKNOWN, MALFORMED, OUT_OF_RANGE, NOT_ARMED, WRONG_MODE, FAILED = range(7)

LAW_MODULE = "law_%06x"  # by `law.id`
LAW_FAILURE = "<BH"  # the cause, and the line of that module or 0; any details follow as text
LAW_ABSENT, LAW_UNLOADABLE, LAW_WHILE_ARMED = range(1, 4)
LAW_RAISED, LAW_NOT_FINITE, LAW_LOOPED, LAW_OVERRAN = range(4, 8)
MOST_LOOP_PASSES = 10_000  # of all a law's loops, in one call


def _crc_of_byte(byte: int) -> int:
    crc = byte << 8
    for _ in range(8):
        crc = (crc << 1 ^ 0x1021 if crc & 0x8000 else crc << 1) & 0xFFFF
    return crc


_CRC_TABLE = array("H", [_crc_of_byte(byte) for byte in range(256)])


def crc16(data: bytes) -> int:
    """CRC-16/CCITT-FALSE: polynomial 0x1021, starting from 0xFFFF."""
    crc, table = 0xFFFF, _CRC_TABLE
    for byte in data:
        crc = (crc & 0xFF) << 8 ^ table[crc >> 8 ^ byte]
    return crc


def seal(kind: int, boot: int, body: bytes) -> bytes:
    message = struct.pack(HEADER, VERSION, kind, boot) + body
    return message + struct.pack("<H", crc16(message))


def unseal(message: bytes) -> "tuple[int, int, bytes] | None":
    """Kind, boot number and body; None if the message is damaged or of another version."""
    if len(message) < HEADER_BYTES + 2 or crc16(message[:-2]) != message[-2] | message[-1] << 8:
        return None
    version, kind, boot = struct.unpack_from(HEADER, message)
    return (kind, boot, message[HEADER_BYTES:-2]) if version == VERSION else None
