"""Two XBee radios and the air between them, with the faults that a test may ask for."""

import numpy as np

from hil_bench.devices.channel import NO_SHORT_ADDRESS, Channel, Packet
from hil_bench.devices.xbee.parameters import BAUD_RATES
from hil_bench.devices.xbee.radio import BROADCAST, Radio

# Zigbee's unicast time-out, 50 NH + 100 ms, and its attempts (Digi's user guide). DigiMesh is
# given the same, and the packets behind a lost one are taken to wait, which is the worse case.
_RETRY_S, _ATTEMPTS = 1.6, 3
_FAMILY_SETTINGS = {"802.15.4": {"MY": 0xFFFF}, "digimesh": {"TO": 0x40}, "zigbee": {"TO": 0x01}}


class XBeePair(Channel):
    """They start paired and encrypted. As DigiMesh, that is the smallest payload of any family."""

    name = "the virtual XBee"
    latency_s = 0.008  # channel access, and 100 bytes at 250 kbit/s
    station: Radio
    board: Radio

    def __init__(
        self,
        rng: np.random.Generator,
        *,
        baud: int,
        api_mode: int,
        station_address: int,
        board_address: int,
        family: str = "digimesh",
    ) -> None:
        super().__init__(rng)
        self._busy_until = {station_address: 0.0, board_address: 0.0}
        self.station = Radio(family, station_address, self._radiate, self._corrupt)
        self.board = Radio(family, board_address, self._radiate, self._corrupt)
        for radio in (self.station, self.board):
            radio.configure(BD=BAUD_RATES.index(baud), AP=api_mode, AO=0, ID=0x7B07, EE=1, KY=1)
            radio.configure(**_FAMILY_SETTINGS[family])
        if family == "zigbee":
            self.station.configure(CE=1)

    def restore_factory_settings(self) -> None:
        """Transparent mode at 9600 baud, as the radios are sold."""
        for radio in (self.station, self.board):
            for command in ("RE", "WR", "AC"):
                radio.parameters.execute(command, b"")

    def join(self, network_id: int) -> None:
        for radio in (self.station, self.board):
            radio.configure(ID=network_id, EE=0)

    def _radiate(self, packet: Packet, now: float) -> bool:
        radio = self.board if packet.source == self.station.address else self.station
        if not (_addressed(radio, packet.destination) and self._on_one_network()):
            return False
        if not packet.retried:
            return self._carry(packet, radio, now)
        start = max(now, self._busy_until[packet.source])
        if start - now > _ATTEMPTS * _RETRY_S:  # its buffer is full
            return False
        for attempt in range(_ATTEMPTS):
            if self._carry(packet, radio, start + attempt * _RETRY_S):
                return True
            self._busy_until[packet.source] = start + (attempt + 1) * _RETRY_S
        return False

    def _on_one_network(self) -> bool:
        one, other = self.station.parameters.applied, self.board.parameters.applied
        if one["SM"] or other["SM"]:  # nothing here wakes a sleeping radio
            return False
        if one["EE"] != other["EE"] or (one["EE"] and one["KY"] != other["KY"]):
            return False
        if self.station.family != "zigbee":
            return one["ID"] == other["ID"] and one["CH"] == other["CH"]
        if one["CE"] == other["CE"] or (one["EE"] and one["EO"] != other["EO"]):
            return False
        coordinator, router = (one, other) if one["CE"] else (other, one)
        return router["ID"] in (0, coordinator["ID"])


def _addressed(radio: Radio, destination: int) -> bool:
    if destination in (radio.address, BROADCAST):
        return True
    applied = radio.parameters.applied
    if radio.family == "zigbee":
        return destination == 0 and applied["CE"] == 1
    return destination < NO_SHORT_ADDRESS and destination == applied.get("MY")
