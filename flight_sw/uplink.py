"""Commands: each is checked, answered, and carried out once however often it is sent."""

import struct

from flight_sw import __version__, storage
from flight_sw.dictionary import messages
from flight_sw.dictionary.messages import DONE, MALFORMED, OUT_OF_RANGE
from flight_sw.dictionary.parameters import COUNT, allows
from flight_sw.dictionary.states import ACTUATORS, SAFE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Protocol

    from flight_sw.downlink import Downlink
    from flight_sw.drivers.link import Link
    from flight_sw.estimator import StateEstimator

    class Commanded(Protocol):
        """What commands act on: the main loop."""

        p: array[float]
        mode_number: int
        downlink: Downlink
        estimator: StateEstimator

        def stop(self, now: int) -> None: ...

        def arm(self, groups: int, now: int) -> None: ...

        def load(self, groups: int) -> bytes: ...

        def change_mode(self, number: int, now: int) -> int: ...


_HEAD_BYTES = struct.calcsize(messages.COMMAND_HEAD)
_HEARTBEAT_BYTES = struct.calcsize(messages.HEARTBEAT_BODY)
_SETTING_BYTES = struct.calcsize(messages.SETTING)
_ARGUMENT_BYTES = {
    messages.STOP: 0,
    messages.ARM: 1,
    messages.MODE: 1,
    messages.GET: 2,
    messages.SAVE: 0,
    messages.IDENTIFY: 0,
    messages.LOAD: 1,
    messages.ALIGN: 0,
}
_WRAP = 0xFFFFFFFF


class Uplink:
    def __init__(self, radio: "Link", boot: int, firmware_hash: str, loop: "Commanded") -> None:
        self._radio = radio
        self._boot = boot
        self._identity = (__version__ + " " + firmware_hash).encode()
        self._loop = loop
        # The latest board time that the station is known to have seen. It stands still when
        # either direction of the link fails, and no replayed message moves it.
        self.confirmed_at = -1_000_000
        self._number = -1
        self._answer = b""
        self._stopped_at = -1

    def poll(self, now: int) -> None:
        for payload in self._radio.receive():
            message = messages.unseal(payload)
            if message is None:
                continue
            kind, boot, body = message
            if kind == messages.HEARTBEAT and len(body) == _HEARTBEAT_BYTES:
                echo, first, bits = struct.unpack(messages.HEARTBEAT_BODY, body)
                if self._confirm(boot, echo, now):
                    self._loop.downlink.want_again(first, bits)
            elif kind == messages.COMMAND and len(body) >= _HEAD_BYTES:
                self._take_command(boot, body, now)

    def _confirm(self, boot: int, echo: int, now: int) -> bool:
        age = (now - echo) & _WRAP
        fresh = boot == self._boot and age <= messages.FRESH_MS
        if fresh:
            self.confirmed_at = max(self.confirmed_at, now - age)
        return fresh

    def _take_command(self, boot: int, body: bytes, now: int) -> None:
        echo, number, opcode = struct.unpack_from(messages.COMMAND_HEAD, body)
        fresh = self._confirm(boot, echo, now)
        newer = self._number < 0 or 0 < (number - self._number) & _WRAP <= _WRAP // 2
        if fresh and number == self._number:  # our answer was lost
            self._radio.send(self._answer)
        elif opcode == messages.STOP and not (fresh and newer):
            # A stop is obeyed however stale. It has no place in the order of commands, so it
            # voids all that were sent before now.
            self._stop(now)
            self._stopped_at = now
            self._radio.send(self._answer_to(number, DONE, b""))
        elif fresh and newer and now - ((now - echo) & _WRAP) >= self._stopped_at:
            result, data = self._execute(opcode, body[_HEAD_BYTES:], now)
            self._number, self._answer = number, self._answer_to(number, result, data)
            self._radio.send(self._answer)

    def _answer_to(self, number: int, result: int, data: bytes) -> bytes:
        body = struct.pack(messages.ANSWER_HEAD, number, result) + data
        return messages.seal(messages.ANSWER, self._boot, body)

    def _execute(self, opcode: int, arguments: bytes, now: int) -> "tuple[int, bytes]":
        loop = self._loop
        if opcode == messages.SET:
            return self._set(arguments), b""
        if opcode not in _ARGUMENT_BYTES:
            return messages.UNKNOWN, b""
        if opcode == messages.STOP:
            self._stop(now)
            return DONE, b""
        if len(arguments) != _ARGUMENT_BYTES[opcode]:
            return MALFORMED, b""
        if opcode in (messages.ARM, messages.LOAD):
            return self._load(arguments[0], opcode == messages.ARM, now)
        if opcode == messages.MODE:
            return loop.change_mode(arguments[0], now), b""
        if opcode == messages.GET:
            first, count = arguments
            if not (0 < count <= messages.MOST_SETTINGS and first + count <= COUNT):
                return OUT_OF_RANGE, b""
            return DONE, struct.pack("<%df" % count, *loop.p[first : first + count])
        if opcode == messages.ALIGN:
            return self._align(), b""
        if opcode == messages.SAVE:
            return self._save(), b""
        return DONE, bytes((COUNT,)) + self._identity

    def _stop(self, now: int) -> None:
        self._loop.stop(now)
        self._loop.estimator.tracking = False

    def _load(self, groups: int, arming: bool, now: int) -> "tuple[int, bytes]":
        if groups & ~ACTUATORS:
            return OUT_OF_RANGE, b""
        try:
            if not arming:
                return DONE, self._loop.load(groups)
            self._loop.arm(groups, now)
        except MemoryError:
            return messages.FAILED, b""
        return DONE, b""

    def _align(self) -> int:
        if self._loop.mode_number != SAFE:
            return messages.WRONG_MODE
        self._loop.estimator.align()
        return DONE

    def _set(self, arguments: bytes) -> int:
        if not arguments or len(arguments) % _SETTING_BYTES:
            return MALFORMED
        starts = range(0, len(arguments), _SETTING_BYTES)
        settings = [struct.unpack_from(messages.SETTING, arguments, at) for at in starts]
        if not all(allows(index, value) for index, value in settings):
            return OUT_OF_RANGE
        for index, value in settings:
            self._loop.p[index] = value
        return DONE

    def _save(self) -> int:
        if self._loop.mode_number != SAFE:  # writing flash stalls the loop
            return messages.WRONG_MODE
        try:
            storage.save_parameters(self._loop.p)
        except (OSError, MemoryError):
            return messages.FAILED
        return DONE
