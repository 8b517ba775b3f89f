"""Two XBee radios and the air between them, with the faults that a test may ask for."""

from collections.abc import Callable

import numpy as np

from hil_bench.devices.xbee.parameters import BAUD_RATES
from hil_bench.devices.xbee.radio import BROADCAST, NO_SHORT_ADDRESS, Packet, Radio

LATENCY_S = 0.008  # channel access, and 100 bytes at 250 kbit/s


class XBeePair:
    """`loss`, `corruption` and `duplication` are probabilities for each packet.

    The radios start paired and encrypted. As DigiMesh, that is the smallest payload of any family.
    """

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
        self.loss = 0.002
        self.corruption = 0.0
        self.duplication = 0.0
        self.listeners: list[Callable[[Packet], None]] = []  # hear each packet that is carried
        self._rng = rng
        self.station = Radio(family, station_address, self._carry, self._corrupt)
        self.board = Radio(family, board_address, self._carry, self._corrupt)
        for radio in (self.station, self.board):
            radio.configure(BD=BAUD_RATES.index(baud), AP=api_mode, AO=0, ID=0x7B07, EE=1, KY=1)
            if family == "802.15.4":
                radio.configure(MY=0xFFFF)
        if family == "zigbee":
            self.station.configure(CE=1)

    def restore_factory_settings(self) -> None:
        """Transparent mode at 9600 baud, as the radios are sold."""
        for radio in (self.station, self.board):
            for command in ("RE", "WR", "AC"):
                radio.parameters.execute(command, b"")

    def inject(self, to_board: bool, source: int, payload: bytes, now: float) -> None:
        """Delivers a stranger's packet, or a replayed one, as if it had come over the air."""
        radio = self.board if to_board else self.station
        radio.hear(Packet(source, NO_SHORT_ADDRESS, radio.address, payload), now)

    def _carry(self, packet: Packet, now: float) -> bool:
        radio = self.board if packet.source == self.station.address else self.station
        if not (_addressed(radio, packet.destination) and self._on_one_network()):
            return False
        if self._rng.random() < self.loss:
            return False
        radio.hear(packet, now + LATENCY_S)
        for listener in self.listeners:
            listener(packet)
        if self.duplication and self._rng.random() < self.duplication:
            radio.hear(packet, now + 2 * LATENCY_S)
        return True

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

    def _corrupt(self, data: bytes) -> bytes:
        if not self.corruption or not data or self._rng.random() >= self.corruption:
            return data
        damaged = bytearray(data)
        damaged[self._rng.integers(len(data))] ^= int(self._rng.integers(1, 256))
        return bytes(damaged)


def _addressed(radio: Radio, destination: int) -> bool:
    if destination in (radio.address, BROADCAST):
        return True
    applied = radio.parameters.applied
    if radio.family == "zigbee":
        return destination == 0 and applied["CE"] == 1
    return destination < NO_SHORT_ADDRESS and destination == applied.get("MY")
