"""XBee API frames on the station's serial line.

digi-xbee builds and reads the packets. Finding them in the stream is done here, because its own
reader trusts a damaged length and loses dozens of frames to one bad byte.
"""

import re
from typing import NamedTuple

from digi.xbee.exception import InvalidPacketException
from digi.xbee.models.address import XBee16BitAddress, XBee64BitAddress
from digi.xbee.models.mode import OperatingMode
from digi.xbee.packets.common import ReceivePacket, TransmitPacket
from digi.xbee.packets.raw import RX64Packet

START = b"\x7e"
LONGEST_FRAME = 300  # the largest payload of any family, 256 bytes, and its headers
_ESCAPED = re.compile(b"\x7d(.)", re.DOTALL)
_RECEIVE_PACKETS = {0x90: ReceivePacket, 0x80: RX64Packet}


class Received(NamedTuple):
    source: int
    payload: bytes


class Deframer:
    """Turns a radio's bytes into the payloads it received. Its other frames are passed over."""

    def __init__(self, api_mode: int) -> None:
        self.corrupt = 0  # stretches of bytes that were no frame
        self._split = self._split_escaped if api_mode == 2 else self._split_plain
        self._pending = b""
        self._in_sync = True

    def feed(self, data: bytes) -> list[Received]:
        if not data:
            return []
        received = []
        for frame in self._split(self._pending + data):
            if (kind := _RECEIVE_PACKETS.get(frame[3])) is None:
                continue
            try:
                packet = kind.create_packet(bytearray(frame), OperatingMode.API_MODE)
            except InvalidPacketException:
                self.corrupt += 1
                continue
            source = int.from_bytes(packet.x64bit_source_addr.address)
            received.append(Received(source, bytes(packet.rf_data or b"")))
        return received

    def _split_escaped(self, stream: bytes) -> list[bytes]:
        """With AP=2 a start byte never occurs inside a frame, so each one begins afresh."""
        stray, *pieces = stream.split(START)
        self._pending = b""
        if stray:
            self._lose_sync()
        frames = []
        for count, piece in enumerate(pieces, 1):
            # An escape byte at the very end belongs to a byte that is still on its way.
            plain = START + _ESCAPED.sub(_unescape, piece.removesuffix(b"\x7d"))
            size = _frame_size(plain, 0)
            self._in_sync = True
            if size:
                frames.append(plain[:size])
            if size is None and count == len(pieces):
                self._pending = START + piece
            elif size != len(plain):
                self._lose_sync()
        return frames

    def _split_plain(self, stream: bytes) -> list[bytes]:
        """With AP=1 any start byte may be data: only length and checksum together tell."""
        frames = []
        at = 0
        while at < len(stream):
            size = _frame_size(stream, at) if stream[at] == START[0] else 0
            # One false start in 256 has a good checksum, so after damage the type must fit too.
            if size and (self._in_sync or stream[at + 3] in _RECEIVE_PACKETS):
                frames.append(stream[at : at + size])
                at += size
                self._in_sync = True
            elif size is None and not _packet_follows(stream, at):
                break
            else:
                self._lose_sync()
                following = stream.find(START, at + 1)
                at = following if following >= 0 else len(stream)
        self._pending = stream[at:]
        return frames

    def _lose_sync(self) -> None:
        self.corrupt += self._in_sync
        self._in_sync = False


def _unescape(match: re.Match[bytes]) -> bytes:
    return bytes([match[1][0] ^ 0x20])


def _frame_size(stream: bytes, at: int) -> int | None:
    """The size of the frame that starts at `at`: 0 if it is damaged, None if it is unfinished."""
    if len(stream) < at + 3:
        return None
    size = (stream[at + 1] << 8 | stream[at + 2]) + 4
    if not 4 < size <= LONGEST_FRAME:
        return 0
    if len(stream) < at + size:
        return None
    return size if sum(stream[at + 3 : at + size]) & 0xFF == 0xFF else 0


def _packet_follows(stream: bytes, at: int) -> bool:
    """Whether a whole packet lies inside an unfinished frame, whose length must then be wrong."""
    while (at := stream.find(START, at + 1)) >= 0:
        if _frame_size(stream, at) and stream[at + 3] in _RECEIVE_PACKETS:
            return True
    return False


def transmit_request(destination: int, payload: bytes, api_mode: int) -> bytes:
    """Frame id 0 asks the radio for no status: the link has answers and retries of its own."""
    address = XBee64BitAddress(bytearray(destination.to_bytes(8)))
    packet = TransmitPacket(0, address, XBee16BitAddress.UNKNOWN_ADDRESS, 0, 0, bytearray(payload))
    return bytes(packet.output(escaped=api_mode == 2))


class XBeeFraming:
    """Only the board's own radio is listened to."""

    def __init__(self, board: int, api_mode: int) -> None:
        self.strangers = 0
        self._board, self._api_mode = board, api_mode
        self._deframer = Deframer(api_mode)

    @property
    def corrupt(self) -> int:
        return self._deframer.corrupt

    def frame(self, message: bytes) -> bytes:
        return transmit_request(self._board, message, self._api_mode)

    def unframe(self, data: bytes) -> list[bytes]:
        received = self._deframer.feed(data)
        messages = [payload for source, payload in received if source == self._board]
        self.strangers += len(received) - len(messages)
        return messages
