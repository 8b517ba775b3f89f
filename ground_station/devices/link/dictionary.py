"""What the board at the far end holds: which parameters, and which law."""

import struct

import numpy as np

from flight_sw.dictionary import messages, states
from flight_sw.dictionary.parameters import COUNT, Parameter
from ground_station.devices.link.commands import Command
from ground_station.devices.link.frames import Frame
from sim_reference.scenario.law.law import Law
from sim_reference.scenario.parameters import parameter_table
from sim_reference.scenario.scenario import Scenario


class BoardDictionary:
    def __init__(self) -> None:
        self.parameter_count = COUNT  # an earlier firmware has fewer
        self.law: Law | None = None
        self._table = parameter_table()
        # By the low byte of a frame's number, the boot and the body of its law's state.
        self._states: dict[int, tuple[int, bytes]] = {}

    @property
    def parameters(self) -> dict[int, Parameter]:
        return {number: row for number, row in self._table.items() if number < self.parameter_count}

    def expect(self, scenario: Scenario) -> None:
        """Names the parameters and the state of the scenario's law."""
        self.law, self._table = scenario.law, parameter_table(scenario)

    def values_in(self, command: Command) -> dict[str, float]:
        """What an answered `get` or `set` says that the board now holds."""
        pairs: list[tuple[int, float]] = []
        if command.state == "answered" and command.opcode == messages.SET:
            pairs = list(struct.iter_unpack(messages.SETTING, command.arguments))
        elif command.opcode == messages.GET and len(command.data) == 4 * command.arguments[1]:
            pairs = list(enumerate(np.frombuffer(command.data, "<f4"), command.arguments[0]))
        # The shortest decimal that is the same float32: 0.7, not 0.699999988.
        return {
            self._table[n].name: float(str(np.float32(v))) for n, v in pairs if n in self._table
        }

    def take_state(self, boot: int, body: bytes) -> None:
        """A `law_state` message, which comes before its frame."""
        if body:
            self._states[body[0]] = boot, body

    def complete(self, frame: Frame) -> bool:
        """Adds the law's state. False if that was lost: the frame is then asked for again."""
        if frame.mode != states.LAW or not (self.law and self.law.state):
            return True
        boot, body = self._states.get(frame.sequence & 0xFF, (-1, b""))
        layout = struct.Struct(f"<H{len(self.law.state)}f")
        if boot != frame.boot or len(body) != layout.size:
            return False
        sequence, *state = layout.unpack(body)
        frame.values.update(zip(self.law.columns, state, strict=True))
        return sequence == frame.sequence
