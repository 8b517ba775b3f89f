"""An XBee 3's AT parameters in its three firmwares, after Digi's user guides.

A new value takes effect only once applied (AC, CN), and outlasts a reset only once written (WR).
"""

from enum import IntEnum
from typing import NamedTuple

BAUD_RATES = (1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600)


class Status(IntEnum):
    OK = 0
    ERROR = 1
    INVALID_COMMAND = 2
    INVALID_PARAMETER = 3


class Parameter(NamedTuple):
    factory: int
    size: int  # bytes, in an API answer
    highest: int | None = None  # None: read-only
    lowest: int = 0


class Firmware(NamedTuple):
    parameters: dict[str, Parameter]
    payload: int
    encrypted_payload: int


_COMMON = {
    "HV": Parameter(0x4247, 2),
    "AP": Parameter(0, 1, 2),
    "BD": Parameter(3, 4, len(BAUD_RATES) - 1),
    "DH": Parameter(0, 4, 0xFFFFFFFF),
    "DL": Parameter(0, 4, 0xFFFFFFFF),
    "EE": Parameter(0, 1, 1),
    "KY": Parameter(0, 16, 2**128 - 1),
    "CE": Parameter(0, 1, 1),
    "SM": Parameter(0, 1, 8),
    "GT": Parameter(1000, 2, 0x6D3, 2),
    "CT": Parameter(100, 2, 0x1770, 2),
    "AO": Parameter(0, 1, 2),
}
_CHANNEL = Parameter(0x0C, 1, 0x1A, 0x0B)

FIRMWARES = {
    "802.15.4": Firmware(
        _COMMON
        | {
            "VR": Parameter(0x200D, 2),
            "ID": Parameter(0x3332, 2, 0xFFFF),
            "CH": _CHANNEL,
            "MY": Parameter(0, 2, 0xFFFF),
            "MM": Parameter(0, 1, 3),
            "AO": Parameter(2, 1, 2),  # 2 gives the frames of the first XBees, 0x80 and 0x81
        },
        payload=102,  # with 64-bit addresses and Digi's header
        encrypted_payload=95,
    ),
    "digimesh": Firmware(
        _COMMON
        | {
            "VR": Parameter(0x300D, 2),
            "ID": Parameter(0x7FFF, 2, 0xFFFF),
            "CH": _CHANNEL,
            "CE": Parameter(0, 1, 2),
            "TO": Parameter(0xC0, 1, 0xFF),
            "DL": Parameter(0xFFFF, 4, 0xFFFFFFFF),
        },
        payload=73,
        encrypted_payload=65,
    ),
    "zigbee": Firmware(
        _COMMON
        | {
            "VR": Parameter(0x1012, 2),
            "ID": Parameter(0, 8, 2**64 - 1),
            "MY": Parameter(0xFFFE, 2),
            "EO": Parameter(2, 1, 0x1B),
            "NJ": Parameter(0xFE, 1, 0xFF),
            "TO": Parameter(0, 1, 0xFF),
            "JV": Parameter(0, 1, 1),
        },
        payload=84,  # in one packet; fragmentation is not emulated
        encrypted_payload=66,
    ),
}


class Parameters:
    def __init__(self, family: str, address: int) -> None:
        self._firmware = FIRMWARES[family]
        self._table = self._firmware.parameters | {
            "SH": Parameter(address >> 32, 4),
            "SL": Parameter(address & 0xFFFFFFFF, 4),
        }
        self._factory = {name: parameter.factory for name, parameter in self._table.items()}
        self._queued = dict(self._factory)
        self._saved = dict(self._factory)
        self._name = b" "
        self.applied = dict(self._factory)

    @property
    def largest_payload(self) -> int:
        return self._firmware.encrypted_payload if self.applied["EE"] else self._firmware.payload

    def execute(self, name: str, value: bytes) -> tuple[Status, bytes]:
        """Sets a parameter, reads it if `value` is empty, or carries out a command."""
        if name in ("AC", "CN"):
            self.applied = dict(self._queued)
        elif name == "WR":
            self._saved = dict(self._queued)
        elif name == "RE":
            self._queued = dict(self._factory)
        elif name == "FR":
            self._queued, self.applied = dict(self._saved), dict(self._saved)
        elif name == "NP":
            return Status.OK, self.largest_payload.to_bytes(2)
        elif name == "NI":
            if len(value) > 20:
                return Status.INVALID_PARAMETER, b""
            self._name = value or self._name
            return Status.OK, b"" if value else self._name
        elif name not in self._table:
            return Status.INVALID_COMMAND, b""
        elif value:
            return self._set(name, int.from_bytes(value)), b""
        elif name != "KY":  # a key cannot be read back
            return Status.OK, self._queued[name].to_bytes(self._table[name].size)
        return Status.OK, b""

    def _set(self, name: str, value: int) -> Status:
        parameter = self._table[name]
        if parameter.highest is None:
            return Status.ERROR
        if not parameter.lowest <= value <= parameter.highest:
            return Status.INVALID_PARAMETER
        if name == "CE" and value and self._queued["SM"] and "NJ" in self._table:
            return Status.ERROR  # a Zigbee coordinator cannot sleep
        self._queued[name] = value
        return Status.OK
