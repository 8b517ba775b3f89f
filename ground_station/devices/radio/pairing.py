"""What each radio of the pair must be set to, and reading and writing it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from digi.xbee.models.protocol import XBeeProtocol

from ground_station.devices.clock import Clock
from ground_station.devices.errors import BenchFault
from ground_station.devices.ports import Port
from ground_station.devices.radio.command_mode import CommandMode, command_mode
from ground_station.devices.radio.settings import BAUD_RATES, Family, RadioSettings

Role = Literal["station", "board"]

MEANINGS = {
    "AP": "API mode",
    "BD": "baud rate",
    "ID": "network id",
    "EE": "encryption",
    "AO": "receive frames",
    "SM": "sleep mode",
    "CE": "coordinator",
    "MY": "16-bit address",
    "MM": "MAC mode",
    "NJ": "time open for joining",
    "JV": "looks for its coordinator",
    "EO": "trust centre",
    "TO": "transmit options",
    "CH": "channel",
}
_FAMILIES: dict[XBeeProtocol, Family] = {
    XBeeProtocol.RAW_802_15_4: "802.15.4",
    XBeeProtocol.DIGI_MESH: "digimesh",
    XBeeProtocol.ZIGBEE: "zigbee",
}
_SERIES_1 = "A Series 1 has them only in its DigiMesh firmware: load that with Digi's XCTU"
_SERIES_2 = "A Series 2 has them in a separate API firmware: load that and set it up in Digi's XCTU"
_OLD_HARDWARE = {
    0x17: _SERIES_1,
    0x18: _SERIES_1,
    0x19: _SERIES_2,
    0x1A: _SERIES_2,
    0x1E: _SERIES_2,
}


class Line(NamedTuple):
    """The way to one radio: its port at a given baud rate, and the clock to wait by."""

    port_at: Callable[[int], Port]
    clock: Clock


@dataclass(frozen=True)
class Reading:
    """A radio as it was found. It holds no key: a radio never tells it."""

    address: str
    family: Family
    firmware: str
    parameters: dict[str, int]


def wanted(settings: RadioSettings, family: Family, role: Role) -> dict[str, int]:
    values = {
        "AP": settings.api_mode,
        "BD": BAUD_RATES.index(settings.baud),
        "ID": int(settings.network_id, 16),
        "EE": int(settings.key is not None),
        "AO": 0,
        "SM": 0,  # before CE: a Zigbee radio that sleeps refuses to be the coordinator
        "CE": int(family == "zigbee" and role == "station"),
    }
    if family == "802.15.4":
        # With no 16-bit address, packets bear the 64-bit one, by which each end knows the other.
        values |= {"MY": 0xFFFF, "MM": 0}
    # A mesh network holds a lost packet, and perhaps all behind it, for 1.6 s or more before it
    # tries again. Valves close after 0.5 s, and the link has retries of its own.
    if family == "digimesh":
        values["TO"] = 0x40  # straight to the other radio, with only the MAC's quick retries
    if family == "zigbee":
        values["TO"] = 0x01  # no retries
        # The two are set up in turn, so the board's radio must be able to join at any later time.
        values |= {"NJ": 0xFF} if role == "station" else {"JV": 1}
        if settings.key is not None:
            values["EO"] = 2
    return values


def role_of(reading: Reading, settings: RadioSettings) -> Role | None:
    roles: dict[str, Role] = {settings.station_address: "station", settings.board_address: "board"}
    return roles.get(reading.address)


def differences(reading: Reading, settings: RadioSettings, role: Role) -> dict[str, int]:
    """The wanted values that the radio does not have."""
    values = wanted(settings, reading.family, role)
    if "TO" not in reading.parameters:  # older firmware; `retries_slowly` tells of it
        values.pop("TO", None)
    if reading.parameters.get("MY") == 0xFFFE:  # an XBee 3's own way to say 0xFFFF
        values.pop("MY", None)
    return {name: value for name, value in values.items() if reading.parameters.get(name) != value}


def retries_slowly(reading: Reading) -> bool:
    """Whether it is a mesh radio whose retries cannot be switched off."""
    return reading.family != "802.15.4" and "TO" not in reading.parameters


def in_words(name: str, value: int) -> str:
    if name == "BD":  # beyond the table, the value is the rate itself
        return str(BAUD_RATES[value] if value < len(BAUD_RATES) else value)
    if name == "AP" and value == 0:
        return "transparent"
    if name in ("EE", "SM", "CE", "JV") and value in (0, 1):
        return "on" if value else "off"
    return f"{value:04X}" if name in ("ID", "MY") else f"{value:X}"


def read_radio(line: Line, settings: RadioSettings) -> Reading:
    with command_mode(*line, settings.baud) as radio:
        return _read(radio, settings)


def set_up_radio(line: Line, settings: RadioSettings, role: Role) -> tuple[Reading, Reading]:
    """The radio before, and as read back afterwards at its new baud rate."""
    with command_mode(*line, settings.baud) as radio:
        before = _read(radio, settings)
        values = differences(before, settings, role)
        if settings.key is not None:
            values["KY"] = int(settings.key.get_secret_value(), 16)
        radio.write(values)
    after = read_radio(line, settings)
    if wrong := differences(after, settings, role):
        raise BenchFault(f"{radio.port_name}: the radio did not keep {', '.join(wrong)}")
    return before, after


def _read(radio: CommandMode, settings: RadioSettings) -> Reading:
    hardware, firmware, high, low = (radio.read(name) or 0 for name in ("HV", "VR", "SH", "SL"))
    protocol = XBeeProtocol.determine_protocol(hardware >> 8, bytearray(firmware.to_bytes(4)[-2:]))
    family = _FAMILIES.get(protocol)
    if family is None:
        raise BenchFault(
            f"{radio.port_name}: this radio runs {protocol.description}, "
            "not 802.15.4, DigiMesh or Zigbee"
        )
    if settings.family not in (None, family):
        raise BenchFault(
            f"{radio.port_name}: this radio runs {family}, but radio.family is {settings.family}. "
            "Digi's XCTU can load the other firmware"
        )
    found = {name: value for name in MEANINGS if (value := radio.read(name)) is not None}
    if "AO" not in found or "AP" not in found:
        remedy = _OLD_HARDWARE.get(hardware >> 8, "Update it with Digi's XCTU")
        raise BenchFault(
            f"{radio.port_name}: firmware {firmware:X} lacks the API frames 0x10 and 0x90. "
            f"{remedy}, or use an XBee 3"
        )
    return Reading(f"{high:08X}{low:08X}", family, f"{firmware:X}", found)
