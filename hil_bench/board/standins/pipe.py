"""The board's end of the pipe, and its virtual time.

Code takes no time, and sleeping only moves the clock. What the firmware does is queued with its
time; the host is asked only when the firmware looks at an input.
"""

import struct
import sys

import wire

_LONGEST_LEAD_US = 200_000

now_us = 0
listeners: dict = {}  # kind of event: the function that takes its data
_synced_us = -1
_queue: "list[bytes]" = []
_read = sys.stdin.buffer.read
_out = sys.stdout.buffer


def tell(kind: int, data: bytes = b"") -> None:
    _queue.append(struct.pack(wire.EVENT, now_us, kind, len(data)) + data)


def sleep_us(duration: int) -> None:
    global now_us
    now_us += max(duration, 0)
    if now_us - _synced_us > _LONGEST_LEAD_US:
        sync()


def catch_up() -> None:
    if _synced_us != now_us:
        sync()


def ask(kind: int, data: bytes) -> bytes:
    """The host's answer; empty if it has none."""
    answers: list[bytes] = []
    listeners[kind] = answers.append
    tell(kind, data)
    sync()
    return b"".join(answers)


def flush() -> None:
    parcel = b"".join(_queue)
    _queue.clear()
    _out.write(struct.pack(wire.PARCEL, len(parcel)) + parcel)
    if sys.implementation.name != "micropython":
        _out.flush()


def sync() -> None:
    global _synced_us
    _synced_us = now_us
    tell(wire.SYNC)
    flush()
    head = _read(4)
    if len(head) < 4:
        raise SystemExit  # the host has gone
    size = struct.unpack(wire.PARCEL, head)[0]
    parcel = _read(size) if size else b""
    at = 0
    while at < size:
        _, kind, length = struct.unpack_from(wire.EVENT, parcel, at)
        at += wire.EVENT_BYTES + length
        if kind in listeners:
            listeners[kind](parcel[at - length : at])
