"""The `[radio]` table of bench.toml."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, SecretStr, model_validator

from sim_reference.files.settings import Section

# The rates that every family takes; the radio's BD parameter is the index.
BAUD_RATES = (1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200, 230400)
Family = Literal["802.15.4", "digimesh", "zigbee"]


def _hex_digits(value: Any, count: int) -> str | None:
    """Spaces and colons may group the digits, as on a radio's label."""
    if not isinstance(value, str):
        return None
    digits = re.sub(r"[\s:]", "", value).upper().removeprefix("0X")
    return digits if re.fullmatch(f"[0-9A-F]{{{count}}}", digits) else None


def _address(value: Any) -> str:
    digits = _hex_digits(value, 16)
    if digits is None:
        raise ValueError(
            'needs 16 hex digits in quotes, such as "0013A20041B2C3D4"; `tumble radio` prints them'
        )
    if int(digits, 16) in (0, 0xFFFF, 2**64 - 1):
        raise ValueError("must be one radio's own address, not the coordinator's or a broadcast")
    return digits


def _network(value: Any) -> str:
    digits = _hex_digits(value, 4)
    if digits is None or not 0 < int(digits, 16) <= 0x7FFF:
        raise ValueError('needs four hex digits in quotes, from "0001" to "7FFF"')
    return digits


def _key(value: Any) -> Any:
    if value is None or isinstance(value, SecretStr):
        return value
    digits = _hex_digits(value, 32)
    if digits is None:
        raise ValueError("needs 32 hex digits in quotes")  # never echo a near miss of a key
    return digits


def _whole(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("needs a number, not true or false")
    return value


Address = Annotated[str, BeforeValidator(_address)]


class RadioSettings(Section):
    model_config = ConfigDict(hide_input_in_errors=True)

    model: Literal["xbee", "serial"] = "xbee"  # a serial link has only `port` and `baud`
    port: Annotated[str, Field(min_length=1)] | None = None
    # Slower lines cannot carry ten telemetry frames a second and refill a gap too.
    baud: Literal[19200, 38400, 57600, 115200, 230400] = 115200
    api_mode: Annotated[Literal[1, 2], BeforeValidator(_whole)] = 2
    station_address: Address = "0013A20041000001"
    board_address: Address = "0013A20041000002"
    family: Family | None = None  # None: whichever the radios run
    network_id: Annotated[str, BeforeValidator(_network)] = "7B07"
    key: Annotated[SecretStr | None, BeforeValidator(_key)] = Field(None, exclude=True, repr=False)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.station_address == self.board_address:
            raise ValueError("has one address for station_address and board_address")
        if self.model == "serial" and self.key is not None:
            raise ValueError("has a key, but a serial link is not encrypted; take the key out")
        return self
