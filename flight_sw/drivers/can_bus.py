"""What the drivers of CAN sensors share: opening the controller, and reading what has come.

A controller that has left the bus is opened anew. Its `restart` is never used: on an STM32 that
waits for an idle bus with no time-out.
"""

import machine

from flight_sw.dictionary.states import CAN_BUS_OFF
from flight_sw.drivers.sensors import BusFault, SensorDriver

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight_sw.drivers.mcp2515 import MCP2515

EXTENDED = 2  # `machine.CAN.FLAG_EXT_ID`
_MOST_MESSAGES = 16  # at one time, so that a flooded bus cannot hold the loop
_WAITING = 6  # in what `get_counters` gives


class CanDriver(SensorDriver):
    """A subclass gives `bitrate`, `accepts` and `take`."""

    bitrate = 0
    # Identifier, mask and flags. With a second filter an STM32 would use its second FIFO, and
    # its `recv` would first sleep for up to 1 ms at the empty one.
    accepts = (0, 0, 0)
    _can: "machine.CAN | MCP2515 | None" = None

    def start(self) -> None:
        wiring = self.sensors.profile["can"]
        self._inbox = [0, memoryview(bytearray(8)), 0, 0]
        self._counters: list = [0] * 8
        if self._can is not None:
            self._can.deinit()
        self._can = None
        try:
            if wiring["kind"] == "machine":
                self._can = machine.CAN(wiring["id"], self.bitrate)
            else:
                from flight_sw.drivers.mcp2515 import open_mcp2515

                self._can = open_mcp2515(wiring, self.bitrate)
        except OSError:  # an STM32 whose transceiver has no power, or whose bus is shorted
            raise BusFault(CAN_BUS_OFF) from None
        self._can.set_filters([self.accepts])

    def send(self, identifier: int, data: bytes, flags: int = 0) -> None:
        """A message that cannot leave is dropped, which shows as stale readings."""
        if self._can is not None:
            self._can.send(identifier, data, flags)

    def take(self, identifier: int, data: memoryview) -> None:
        """Decodes a message of eight bytes."""

    def receive(self, keep: bool = True) -> bool:
        """Takes what has come, or throws it away. Returns whether there was anything."""
        can, count = self._can, 0
        # An STM32's `recv` would sleep if there were nothing.
        while can and count < _MOST_MESSAGES and can.get_counters(self._counters)[_WAITING]:
            message = can.recv(self._inbox)
            if keep and message and len(message[1]) == 8:
                self.take(message[0], message[1])
            count += 1
        return count > 0

    def collect(self) -> None:
        can = self._can
        # Nothing but `state` tells of bus-off: `send` does not raise.
        if not self.receive() and can and can.state() in (can.STATE_STOPPED, can.STATE_BUS_OFF):
            raise BusFault(CAN_BUS_OFF)
