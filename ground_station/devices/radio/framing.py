"""The interface of a link driver on the station: how messages lie in a port's bytes."""

from typing import Protocol

from ground_station.devices.radio.frames import XBeeFraming
from ground_station.devices.radio.settings import RadioSettings
from ground_station.devices.radio.slip import SlipFraming


class Framing(Protocol):
    @property
    def corrupt(self) -> int:
        """Stretches of bytes that were no frame."""

    @property
    def strangers(self) -> int:
        """Frames that came from another sender than the board."""

    def frame(self, message: bytes) -> bytes: ...

    def unframe(self, data: bytes) -> list[bytes]:
        """The board's messages that `data` completes."""


def framing_for(radio: RadioSettings) -> Framing:
    if radio.model == "serial":
        return SlipFraming()
    return XBeeFraming(int(radio.board_address, 16), radio.api_mode)
