"""What every emulated link between station and board has: two ends, and faults on request."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from hil_bench.devices.wiring import ByteDevice

NO_SHORT_ADDRESS = 0xFFFE


class Packet(NamedTuple):
    payload: bytes
    source: int = 0
    destination: int = 0
    short_source: int = NO_SHORT_ADDRESS
    retried: bool = False  # by a mesh network, if it is lost


class End(ByteDevice, Protocol):
    def hear(self, packet: Packet, now: float) -> None:
        """Passes a packet from the other end on to its host."""


class Channel:
    """`loss`, `corruption` and `duplication` are probabilities for each packet."""

    name: str
    latency_s: float
    station: End
    board: End

    def __init__(self, rng: np.random.Generator) -> None:
        self.loss = 0.002
        self.corruption = 0.0
        self.duplication = 0.0
        self.listeners: list[Callable[[Packet], None]] = []  # hear each packet that is carried
        self._rng = rng

    def join(self, network_id: int) -> None:
        """Puts both ends on that network, with no key, if they have such settings."""

    def inject(self, to_board: bool, source: int, payload: bytes, now: float) -> None:
        """Delivers a stranger's packet, or a replayed one, as if the other end had sent it."""
        (self.board if to_board else self.station).hear(Packet(payload, source), now)

    def _carry(self, packet: Packet, to: End, now: float) -> bool:
        if self._rng.random() < self.loss:
            return False
        to.hear(packet, now + self.latency_s)
        for listener in self.listeners:
            listener(packet)
        if self.duplication and self._rng.random() < self.duplication:
            to.hear(packet, now + 2 * self.latency_s)
        return True

    def _corrupt(self, data: bytes) -> bytes:
        if not self.corruption or not data or self._rng.random() >= self.corruption:
            return data
        damaged = bytearray(data)
        damaged[self._rng.integers(len(data))] ^= int(self._rng.integers(1, 256))
        return bytes(damaged)
