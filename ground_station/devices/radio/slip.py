"""A plain serial link's frames: SLIP (RFC 1055), around messages that carry their own CRC."""

from flight_sw.dictionary.messages import LARGEST_BYTES, crc16

_END, _ESCAPED_END = b"\xc0", b"\xdb\xdc"
_ESCAPE, _ESCAPED_ESCAPE = b"\xdb", b"\xdb\xdd"
_LONGEST_FRAME = 2 * LARGEST_BYTES  # every byte escaped


class SlipFraming:
    strangers = 0  # a line has no addresses

    def __init__(self) -> None:
        self.corrupt = 0
        self._pending = b""

    def frame(self, message: bytes) -> bytes:
        """The first END closes whatever noise came before."""
        return _END + message.replace(_ESCAPE, _ESCAPED_ESCAPE).replace(_END, _ESCAPED_END) + _END

    def unframe(self, data: bytes) -> list[bytes]:
        *frames, self._pending = (self._pending + data).split(_END)
        if len(self._pending) > _LONGEST_FRAME:
            self._pending = b""
            self.corrupt += 1
        messages = []
        for frame in filter(None, frames):
            message = frame.replace(_ESCAPED_END, _END).replace(_ESCAPED_ESCAPE, _ESCAPE)
            if len(message) > 2 and crc16(message[:-2]) == int.from_bytes(message[-2:], "little"):
                messages.append(message)
            else:
                self.corrupt += 1
        return messages
