"""The person at the served bench's table.

They go by the commands that they monitor on the radio: a stop has them hold the table, the request
after an alignment has them spin it up, and a mode has them let go. A board that resets in mid-test
is left turning, as in a lab. A board with its own firmware has no such commands: they spin it up
and let go when they are asked to, and hold it when they are asked anything else.
"""

import json
import struct
from collections.abc import Callable

from flight_sw.dictionary import messages, states
from hil_bench.benches.own_firmware import OwnFirmwareBench
from hil_bench.benches.virtual import VirtualBench
from hil_bench.devices.channel import Packet
from sim_reference.files.errors import InputError
from sim_reference.scenario.files import changed
from sim_reference.scenario.scenario import Scenario

_HEAD = struct.Struct(messages.COMMAND_HEAD)
_LONGEST_LINE = 1024


class SimulatedOperator:
    """Also a ByteDevice, on which a station says in a line of JSON how its next test starts.

    The answer is a line too: "ok", or why not.
    """

    def __init__(
        self,
        bench: VirtualBench | OwnFirmwareBench,
        scenario: Scenario,
        tell: Callable[[str], None],
    ) -> None:
        self._bench, self._scenario, self._tell = bench, scenario, tell
        self._next: Scenario | None = None
        self._line = self._answers = b""
        self._aligned = False
        self._busy_until = 0.0
        self._then: Callable[[], None] | None = None  # once a spin-up or a swing is over
        if isinstance(bench, VirtualBench):
            bench.radios.listeners.append(self._on_packet)

    def receive(self, data: bytes, now: float) -> None:
        *lines, rest = (self._line + data).split(b"\n")
        self._line = rest[-_LONGEST_LINE:]
        for line in lines:
            self._answers += self._take(line).encode() + b"\n"

    def transmit(self, now: float) -> bytes:
        if now < self._busy_until:
            return b""
        if then := self._then:
            self._then = None
            then()
        answers, self._answers = self._answers, b""
        return answers

    def _take(self, line: bytes) -> str:
        served = self._scenario
        try:
            asked = json.loads(line)
            start = {f"body.{key}": asked[key] for key in ("attitude_deg", "rate_deg_s")}
            if asked["valves"] not in (0, served.valve_count):
                return (
                    f"the table carries the satellite of {served.name}, with {served.valve_count} "
                    f"valves and not {asked['valves']:d}; give `tumble bench` this test's scenario"
                )
            self._next = changed(served, start)
        except InputError as error:
            return " ".join(str(error).split())
        except (ValueError, KeyError, TypeError, RecursionError):
            return "the request is malformed"
        bench = self._bench
        if isinstance(bench, OwnFirmwareBench):
            bench.hold()
            self._then = self._release if asked.get("release") is True else None
        if asked.get("swing") is True:
            self._busy_until, self._then = bench.now() + bench.swing(), bench.hold
        elif self._aligned or self._then:
            self._busy_until = bench.now() + bench.spin_up(self._next.cube)
        return "ok"

    def _on_packet(self, packet: Packet) -> None:
        message = messages.unseal(packet.payload)
        if not message or message[0] != messages.COMMAND or len(message[2]) < _HEAD.size:
            return
        opcode, arguments = _HEAD.unpack_from(message[2])[2], message[2][_HEAD.size :]
        mode = arguments[0] if opcode == messages.MODE and arguments else None
        held = self._bench.table.released_at is None
        if opcode == messages.ALIGN:
            self._aligned = True
        elif opcode == messages.STOP or mode == states.SAFE:
            spun_up, self._next, self._aligned = self._aligned, None, False
            if spun_up or not held:
                self._bench.hold()
                self._tell("The table is held.")
        elif held and mode is not None and mode != states.TORQUER_CHECK:
            # The command is still in the air, so the mode's first frame shows the table turning.
            self._release()

    def _release(self) -> None:
        self._bench.release(self._next.cube if self._next else None)
        rates = ", ".join(f"{rate:g}" for rate in (self._next or self._scenario).body.rate_deg_s)
        self._tell(f"The table is let go at [{rates}] °/s.")
