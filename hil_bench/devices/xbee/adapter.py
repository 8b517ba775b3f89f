"""A radio in a USB adapter, whose port may be opened at any baud rate."""

from hil_bench.devices.wiring import VirtualPort
from hil_bench.devices.xbee.radio import Radio


class Adapter:
    """Also its user's clock: time passes only in `wait`."""

    def __init__(self, radio: Radio) -> None:
        self.radio = radio
        self._now = 0.0

    def port_at(self, baud: int) -> VirtualPort:
        self.radio.host_baud = baud
        return VirtualPort("the virtual XBee", self.radio, self.now)

    def now(self) -> float:
        return self._now

    def wait(self) -> None:
        self._now += 0.01
