"""A plain serial line to the station, with each message in a SLIP frame (RFC 1055)."""

from flight_sw.dictionary.messages import LARGEST_BYTES
from flight_sw.drivers.link import Link

_END, _ESCAPED_END = b"\xc0", b"\xdb\xdc"
_ESCAPE, _ESCAPED_ESCAPE = b"\xdb", b"\xdb\xdd"


class SerialLink(Link):
    def frame(self, payload: bytes) -> bytes:
        # The first END closes whatever noise came before.
        return _END + payload.replace(_ESCAPE, _ESCAPED_ESCAPE).replace(_END, _ESCAPED_END) + _END

    def unframe(self, data: bytes, silent: bool) -> "tuple[list[bytes], bytes]":
        frames = data.split(_END)
        rest = frames.pop()
        payloads = [
            frame.replace(_ESCAPED_END, _END).replace(_ESCAPED_ESCAPE, _ESCAPE)
            for frame in frames
            if frame
        ]
        return payloads, rest if len(rest) <= 2 * LARGEST_BYTES else b""
